"""The time-dependent system (23), solved by inverting its Laplace transform.

The transform at a complex point is the identity system with that killing rate. The trapezoidal rule on a
hyperbola (Weideman and Trefethen, 2007) then serves every time in a window.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb

from derive.errors import InputError, PrecisionError
from derive.quantity import TMRCA
from solve.control.choice import genealogy_for
from solve.control.genealogy import Sample, sample_weights, sampling_weights
from solve.control.ladder import Comparison, Ladder
from solve.control.residuals import Check, PointwiseCheck, checked_run
from solve.control.sizes import check_pointwise_size
from solve.engines.diffusion import Diffusion, Point
from solve.engines.fixed import FixedEngine
from solve.engines.interval.curves import exact_points
from solve.engines.interval.plan import Collocation
from solve.engines.levels import Problem, level_arrays
from solve.engines.protocols import Progress, Run
from solve.numbers.arithmetic import (
    Array,
    arithmetic_for,
    ball,
    balls,
    flint_precision,
    midpoint,
    objects,
)
from solve.numbers.effort import Effort

_WINDOW = 8
# The spectrum is taken to lie within _SECTOR of the negative axis; _TILT is the best angle for that window.
_SECTOR, _TILT = 0.2, 0.95
_STRIP = 4 * _TILT - math.pi + 2 * _SECTOR
_SPAN = math.acosh(((math.pi - 2 * _TILT - 2 * _SECTOR) * _WINDOW + _STRIP) / (_STRIP * math.sin(_TILT)))
_DIGITS_PER_NODE = math.pi * (math.pi - 2 * _TILT - 2 * _SECTOR) / _SPAN / math.log(10)
_SPARE_DIGITS = 1.5


class Contour(NamedTuple):
    """Half of a hyperbola, with the weights of the trapezoidal rule and a run at each node."""

    nodes: Array
    weights: Array
    runs: list[Run]
    noise: float
    excess: float


def _hyperbola(latest: float, resolution: float) -> tuple[Array, Array]:
    count = math.ceil(resolution / _DIGITS_PER_NODE)
    step, scale = arb(_SPAN / count), arb(math.pi * _STRIP / _SPAN * count / latest)
    angles = [acb(-_TILT, step * k) for k in range(count + 1)]
    weights = objects(scale * step * angle.cos() / arb.pi() for angle in angles)
    weights[0] /= 2
    return objects((scale * (1 + angle.sin())).mid() for angle in angles), weights


class CoalescenceTime:
    """The law of the time to the common ancestor: for a sample or a random one, at a point or on average."""

    def __init__(
        self, diffusion: Diffusion, n: int, digits: int, fixed: Point | None, progress: Progress = iter
    ) -> None:
        self.diffusion = diffusion
        self.problem = Problem(TMRCA, n)
        self.digits = digits
        self.fixed = fixed
        self.progress = progress
        self.ladders: dict[tuple[int, bool], Ladder] = {}

    def _ladder(self, window: int, pointwise: bool) -> Ladder:
        if (window, pointwise) not in self.ladders:
            latest = float(_WINDOW) ** (window + 1) / 2
            resolution = self.digits + _SPARE_DIGITS + 2
            problem = self.problem._replace(discount=Fraction(20 * resolution / latest))
            genealogy = genealogy_for(self.diffusion, problem, self.digits, fixed=self.fixed)
            plan = cache(partial(Collocation, self.diffusion, problem, resolution))

            def check_at(effort: Effort) -> Check:
                if pointwise:
                    return PointwiseCheck(plan().engine(effort), self.diffusion)
                return genealogy.averages_check(effort)

            def run(effort: Effort) -> Contour:
                with flint_precision(effort.arithmetic.bits + 32):
                    nodes, weights = _hyperbola(latest, effort.resolution)
                check = check_at(effort)
                runs = [
                    checked_run(check, problem._replace(discount=nodes[k]), effort)
                    for k in self.progress(range(len(nodes)))
                ]
                # Far nodes are solved less well, and count only as much as exp(z t) does at the earliest time.
                shares = np.exp(np.minimum([float(z.real) * latest / _WINDOW for z in nodes], 0))
                excess = float((shares * [x.excess for x in runs]).max())
                return Contour(nodes, weights, runs, max(x.noise for x in runs), excess)

            self.ladders[window, pointwise] = Ladder(run, self.digits, _SPARE_DIGITS)
        return self.ladders[window, pointwise]

    def _reader(self, sample: Sample, point: Point | None) -> Callable[[Contour], Array]:
        """From a contour to E[exp(-z T)] at its nodes."""
        m, n = self.diffusion.m, self.problem.n
        weights, arrays = sample_weights(m, self.problem, n, sample), level_arrays(m, n)
        if point is not None:
            if m > 2:
                raise InputError("the distribution at a point needs two backgrounds; averages are available for more")
            check_pointwise_size(m, self.problem)

        def transform(run: Run) -> Any:
            field, arithmetic = run.fields[n][0], run.engine.arithmetic
            if point is None:
                chance = 1 if sample is None else weights @ balls(run.engine.unit(arrays).moments())
                return weights @ balls(field.moments()) / chance
            values = balls(field.at(exact_points(point[:1], field.grid.edges, arithmetic), arithmetic))
            return weights @ (values * (sampling_weights(arrays.counts, [point]) if sample is None else 1))[:, 0]

        known: dict[int, tuple[Contour, Array]] = {}

        def read(contour: Contour) -> Array:
            if id(contour) not in known:
                known[id(contour)] = contour, objects(acb(transform(run)).mid() for run in contour.runs)
            return known[id(contour)][1]

        return read

    def _inverted(self, kind: str, times: list[Fraction], read: Callable[[Contour], Array], runs: Comparison) -> Array:
        def terms(contour: Contour) -> tuple[Array, Array]:
            transform = read(contour)
            factors = contour.weights if kind == "pdf" else contour.weights / contour.nodes
            waves = np.array([[(z * ball(t)).exp() for z in contour.nodes] for t in times]) * factors
            shares = balls(np.exp2([run.noise - contour.noise for run in contour.runs]))
            sums = waves @ (1 - transform if kind == "survival" else transform)
            return objects(x.real for x in sums), np.abs(waves) @ (np.abs(transform) * shares)

        values, sizes = terms(runs.fine)
        return runs.enclosed(values, values - (values if runs.coarse is runs.fine else terms(runs.coarse)[0]), sizes)

    def values(self, kind: str, times: list[Fraction], sample: Sample, point: Point | None, floor: float = 0) -> Array:
        """Balls for the "cdf", "survival" or "pdf"."""
        read, result = self._reader(sample, point), objects([arb(kind == "survival")] * len(times))
        if kind == "pdf" and self.problem.n == 2 and 0 in times:
            result[[t == 0 for t in times]] = self._first_rate(sample, point)
        windows = np.array([_window(t) if t else math.nan for t in times])
        for window in np.unique(windows[~np.isnan(windows)]):
            chosen = np.flatnonzero(windows == window)
            measure = partial(self._inverted, kind, [times[i] for i in chosen], read)
            result[chosen] = self._ladder(int(window), point is not None).reach(measure, floor)
        return result

    def _first_rate(self, sample: Sample, point: Point | None) -> arb:
        """A pair's density at time zero: its rate of coalescence."""
        m = self.diffusion.m
        if sample is not None and max(sample) < 2:
            return arb(0)
        if point is None:
            return self.values("pdf", [Fraction(1, 10 ** (self.digits + 20))], sample, None)[0]
        if sample is not None and point[sample.index(2)] == 0:
            raise InputError("a pair in a background of frequency zero has no density at time 0; ask for a later time")
        # Just inside the end, where the rate of the absent background is finite.
        gap = Fraction(1, 10 ** (self.digits + 20))
        inside = tuple(x or gap for x in point)
        with flint_precision(4 * self.digits + 128):
            rates = FixedEngine(self.diffusion, inside, Effort(0, arithmetic_for(4 * self.digits + 128), 0)).rates
            return sum(
                rates[i, i] * (ball(x**2) if sample is None else sample[i] // 2) for i, x in zip(range(m), inside)
            )

    def quantile(self, probability: Fraction, sample: Sample, point: Point | None) -> arb:
        """Newton's method in t, kept within a bracket. The error is that of the tail, over the density."""
        kind, target = ("cdf", probability) if probability <= 0.5 else ("survival", 1 - probability)
        read, sign = self._reader(sample, point), 1 if kind == "cdf" else -1
        low, high, t = Fraction(0), None, Fraction(2)

        def corrected(runs: Comparison) -> Array:
            tail, density = (self._inverted(x, [t], read, runs)[0] for x in (kind, "pdf"))
            return objects([ball(t) - sign * (tail - ball(target)) / density])

        for _ in range(200):
            ladder = self._ladder(_window(t), point is not None)
            tail = ladder.reach(partial(self._inverted, kind, [t], read), float(target))[0]
            low, high = (t, high) if sign * (midpoint(tail) - target) < 0 else (low, t)
            with flint_precision(4 * self.digits + 64):
                guess = corrected(Comparison(*ladder.runs))[0]
                newton = midpoint(guess) if guess.is_finite() else Fraction(-1)
            if abs(newton - t) < t / 10 ** (self.digits + 4) or (high and high - low < t / 10 ** (self.digits + 4)):
                return ladder.reach(corrected)[0]
            lower, upper = max(low, t / 4), min(high or 4 * t, 4 * t)
            t = newton if lower < newton < upper else upper if high is None else lower if low == 0 else (low + high) / 2
            if t < 1e-6:
                break
        raise PrecisionError(
            f"cannot find the quantile {float(probability):g}: it lies too near time 0; ask for a later one"
        )


def _window(t: Fraction) -> int:
    return math.floor((math.log2(t.numerator) - math.log2(t.denominator) + 1) / math.log2(_WINDOW))
