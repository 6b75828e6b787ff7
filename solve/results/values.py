"""The numbers behind a result: computed on demand, converted to the model's units, and remembered."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from derive.errors import PrecisionError
from derive.lineages import compositions, multinomial
from derive.syntax import Node
from solve.control.choice import AnyGenealogy, genealogy_for
from solve.control.genealogy import Sample
from solve.control.history import HistoryGenealogy
from solve.control.interval import IntervalGenealogy
from solve.control.ladder import confirmed_digits
from solve.control.proved import ProvedGenealogy
from solve.control.reference import ReferenceGenealogy
from solve.control.stationary import stationary_density
from solve.engines.diffusion import Point
from solve.engines.interval.curves import float_values
from solve.formulas.kinks import has_certain_kinks
from solve.inputs.numbers import read_point
from solve.models.kernels import reference_code_for
from solve.numbers.arithmetic import Array, ball, flint_precision, objects
from solve.numbers.scalars import with_guard_digits
from solve.reports.progress import progress_bar
from solve.results.request import Request
from solve.results.statistics import Statistic

Place = tuple[Sample, Point | None]
Solver = AnyGenealogy | ReferenceGenealogy | ProvedGenealogy | HistoryGenealogy
# More points than this are for a plot or an integral, and would only swell a saved result.
_MOST_REMEMBERED_AT_ONCE = 2000


def _solver_for(request: Request, orders: int) -> Solver:
    diffusion, problem = request.spec.diffusion, request.problem(orders)
    if request.prove:
        if not has_certain_kinks(Node("sub", tuple(request.spec.fitness))):
            raise PrecisionError(
                "no proof was found: a kink of s cannot be shown to be a single one; "
                "write its place as a number, or leave out prove for an estimate"
            )
        return ProvedGenealogy(diffusion, problem, request.digits, progress_bar)
    if request.method == "reference":
        code = reference_code_for(request.model.parameters.get("events", "paper"), request.definition, request.n)
        return ReferenceGenealogy(vars(code), diffusion, problem, request.digits)
    solver: AnyGenealogy | HistoryGenealogy
    if request.history is not None:
        solver = HistoryGenealogy(request.history, problem, request.digits, progress_bar)
    else:
        solver = genealogy_for(
            diffusion, problem, request.digits, fixed=request.fixed, method=request.method, progress=progress_bar
        )
    solver.may_settle = request.may_settle
    return solver


class Values:
    """`known` maps a sample (None if random) and a point (None on average) to balls."""

    def __init__(self, request: Request, statistic: Statistic, solvers: dict[int, Solver] | None = None) -> None:
        """`solvers`, by the number of moments, may be shared with other statistics of the request."""
        self.request, self.statistic, self.solvers = request, statistic, {} if solvers is None else solvers
        self.last_doubles: tuple[Array, Array] | None = None
        self.known: dict[Place, Array] = {}
        self.unit = request.spec.time_unit**statistic.time_power
        self.largest_error, self.covers_interval = arb(0), False
        if statistic.orders not in self.solvers:
            self.solvers[statistic.orders] = _solver_for(request, statistic.orders)
        self.solver = self.solvers[statistic.orders]

    def combine(self, values: Array) -> Array:
        values = self.statistic.combine(values)
        return values if self.unit == 1 else values * ball(self.unit)

    def finished(self, values: Array) -> Array:
        values = objects((with_guard_digits(x, self.request.digits) for x in values.flat), values.shape)
        self.largest_error = max([self.largest_error, *(x.rad() for x in values.flat)])
        return values

    def average(self, sample: Sample = None) -> Array:
        if (sample, None) not in self.known:
            self.known[sample, None] = self.finished(self.solver.average(sample, self.combine, self.statistic.floor))
        return self.known[sample, None]

    def at(self, samples: Sequence[Sample], points: Sequence[Point]) -> Array:
        """Balls by sample, point and component."""
        if all(point == self.request.fixed for point in points):
            return np.array([[self.average(sample)] * len(points) for sample in samples])
        places = [(sample, point) for sample in samples for point in points]
        if not all(place in self.known for place in places):
            values = self.finished(self.solver.at(samples, points, self.combine, self.statistic.floor))
            values = np.moveaxis(values, 0, -1)
            if len(points) > _MOST_REMEMBERED_AT_ONCE:
                return values
            self.known = dict(zip(places, values.reshape(len(places), -1))) | self.known
        return np.array([self.known[place] for place in places]).reshape(len(samples), len(points), -1)

    def digits_of(self, values: Array) -> int:
        """Of balls from `at`."""
        request = self.request
        return confirmed_digits(values, request.digits, self.statistic.floor) if request.may_settle else request.digits

    def density(self, frequencies: Sequence[Fraction]) -> Array:
        """The density of the frequency for two backgrounds, by the request's own method."""
        if isinstance(self.solver, ReferenceGenealogy | HistoryGenealogy):
            return self.solver.density(frequencies)
        return stationary_density(self.request.spec.diffusion, frequencies, self.request.digits)

    @property
    def curves(self) -> IntervalGenealogy | None:
        """The solver, if the statistic is itself one of the functions that it has on all of [0, 1]."""
        is_solved_for = self.statistic.name in ("mean", "moment") and not self.statistic.vector
        return self.solver if is_solved_for and isinstance(self.solver, IntervalGenealogy) else None

    @np.errstate(all="ignore")
    def doubles(self, sample: Sample, p: Array) -> Array:
        """At many frequencies at once, for two backgrounds."""
        if self.curves is None:
            return self.at([sample], [read_point(2, x) for x in p])[0, :, 0].astype(float)
        if sample is not None:
            return self._on_curves(self.curves, [sample[1]], p)[0]
        chances = [float(multinomial((i, j))) * p**i * (1 - p) ** j for i, j in compositions(self.request.n, 2)]
        return (self._on_curves(self.curves, slice(None), p) * chances).sum(axis=0)

    def _on_curves(self, solver: IntervalGenealogy, rows: list[int] | slice, p: Array) -> Array:
        if p.size * self.request.n > _MOST_REMEMBERED_AT_ONCE:
            return float_values(solver.curves(-1), rows, p) * float(self.unit)
        # The other states are usually wanted next, at the same points.
        if self.last_doubles is None or not np.array_equal(self.last_doubles[0], p):
            self.last_doubles = p.copy(), float_values(solver.curves(-1), slice(None), p)
        return self.last_doubles[1][rows] * float(self.unit)

    def error_estimate(self) -> arb:
        self.average()
        solver = self.curves
        if solver is not None and not self.covers_interval and (self.request.n == 2 or solver.has_values):
            smallest, curves = solver.everywhere()[-1], solver.curves(-1)
            with flint_precision(64):
                # The margin and the rounding that any single value gets.
                margin = 3 * ball(curves.extremes[1].max()) / 10 ** (self.request.digits + 3)
                bound = (max(x.rad() for x in smallest.flat) + margin) * ball(self.unit)
                self.largest_error = max(self.largest_error, bound.abs_upper())
            self.covers_interval = True
        return self.largest_error
