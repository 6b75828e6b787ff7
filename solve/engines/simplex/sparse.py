"""Approximate solvers in doubles, for systems given as a chain of sparse matrices."""

from typing import Any, NamedTuple, TypeAlias

from numpy.linalg import norm

from solve.numbers.arithmetic import Array
from solve.numbers.effort import IllConditioned, OutOfReach
from solve.numbers.refinement import Solver

# Up to this many unknowns LU is cheap, however it fills in.
_ALWAYS_DIRECT = 1_500
# GMRES restarts after this many steps, or sooner if its basis would pass this many numbers, which take 800 MB.
_LONGEST_CYCLE = 500
_KRYLOV_NUMBERS = 10**8
_PRECONDITIONED_CYCLE = 200
# It gets fewer cycles on a plane lattice, where LU can take over.
_CYCLES_ON_A_PLANE, _CYCLES_ELSEWHERE = 2, 6
# It aims for half the digits of a double. Rare mutation can put that out of reach, and refinement needs less.
_TOLERANCE = 1e-8
_USABLE_RESIDUAL = 1e-4


# SciPy's sparse arrays, for which it ships no types. SciPy is slow to import, and two backgrounds do without it, so the
# engines import it only within functions.
SparseMatrix: TypeAlias = Any


class Link(NamedTuple):
    """Moves the vector on by `step`, then adds `read` of it to the product."""

    step: SparseMatrix | None
    read: SparseMatrix | None


def _product(chain: list[Link], vector: Array) -> Array:
    """A sparse matrix may stand for the vector."""
    terms = []
    for step, read in chain:
        if step is not None:
            vector = step @ vector
        if read is not None:
            terms.append(read @ vector)
    return sum(terms[1:], terms[0])


def _cycle(size: int) -> int:
    return min(_LONGEST_CYCLE, _KRYLOV_NUMBERS // size)


def krylov_bytes(size: int) -> int:
    """GMRES sets its whole basis aside at the start, though it may touch little of it."""
    return 8 * size * _cycle(size)


def _by_gmres(chain: list[Link], scales: Array, side: Array, cycles: int) -> Array | None:
    """None if it does not converge."""
    from scipy.sparse.linalg import LinearOperator, gmres

    size, scaled = len(scales), side / scales
    operator = LinearOperator((size, size), lambda x: _product(chain, x * scales) / scales, dtype=side.dtype)
    solution, failed = gmres(operator, scaled, rtol=_TOLERANCE, restart=_cycle(size), maxiter=cycles)
    if not failed or norm(operator @ solution - scaled) < _USABLE_RESIDUAL * norm(scaled):
        return solution * scales
    return None


def _factorised(chain: list[Link], size: int) -> Solver:
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    try:
        return splu(csc_array(_product(chain, eye_array(size, format="csr")))).solve
    except RuntimeError:
        raise IllConditioned from None


def sparse_solver(chain: list[Link], scales: Array, plane: bool) -> Solver:
    """GMRES is quickest unless the rates differ widely. LU then takes over, but only on a plane lattice: in more
    dimensions it fills in. `scales` are the rough sizes of the unknowns and of their equations.
    """
    direct: Solver | None = None

    def solve(side: Array) -> Array:
        nonlocal direct
        if direct is None and len(scales) > _ALWAYS_DIRECT:
            solution = _by_gmres(chain, scales, side, _CYCLES_ON_A_PLANE if plane else _CYCLES_ELSEWHERE)
            if solution is not None:
                return solution
            if not plane:
                raise OutOfReach("the moment equations converge too slowly")
        direct = direct or _factorised(chain, len(scales))
        return direct(side)

    return solve


def preconditioned_solver(product: Solver, nearly_inverse: Solver, states: int = 1) -> Solver:
    """By GMRES. If that falls short, refinement finds out. Each state's unknowns are measured by their own size."""
    from scipy.sparse.linalg import LinearOperator, gmres

    def solve(side: Array) -> Array:
        start = nearly_inverse(side)
        sizes = abs(start).reshape(states, -1).max(axis=1)
        scales = (sizes + (sizes.max() * _USABLE_RESIDUAL or 1)).repeat(len(side) // states)
        operator = LinearOperator(
            (len(side),) * 2, lambda x: nearly_inverse(product(x * scales)) / scales, dtype=start.dtype
        )
        cycles = {"restart": _PRECONDITIONED_CYCLE, "maxiter": _CYCLES_ON_A_PLANE}
        return gmres(operator, start / scales, rtol=_TOLERANCE, **cycles)[0] * scales

    return solve
