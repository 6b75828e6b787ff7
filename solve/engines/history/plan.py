"""The degrees and the steps in time that a resolution calls for."""

import copy
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solve.engines.history.assembly import Space, between_states, within_states
from solve.engines.history.basis import Basis, Fits
from solve.engines.history.bernstein import Bernstein, MonomialFits
from solve.engines.history.chebyshev import Chebyshev, ChebyshevFits
from solve.engines.history.gauge import Gauge
from solve.engines.history.past import History, Stretch, Wanted, over_time
from solve.engines.history.radau import EPSILON
from solve.engines.levels import level_arrays
from solve.numbers.effort import OutOfReach

# Of the function with which each step is checked.
CHECKED_DEGREE = 2
# A gauge's shift is this over s. Rounding errors may grow by exp(2 x this), and a smaller one needs more degrees.
_SHIFT, _FOLDS_PER_POLE = 3, 1.5
# It widens the band, so it is used only if they would otherwise grow by more than this power of e.
_HARMLESS_GROWTH = 17
# The degrees by which a generator may raise a polynomial's. Each widens the matrices, and far more on a simplex.
_EXCESSES = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 96)
_MOST_EXCESS_ON_A_SIMPLEX = 5
# A fit this many roundings off is exact.
_ROUNDINGS_IN_A_FIT = 2000
# With no selection, the degree is this many for each e-fold of accuracy, and this many more.
_DEGREE_PER_FOLD, _LEAST_DEGREE = 0.3, 4
# The strength of the layer from which squeezing starts: the drift itself bends a test function.
_FIRST_LAYER = 4
# Measured: on a simplex the errors fall faster than the estimate for the interval says.
_SHARE_ON_A_SIMPLEX = 0.5
# At this resolution a stretch takes so many steps if it is constant, and if not. Twice as many gain these digits.
_PLAIN_RESOLUTION, _STEPS_IF_CONSTANT, _STEPS_IF_CHANGING, _DIGITS_PER_DOUBLING = 11.5, 5, 7, 3.3
# A step takes at least these digits off any fast mode. From one copy of P, such modes start larger by some digits.
_DIGITS_DAMPED, _DIGITS_IN_ONE_COPY = 1.7, 4
# A sweep needs a step for each 4/s of time. It is over, to many digits, in (80 + 8 log s)/s.
_STEP_IN_A_SWEEP, _SWEEP_TAIL, _SWEEP_PER_FOLD = 4, 80, 8
# The factors of a step serve its stages only while the size hardly changes.
_STEPS_PER_FOLD_IN_SIZE = 2.5
# Both keep a run within some minutes and 2 GB: the entries of the factors, and their sum over the steps.
_MOST_ENTRIES, _MOST_WORK = 1e8, 1e11
_MOST_STEPS = 50_000


class Stride(NamedTuple):
    """Equal steps from a time within a stretch. `sampled` is the time in the history at its end, if that is wanted."""

    stretch: Stretch
    start: Fraction
    length: Fraction
    steps: int
    sampled: Fraction | None = None


