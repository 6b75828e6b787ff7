"""The choice of degree, for stationary averages with more than two backgrounds."""

import math

from solve.engines.diffusion import Diffusion
from solve.engines.levels import Problem, level_arrays
from solve.engines.simplex.action import MonomialAction
from solve.engines.simplex.moments import MomentEngine
from solve.numbers.arithmetic import HARDWARE
from solve.numbers.effort import Effort, OutOfReach

# Limits on the memory and time of one level. Each of FLINT's numbers costs several of the hardware's.
MAX_MOMENTS = 700_000
MAX_PRECISE_MOMENTS = MAX_MOMENTS // 8
# The coefficients of exp(strength p) fall like exp(-degree^2 / strength) at first, and faster than geometrically later.
# So the degree has a part in sqrt(strength x digits) and a part in the digits. Their factors are fitted.
_DEGREE_PER_ROOT = 0.9
_DEGREE_PER_DIGIT = 0.7


class SimplexAverages:
    def __init__(self, diffusion: Diffusion, problem: Problem) -> None:
        self.diffusion, self.problem = diffusion, problem
        self.strength = diffusion.strength

    def degree(self, resolution: float) -> int:
        """It must rise with the resolution, or two runs would agree for no reason.

        Below half the strength of selection, Bernstein coefficients oscillate and lose their digits.
        """
        least = max(self.strength / 2, self.problem.n * self.problem.marked)
        for_selection = _DEGREE_PER_ROOT * math.sqrt(self.strength * resolution)
        return math.ceil(_DEGREE_PER_DIGIT * resolution + max(for_selection, least))

    def engine(self, effort: Effort) -> MomentEngine:
        problem, m = self.problem, self.diffusion.m
        degree = self.degree(effort.resolution)
        action = MonomialAction(self.diffusion, effort.resolution)
        size = len(level_arrays(m, problem.n, problem.marked).counts) * math.comb(degree + action.reach + m - 1, m - 1)
        if size > (MAX_MOMENTS if effort.arithmetic is HARDWARE else MAX_PRECISE_MOMENTS):
            raise OutOfReach(f"the next run would have {size:,} unknowns in one level")
        return MomentEngine(self.diffusion, action, degree, problem.n, effort)
