"""One run of the spectrum's own engine, and what can be read from it. Classes run from 0 to n."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from derive.lineages import multinomial
from solve.control.genealogy import Sample
from solve.control.integrals import checked_rule
from solve.control.ladder import failed_check
from solve.control.residuals import excess
from solve.control.spectrum_check import SpectrumCheck
from solve.engines.diffusion import Point
from solve.engines.interval.density import StationaryRule, quadrature_edges
from solve.engines.protocols import Progress
from solve.engines.spectrum.plan import SpectrumPlan
from solve.engines.spectrum.solution import solved
from solve.numbers.arithmetic import BITS_PER_DIGIT, Array, arithmetic_for, flint_precision
from solve.numbers.effort import Effort

# The weights are positive, so nothing amplifies their errors, and they need this many digits less than the resolution.
_SAVED_IN_WEIGHTS = 3
# Points are read this many at a time, which bounds the memory.
_POINTS_AT_ONCE = 32


class SpectrumRun:
    """`noise` is the base-2 logarithm of its rounding error, in units of the plan's `largest` value."""

    def __init__(self, plan: SpectrumPlan, effort: Effort, progress: Progress = iter) -> None:
        self.diffusion, self.n, self.effort, self.arithmetic = plan.diffusion, plan.n, effort, effort.arithmetic
        self.elements = plan.elements(effort)
        self.functional, rounding = solved(self.elements, plan.highest(effort, self.elements), effort, progress)
        self.noise, self.excess = rounding - math.log2(plan.largest), math.nan
        if (digits := effort.checked_digits) is not None:
            residuals = SpectrumCheck(self.diffusion, self.elements, self.functional, plan.power).residuals
            self.excess = max(excess(residual, self.arithmetic, digits) for residual in residuals(plan.scale, digits))

    def average(self, sample: Sample) -> Array:
        given, chances = self._by_types
        return chances @ given if sample is None else given[sample[0]]

    def given_panel(self, count: int, size: int, nested: bool) -> Array:
        """For a random sample, given `count` genes of P in a panel of `size`: part of it, or drawn apart from it."""
        n, ways = self.n, range(self.n + 1)
        if nested:
            shares = [Fraction(math.comb(count, a) * math.comb(size - count, n - a), math.comb(size, n)) for a in ways]
            weights, _ = self._weights(np.array([count]), size)
            weighed = self.functional.weighed(weights)
            spectra = self.functional.spectra(n, {a: weighed for a in ways if shares[a]})
            return sum((classes[0] * self.arithmetic.number(shares[a]) for a, classes in spectra), np.array(0))
        given, chances = self._given(np.array(ways) + count, size + n)
        return chances @ given

    def at(self, samples: Sequence[Sample], points: Sequence[Point]) -> Array:
        """By sample, point and class."""
        parts = [self._at(samples, points[i : i + _POINTS_AT_ONCE]) for i in range(0, len(points), _POINTS_AT_ONCE)]
        return np.concatenate(parts, axis=1)

    def _at(self, samples: Sequence[Sample], points: Sequence[Point]) -> Array:
        n, arithmetic = self.n, self.arithmetic
        p, q = (arithmetic.array(x) for x in zip(*points))
        each = arithmetic.promoted(np.eye(len(points)))
        stretches = self.elements.stretch_of([x for x, _ in points])
        weighed = self.functional.weighed(self.elements.spread(each, p, q, stretches))
        wanted = range(n + 1) if None in samples else [sample[0] for sample in samples if sample]
        given = dict(self.functional.spectra(n, dict.fromkeys(wanted, weighed)))

        def random() -> Array:
            chances = [arithmetic.array(math.comb(n, a) * x**a * y ** (n - a) for x, y in points) for a in wanted]
            return np.sum([given[a] * chances[a][:, None] for a in wanted], axis=0)

        return np.array([random() if sample is None else given[sample[0]] for sample in samples])

    @cached_property
    def _by_types(self) -> tuple[Array, Array]:
        return self._given(np.arange(self.n + 1), self.n)

    def _given(self, counts: Array, genes: int) -> tuple[Array, Array]:
        """For a genes of P in the sample, and counts[a] among all `genes`: the classes, and the chance of that a."""
        weights, logs = self._weights(counts, genes)
        weighed = self.functional.weighed(weights)[:, None]
        given = np.array([classes[0] for _, classes in self.functional.spectra(self.n, dict(enumerate(weighed)))])
        ways = self.arithmetic.array(Fraction(multinomial((a, self.n - a))) for a in range(self.n + 1))
        logs = self.arithmetic.settled(logs + self.arithmetic.apply("log", ways))
        chances = self.arithmetic.apply("exp", logs - logs.max())
        return given, chances / chances.sum()

    def _weights(self, counts: Array, genes: int) -> tuple[Array, Array]:
        """For each count of P, the law of p given it as weights at the nodes; and log E[p^count q^(genes - count)]."""
        # The logarithms are as large as this, and lose so many bits.
        spread = math.log2(self.diffusion.strength + genes)
        wanted = (self.effort.resolution - _SAVED_IN_WEIGHTS) * BITS_PER_DIGIT
        wider = arithmetic_for(max(self.arithmetic.bits, spread + wanted))
        with flint_precision(wider.bits):
            rule = self._rule(genes, self.effort._replace(arithmetic=wider))
            panels = rule.panels_with_mass(genes)
            found = rule.panels.p[panels].ravel(), rule.panels.q[panels].ravel(), *rule.given(counts, genes, panels)
        p, q, masses, logs = found if wider is self.arithmetic else map(self.arithmetic.promoted, found)
        stretches = np.repeat(self.elements.stretch_of([rule.edges[i] for i in panels]), rule.panels.p.shape[1])
        return self.elements.spread(masses, p, q, stretches), logs

    def _rule(self, genes: int, effort: Effort) -> StationaryRule:
        edges = quadrature_edges(self.diffusion, genes, self.elements.edges)
        rule, _, missed = checked_rule(self.diffusion, edges, effort)
        if effort.checked_digits is not None and not missed <= 1:
            raise failed_check(missed, effort.checked_digits)
        return rule
