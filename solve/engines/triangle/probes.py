"""The values f_n on the triangle: at given points, and with their derivatives off the grid for the residual check."""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from solve.engines.protocols import Jet, Probe, Sites
from solve.engines.triangle.chart import AXES, Chart, Grid
from solve.engines.triangle.engine import Surfaces, TestWeight, TriangleEngine
from solve.engines.triangle.plane import Plane
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.effort import Effort
from solve.numbers.sized import Sized

# Where each panel of full degree is probed, as a share of its width.
_IN_PANEL = 0.41
# Two runs are also compared where one frequency is larger or smaller by these shares. They are unequal, so that no
# symmetry of the error can hide it, and small enough to stay among the same panels.
_NEARBY_SHIFTS = (0.07, -0.04)
# By the number of derivatives in u and in v.
Derivatives = dict[tuple[int, int], Array]
_ORDERS = [(i, j) for i in range(3) for j in range(3 - i)]


class Patch(NamedTuple):
    """Points on the square, inside it or on the side that maps to one background's face."""

    grid: Grid
    face: int | None


def _quotient(top: Derivatives, bottom: Derivatives) -> Derivatives:
    """Leibniz's rule, solved for the highest derivative."""
    found: Derivatives = {}
    for i, j in _ORDERS:
        lower = [(a, b) for a, b in product(range(i + 1), range(j + 1)) if (a, b) != (i, j)]
        known = sum((1 + (max(i, j) == 2 and a + b == 1)) * found[a, b] * bottom[i - a, j - b] for a, b in lower)
        found[i, j] = (top[i, j] - known) / bottom[0, 0]
    return found


class ValuesEngine(TriangleEngine):
    def __init__(self, chart: Chart, plane: Plane, weight: TestWeight, effort: Effort, with_faces: bool) -> None:
        super().__init__(chart, plane, weight, effort)
        fullest = [(x.edges.astype(float), np.array(x.degrees) == max(x.degrees)) for x in (plane.u, plane.v)]
        u, v = ((edges[:-1] + _IN_PANEL * np.diff(edges))[full] for edges, full in fullest)
        self._growth = max(2 / np.diff(edges)[full].min() for edges, full in fullest)
        zero = np.zeros(1)
        places = [(u, v, None), *zip((zero, u, u), (v, zero, 1 - zero), chart.order if with_faces else ())]
        self.patches = [Patch(Grid(x, 1 - x, y, 1 - y), face) for x, y, face in places]

    def at(self, field: Surfaces, points: Array) -> Array:
        """By state, at points given as rows of three frequencies."""
        u, second, third = points.T[self.chart.order]
        v = np.divide(second, second + third, out=np.full(len(u), 0.5), where=second + third > 0)
        in_u, in_v = self.plane.u.at(u).astype(float), self.plane.v.at(v).astype(float)
        top, bottom = (
            ((in_u @ self.plane.coefficients(x.astype(float))) * in_v).sum(axis=2) for x in (field.functions, self.law)
        )
        return top / bottom

    def _derivatives(self, functions: Array, grid: Grid) -> Derivatives:
        coefficients = self.plane.coefficients(functions.astype(float))
        in_u, in_v = (
            [space.at(x, order).astype(float) for order in range(3)]
            for space, x in ((self.plane.u, grid.u), (self.plane.v, grid.v))
        )
        return {(i, j): in_u[i] @ coefficients @ in_v[j].T for i, j in _ORDERS}

    @cached_property
    def sites(self) -> list[Sites]:
        found = []
        for grid, face in self.patches:
            x = [y.ravel() for y in self.chart.frequencies(grid)]
            reversal = None if self.chart.is_reversible else self._reversal(grid)
            found.append(Sites(x, self.chart.diffusion.fitness_at(HARDWARE, x), face, reversal))
        return found

    def _reversal(self, grid: Grid) -> list[Array]:
        """The backward drift less the forward one: twice the stationary flux over the density, reversed."""
        (spread, circulation), law = self.chart.generator, self._derivatives(self.law, grid)
        slopes = law[1, 0][0] / law[0, 0][0], law[0, 1][0] / law[0, 0][0]
        along = [
            2 * (sum(x.on(grid) * slopes[j] for (i, j), x in spread.items() if i == axis) - circulation[axis].on(grid))
            for axis in AXES
        ]
        _, u_rest, v, _ = grid.factors
        first, second = along[0], u_rest * along[1] - v * along[0]
        return [(first, second, -first - second)[position].ravel() for position in np.argsort(self.chart.order)[:2]]

    def probe(self, field: Surfaces) -> Probe:
        return Probe([self._jet(field, grid) for grid, _ in self.patches])

    def _jet(self, field: Surfaces, grid: Grid) -> Jet:
        found = _quotient(self._derivatives(field.functions, grid), self._derivatives(self.law, grid))
        found = {order: x.reshape(len(x), -1) for order, x in found.items()}
        f = Sized(found[0, 0])
        # An error in f brings one as large into its derivatives in a panel's own coordinate.
        d = {order: Sized(x, np.abs(x) + f.size * self._growth ** sum(order)) for order, x in found.items()}
        rest, v = (x.ravel() for x in np.broadcast_arrays(*grid.factors[1:3]))
        lean = v / rest
        # The chain rule for the chart's first two frequencies: d/du + lean d/dv, and (d/dv) / rest.
        twist = d[1, 1] + d[0, 1] / rest + d[0, 2] * lean
        slopes = [d[1, 0] + d[0, 1] * lean, d[0, 1] / rest]
        straight = d[2, 0] + (d[1, 1] + d[0, 1] / rest + twist) * lean
        bends = [[straight, twist / rest], [twist / rest, d[0, 2] / rest**2]]

        def in_free(pair: list[Sized]) -> list[Sized]:
            return [pair[0] * first + pair[1] * second for first, second in zip(*self.chart.signs)]

        return Jet(f, in_free(slopes), [in_free(list(column)) for column in zip(*map(in_free, bends))])


def values_at(field: Surfaces, points: Array) -> Array:
    assert isinstance(field.engine, ValuesEngine)
    return field.engine.at(field, points)


def gaps(fine: Surfaces, coarse: Surfaces, points: Array) -> Array:
    """The distance between two solutions, taken nearby too, since at one point it may vanish by chance."""
    nearby = [points, *(points * factors for shift in _NEARBY_SHIFTS for factors in 1 + shift * np.eye(3))]
    nearby = [x / x.sum(axis=1, keepdims=True) for x in nearby]
    return np.max([np.abs(values_at(fine, x) - values_at(coarse, x)) for x in nearby], axis=0)
