"""The numbers behind a result: computed on demand, converted to the model's units, and remembered."""

from collections.abc import Sequence

import numpy as np
from flint import arb

from derive.errors import InputError
from solve.control.genealogy import Genealogy, Sample, float_values
from solve.control.routes import Point
from solve.numbers.arithmetic import Array, ball, flint_precision, objects
from solve.numbers.decimals import trimmed
from solve.reports.progress import progress_bar
from solve.results.request import Request, Statistic

Place = tuple[Sample, Point | None]
_MOST_REMEMBERED_AT_ONCE = 2000


class Values:
    """`known` maps a sample (None if random) and a point (None on average) to balls."""

    def __init__(self, request: Request, statistic: Statistic, solvers: dict[int, Genealogy] | None = None) -> None:
        self.request, self.statistic, self.solvers = request, statistic, {} if solvers is None else solvers
        self.last_doubles: tuple[Array, Array] | None = None
        self.known: dict[Place, Array] = {}
        self.unit = request.model._spec.time_unit**statistic.time_power
        self.largest_error, self.covers_interval = arb(0), False
        if statistic.orders not in self.solvers:
            self.solvers[statistic.orders] = Genealogy(
                request.model._diffusion,
                request.problem(statistic.orders),
                request.digits,
                fixed=request.fixed,
                iterate=request.method == "iteration",
                progress=progress_bar,
            )
        self.solver = self.solvers[statistic.orders]

    def _combine(self, values: Array) -> Array:
        values = self.statistic.combine(values)
        return values if self.unit == 1 else values * ball(self.unit)

    def _finished(self, values: Array) -> Array:
        values = objects((trimmed(x, self.request.digits) for x in values.flat), values.shape)
        self.largest_error = max([self.largest_error, *(x.rad() for x in values.flat)])
        return values

    def average(self, sample: Sample = None) -> Array:
        if (sample, None) not in self.known:
            if self.solver.iterate and sample is None:
                values = self.solver.integrated(self._combine)
            else:
                values = self.solver.average(sample, self._combine, self.statistic.floor)
            self.known[sample, None] = self._finished(values)
        return self.known[sample, None]

    def at(self, samples: Sequence[Sample], points: Sequence[Point]) -> Array:
        """Balls by sample, point and component."""
        if self.request.fixed is not None:
            if any(point != self.request.fixed for point in points):
                raise InputError("this result holds the frequency fixed; ask for its values at that frequency only")
            return np.array([[self.average(sample)] * len(points) for sample in samples])
        places = [(sample, point) for sample in samples for point in points]
        if not all(place in self.known for place in places):
            values = self._finished(self.solver.at(samples, points, self._combine, self.statistic.floor))
            values = np.moveaxis(values, 0, -1)
            if len(points) > _MOST_REMEMBERED_AT_ONCE:
                return values
            self.known = dict(zip(places, values.reshape(len(places), -1))) | self.known
        return np.array([self.known[place] for place in places]).reshape(len(samples), len(points), -1)

    @property
    def has_curves(self) -> bool:
        """Whether the statistic is itself one of the solved functions on [0, 1]."""
        request = self.request
        return (
            request.m == 2
            and request.fixed is None
            and self.statistic.name in ("mean", "moment")
            and not self.statistic.vector
        )

    def doubles(self, rows: Array | slice, frequencies: Array) -> Array:
        if frequencies.size * self.request.n > _MOST_REMEMBERED_AT_ONCE:
            return float_values(self.solver.curves(-1), rows, frequencies) * float(self.unit)
        # The other states are usually wanted next, at the same points.
        if self.last_doubles is None or not np.array_equal(self.last_doubles[0], frequencies):
            self.last_doubles = frequencies.copy(), float_values(self.solver.curves(-1), slice(None), frequencies)
        return self.last_doubles[1][rows] * float(self.unit)

    def error_estimate(self) -> arb:
        self.average()
        if self.has_curves and not self.covers_interval and (self.request.n == 2 or self.solver.pointwise):
            smallest, curves = self.solver.everywhere()[-1], self.solver.curves(-1)
            with flint_precision(64):
                # The margin and the rounding that any single value gets.
                margin = 3 * ball(curves.extremes[1].max()) / 10 ** (self.request.digits + 3)
                bound = (max(x.rad() for x in smallest.flat) + margin) * ball(self.unit)
                self.largest_error = max(self.largest_error, bound.abs_upper())
            self.covers_interval = True
        return self.largest_error
