"""The choice of degree about a peak."""

import math

from solve.engines.diffusion import Diffusion
from solve.engines.gaussian.engine import GaussianEngine
from solve.engines.gaussian.expansion import Expansion
from solve.engines.gaussian.peak import Peak
from solve.engines.levels import Problem
from solve.numbers.arithmetic import HARDWARE
from solve.numbers.effort import Effort, OutOfReach
from solve.numbers.memory import require_memory

# Limits on the time and memory of one level.
MAX_POLYNOMIALS, MAX_HERMITE_MOMENTS = 25_000, 400_000
# A symmetry can idle every other degree, so a finer run adds two, for each so many digits.
_DIGITS_PER_STEP = 3
# The terms of the expansion fall like k! / (2 barrier)^k, and start about these digits below the answer.
_DIGITS_FOR_FREE = 1
# For each unknown: GMRES's basis and the working arrays; and for each pair of states, the preconditioner.
_BYTES_PER_UNKNOWN, _BYTES_PER_PAIR = 2500, 24


class GaussianAverages:
    def __init__(self, diffusion: Diffusion, problem: Problem, peak: Peak, first_resolution: float) -> None:
        self.diffusion, self.peak, self.first_resolution = diffusion, peak, first_resolution
        self.n = problem.n
        self.states = math.comb(problem.n + diffusion.m - 1, problem.n)
        barrier, degree = min(peak.barriers.values()), 2
        wanted = (_DIGITS_FOR_FREE - first_resolution) * math.log(10)
        while math.lgamma(degree + 2) - (degree + 1) * math.log(2 * barrier) > wanted and degree < barrier:
            degree += 1
        self._steps = 0
        self.first_degree = max(degree, problem.n * problem.is_spectrum // 2)
        while self.first_degree > 2 and not self._fits(self.first_degree + 2):
            self.first_degree -= 1

    def _polynomials(self, degree: int) -> int:
        return math.comb(degree + self.diffusion.m - 1, degree)

    def _fits(self, degree: int) -> bool:
        return (
            self._polynomials(degree + self.n) <= MAX_POLYNOMIALS
            and self._polynomials(degree) * self.states <= MAX_HERMITE_MOMENTS
        )

    def engine(self, effort: Effort) -> GaussianEngine:
        if effort.arithmetic is not HARDWARE:
            raise OutOfReach("an expansion about the equilibrium is limited by the hardware's precision")
        steps = round((effort.resolution - self.first_resolution) / _DIGITS_PER_STEP)
        # However many digits are missing, the degree rises by one step while it is still to be seen that it helps.
        self._steps = min(steps, self._steps + 1 + (self._steps > 1))
        degree = self.first_degree + 2 * self._steps
        if not self._fits(degree):
            raise OutOfReach(f"the next run would have {self._polynomials(degree):,} polynomials for each state")
        require_memory(self._polynomials(degree) * self.states * (_BYTES_PER_UNKNOWN + _BYTES_PER_PAIR * self.states))
        return GaussianEngine(Expansion(self.diffusion, self.peak, degree + 2), degree, self.n, effort)