class Plan:
    """`folds` is the accuracy in powers of e. Densities are resolved by `smooth_degree`, and all else by `degree`."""

    def __init__(self, history: History, n: int, wanted: Wanted, resolution: float, lost: float) -> None:
        self.history, self.n, self.wanted = history, n, wanted
        self.tolerance = 10 ** -(resolution + lost)
        # The levels' truncation errors partly cancel as their values do.
        self.folds = (resolution + lost / 2) * math.log(10) * (1 if history.m == 2 else _SHARE_ON_A_SIMPLEX)
        self._fineness = 2 ** ((resolution - _PLAIN_RESOLUTION) / _DIGITS_PER_DOUBLING)
        self._least_steps = (resolution + _DIGITS_IN_ONE_COPY * history.has_origin) / _DIGITS_DAMPED
        self._stretches = [history.ancestral, *history.stretches]
        # Each run has nodes of its own, so that two never share their rounding errors.
        self._variant = round(resolution)
        self.gauge = self._gauge()
        self.excess = self._excess()
        layers = 2 * self.folds * max(float((x.strengths * x.sizes).max()) for x in self._stretches)
        spare = _DEGREE_PER_FOLD * self.folds + _LEAST_DEGREE + self.excess
        self.smooth_degree = math.ceil(math.sqrt(layers + 4 * self.folds / self._least_drift()) + spare)
        self.degree = math.ceil(self._sharpest(self._tested_degree()) + spare)
        self._check_size(1)
        self.strides = list(self._strides())
        self._check_size(sum(stride.steps for stride in self.strides))

    @property
    def may_amplify_rounding(self) -> bool:
        worst = max(self._amplification(x, i in self.gauge.shifts) for i, x in enumerate(self._sweeping))
        return worst > math.log(self.tolerance / EPSILON)

    def varied(self) -> "Plan":
        """As accurate, with other rounding errors."""
        other = copy.copy(self)
        other.degree, other._variant = self.degree + 1, self._variant + 1
        return other

    def space(self, lineages: int) -> Space:
        """The law has a higher degree, since its products with the frequencies are the sources of the levels."""
        if lineages:
            return Space(self._basis(self.degree, self.excess), self._fits(self.excess), self.gauge)
        # The gauge's factor has poles near the ends, so its coefficients fall slowly.
        folds = _FOLDS_PER_POLE * self.n - math.log(self.tolerance)
        beyond = max((math.ceil(folds / (2 * math.sqrt(shift))) for shift in self.gauge.shifts.values()), default=0)
        return Space(self._basis(self.degree + self.n + beyond, self.excess), self._fits(self.excess), Gauge({}))

    def _gauge(self) -> Gauge:
        shifts = {}
        for i, strength in enumerate(self._sweeping if self.history.m == 2 else ()):
            if self._amplification(strength, False) > max(_HARMLESS_GROWTH, self._amplification(strength, True) + 1):
                shifts[i] = _SHIFT / strength
        return Gauge(shifts)

    @cached_property
    def _sweeping(self) -> list[float]:
        """For each background, the strength times the size of the selection that has had time to raise it."""
        found = np.zeros(self.history.m)
        for stretch in reversed(self._stretches):
            reached = (stretch.advantages * stretch.sizes).max(axis=1)
            if stretch is not self.history.ancestral:
                folds = stretch.advantages.max(axis=1) * float(stretch.duration) / 2
                reached = np.minimum(reached, (found + self.n) * np.exp(np.minimum(folds, np.log1p(reached))) - self.n)
            found = np.maximum(found, reached)
        return found.tolist()

    def _amplification(self, strength: float, is_gauged: bool) -> float:
        """The logarithm of the factor by which a sweep may multiply rounding errors. See `Gauge`."""
        return 2 * math.log1p(strength) if is_gauged else self.n * math.log1p(strength / self.n)

    def _basis(self, degree: int, excess: int) -> Basis:
        return (Chebyshev if self.history.m == 2 else Bernstein)(self.history.m, degree, excess)

    def _fits(self, excess: int) -> Fits:
        return (ChebyshevFits if self.history.m == 2 else MonomialFits)(
            self.history.m, excess + CHECKED_DEGREE + 2 * len(self.gauge.shifts), self._variant
        )

    def _excess(self) -> int:
        waiting = self._stretches
        for excess in _EXCESSES if self.history.m == 2 else range(1, _MOST_EXCESS_ON_A_SIMPLEX + 1):
            fits, basis = self._fits(excess), self._basis(0, excess)
            waiting = [stretch for stretch in waiting if not self._is_fitted(stretch, basis, fits)]
            if not waiting:
                return excess
        raise OutOfReach("the selection is not close enough to a polynomial of low degree, which a history needs")

    def _is_fitted(self, stretch: Stretch, basis: Basis, fits: Fits) -> bool:
        now = stretch.conditions(stretch.sampled_times, fits.nodes)
        top, jumps = level_arrays(basis.m, self.n), between_states(stretch, now)
        terms = [*within_states(stretch, now, top.counts, self.gauge).items(), *(((), x) for x in jumps.values())]
        for rows, columns, _, source, target in top.moves:
            terms.append(((), jumps[source, target] * self.gauge.carried(now.x, top.counts[rows], top.counts[columns])))
        for derivative, values in terms:
            divisor, degree = basis.factor(derivative, now.x)
            values = values / divisor
            misfit = np.abs(fits.functions(degree) @ (fits.projection(degree) @ values) - values).max()
            if misfit > max(self.tolerance, _ROUNDINGS_IN_A_FIT * EPSILON * np.abs(values).max()):
                return False
        return True

    def _least_drift(self) -> float:
        """The integral of 1/size from the origin of P to the first sample, over which its law spreads."""
        drift, left = 0.0, min(self.wanted.times)
        for stretch in self.history.stretches:
            if left > 0 and (drift or stretch.has_origin):
                drift += float(min(left, stretch.duration)) / stretch.sizes.max()
                left -= stretch.duration
        return drift or math.inf

    def _sharpest(self, tested: float) -> float:
        """The degree that a test function comes to need, back in time. Selection squeezes it until drift resists."""
        squared = tested**2 + _FIRST_LAYER * self.folds
        for stretch in reversed(self._stretches):
            balanced = tested**2 + 2 * self.folds * float((stretch.strengths * stretch.sizes).max())
            folds = math.inf if stretch is self.history.ancestral else float(stretch.strengths.max() * stretch.duration)
            squared = max(squared, balanced if folds > math.log(balanced / squared) else squared * math.exp(folds))
        return math.sqrt(squared)

    def _tested_degree(self) -> float:
        """Of the functions that are integrated in the end."""
        panel = min(self.wanted.panel, math.sqrt(2 * self.wanted.panel * self.folds))
        angle = min(self.wanted.angle, math.pi if self.history.has_origin else math.inf)
        return max(self.n, panel, 0 if math.isinf(angle) else self.smooth_degree + 4 * self.folds / angle)

    def _check_size(self, steps: int) -> None:
        m = self.history.m
        states = np.array([math.comb(k + m - 1, k) for k in range(2, self.n + 1)], dtype=float)
        size = math.comb(self.degree + m - 1, m - 1)
        # The band spans some layers of the lattice. Each of three factors stores three times its half-width.
        entries = 9 * (self.excess + 1) * math.comb(self.degree + m - 2, m - 2) * size * (states**2).sum()
        if entries > _MOST_ENTRIES or entries * steps > _MOST_WORK or steps > _MOST_STEPS:
            length = f" and {steps:,} steps" * (steps > 1)
            raise OutOfReach(f"this history needs the degree {self.degree:,}{length}, too large a run")

    def _strides(self) -> Iterator[Stride]:
        begins = self.history.start
        for stretch in self.history.stretches:
            ends = {time - begins: time for time in self.wanted.times if 0 < time - begins <= stretch.duration}
            start = Fraction(0)
            goes_on = max(self.wanted.times) > begins + stretch.duration
            for end in sorted({*ends, stretch.duration} if goes_on else ends):
                *first, last = self._up_to(stretch, start, end)
                yield from (*first, last._replace(sampled=ends.get(end)))
                start = end
            begins += stretch.duration

    def _up_to(self, stretch: Stretch, start: Fraction, end: Fraction) -> Iterator[Stride]:
        """With constant coefficients the errors of early steps die away, so all can be as long as the last."""
        span = end if stretch.is_constant else stretch.duration
        longest = span / math.ceil(self._steps(stretch, float(span)))
        if not stretch.is_constant and stretch.is_abrupt:
            # What follows a jump must be seen while the coefficients are still those of the jump.
            shortest = min(1 / self._fastest_rate(stretch), float(end)) / self._fineness
            while (length := Fraction(max(shortest, float(start) / self._fineness))) < min(longest, end - start):
                yield Stride(stretch, start, length, 1)
                start += length
            longest = min(longest, end / math.ceil(self._least_steps))
        count = math.ceil((end - start) / longest)
        yield Stride(stretch, start, (end - start) / count, count)

    def _steps(self, stretch: Stretch, span: float) -> float:
        strength = float(stretch.strengths.max())
        sweep = min(strength * span, _SWEEP_TAIL + _SWEEP_PER_FOLD * math.log1p(strength)) / _STEP_IN_A_SWEEP
        steps = (sweep + (_STEPS_IF_CONSTANT if stretch.is_constant else _STEPS_IF_CHANGING)) * self._fineness
        return max(steps, self._least_steps, _STEPS_PER_FOLD_IN_SIZE * np.abs(np.diff(np.log(stretch.sizes))).sum())

    def _fastest_rate(self, stretch: Stretch) -> float:
        """Of any change that the answer feels."""
        modes = self.smooth_degree if stretch.has_origin else self.n + _LEAST_DEGREE
        nu = 0 if stretch.nu is None else float(over_time(stretch.nu, stretch.sampled_times).max())
        return modes**2 / (4 * stretch.sizes[0]) + float(stretch.strengths[0]) + self.n * (stretch.largest_rate + nu)
