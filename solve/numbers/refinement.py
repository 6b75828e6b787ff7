"""Iterative refinement: a cheap factorisation, corrected with residuals at the working precision."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solve.numbers.arithmetic import Array, Multiprecision, as_doubles
from solve.numbers.blocks import Algebra, DoubleAlgebra, PreciseAlgebra
from solve.numbers.effort import Effort, IllConditioned

Solver = Callable[[Array], Array]
# One residual is trusted alone only if its correction is this small (a base-2 logarithm, like every size here).
_CLEAN_START = -36
# A step that gains fewer bits than this has met the rounding error, or the factorisation is too poor to go on with.
_USELESS_CONTRACTION = -7
# A stall counts as rounding only within these bits of the predicted floor, and after two steps' worth of progress.
_STALL_ABOVE_FLOOR = 20
_LARGEST_STALL = 2 * _USELESS_CONTRACTION
# A correction this near to the last place cannot improve the solution.
_LAST_BITS = 2


def _worst_ratio(correction: Array, solution: Array) -> float:
    return float(np.abs(correction / solution).max())


class LinearSystem(NamedTuple):
    """`factorise(algebra)` returns an approximate solver for `product`.

    `relative(correction, solution)`, both in doubles, gives the size of a correction in the measure that matters.
    If `product` `takes_doubles`, the residual is updated from each correction, which is cheaper than afresh.
    """

    product: Callable[[Array], Array]
    factorise: Callable[[Algebra], Solver]
    relative: Callable[[Array, Array], float] = _worst_ratio
    takes_doubles: bool = False


class Refiner:
    """Keeps the factorisation of one system between solves. It does not hold the system, whose owner holds it."""

    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self.algebra: Algebra = DoubleAlgebra()
        self.solver: Solver | None = None

    def solve(self, system: LinearSystem, side: Array, slack: float = 0) -> tuple[Array, float]:
        """The solution, and the base-2 logarithm of its relative rounding error. `slack` relaxes the goal."""
        try:
            with np.errstate(all="ignore"):
                self.solver = self.solver or system.factorise(self.algebra)
                return self._refined(system, self.solver, side, self.effort.goal + slack)
        except (IllConditioned, np.linalg.LinAlgError):
            if isinstance(self.algebra, PreciseAlgebra) or not isinstance(self.effort.arithmetic, Multiprecision):
                raise IllConditioned from None
        self.algebra, self.solver = PreciseAlgebra(self.effort.arithmetic), None
        return self.solve(system, side, slack)

    def _step(self, solver: Solver, residual: Array) -> tuple[Array, Array, int]:
        """A correction at the working precision, and as doubles with their power of two."""
        arithmetic = self.effort.arithmetic
        if isinstance(self.algebra, PreciseAlgebra):
            correction = arithmetic.settled(solver(residual))
            return correction, *as_doubles(arithmetic, correction)
        doubles, exponent = as_doubles(arithmetic, residual)
        doubles = solver(doubles)
        if not np.isfinite(doubles).all():
            raise IllConditioned
        correction = arithmetic.promoted(doubles)
        return arithmetic.scaled(correction, exponent) if exponent else correction, doubles, exponent

    def _refined(self, system: LinearSystem, solver: Solver, side: Array, goal: float) -> tuple[Array, float]:
        solution, rough, rough_exponent = self._step(solver, side)
        arithmetic = self.effort.arithmetic
        # The size of the last correction, and the least that rounding is expected to allow.
        previous = 0.0
        floor: float | None = None
        residual, doubles, exponent = side, rough, rough_exponent
        in_doubles = rough.dtype == float and isinstance(self.algebra, DoubleAlgebra)
        updated = system.takes_doubles and in_doubles and isinstance(arithmetic, Multiprecision)
        while True:
            self.effort.tick()
            if updated:
                change = system.product(doubles)
                residual = residual - (arithmetic.scaled(change, exponent) if exponent else change)
            else:
                residual = side - system.product(solution)
            correction, doubles, exponent = self._step(solver, residual)
            solution = solution + correction
            measured = system.relative(doubles, rough)
            size = math.log2(measured) + exponent - rough_exponent if measured else -math.inf
            contraction = size - previous
            trusted = size < _CLEAN_START or floor is not None
            if floor is None:
                # The first correction shows how much the system amplifies rounding errors.
                floor = max(size, -self.algebra.bits) + self.algebra.bits - arithmetic.bits
            if not contraction < _USELESS_CONTRACTION:
                if not size < min(floor + _STALL_ABOVE_FLOOR, _LARGEST_STALL):
                    raise IllConditioned
                return solution, max(size + 1, floor if updated else -math.inf)
            noise = max(size + contraction, floor)
            if not updated:
                # A fresh residual samples the rounding error, and may show it to be below the floor.
                noise = max(min(size, noise), -arithmetic.bits)
            exhausted = size <= (floor if updated else _LAST_BITS - arithmetic.bits)
            if (noise <= goal and trusted) or exhausted:
                return solution, noise
            previous = size
