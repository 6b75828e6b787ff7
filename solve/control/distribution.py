"""The time-dependent system (23), solved by inverting its Laplace transform.

The transform at a complex point is the identity system with that killing rate. One contour of such points
serves every time in a window.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb

from derive.errors import InputError, PrecisionError
from derive.quantity import TMRCA
from solve.control.choice import by_levels
from solve.control.contours import Window, window_for
from solve.control.genealogy import Sample, sample_weights, sampling_weights
from solve.control.ladder import Comparison, Ladder, first_resolution
from solve.control.residuals import Check, PointwiseCheck, checked_run
from solve.control.sizes import check_moderate_rates, check_pointwise_size
from solve.engines.diffusion import Diffusion, Point
from solve.engines.fixed import FixedEngine
from solve.engines.interval.curves import Curves, exact_points
from solve.engines.interval.plan import Collocation
from solve.engines.levels import Problem, level_arrays
from solve.engines.protocols import Moments, Progress, Run
from solve.numbers.arithmetic import (
    HARDWARE,
    WORD_BITS,
    Array,
    arithmetic_for,
    ball,
    balls,
    flint_precision,
    midpoint,
    objects,
)
from solve.numbers.effort import Effort, IllConditioned, OutOfReach

# The terms of the sum are larger than its value, and cancel about this many digits.
_SPARE_DIGITS = 1.5
# Nodes are placed with these bits to spare, so that they round to the working precision.
_NODE_GUARD_BITS = 32
# Balls outside the ladder carry a little over log2(10) bits for each digit, and some whole words to spare.
_BITS_PER_DIGIT_ASKED = 4
_RATE_SPARE_BITS = 128
# A time or a frequency stands for zero if it lies this many digits below those asked for, which no rate can make up.
_NEGLIGIBLE_DIGITS = 20

# The search for a quantile starts at the mean time of a neutral pair.
_FIRST_GUESS = Fraction(2)
# Cheap runs first bracket it within this ratio. They give about three decimals, so they go no further into a tail.
_ROUGH_EFFORT = Effort(resolution=4, arithmetic=HARDWARE, goal=-20)
_ROUGH_BRACKET = 1.02
_ROUGH_TAIL = Fraction(1, 100)
# Beyond the longest mean time that the least mutation allows.
_LATEST_GUESS = 10**22
# From this many genes on, a contour takes seconds.
_LARGE_SAMPLE = 20
# One step changes the time by at most this factor, so it stays in the same window or the next.
_LARGEST_STEP = 4
# It ends when the time has settled to these digits beyond the request, so that the tail's error is all that counts.
_SETTLED_DIGITS = 4
# Newton's method needs a handful of steps; this leaves room for bisection.
_MOST_STEPS = 200
# Earlier times need killing rates near the limit that the engines accept.
_EARLIEST_QUANTILE = 1e-6


class Contour(NamedTuple):
    """The nodes and weights of a rule, and a run at each node.

    The runs' fields are curves for the law at a point, and otherwise the moments of any engine for averages.
    """

    nodes: Array
    weights: Array
    runs: list[Run[Any]]
    noise: float
    excess: float


# From a contour to E[exp(-z T)] at its nodes.
Reader = Callable[[Contour], Array]


class CoalescenceTime:
    """The law of the time to the common ancestor: for a sample or a random one, at a point or on average."""

    def __init__(
        self, diffusion: Diffusion, n: int, digits: int, fixed: Point | None, progress: Progress = iter
    ) -> None:
        if fixed is None:
            check_moderate_rates(diffusion, "a distribution")
        self.diffusion = diffusion
        self.problem = Problem(TMRCA, n)
        self.digits = digits
        self.fixed = fixed
        self.progress = progress
        self.ladders: dict[tuple[Window, bool], Ladder[Contour]] = {}
        self._rough: dict[tuple[Window, bool], Contour] = {}

    def _window(self, t: Fraction, point: Point | None, narrow: bool = False) -> Window:
        return window_for(t, 0 if point is None else self.diffusion.strength, narrow)

    def _quantile_ladder(self, t: Fraction, point: Point | None) -> Ladder[Contour]:
        """A large sample's first quantile may be the only one, and gets a narrow window. Later ones share wide ones."""
        pointwise, narrow = point is not None, self._window(t, point, narrow=True)
        is_first = self.problem.n >= _LARGE_SAMPLE and not self.ladders
        window = narrow if is_first or (narrow, pointwise) in self.ladders else self._window(t, point)
        return self._ladder(window, pointwise)

    def _runner(self, window: Window, pointwise: bool, resolution: float) -> Callable[[Effort], Contour]:
        """Its mesh is planned for this resolution."""
        problem = self.problem._replace(discount=window.hardest_killing(resolution))
        genealogy = by_levels(self.diffusion, problem, self.digits, self.fixed)
        plan = cache(partial(Collocation, self.diffusion, problem, resolution))

        def check_at(effort: Effort) -> Check[Any]:
            if pointwise:
                return PointwiseCheck(plan().engine(effort), self.diffusion)
            return genealogy.averages_check(effort)

        def run(effort: Effort) -> Contour:
            with flint_precision(effort.arithmetic.bits + _NODE_GUARD_BITS):
                nodes, weights, shares = window.rule(effort.resolution)
            check = check_at(effort._replace(solves=len(nodes)))
            runs = [
                checked_run(check, problem._replace(discount=nodes[k]), effort)
                for k in self.progress(range(len(nodes)))
            ]
            excess = float((shares * [x.excess for x in runs]).max())
            return Contour(nodes, weights, runs, max(x.noise for x in runs), excess)

        return run

    def _ladder(self, window: Window, pointwise: bool) -> Ladder[Contour]:
        if (window, pointwise) not in self.ladders:
            run = self._runner(window, pointwise, first_resolution(self.digits + _SPARE_DIGITS))
            self.ladders[window, pointwise] = Ladder(run, self.digits, spare=_SPARE_DIGITS)
        return self.ladders[window, pointwise]

    def _rough_cdf(self, t: Fraction, read: Reader, point: Point | None) -> float:
        """From any run that serves this time, or else from a cheap one. Nothing confirms it."""
        key = self._window(t, point), point is not None
        with flint_precision(2 * WORD_BITS), np.errstate(all="ignore"):
            if key in self.ladders and self.ladders[key].runs:
                self._rough[key] = self.ladders[key].runs[-1]
            elif key not in self._rough:
                self._rough[key] = self._runner(*key, _ROUGH_EFFORT.resolution)(_ROUGH_EFFORT)
            return float(self._inverted("cdf", [t], read, Comparison(self._rough[key], self._rough[key]))[0])

    def _first_guess(self, probability: Fraction, read: Reader, point: Point | None) -> Fraction:
        """Near enough to a quantile that, as a rule, only its own window is solved to all the digits."""
        target = min(max(probability, _ROUGH_TAIL), 1 - _ROUGH_TAIL)
        t, low = _FIRST_GUESS, Fraction(0)
        high: Fraction | None = None
        # A failure here costs only time: the confirmed search goes on from wherever this one got to.
        with suppress(IllConditioned, OutOfReach):
            while _EARLIEST_QUANTILE * _LARGEST_STEP < t < _LATEST_GUESS and (
                high is None or high > low * _ROUGH_BRACKET
            ):
                if self._rough_cdf(t, read, point) < target:
                    low = t
                else:
                    high = t
                t = _next_time(t, Fraction(-1), low, high)
        return t

    def _reader(self, sample: Sample, point: Point | None) -> Reader:
        m, n = self.diffusion.m, self.problem.n
        weights, arrays = sample_weights(m, self.problem.n, n, sample), level_arrays(m, n)
        if point is not None:
            if m > 2:
                raise InputError("the distribution at a point needs two backgrounds; averages are available for more")
            check_pointwise_size(m, self.problem)

        def on_average(run: Run[Moments]) -> acb:
            chance = 1 if sample is None else weights @ balls(run.engine.unit(arrays).moments())
            return acb(weights @ balls(run.fields[n][0].moments()) / chance)

        def at_point(point: Point, run: Run[Curves]) -> acb:
            curves, arithmetic = run.fields[n][0], run.engine.arithmetic
            values = balls(curves.at(exact_points(point[:1], curves.grid.edges, arithmetic), arithmetic))
            chances = sampling_weights(arrays.counts, [point]) if sample is None else 1
            return acb(weights @ (values * chances)[:, 0])

        transform = on_average if point is None else partial(at_point, point)
        # Each entry holds its contour, so that no other can take its id.
        known: dict[int, tuple[Contour, Array]] = {}

        def read(contour: Contour) -> Array:
            if id(contour) not in known:
                known[id(contour)] = contour, objects(transform(run).mid() for run in contour.runs)
            return known[id(contour)][1]

        return read

    def _inverted(self, kind: str, times: list[Fraction], read: Reader, runs: Comparison[Contour]) -> Array:
        def terms(contour: Contour) -> tuple[Array, Array]:
            transform = read(contour)
            factors = contour.weights if kind == "pdf" else contour.weights / contour.nodes
            waves = np.array([[(z * ball(t)).exp() for z in contour.nodes] for t in times]) * factors
            shares = balls(np.exp2([run.noise - contour.noise for run in contour.runs]))
            sums = waves @ (1 - transform if kind == "survival" else transform)
            return objects(x.real for x in sums), np.abs(waves) @ (np.abs(transform) * shares)

        values, sizes = terms(runs.fine)
        coarse = values if runs.coarse is runs.fine else terms(runs.coarse)[0]
        return runs.enclosed(values, values - coarse, sizes)

    def values(self, kind: str, times: list[Fraction], sample: Sample, point: Point | None, floor: float = 0) -> Array:
        """Balls for the "cdf", "survival" or "pdf"."""
        read = self._reader(sample, point)
        result = objects([arb(kind == "survival")] * len(times))
        if kind == "pdf" and self.problem.n == 2 and 0 in times:
            result[[t == 0 for t in times]] = self._first_rate(sample, point)
        windows = {i: self._window(t, point) for i, t in enumerate(times) if t}
        for window in sorted(set(windows.values())):
            chosen = [i for i in windows if windows[i] == window]
            measure = partial(self._inverted, kind, [times[i] for i in chosen], read)
            result[chosen] = self._ladder(window, point is not None).reach(measure, floor)
        return result

    def _first_rate(self, sample: Sample, point: Point | None) -> arb:
        """A pair's density at time zero: its rate of coalescence."""
        negligible = Fraction(1, 10 ** (self.digits + _NEGLIGIBLE_DIGITS))
        if sample is not None and max(sample) < 2:
            return arb(0)
        if point is None:
            return self.values("pdf", [negligible], sample, None)[0]
        if sample is not None and point[sample.index(2)] == 0:
            raise InputError("a pair in a background of frequency zero has no density at time 0; ask for a later time")
        # Just inside the end, where the rate of the absent background is finite.
        inside = tuple(x or negligible for x in point)
        bits = _BITS_PER_DIGIT_ASKED * self.digits + _RATE_SPARE_BITS
        with flint_precision(bits):
            rates = FixedEngine(self.diffusion, inside, Effort(0, arithmetic_for(bits), 0)).rates
            total = arb(0)
            for i, x in enumerate(inside):
                both_here = ball(x**2) if sample is None else sample[i] // 2
                total += rates[i, i] * both_here
            return total

    def quantile(self, probability: Fraction, sample: Sample, point: Point | None) -> arb:
        """Newton's method in t, kept within a bracket. The error is that of the tail, over the density."""
        if probability <= 0.5:
            kind, target, sign = "cdf", probability, 1
        else:
            kind, target, sign = "survival", 1 - probability, -1
        read = self._reader(sample, point)
        t, low = self._first_guess(probability, read, point), Fraction(0)
        high: Fraction | None = None

        def corrected(runs: Comparison[Contour]) -> Array:
            tail, density = (self._inverted(x, [t], read, runs)[0] for x in (kind, "pdf"))
            return objects([ball(t) - sign * (tail - ball(target)) / density])

        for _ in range(_MOST_STEPS):
            ladder = self._quantile_ladder(t, point)
            tail = ladder.reach(partial(self._inverted, kind, [t], read), float(target))[0]
            if sign * (midpoint(tail) - target) < 0:
                low = t
            else:
                high = t
            with flint_precision(_BITS_PER_DIGIT_ASKED * self.digits + WORD_BITS):
                guess = corrected(Comparison(*ladder.runs))[0]
                # A negative time lies outside every bracket.
                newton = midpoint(guess) if guess.is_finite() else Fraction(-1)
            tolerance = t / 10 ** (self.digits + _SETTLED_DIGITS)
            if abs(newton - t) < tolerance or (high is not None and high - low < tolerance):
                return ladder.reach(corrected)[0]
            t = _next_time(t, newton, low, high)
            if t < _EARLIEST_QUANTILE:
                break
        raise PrecisionError(
            f"cannot find the quantile {float(probability):g}: it lies too near time 0; ask for a later one"
        )


def _next_time(t: Fraction, newton: Fraction, low: Fraction, high: Fraction | None) -> Fraction:
    """Newton's step if it is safe. Otherwise the longest step toward a bracket's open side, or else its middle."""
    earliest = max(low, t / _LARGEST_STEP)
    latest = t * _LARGEST_STEP if high is None else min(high, t * _LARGEST_STEP)
    if earliest < newton < latest:
        return newton
    if high is None:
        return latest
    if low == 0:
        return earliest
    return (low + high) / 2
