"""Where the density lies on the square, and panels that follow it."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solve.engines.triangle.chart import Chart, Grid
from solve.numbers.arithmetic import Array

# In the angle whose squared sine is the frequency, a peak is 1 / sqrt(strength) wide wherever it lies.
_CELLS_PER_ROOT, _LEAST_CELLS = 4, 48
# A panel that does not touch an end reaches at most this many times as far from it as it starts.
# Next to an end's own panel, the solutions are nearly polynomials, and the second ratio serves.
_LARGEST_RATIO, _RATIO_NEAR_AN_END = 2.3, 5.5
# A panel on a face may cost only about this share of what others may.
_END_COST = 0.2
_NEAR = 0.2


class Survey(NamedTuple):
    """Cells on one axis, far finer than panels. Both axes have the same."""

    edges: Array
    middles: Array

    @classmethod
    def for_strength(cls, strength: float) -> "Survey":
        points = np.sin(np.linspace(0, np.pi / 2, 2 * (_LEAST_CELLS + int(_CELLS_PER_ROOT * math.sqrt(strength))) + 1))
        return cls(points[::2] ** 2, points[1::2] ** 2)

    @property
    def grid(self) -> Grid:
        return Grid(self.middles, self.middles[::-1], self.middles, self.middles[::-1])

    def log_masses(self, a: float, b: float) -> Array:
        """Of each cell, under x^(a-1) (1-x)^(b-1)."""
        logs = np.log(self.middles)
        of_start, of_end = (a - 1) * logs, (b - 1) * logs[::-1]
        of_start[0], of_end[-1] = ((x - 1) * math.log(self.edges[1]) - math.log(x) for x in (a, b))
        return of_start + of_end + np.log(np.diff(self.edges))

    def panels(self, cost: Array, used: Array, widest: float) -> Array:
        """Edges round the cells that are used. Each panel costs at most 1, and so does a width of `widest`."""
        first, last = np.flatnonzero(used)[[0, -1]]
        edges = self.edges[first : last + 2]
        total = np.cumsum([0, *np.maximum(cost[first : last + 1], np.diff(edges) / widest)])
        steps = np.linspace(0, total[-1], math.ceil(total[-1]) + 1)
        spent = np.cumsum([0, *cost[first : last + 1]])
        # The solution is singular on a face, which halves the order of convergence in the panel there.
        for end, step, depth in ((0, steps[1], _END_COST), (1, steps[-2], spent[-1] - _END_COST)):
            if edges[-end] == end and abs(np.interp(step, total, spent) - spent[-end]) > 1.5 * _END_COST:
                steps = np.union1d(steps, [np.interp(depth, spent, total)])
        found = np.interp(steps, total, edges)
        found[[0, -1]] = edges[[0, -1]]
        return graded(found)

    def panel_of_cells(self, edges: Array) -> Array:
        """By panel and cell, whether they overlap."""
        return (self.edges[1:] > edges[:-1, None]) & (self.edges[:-1] < edges[1:, None])


def graded(edges: Array) -> Array:
    """With more edges, so that the ends of [0, 1] are no nearer to a panel than its width warrants."""
    found = [edges[0]]
    for left, right in pairwise(edges):
        if left == 0 and right == 1:
            found.append(0.5)
        elif left > 0 and right < 1:
            is_near_end = (left == edges[1] and edges[0] == 0 and right < _NEAR) or (
                right == edges[-2] and edges[-1] == 1 and left > 1 - _NEAR
            )
            ratio = _RATIO_NEAR_AN_END if is_near_end else _LARGEST_RATIO
            count = math.ceil(math.log(max(right / left, (1 - left) / (1 - right)), ratio))
            odds = np.geomspace(left / (1 - left), right / (1 - right), count + 1)[1:-1]
            found.extend(odds / (1 + odds))
        found.append(right)
    return np.array(found)


def log_shares(chart: Chart, survey: Survey, samples: Array) -> Array:
    """For each cell, the logarithm of its largest share in the reference density times p^n, over some samples n."""
    potential, shares = chart.potential.on(survey.grid), []
    for a, b, c in np.array(chart.exponents, dtype=float) + samples:
        masses = potential + survey.log_masses(a, b + c)[:, None] + survey.log_masses(b, c)
        masses -= masses.max()
        shares.append(masses - math.log(np.exp(masses).sum()))
    return np.max(shares, axis=0)


def steepest_changes(values: Array, weights: Array | float) -> list[Array]:
    """For each axis, by cell, the most that the values change across it, times the weights."""
    return [(np.abs(np.gradient(values, axis=axis)) * weights).max(axis=1 - axis) for axis in (0, 1)]
