"""More than two backgrounds: averages, from moments."""

from collections.abc import Sequence
from functools import cached_property

from derive.errors import InputError
from solve.control.genealogy import Genealogy, Values
from solve.control.ladder import Comparison, Ladder
from solve.control.residuals import AveragesCheck, Check
from solve.control.sizes import WHAT_REMAINS, check_moderate_rates
from solve.engines.diffusion import Diffusion, Point
from solve.engines.levels import Problem
from solve.engines.protocols import Progress, Run
from solve.engines.simplex.moments import BernsteinMoments
from solve.engines.simplex.moments_plan import SimplexAverages
from solve.numbers.arithmetic import DOUBLE_BITS, HARDWARE, Array
from solve.numbers.effort import Effort


def check_polynomial_rates(diffusion: Diffusion) -> None:
    for formula, denominator in diffusion.denominators.items():
        if not denominator.is_constant():
            raise InputError(
                f"the rates of the limit divide by {formula}, and with more than two backgrounds they must be "
                "polynomials; approximate them by polynomials, or hold the frequencies fixed"
            )


class SimplexGenealogy(Genealogy[BernsteinMoments, Values]):
    # In plain doubles the engine's residuals are twofold, so that hardly a bit is lost.
    thrifty = HARDWARE.bits == DOUBLE_BITS

    def __init__(self, diffusion: Diffusion, problem: Problem, digits: int, progress: Progress = iter) -> None:
        super().__init__(diffusion, problem, digits, progress)
        check_polynomial_rates(diffusion)
        check_moderate_rates(diffusion, "more than two backgrounds")

    @cached_property
    def _moments(self) -> SimplexAverages:
        return SimplexAverages(self.diffusion, self.problem)

    def averages_check(self, effort: Effort) -> Check[BernsteinMoments]:
        return AveragesCheck(self._moments.engine(effort), self.diffusion, self.problem.n, effort)

    def values_ladder(self, points: Sequence[Point]) -> Ladder[Run[Values]]:
        raise InputError(f"values at a point need two or three backgrounds, not {self.m}; {WHAT_REMAINS}")

    def read_values(self, runs: Comparison[Run[Values]], lineages: int, order: int, points: Sequence[Point]) -> Array:
        raise AssertionError("there are no runs to read")
