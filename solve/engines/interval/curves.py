"""A level's solution as functions on all of [0, 1]: a series at each end, and polynomials between."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from solve.engines.interval.mesh import Edges
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array, flint_precision
from solve.numbers.legendre import Basis, legendre_values

# Keeps the table of Legendre values within some tens of megabytes.
_POINTS_AT_ONCE = 20_000
# A choice of states.
Rows = list[int] | slice


class Grid:
    """Panels in x = log(p/q). There the logarithms at the ends are smooth, and the equations have no poles."""

    def __init__(self, edges: Edges, basis: Basis) -> None:
        self.edges = edges
        self.basis = basis
        self.arithmetic = basis.arithmetic
        x = self.arithmetic.apply("log", self.arithmetic.array(p / (1 - p) for p in edges))
        self.centres, self.half_widths = (x[1:] + x[:-1]) / 2, (x[1:] - x[:-1]) / 2
        odds = self.arithmetic.apply("exp", self.centres[:, None] + self.half_widths[:, None] * basis.points)
        self.q = 1 / (1 + odds)
        self.p = odds * self.q
        # dp/dt, and the second derivative over it, for each panel's coordinate t.
        self.stretch = self.p * self.q * self.half_widths[:, None]
        self.bend = (self.q - self.p) * self.half_widths[:, None]
        # The lengths of the end pieces, and the frequency of the other background at their edges.
        self.lengths = edges[0], 1 - edges[-1]
        self.far = self.arithmetic.array((1 - edges[0], edges[-1]))


@lru_cache(maxsize=8)
def grid_on(edges: Edges, basis: Basis) -> Grid:
    """Similar models share a mesh."""
    return Grid(edges, basis)


class Points(NamedTuple):
    """Frequencies, each with the index of its stretch: 0 and the last are the end pieces."""

    p: Array
    q: Array
    stretch: Array


def exact_points(frequencies: Sequence[Fraction], edges: Edges, arithmetic: Arithmetic) -> Points:
    p, q = arithmetic.array(frequencies), arithmetic.array(1 - x for x in frequencies)
    return Points(p, q, np.array([bisect_right(edges, x) for x in frequencies], dtype=int))


def float_points(frequencies: Array, edges: Edges) -> Points:
    p = frequencies * HARDWARE.one
    return Points(p, 1 - p, np.searchsorted(HARDWARE.array(edges), p, side="right"))


def float_values(curves: "Curves", rows: Rows, frequencies: Array) -> Array:
    """Doubles by state and point, quickly."""
    with flint_precision(curves.grid.arithmetic.bits):
        chunks = np.array_split(frequencies, 1 + len(frequencies) // _POINTS_AT_ONCE)
        return np.hstack([curves.at(float_points(x, curves.grid.edges), HARDWARE, rows).astype(float) for x in chunks])


def _padded_gap(fine: Array, coarse: Array) -> Array:
    gap = fine.copy()
    gap[tuple(map(slice, coarse.shape))] -= coarse
    return np.abs(gap)


@dataclass
class Curves:
    """`vectors` has the shape (states, panels, ...); `series` is as in ends.py."""

    grid: Grid
    vectors: Array
    series: tuple[Array, Array]
    compared: tuple[Array, Array] | None = None
    is_unit: bool = False

    def __add__(self, other: "Curves") -> "Curves":
        series = self.series[0] + other.series[0], self.series[1] + other.series[1]
        return Curves(self.grid, self.vectors + other.vectors, series)

    @cached_property
    def nodes(self) -> Array:
        """Values at the points of each panel."""
        return self.grid.arithmetic.times(self.vectors, self.grid.basis.value_matrix)

    @cached_property
    def coefficients(self) -> Array:
        return self.grid.arithmetic.times(self.vectors, self.grid.basis.to_coefficients)

    @cached_property
    def samples(self) -> Array:
        """Values at every node and at both ends, by state."""
        ends = [series[0, 0][:, None] for series in self.series]
        return np.hstack([ends[0], self.nodes.reshape(len(self.nodes), -1), ends[1]])

    def _magnitudes(self) -> tuple[Array, list[Array]]:
        """At the points of the panels, and at both edges of each end piece."""
        inside = np.abs(self.grid.arithmetic.settled(self.nodes))
        at_ends = [np.abs(self.grid.arithmetic.settled(series[0, 0])) for series in self.series]
        return inside, [np.column_stack([at_ends[end], inside[:, -end, end - 2]]) for end in (0, 1)]

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        """The least and the largest magnitude on each stretch, by state."""
        inside, ends = self._magnitudes()
        stretches = ends[0], inside, ends[1]
        least = np.column_stack([x.min(axis=-1) for x in stretches])
        largest = np.column_stack([x.max(axis=-1) for x in stretches])
        return least, largest

    def gaps(self, coarse: "Curves") -> Array:
        """A bound on the distance from a coarser solution on each stretch: no basis function exceeds one."""
        if self.compared is not None and self.compared[0] is coarse.vectors:
            return self.compared[1]
        if coarse is self:
            return np.zeros((len(self.vectors), len(self.grid.edges) + 1), dtype=self.vectors.dtype)
        promoted = self.grid.arithmetic.promoted if coarse.grid.arithmetic is not self.grid.arithmetic else np.asarray
        inside = _padded_gap(self.coefficients, promoted(coarse.coefficients)).sum(axis=2)
        ends = [_padded_gap(a, promoted(b)).sum(axis=(0, 1)) for a, b in zip(self.series, coarse.series)]
        self.compared = coarse.vectors, np.column_stack([ends[0], inside, ends[1]])
        return self.compared[1]

    def at(self, points: Points, arithmetic: Arithmetic, rows: Rows = slice(None)) -> Array:
        """Values by state and point, in the arithmetic of the points: the solution's own, or the hardware's."""
        grid = self.grid
        cast = np.asarray if arithmetic is grid.arithmetic else arithmetic.promoted
        values = np.zeros((len(self.vectors[rows]), len(points.p)), dtype=cast(self.series[0][:1, :1]).dtype)
        inside = (points.stretch > 0) & (points.stretch < len(grid.edges))
        if inside.any():
            panels = points.stretch[inside] - 1
            centres, half_widths = cast(grid.centres)[panels], cast(grid.half_widths)[panels]
            t = (arithmetic.apply("log", points.p[inside] / points.q[inside]) - centres) / half_widths
            coefficients = self.coefficients if arithmetic is grid.arithmetic else self._rough_coefficients
            functions = arithmetic.settled(legendre_values(t, coefficients.shape[2]).T)
            values[:, inside] = (coefficients[rows][:, panels] * functions).sum(axis=2)
        for end, chosen in enumerate((points.stretch == 0, points.stretch == len(grid.edges))):
            if chosen.any():
                z = (points.p, points.q)[end][chosen] / arithmetic.number(grid.lengths[end])
                series = cast(self.series[end][..., rows])
                functions = arithmetic.matrix(_series_functions(arithmetic, z, *series.shape[:2]))
                values[:, chosen] = arithmetic.times(series.reshape(-1, series.shape[2]).T, functions)
        return values

    @cached_property
    def _rough_coefficients(self) -> Array:
        return HARDWARE.promoted(self.coefficients)


def _series_functions(arithmetic: Arithmetic, z: Array, orders: int, logs: int) -> Array:
    log = arithmetic.apply("log", np.where(z == 0, arithmetic.one, z))
    powers, log_powers = [z * 0 + 1], [z * 0 + 1]
    for _ in range(1, orders):
        powers.append(powers[-1] * z)
    for power in range(1, logs):
        log_powers.append(log_powers[-1] * log / power)
    return (np.stack(powers)[:, None] * np.stack(log_powers)).reshape(orders * logs, -1)
