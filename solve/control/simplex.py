"""More than two backgrounds: averages, by whichever engine suits the strength of selection."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from flint import arb

from derive.errors import FailedCheckError, InputError, PrecisionError
from solve.control.genealogy import Combine, Genealogy, Sample, Values, unchanged
from solve.control.ladder import Comparison, Ladder, first_resolution, second_resolution
from solve.control.residuals import AveragesCheck, Check
from solve.control.sizes import WHAT_REMAINS, check_moderate_rates
from solve.engines.diffusion import Diffusion, Point
from solve.engines.gaussian.peak import Peak, lone_peak
from solve.engines.gaussian.plan import GaussianAverages
from solve.engines.levels import Problem
from solve.engines.protocols import AveragesEngine, Moments, Progress, Run
from solve.engines.simplex.moments_plan import SimplexAverages
from solve.numbers.arithmetic import DOUBLE_BITS, HARDWARE, Array, objects
from solve.numbers.effort import Effort

# Up to this strength of selection, Bernstein moments are the quickest way.
WEAK_SELECTION = 12
# What an expansion about the peak cannot see must lie these digits beyond the request.
_DIGITS_BEYOND_ESCAPES = 1.5
# Its runs must agree to this many digits in any case, since fewer may agree before an escape of moderate chance shows.
_LEAST_DIGITS_AT_A_PEAK = 4


class Plan(Protocol):
    def engine(self, effort: Effort) -> AveragesEngine[Any, Any]: ...


class Route(NamedTuple):
    """A family of engines, the digits to which it is solved, and the relative error that it cannot see."""

    plan: Plan
    digits: int
    unseen: float = 0


def check_polynomial_rates(diffusion: Diffusion) -> None:
    for formula, denominator in diffusion.denominators.items():
        if not denominator.is_constant():
            raise InputError(
                f"the rates of the limit divide by {formula}, and with more than two backgrounds they must be "
                "polynomials; approximate them by polynomials, or hold the frequencies fixed"
            )


class SimplexGenealogy(Genealogy[Moments, Values]):
    """The routes are tried in turn. One that fails its check is a fault, so no other is tried after it."""

    # In plain doubles the engines' residuals are twofold, or differenced, so that hardly a bit is lost.
    thrifty = HARDWARE.bits == DOUBLE_BITS

    def __init__(self, diffusion: Diffusion, problem: Problem, digits: int, progress: Progress = iter) -> None:
        super().__init__(diffusion, problem, digits, progress)
        check_polynomial_rates(diffusion)
        check_moderate_rates(diffusion, "more than two backgrounds")
        self._bernstein = SimplexAverages(diffusion, problem)
        self._ladders: dict[Route, Ladder[Run[Moments]]] = {}
        self._route: Route | None = None

    @cached_property
    def _peak(self) -> Peak | None:
        return lone_peak(self.diffusion) if self.diffusion.strength > WEAK_SELECTION else None

    @property
    def _digits_at_the_peak(self) -> int:
        if self._peak is None:
            return 0
        return math.floor(-math.log10(self._peak.unseen + np.finfo(float).eps ** 2) - _DIGITS_BEYOND_ESCAPES)

    def general_plans(self) -> Iterator[Plan]:
        """Those that need no peak, the quickest first."""
        yield self._bernstein

    @cached_property
    def _routes(self) -> list[Route]:
        routes = [Route(plan, self.digits) for plan in self.general_plans()]
        if self._peak is not None and self.digits <= self._digits_at_the_peak:
            digits = max(self.digits, _LEAST_DIGITS_AT_A_PEAK)
            plan = GaussianAverages(self.diffusion, self.problem, self._peak, first_resolution(digits))
            routes.insert(0, Route(plan, digits, self._peak.unseen))
        return routes

    def averages_check(self, effort: Effort, route: Route | None = None) -> Check[Moments]:
        return AveragesCheck((route or self._routes[0]).plan.engine(effort), self.diffusion, self.problem.n, effort)

    def averages_ladder(self, wary: bool = False) -> Ladder[Run[Moments]]:
        route = self._route or self._routes[0]
        if route not in self._ladders:
            run = partial(self.run, partial(self.averages_check, route=route))
            in_hardware = route.plan is not self._bernstein
            self._ladders[route] = Ladder(run, route.digits, self.lost, thrifty=self.thrifty, in_hardware=in_hardware)
        return self._ladders[route]

    def average(self, sample: Sample = None, combine: Combine = unchanged, floor: float = 0) -> Array:
        errors = []
        for route in self._routes:
            self._route = route
            try:
                return super().average(sample, partial(_widened, route.unseen, combine), floor)
            except FailedCheckError:
                raise
            except PrecisionError as error:
                errors.append(error)
        raise self._refusal(max(errors, key=lambda error: error.reached))

    def _refusal(self, error: PrecisionError) -> PrecisionError:
        if self.m == 3 or error.reached or not self._bernstein.is_too_large(second_resolution(self.digits)):
            return error
        by_moments = sum(
            not self._bernstein.is_too_large(second_resolution(digits)) for digits in range(1, self.digits)
        )
        most = max(by_moments, self._digits_at_the_peak * (self._digits_at_the_peak < self.digits))
        return PrecisionError(
            f"cannot reach {self.digits} digits: for {self.m} backgrounds this selection is too strong for general "
            "moments, and does not hold the frequencies near one equilibrium firmly enough to expand about it; "
            + (f"ask for {most} digits, or " if most > 0 else "")
            + "hold the frequencies fixed, merge equivalent backgrounds down to three, or see the manual's limits",
            max(most, 0),
        )

    def values_ladder(self, points: Sequence[Point]) -> Ladder[Run[Values]]:
        raise InputError(f"values at a point need two or three backgrounds, not {self.m}; {WHAT_REMAINS}")

    def read_values(self, runs: Comparison[Run[Values]], lineages: int, order: int, points: Sequence[Point]) -> Array:
        raise AssertionError("there are no runs to read")


def _widened(share: float, combine: Combine, values: Array) -> Array:
    return combine(objects((x * arb(1, share) for x in values.flat), values.shape) if share else values)
