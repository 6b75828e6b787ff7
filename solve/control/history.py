"""Expectations in a population with a past, to the digits asked for."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING

import numpy as np

from derive.errors import InputError, PrecisionError
from derive.quantity import TMRCA
from solve.control.genealogy import Combine, Sample, unchanged, with_neighbours
from solve.control.ladder import Comparison, Ladder, second_resolution
from solve.control.sizes import digits_lost
from solve.engines.diffusion import Point
from solve.engines.history.past import History, Wanted, angle_from_an_end
from solve.engines.levels import Problem
from solve.engines.protocols import Progress
from solve.numbers.arithmetic import BITS_PER_DIGIT, HARDWARE, Array, balls
from solve.numbers.effort import Effort, OutOfReach

if TYPE_CHECKING:
    from solve.control.history_run import HistoryRun, Reading

_USUAL_DIGITS, _USUAL_DIGITS_OF_A_SPECTRUM = 8, 6
MAX_HISTORY_DIGITS = 14
MAX_HISTORY_SAMPLE = 60
# One is kept in hand, and the rest go to the rounding errors of the steps.
_SPARE_DIGITS = 3
# A density's spike narrows with the root of the distance from an end, and here needs a degree of some 10,000.
NEAREST_TO_AN_END = Fraction(1, 10**4)


def present_density(history: History, frequencies: Sequence[Fraction], digits: int) -> Array:
    problem = Problem(TMRCA, 2, orders=1)
    check_history(problem, digits)
    return HistoryGenealogy(history, problem, digits).density(frequencies)


def most_digits(problem: Problem) -> int:
    """What long double leaves, once the classes of a spectrum have cancelled."""
    return min(MAX_HISTORY_DIGITS, math.floor(HARDWARE.bits / BITS_PER_DIGIT - _SPARE_DIGITS - digits_lost(problem)))


def usual_digits(problem: Problem) -> int:
    usual = _USUAL_DIGITS_OF_A_SPECTRUM if problem.is_spectrum else _USUAL_DIGITS
    return max(min(usual, most_digits(problem) - 1), 1)


def check_history(problem: Problem, digits: int) -> None:
    if problem.n > MAX_HISTORY_SAMPLE:
        raise InputError(f"with a history, n is at most {MAX_HISTORY_SAMPLE}; use a smaller sample")
    if digits > (most := most_digits(problem)):
        what = f"a spectrum for n = {problem.n}" if problem.is_spectrum else "an answer"
        if most < 1:
            raise InputError(f"with a history, {what} would lose all its digits to rounding; lower n")
        raise InputError(f"with a history, {what} has at most {most} digits; ask for fewer")


class HistoryGenealogy:
    """Answers as a `Genealogy` does, for a sample at the end of the history."""

    # If the digits were not asked for, values at a point may have fewer.
    may_settle = False

    def __init__(self, history: History, problem: Problem, digits: int, progress: Progress = iter) -> None:
        self.history, self.problem, self.digits, self.progress = history, problem, digits, progress
        self._now = (history.present,)
        self._ladders: dict[Wanted, Ladder[HistoryRun]] = {}

    def average(self, sample: Sample = None, combine: Combine = unchanged, floor: float = 0) -> Array:
        return self.through(self._now, sample, combine, floor)[:, 0]

    def through(self, times: Sequence[Fraction], sample: Sample, combine: Combine, floor: float) -> Array:
        """The averages at these times, which make the last axis."""
        panel = sample or (0,) * self.history.m
        readings = [methodcaller("given_panel", time=x, panel=panel, nested=sample is not None) for x in times]
        return self._reach(Wanted(tuple(sorted(set(times)))), readings, combine, floor)

    def given_panel(self, count: int, size: int, nested: bool, combine: Combine = unchanged, floor: float = 0) -> Array:
        reading = methodcaller("given_panel", time=self._now[0], panel=(count, size - count), nested=nested)
        return self._reach(Wanted(self._now, panel=size), [reading], combine, floor)[:, 0]

    def at(
        self, samples: Sequence[Sample], points: Sequence[Point], combine: Combine = unchanged, floor: float = 0
    ) -> Array:
        readings = [methodcaller("at", time=self._now[0], sample=x, point=p) for x in samples for p in points]
        return self._reach(self._for(points), readings, combine, floor).reshape(-1, len(samples), len(points))

    def density(self, frequencies: Sequence[Fraction]) -> Array:
        """Of today's frequency. It leaves out any chance that an allele is fixed."""
        points = [(p, 1 - p) for p in frequencies]
        readings = [methodcaller("density", time=self._now[0], point=point) for point in points]
        return self._reach(self._for(points), readings, unchanged, 0)[0]

    def _for(self, points: Sequence[Point]) -> Wanted:
        if self.history.m > 2:
            raise InputError("with a history, values at a frequency are for two backgrounds; ask for averages")
        nearest = min(map(min, points))
        if nearest < NEAREST_TO_AN_END:
            raise InputError(
                f"with a history, a frequency must lie {float(NEAREST_TO_AN_END):g} or more from 0 and 1; "
                "choose one inside, or ask given a panel"
            )
        return Wanted(self._now, angle=angle_from_an_end(float(nearest)))

    def _ladder(self, wanted: Wanted) -> "Ladder[HistoryRun]":
        # The engine needs SciPy, which would double the time that a stationary pair takes from the command line.
        from solve.control.history_run import HistoryRun
        from solve.engines.history.plan import Plan

        lost = digits_lost(self.problem)
        plan = partial(Plan, self.history, self.problem.n, wanted, lost=lost)

        def run(effort: Effort) -> HistoryRun:
            return HistoryRun(plan(effort.resolution), self.problem, effort, self.progress)

        if wanted not in self._ladders:
            try:
                plan(second_resolution(self.digits))
            except OutOfReach as limit:
                raise InputError(f"{limit}; lower n, the digits or the selection") from None
            self._ladders[wanted] = Ladder(run, self.digits, in_hardware=True)
        return self._ladders[wanted]

    def _reach(
        self, wanted: Wanted, readings: Sequence[Callable[["HistoryRun"], "Reading"]], combine: Combine, floor: float
    ) -> Array:
        """Balls by component and reading."""
        known: dict[HistoryRun, Array] = {}

        def read(run: "HistoryRun") -> Array:
            if run not in known:
                known[run] = balls(np.moveaxis(np.array([reading(run) for reading in readings]), 0, -1))
            return known[run]

        def measure(runs: Comparison["HistoryRun"]) -> Array:
            (coarse, _), (fine, sizes), (twin, _) = map(read, (*runs, runs.fine.twin))
            gaps = np.abs(fine - coarse) + np.abs(fine - twin)
            return combine(runs.enclosed(fine, with_neighbours(gaps) if self.problem.is_spectrum else gaps, sizes))

        ladder = self._ladder(wanted)
        try:
            return ladder.reach(measure, floor)
        except PrecisionError as error:
            if not (self.may_settle and error.reached and math.isfinite(wanted.angle)):
                raise
            ladder.digits = error.reached
            return ladder.reach(measure, floor)
