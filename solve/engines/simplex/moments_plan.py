"""The choice of degree, for stationary averages with more than two backgrounds."""

import math
from functools import partial

from solve.engines.diffusion import Diffusion
from solve.engines.levels import Problem, level_arrays
from solve.engines.simplex.action import MonomialAction
from solve.engines.simplex.moments import MomentEngine
from solve.engines.simplex.sparse import krylov_bytes
from solve.numbers.arithmetic import HARDWARE
from solve.numbers.effort import Effort, OutOfReach
from solve.numbers.memory import Footprint, number_bytes, require_memory_for

# Limits on the memory and time of one level. Each of FLINT's numbers costs several of the hardware's.
MAX_MOMENTS = 700_000
MAX_PRECISE_MOMENTS = MAX_MOMENTS // 8
# Beyond this strength of selection GMRES takes many minutes, if it converges. With three backgrounds LU goes further.
MAX_STRENGTH, MAX_STRENGTH_ON_A_PLANE = 64, 190
# The coefficients of exp(strength p) fall like exp(-degree^2 / strength) at first, and faster than geometrically later.
# So the degree has a part in sqrt(strength x digits) and a part in the digits. Their factors are fitted.
_DEGREE_PER_ROOT = 0.9
_DEGREE_PER_DIGIT = 0.7
# Memory for each unknown, fitted to measured peaks. A stencil's term has a weight, and an entry in a sparse matrix.
_WEIGHTS_PER_TERM, _SPARSE_BYTES_PER_TERM = 1, 10
_WORKING_ARRAYS, _ARRAYS_IN_A_SOLUTION = 10, 4
_TWOFOLD_BYTES = 16
# With three backgrounds a sparse LU may take over from GMRES, and fills in.
_PLANE_FACTOR_BYTES = 8000


class SimplexAverages:
    def __init__(self, diffusion: Diffusion, problem: Problem) -> None:
        self.diffusion, self.problem = diffusion, problem
        self.strength = diffusion.strength

    def degree(self, resolution: float) -> int:
        """It must rise with the resolution, or two runs would agree for no reason.

        Below half the strength of selection, Bernstein coefficients oscillate and lose their digits.
        """
        least = max(self.strength / 2, self.problem.n * self.problem.is_spectrum)
        for_selection = _DEGREE_PER_ROOT * math.sqrt(self.strength * resolution)
        return math.ceil(_DEGREE_PER_DIGIT * resolution + max(for_selection, least))

    def _unknowns(self, reach: int, resolution: float) -> int:
        problem, m = self.problem, self.diffusion.m
        states = len(level_arrays(m, problem.n).counts)
        return states * math.comb(self.degree(resolution) + reach + m - 1, m - 1)

    def _footprint(self, action: MonomialAction, effort: Effort) -> Footprint:
        problem, size = self.problem, self._unknowns(action.reach, effort.resolution)
        parts = 2 if effort.solves > 1 else 1
        # Twofold numbers take as much as long doubles do.
        number = max(number_bytes(effort.arithmetic), _TWOFOLD_BYTES) * parts
        solutions = effort.solves * max(problem.orders, 1) * (problem.n if problem.is_spectrum else 1)
        terms = len(action.within) + sum(map(len, action.jumps.values())) + 2 * action.m * action.reach
        working = size * (terms * (number * _WEIGHTS_PER_TERM + _SPARSE_BYTES_PER_TERM) + number * _WORKING_ARRAYS)
        solver = (krylov_bytes(size) + size * _PLANE_FACTOR_BYTES * (action.m == 3)) * parts
        return Footprint(size * number * _ARRAYS_IN_A_SOLUTION * solutions, working + solver)

    def is_too_large(self, resolution: float) -> bool:
        """Even if no term raised the degree."""
        strongest = MAX_STRENGTH_ON_A_PLANE if self.diffusion.m == 3 else MAX_STRENGTH
        return self.strength > strongest or self._unknowns(0, resolution) > MAX_MOMENTS

    def engine(self, effort: Effort) -> MomentEngine:
        # A first run is of no use unless the next can follow.
        resolution = effort.next_resolution or effort.resolution
        if self.is_too_large(resolution):
            raise OutOfReach("selection is too strong, or the sample too large, for moments of the degree they need")
        action = MonomialAction(self.diffusion, effort.resolution)
        size = self._unknowns(action.reach, resolution)
        if size > (MAX_MOMENTS if effort.arithmetic is HARDWARE else MAX_PRECISE_MOMENTS):
            raise OutOfReach(f"the next run would have {size:,} unknowns in one level")
        require_memory_for(effort, partial(self._footprint, action))
        return MomentEngine(self.diffusion, action, self.degree(effort.resolution), self.problem.n, effort)
