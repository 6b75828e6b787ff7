"""One run through a history, and the answers that are read from it."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from derive.lineages import Counts, spectrum_weights, subsamples
from solve.control.history_check import HistoryCheck
from solve.engines.diffusion import Point
from solve.engines.history.chebyshev import at_zeros, coefficients, frequencies
from solve.engines.history.kernels import atom_at_zero, density_at
from solve.engines.history.march import Fields, March
from solve.engines.history.plan import Plan
from solve.engines.history.radau import EPSILON
from solve.engines.levels import Problem
from solve.engines.protocols import Progress
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.effort import Effort

# By test function and state: the weights of a level's moments. They are given the counts in its states.
Weights = Callable[[Array], Array]


class Reading(NamedTuple):
    """Values, and the sizes of the terms that were summed for them, with which their rounding errors scale."""

    values: Array
    sizes: Array

    def over(self, other: "Reading") -> "Reading":
        ratio = self.values / other.values
        return Reading(ratio, (self.sizes + np.abs(ratio) * other.sizes) / np.abs(other.values))


class HistoryRun:
    """Each answer has one entry for each order of moment, or class of the spectrum."""

    noise = math.log2(EPSILON / 2)

    def __init__(self, plan: Plan, problem: Problem, effort: Effort, progress: Progress) -> None:
        self.plan, self.problem, self._effort, self._progress = plan, problem, effort, progress
        check = HistoryCheck(effort.checked_digits or 0, problem.quantity.discounted)
        march = March(plan, problem, check if effort.checked_digits else lambda _: None)
        self._fields, self._levels = march.samples(progress), march.levels
        self.excess, self.conditioning = check.excess, march.noise / EPSILON

    @cached_property
    def twin(self) -> "HistoryRun":
        """Where rounding may decide the error, two runs could agree by chance, and a third hardly will."""
        if not self.plan.may_amplify_rounding:
            return self
        return HistoryRun(self.plan.varied(), self.problem, self._effort._replace(checked_digits=None), self._progress)

    def given_panel(self, time: Fraction, panel: Counts, nested: bool) -> Reading:
        """A random sample is one apart from an empty panel, and a sample of given types is the whole of its panel."""
        n, size = self.problem.n, sum(panel)
        # The powers of a large panel are scaled by their peak, or they would underflow.
        scale = -sum(count * np.log(HARDWARE.one * count / size) for count in panel if count)

        def weights(counts: Array) -> Array:
            k, rows = int(counts[0].sum()), list(map(tuple, counts.tolist()))
            if nested:
                ways = [Fraction(subsamples(n, panel, x) * math.comb(n, k), math.comb(size, k)) for x in rows]
            else:
                ways = [Fraction(subsamples(n, None, x)) for x in rows]
            rest = np.array(panel) - counts * nested
            # A subsample that the panel does not hold has no weight.
            rest[rest.min(axis=1) < 0] = 0
            return self._levels[k].space.basis.powers(rest, np.full(len(rest), scale)) * HARDWARE.array(ways)

        return self._expectation(time, weights)

    def at(self, time: Fraction, sample: Counts | None, point: Point) -> Reading:
        x = HARDWARE.array(point)
        spike = density_at(self.plan, *x)[:, None]

        def weights(counts: Array) -> Array:
            ways = HARDWARE.array(Fraction(subsamples(self.problem.n, sample, row)) for row in counts.tolist())
            return spike * (ways if sample is None else ways / (x**counts).prod(axis=1))

        return self._expectation(time, weights)

    def density(self, time: Fraction, point: Point) -> Reading:
        spike = density_at(self.plan, *HARDWARE.array(point))[:, None]
        total = self._levels[0].space.basis.totals[:, None]
        return self._integral(time, 0, spike).over(self._integral(time, 0, total))

    def _expectation(self, time: Fraction, weights: Weights) -> Reading:
        def integral(k: int) -> Reading:
            return self._integral(time, k, weights(self._levels[k].arrays.counts))

        n = self.problem.n
        if self.problem.is_spectrum:
            values, sizes = map(np.concatenate, zip(*map(integral, range(2, n + 1))))
            found = Reading(self._classes @ values, np.abs(self._classes) @ sizes).over(integral(0))
        else:
            found = integral(n).over(integral(0))
        sizes = found.sizes + self.conditioning * np.abs(found.values)
        return Reading(1 - found.values if self.problem.quantity.discounted else found.values, sizes)

    def _integral(self, time: Fraction, k: int, weights: Array) -> Reading:
        """By order. After the origin of P, the populations that lost it are left out."""
        fields: Fields = self._fields[time]
        if k and self.plan.gauge.shifts:
            x = [node[:, None] for node in frequencies(len(weights))]
            weights = coefficients(at_zeros(weights) / self.plan.gauge.factor(x, self._levels[k].arrays.counts))
        if self.plan.history.has_origin:
            # Only the state with no P has any mass at p = 0.
            weights = np.pad(weights, ((0, max(len(self._atom) - len(weights), 0)), (0, 0)))
            at_zero = weights[::2, -1].sum() - weights[1::2, -1].sum()
            weights[: len(self._atom), -1] -= at_zero * self._atom
        terms = np.array(fields[k])[:, : len(weights)] * weights
        return Reading(terms.sum(axis=(1, 2)), np.abs(terms).sum(axis=(1, 2)))

    @cached_property
    def _atom(self) -> Array:
        return atom_at_zero(self.plan)

    @cached_property
    def _classes(self) -> Array:
        return np.array([HARDWARE.array(map(Fraction, row)) for row in spectrum_weights(self.problem.n)])
