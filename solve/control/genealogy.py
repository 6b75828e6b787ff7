"""Expectations for one problem, to the digits asked for: on average, given the types, or at a point."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from derive.lineages import Counts, level, multinomial, spectrum_weights, subsamples
from solve.control.ladder import Comparison, Ladder
from solve.control.routes import (
    Point,
    averages_route,
    check_pointwise,
    near_faces,
    pointwise_route,
    sampling_weights,
    values_at,
)
from solve.control.stationary import integrated_mean
from solve.engines.diffusion import Diffusion
from solve.engines.interval.adjoint import RARE_CHANCE
from solve.engines.interval.curves import Curves, float_points
from solve.engines.interval.iteration import IterationEngine
from solve.engines.levels import Problem, Progress, Run, level_arrays
from solve.numbers.arithmetic import HARDWARE, Array, balls, flint_precision, log2_size, objects
from solve.numbers.refinement import Effort

Combine = Callable[[Array], Array]
Sample = Counts | None


def unchanged(values: Array) -> Array:
    return values


def sample_weights(m: int, problem: Problem, lineages: int, sample: Sample) -> Array:
    """How much each state of a level counts for a sample. For a random one, p^n is still to be multiplied in."""
    here = level(m, lineages, problem.marked)
    if sample is not None:
        return objects(subsamples(sample, here) if problem.marked else (int(x.counts == sample) for x in here.states))
    draws = math.comb(problem.n, lineages)
    return objects(draws * multinomial(counts) * (1 if mark is None else counts[mark]) for counts, mark in here.states)


class Genealogy:
    """Results are arrays of balls whose first axis is the order of the moment, or the class of the spectrum.

    A sample is its counts in each background, or None for a random one. `combine` maps such an array to other
    balls, whose digits are then the ones controlled; values below `floor` count as that large.
    """

    def __init__(
        self,
        diffusion: Diffusion,
        problem: Problem,
        digits: int,
        *,
        fixed: Point | None = None,
        iterate: bool = False,
        progress: Progress = iter,
    ) -> None:
        self.diffusion, self.problem, self.digits, self.m = diffusion, problem, digits, diffusion.m
        self.fixed, self.iterate, self.progress = fixed, iterate, progress
        # The spectrum is an alternating sum whose terms reach 3^n.
        self.lost = max(0, problem.n * math.log10(3) - 1.5) if problem.marked else 0
        self.averages: dict[bool, Ladder] = {}
        self.pointwise: dict[bool, Ladder] = {}
        self._confirmed: tuple[Any, Array] | None = None

    def _runner(self, route: Callable[[], Any]) -> Callable[[Effort], Run]:
        # The levels' rounding errors add up.
        share, progress = math.log2(self.problem.n - 1), self.progress
        return lambda effort: route().run(effort._replace(goal=effort.goal - share), progress)

    @cached_property
    def _run_averages(self) -> Callable[[Effort], Run]:
        return self._runner(cache(partial(averages_route, self.diffusion, self.problem, self.fixed)))

    def _averages(self, wary: bool = False) -> Ladder:
        if wary not in self.averages:
            self.averages[wary] = Ladder(self._run_averages, self.digits, self.lost, wary)
        return self.averages[wary]

    def _is_rare(self, sample: Counts) -> bool:
        """A rare sample draws on the far tails of the lower levels, where rounding errors are relatively large."""
        if self.m > 2 or self.fixed is not None:
            return False
        ladder = self._averages()
        ladder.reach(lambda _: objects([]))
        chances = ladder.runs[1].engine.unit(level_arrays(2, self.problem.n)).moments()
        return log2_size(chances[sample[1]]) + math.log2(multinomial(sample)) < math.log2(RARE_CHANCE)

    def _pointwise(self, near: bool = False) -> Ladder:
        if near not in self.pointwise:
            check_pointwise(self.diffusion, self.problem, self.digits)
            ladder = Ladder(self._runner(lambda: route()), self.digits, self.lost)
            route = cache(partial(pointwise_route, self.diffusion, self.problem, ladder.resolution, near))
            if self.iterate:
                # The direct method finds the effort that is needed, and stays as the run to compare with.
                ladder.reach(self._everywhere)
                route().engine = IterationEngine
                ladder.repeat()
            self.pointwise[near] = ladder
        return self.pointwise[near]

    def _assembled(self, total: Callable[[int, int], Array]) -> Array:
        """`total(lineages, order)` is a level's weighted sum."""
        n = self.problem.n
        if not self.problem.marked:
            return np.array([total(n, order) for order in range(max(self.problem.orders, 1))])
        return np.tensordot(self._spectrum_weights, np.array([total(k, 0) for k in range(2, n + 1)]), axes=1)

    @cached_property
    def _spectrum_weights(self) -> Array:
        with flint_precision(int(4 * (self.digits + self.problem.n)) + 1000):
            return balls(np.array(spectrum_weights(self.problem.n), dtype=object))

    def average(self, sample: Sample = None, combine: Combine = unchanged, floor: float = 0) -> Array:
        """Over the stationary frequencies, given the sample's types or not."""

        def measure(runs: Comparison) -> Array:
            def total(lineages: int, order: int) -> Array:
                weights = sample_weights(self.m, self.problem, lineages, sample)
                extra = None
                if sample is not None and self.problem.marked:
                    extra = _remainders(sample, level_arrays(self.m, lineages, True).counts)
                return weights @ runs.of(lambda run: run.fields[lineages][order].moments(extra))

            values = self._assembled(total)
            if sample is not None:
                arrays = level_arrays(self.m, self.problem.n)
                row = arrays.counts.tolist().index(list(sample))
                values = values / runs.of(lambda run: run.engine.unit(arrays).moments()[row : row + 1])
            return combine(values)

        return self._averages(sample is not None and self._is_rare(sample)).reach(measure, floor)

    def integrated(self, combine: Combine = unchanged) -> Array:
        """A random sample's average by the other route: the pointwise solution, integrated."""

        def measure(runs: Comparison) -> Array:
            read = partial(integrated_mean, self.diffusion, n=self.problem.n)
            return combine(np.hstack([runs.of(partial(read, order=k)) for k in range(max(self.problem.orders, 1))]))

        return self._pointwise().reach(measure)

    def at(
        self,
        samples: Sequence[Sample],
        points: Sequence[Point],
        combine: Combine = unchanged,
        floor: float = 0,
    ) -> Array:
        """At given frequencies. The last two axes are the samples and the points."""

        def measure(runs: Comparison) -> Array:
            def total(lineages: int, order: int) -> Array:
                values = values_at(runs, lineages, order, points)
                counts = level_arrays(self.m, lineages, self.problem.marked).counts
                rows = []
                for sample in samples:
                    weights = sample_weights(self.m, self.problem, lineages, sample)
                    used = np.flatnonzero(weights)
                    chances = sampling_weights(counts, points) if sample is None else 1
                    rows.append(weights[used] @ (values[used] * chances))
                return np.array(rows)

            return combine(self._assembled(total))

        return self._pointwise(near_faces(points)).reach(measure, floor)

    def _everywhere(self, runs: Comparison) -> Array:
        """By order, two balls: on the stretches of [0, 1] with the worst relative and the worst absolute error."""
        found = []
        for coarse, fine in zip(*(run.fields[self.problem.n] for run in runs)):
            (least, largest), gaps = fine.extremes, fine.gaps(coarse)
            errors = gaps * 2 + fine.grid.arithmetic.scaled(largest, runs.noise_exponent)
            worst = [fine.grid.arithmetic.settled(x).argmax() for x in (errors / least, errors)]
            found.append(runs.enclosed(least.flat[worst], gaps.flat[worst], largest.flat[worst]))
        return np.array(found)

    def everywhere(self) -> Array:
        """Confirms the digits on all of [0, 1]. The radii bound the errors, by order."""
        ladder = self._pointwise()
        if self._confirmed is None or self._confirmed[0] is not ladder.runs[1]:
            errors = ladder.reach(self._everywhere)
            self._confirmed = ladder.runs[1], errors
        return self._confirmed[1]

    def curves(self, order: int = 0) -> Curves:
        self.everywhere()
        return self._pointwise().runs[1].fields[self.problem.n][order]

    def iterates(self) -> tuple[list[float], Iterator[Any]]:
        """For the iteration at the top level: base-2 logarithms of its error bounds, and its steps afresh."""
        self.everywhere()
        record = self._pointwise().runs[1].engine.record
        return record.bounds, record.replay()


def float_values(curves: Curves, rows: Array | slice, frequencies: Array) -> Array:
    """Doubles by state and point, quickly."""
    with flint_precision(curves.grid.arithmetic.bits):
        chunks = np.array_split(frequencies, 1 + len(frequencies) // 20_000)
        return np.hstack([curves.at(float_points(x, curves.grid.edges), HARDWARE, rows).astype(float) for x in chunks])


def _remainders(sample: Counts, counts: Array) -> Array:
    """The rest of the sample beside each subsample. One that does not fit gets a stand-in, and has no weight."""
    rest = np.array(sample) - counts
    return np.where(rest.min(axis=1, keepdims=True) < 0, rest[rest.min(axis=1).argmax()], rest)
