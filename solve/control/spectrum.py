"""Two backgrounds: the spectrum of a large sample, and with it the mean height and length."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from derive.errors import FailedCheckError, InputError, PrecisionError
from derive.quantity import LENGTH, TMRCA
from solve.control.genealogy import Combine, Sample, unchanged, with_neighbours
from solve.control.interval import IntervalGenealogy
from solve.control.ladder import Comparison, Ladder, first_resolution
from solve.control.sizes import MAX_POINTWISE_SPECTRUM, WHAT_REMAINS, check_work, has_moderate_rates
from solve.control.spectrum_run import SpectrumRun
from solve.engines.diffusion import Diffusion, Point
from solve.engines.levels import Problem
from solve.engines.protocols import Progress
from solve.engines.spectrum.plan import SpectrumPlan
from solve.numbers.arithmetic import BITS_PER_DIGIT, HARDWARE, Array, balls, flint_precision
from solve.numbers.effort import Effort, IllConditioned, OutOfReach

# The adjoint's panels grow with the square root of strength x genes. From about here on, it is the slower method.
DEAR_FOR_THE_ADJOINT = 3000
# Up to here the other engines give values at a point, and their sum over subsamples cancels under 20 digits.
_SMALL_SAMPLE = 40
# A single run has this much more resolution than the digits to which it is checked.
_SPARE_IN_ONE_RUN = 3


class SpectrumGenealogy:
    """Answers as a `Genealogy` does. One pair of runs serves every form.

    The engines for any quantity take over where the digits are out of its reach, and where it would have to leave the
    hardware's numbers for a sample that they solve sooner.
    """

    may_settle = False

    def __init__(self, diffusion: Diffusion, problem: Problem, digits: int, progress: Progress = iter) -> None:
        self.diffusion, self.problem, self.digits, self.progress = diffusion, problem, digits, progress
        self._stays_in_hardware = False
        # By whether the values were at a point.
        self._failures: dict[bool, PrecisionError] = {}

    @cached_property
    def _plan(self) -> SpectrumPlan:
        try:
            return SpectrumPlan(self.diffusion, self.problem, first_resolution(self.digits))
        except OutOfReach as limit:
            raise PrecisionError(f"cannot reach {self.digits} digits: {limit}; use milder parameters") from None

    @cached_property
    def _by_levels(self) -> IntervalGenealogy:
        return IntervalGenealogy(self.diffusion, self.problem, self.digits, self.progress)

    @cached_property
    def _ladder(self) -> Ladder[SpectrumRun]:
        return Ladder(self._run, self.digits, self._plan.span, thrifty=True)

    def _run(self, effort: Effort) -> SpectrumRun:
        if self._stays_in_hardware and effort.arithmetic is not HARDWARE:
            raise OutOfReach("the hardware's numbers are too short")
        return SpectrumRun(self._plan, effort, self.progress)

    def average(self, sample: Sample = None, combine: Combine = unchanged, floor: float = 0) -> Array:
        own = partial(self._reach, lambda run: run.average(sample), combine, floor)
        return self._by_either_method(own, lambda: self._by_levels.average(sample, combine, floor), pointwise=False)

    def with_height(self, once: bool = False) -> Array:
        """The average spectrum, and after it the mean height, as doubles from the same runs.

        `once` takes a single run, if that passes its check. The caller must then measure the error itself.
        """

        def read(run: SpectrumRun) -> Array:
            classes = run.average(None)
            return np.concatenate([classes[:-1], -classes[-1:], classes[-1:]])

        if once:
            goal = -(self.digits + _SPARE_IN_ONE_RUN + self._plan.span) * BITS_PER_DIGIT
            effort = Effort(self.digits + _SPARE_IN_ONE_RUN, HARDWARE, goal, checked_digits=self.digits)
            with (
                suppress(PrecisionError, OutOfReach, IllConditioned),
                flint_precision(HARDWARE.bits),
                np.errstate(all="ignore"),
            ):
                run = self._run(effort)
                if run.excess <= 1 and run.noise <= goal and (found := read(run)[1:-1].astype(float)).min() > 0:
                    return found
        return self._reach(read, unchanged, 0).astype(float)

    def given_panel(self, count: int, size: int, nested: bool, combine: Combine = unchanged, floor: float = 0) -> Array:
        self._stays_in_hardware = False
        return self._reach(lambda run: run.given_panel(count, size, nested), combine, floor)

    def at(
        self, samples: Sequence[Sample], points: Sequence[Point], combine: Combine = unchanged, floor: float = 0
    ) -> Array:
        if self.problem.n > MAX_POINTWISE_SPECTRUM:
            raise InputError(f"values at a point are for n up to {MAX_POINTWISE_SPECTRUM}; {WHAT_REMAINS}")
        own = partial(self._reach, lambda run: run.at(samples, points), combine, floor)
        return self._by_either_method(own, lambda: self._by_levels.at(samples, points, combine, floor), pointwise=True)

    def _by_either_method(self, own: Callable[[], Array], other: Callable[[], Array], pointwise: bool) -> Array:
        n = self.problem.n
        other_is_quick = n <= _SMALL_SAMPLE and (pointwise or self.diffusion.strength * n < DEAR_FOR_THE_ADJOINT)
        self._stays_in_hardware = other_is_quick and has_moderate_rates(self.diffusion)
        if pointwise not in self._failures:
            try:
                return own()
            except FailedCheckError:
                raise
            except PrecisionError as error:
                self._failures[pointwise] = error
        try:
            check_work(self.problem, 2, self.digits)
            return other()
        except InputError:
            raise self._failures[pointwise] from None

    def _reach(self, read: Callable[[SpectrumRun], Array], combine: Combine, floor: float) -> Array:
        known: dict[SpectrumRun, Array] = {}

        def components(run: SpectrumRun) -> Array:
            if run not in known:
                with flint_precision(run.arithmetic.bits):
                    known[run] = balls(self._components(np.moveaxis(read(run), -1, 0)))
            return known[run]

        def measure(runs: Comparison[SpectrumRun]) -> Array:
            coarse, fine = map(components, runs)
            gaps = with_neighbours(fine - coarse)
            return combine(runs.enclosed(fine, gaps, np.abs(fine) + self._plan.error_scale))

        return self._ladder.reach(measure, floor)

    def _components(self, classes: Array) -> Array:
        if self.problem.quantity == TMRCA:
            return -classes[-1:]
        return -classes[:1] - classes[-1:] if self.problem.quantity == LENGTH else classes[1:-1]
