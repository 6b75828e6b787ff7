"""Expectations for one problem, to the digits asked for: on average, given the types, or at a point."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np
from flint import arb

from derive.lineages import Counts, compositions, spectrum_weights, subsamples
from solve.control.ladder import Comparison, Ladder
from solve.control.residuals import Check, PointwiseCheck, checked_run
from solve.control.sizes import digits_lost
from solve.engines.diffusion import Diffusion, Point
from solve.engines.levels import Problem, level_arrays
from solve.engines.protocols import Field, Moments, PointwiseEngine, Progress, Run
from solve.numbers.arithmetic import HARDWARE, Array, balls, objects
from solve.numbers.effort import Effort

Combine = Callable[[Array], Array]
Sample = Counts | None
Measure = TypeVar("Measure", bound=Moments)
Values = TypeVar("Values")

# About what a step of refinement gains. It only sets the length of a progress bar.
_BITS_PER_STEP = 35


def unchanged(values: Array) -> Array:
    return values


def sample_weights(m: int, n: int, lineages: int, sample: Sample) -> Array:
    """How much each state of a level counts for a sample. For a random one, p^n is still to be multiplied in."""
    return objects(subsamples(n, sample, counts) for counts in compositions(lineages, m))


def with_neighbours(differences: Array) -> Array:
    """An error that swings from class to class passes through zero, so each takes the largest of three."""
    sizes = objects((abs(x).abs_upper() for x in balls(differences).flat), differences.shape)
    padded = np.concatenate([sizes[:1], sizes, sizes[-1:]])
    return np.maximum(np.maximum(padded[:-2], padded[2:]), sizes)


def sampling_weights(counts: Array, points: Sequence[Point]) -> Array:
    """p^n, by state and point."""
    x = balls(np.array(points, dtype=object)).T
    powers = np.cumprod([x * 0 + 1, *[x] * int(counts.max())], axis=0)
    return np.prod([powers[counts[:, i], i] for i in range(len(x))], axis=0)


class Genealogy(ABC, Generic[Measure, Values]):
    """Results are arrays of balls whose first axis is the order of the moment, or the class of the spectrum.

    A sample is its counts in each background, or None for a random one. `combine` maps such an array to other
    balls, whose digits are then the ones controlled; values below `floor` count as that large. A subclass supplies
    the engines: one whose fields are a `Measure`, for averages, and one whose fields are the `Values` at a point.
    """

    # See `Ladder`.
    thrifty = False
    # If the digits were not asked for, values at a point may have as many as their method allows.
    may_settle = False

    def __init__(self, diffusion: Diffusion, problem: Problem, digits: int, progress: Progress = iter) -> None:
        self.diffusion, self.problem, self.digits, self.progress = diffusion, problem, digits, progress
        self.m, self.lost = diffusion.m, digits_lost(problem)
        self.pointwise_check: Callable[[PointwiseEngine[Values], Diffusion], Check[Values]] = PointwiseCheck
        self._averages: dict[bool, Ladder[Run[Measure]]] = {}

    @abstractmethod
    def averages_check(self, effort: Effort) -> Check[Measure]:
        """An engine for averages at this effort, with its check."""

    @abstractmethod
    def values_ladder(self, points: Sequence[Point]) -> Ladder[Run[Values]]:
        """The runs that serve these points. Raises InputError at once if there can be none."""

    @abstractmethod
    def read_values(self, runs: Comparison[Run[Values]], lineages: int, order: int, points: Sequence[Point]) -> Array:
        """Balls by state and point."""

    def is_rare(self, sample: Counts) -> bool:
        """Whether the engine's own estimate of rounding may fail for this sample."""
        return False

    def run(self, check_at: Callable[[Effort], Check[Field]], effort: Effort) -> Run[Field]:
        # The levels' rounding errors add up.
        effort = effort._replace(goal=effort.goal - math.log2(self.problem.n - 1))
        if self.problem.n > 2 or (self.m == 2 and effort.arithmetic is HARDWARE):
            return checked_run(check_at(effort), self.problem, effort, self.progress)
        # A pair has one level, so a long run counts its steps of refinement instead.
        solves = max(self.problem.orders, 1) + (self.m > 2)
        steps = iter(self.progress(range(solves * math.ceil(-effort.goal / _BITS_PER_STEP) + 1)))
        next(steps)
        try:
            effort = effort._replace(tick=partial(next, steps, None))
            return checked_run(check_at(effort), self.problem, effort)
        finally:
            # Using them up closes the bar.
            deque(steps, maxlen=0)

    def averages_ladder(self, wary: bool = False) -> Ladder[Run[Measure]]:
        if wary not in self._averages:
            run = partial(self.run, self.averages_check)
            self._averages[wary] = Ladder(run, self.digits, self.lost, wary, self.thrifty)
        return self._averages[wary]

    def average(self, sample: Sample = None, combine: Combine = unchanged, floor: float = 0) -> Array:
        """Over the stationary frequencies, given the sample's types or not."""

        def total(runs: Comparison[Run[Measure]], lineages: int, order: int) -> Array:
            extra = None
            if sample is not None and self.problem.is_spectrum:
                extra = _remainders(sample, level_arrays(self.m, lineages).counts)
            weights = sample_weights(self.m, self.problem.n, lineages, sample)
            return weights @ runs.of(lambda run: run.fields[lineages][order].moments(extra))

        def measure(runs: Comparison[Run[Measure]]) -> Array:
            values = self._assembled(runs, total)
            if sample is not None:
                arrays = level_arrays(self.m, self.problem.n)
                row = arrays.counts.tolist().index(list(sample))
                values = values / runs.of(lambda run: run.engine.unit(arrays).moments()[row : row + 1])
            return combine(values)

        return self.averages_ladder(sample is not None and self.is_rare(sample)).reach(measure, floor)

    def at(
        self, samples: Sequence[Sample], points: Sequence[Point], combine: Combine = unchanged, floor: float = 0
    ) -> Array:
        """At given frequencies. The last two axes are the samples and the points."""

        def total(runs: Comparison[Run[Values]], lineages: int, order: int) -> Array:
            values, counts = self.read_values(runs, lineages, order, points), level_arrays(self.m, lineages).counts
            rows = []
            for sample in samples:
                weights = sample_weights(self.m, self.problem.n, lineages, sample)
                used = np.flatnonzero(weights)
                chances = sampling_weights(counts, points) if sample is None else 1
                rows.append(weights[used] @ (values[used] * chances))
            return np.array(rows)

        return self.values_ladder(points).reach(lambda runs: combine(self._assembled(runs, total)), floor)

    def _assembled(
        self, runs: Comparison[Run[Field]], total: Callable[[Comparison[Run[Field]], int, int], Array]
    ) -> Array:
        """`total(runs, lineages, order)` is a level's weighted sum."""
        n = self.problem.n
        if not self.problem.is_spectrum:
            return np.array([total(runs, n, order) for order in range(max(self.problem.orders, 1))])

        def spectrum(run: Run[Field]) -> Array:
            sums = np.array([total(Comparison(run, run), lineages, 0) for lineages in range(2, n + 1)])
            return np.tensordot(self._spectrum_weights, sums, axes=1)

        # The levels' truncation errors cancel as their values do, so the runs are compared after the sum.
        fine = spectrum(runs.fine)
        if runs.coarse is runs.fine:
            return fine
        gaps = with_neighbours(_midpoints(fine) - _midpoints(spectrum(runs.coarse)))
        return fine + objects((arb(0, 2 * gap) for gap in gaps.flat), gaps.shape)

    @cached_property
    def _spectrum_weights(self) -> Array:
        return np.array(spectrum_weights(self.problem.n), dtype=object)


def _midpoints(values: Array) -> Array:
    return objects((x.mid() for x in values.flat), values.shape)


def _remainders(sample: Counts, counts: Array) -> Array:
    """The rest of the sample beside each subsample. One that does not fit gets a stand-in, and has no weight."""
    rest = np.array(sample) - counts
    return np.where(rest.min(axis=1, keepdims=True) < 0, rest[rest.min(axis=1).argmax()], rest)
