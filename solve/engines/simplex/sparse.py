"""Approximate solvers in doubles, for systems given as a chain of sparse matrices."""

from typing import Any

from numpy.linalg import norm

from solve.numbers.arithmetic import Array
from solve.numbers.effort import IllConditioned, OutOfReach
from solve.numbers.refinement import Solver

_ALWAYS_DIRECT = 1_500
_KRYLOV_NUMBERS = 10**8


def sparse_solver(chain: list[tuple[Any, Any]], scales: Array, plane: bool) -> Solver:
    """Each link (step, read) moves the vector on by `step`, and adds `read` of it to the product; either may be None.

    GMRES is quickest unless the rates differ widely. LU then takes over, but only on a plane lattice: in more
    dimensions it fills in. `scales` are the rough sizes of the unknowns and of their equations.
    """
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import LinearOperator, gmres, splu

    def product(vector: Any) -> Any:
        total = 0
        for step, read in chain:
            vector = vector if step is None else step @ vector
            total = total if read is None else total + read @ vector
        return total

    factors: list[Any] = []
    size = len(scales)

    def solve(side: Array) -> Array:
        if not factors and size > _ALWAYS_DIRECT:
            operator = LinearOperator((size, size), lambda x: product(x * scales) / scales, dtype=side.dtype)
            solution, failed = gmres(
                operator, side / scales, rtol=1e-8, restart=min(500, _KRYLOV_NUMBERS // size), maxiter=2 if plane else 6
            )
            # Rare mutation can put the tolerance out of reach, and refinement needs less.
            if not failed or norm(operator @ solution - side / scales) < 1e-4 * norm(side / scales):
                return solution * scales
            if not plane:
                raise OutOfReach("the moment equations converge too slowly")
        try:
            factors[:] = factors or [splu(product(eye_array(size, format="csr")).tocsc())]
        except RuntimeError:
            raise IllConditioned from None
        return factors[0].solve(side)

    return solve
