"""Continuous piecewise polynomials on an interval, with a quadrature for a weight that is singular at 0 and 1."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise, product

import numpy as np
from numpy.polynomial import legendre

from solve.numbers.arithmetic import HARDWARE, Array

# Beyond the degree, for the coefficients of the equations and the smooth part of the weight.
_SPARE_NODES = 6
# A node that belongs on an end lies this share of its panel away, where every integrand has its limit, and no pole.
_OFF_THE_END = 1e-24


@cache
def _rule(nodes: int, exponent: float | None) -> tuple[Array, Array]:
    """Nodes on [0, 1], and weights that integrate x^(exponent - 1) times a smooth function, or that function alone.

    Under rare mutation nearly all that weight lies at 0. So the rule has a node there, and the rest are ordinary.
    """
    # SciPy is slow to import, and two backgrounds do without it.
    from scipy.special import roots_jacobi

    t, weights = roots_jacobi(nodes, 0, exponent or 0)
    x, weights = (1 + t * HARDWARE.one) / 2, weights / weights.sum(dtype=type(HARDWARE.one))
    if exponent is None:
        return x, weights
    weights = weights / x / (1 + exponent * HARDWARE.one)
    return np.append(_OFF_THE_END, x), np.append(HARDWARE.one / exponent - weights.sum(), weights)


def _shapes(x: Array, y: Array, degree: int, derivative: int) -> Array:
    """The two hats and the integrated Legendre polynomials, by point. y is 1 - x."""
    polynomials = np.eye(degree)[:, 1:] * HARDWARE.one
    if derivative:
        hats = np.array([-1, 1]) * (derivative == 1) + 0 * x[:, None]
        bubbles = legendre.legval(x - y, legendre.legder(polynomials, derivative - 1, scl=2)).T
    else:
        orders = np.arange(1, degree)
        hats = np.stack([y, x], axis=1)
        bubbles = legendre.legval(x - y, legendre.legder(polynomials)).T * (-2 * x * y)[:, None] / (orders**2 + orders)
    return np.hstack([hats, bubbles])


class Space:
    """Hat functions, then each panel's polynomials of higher degree.

    `exponents` (a, b) give the weight x^(a-1) (1-x)^(b-1). At the nodes, `x` and `rest` = 1 - x both have all their
    digits, and `shapes` holds the values and the slopes, by node and shape function.
    """

    def __init__(self, edges: Array, degrees: Sequence[int], exponents: tuple[float, float]) -> None:
        self.edges, self.degrees, self.hats = edges * HARDWARE.one, degrees, len(edges)
        self.starts = np.cumsum([self.hats, *(degree - 1 for degree in degrees)])
        self.size = int(self.starts[-1])
        parts = [self._panel(panel, exponents) for panel in range(len(degrees))]
        self.x, self.rest, self.weights, *self.shapes = map(np.concatenate, zip(*parts))
        self.panels = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
        # By panel and shape function.
        self.support = np.array([np.isin(np.arange(self.size), self._columns(k)) for k in range(len(parts))])
        # The shape functions of each pair, panel after panel.
        self.tests, self.trials = np.array(
            [x for k in range(len(parts)) for x in product(self._columns(k), repeat=2)]
        ).T

    def _columns(self, panel: int) -> list[int]:
        return [panel, panel + 1, *range(self.starts[panel], self.starts[panel + 1])]

    def _on_panel(self, panel: int, x: Array, y: Array, derivative: int) -> Array:
        values, width = np.zeros((len(x), self.size), dtype=self.edges.dtype), self.edges[panel + 1] - self.edges[panel]
        values[:, self._columns(panel)] = _shapes(x, y, self.degrees[panel], derivative) / width**derivative
        return values

    def _panel(self, panel: int, exponents: tuple[float, float]) -> tuple[Array, ...]:
        (left, right), (a, b) = list(pairwise(self.edges))[panel], exponents
        width, taken = right - left, a if left == 0 else b if right == 1 else None
        near, weights = _rule(self.degrees[panel] + _SPARE_NODES, taken)
        share, other = (1 - near, near) if right == 1 else (near, 1 - near)
        x, rest = left + width * share, (1 - right) + width * other
        weights = weights * width * (width if left == 0 else x) ** (a - HARDWARE.one)
        weights = weights * (width if right == 1 else rest) ** (b - HARDWARE.one)
        return x, rest, weights, self._on_panel(panel, share, other, 0), self._on_panel(panel, share, other, 1)

    def pairs(self, test: Array, trial: Array) -> list[Array]:
        """For each panel, products of two tables of shapes in doubles, by pair of its own shapes and by node."""
        products = []
        for panel in range(len(self.degrees)):
            left, right = (x[self.panels == panel][:, self._columns(panel)].astype(float).T for x in (test, trial))
            products.append((left[:, None] * right).reshape(-1, left.shape[1]))
        return products

    def at(self, x: Array, derivative: int = 0) -> Array:
        """By point and shape function."""
        panels = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.degrees) - 1)
        values = np.zeros((len(x), self.size), dtype=self.edges.dtype)
        for panel in np.unique(panels):
            (left, right), inside = self.edges[panel : panel + 2], panels == panel
            share = (x[inside] - left) / (right - left)
            values[inside] = self._on_panel(panel, share, 1 - share, derivative)
        return values
