"""Continuous piecewise polynomials on [0, 1], on panels that shrink geometrically toward both ends."""

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from solve.numbers.arithmetic import Array

# Each layer is this share of the one before. A smaller ratio needs fewer layers, but a higher degree on each.
_RATIO = 0.25
# The tiny panels at the ends hold little of the error, so a parabola serves there.
_LEAST_DEGREE = 2
# Beyond the degree, for the coefficients of the equations and the smooth part of the weight.
_SPARE_NODES = 6


def _weighted_rule(
    left: float, right: float, nodes: int, exponents: tuple[float, float]
) -> tuple[Array, Array, Array, Array]:
    """Nodes on [-1, 1], x and 1 - x there, and weights. At an end, a Gauss-Jacobi rule takes the singular factor."""
    # SciPy is slow to import, and two backgrounds do without it.
    from scipy.special import roots_jacobi

    a, b = exponents[0] - 1, exponents[1] - 1
    taken_a = a if left == 0 else 0
    taken_b = b if right == 1 else 0
    t, weights = roots_jacobi(nodes, taken_b, taken_a)
    half = (right - left) / 2
    x, y = left + half * (1 + t), (1 - right) + half * (1 - t)
    return t, x, y, weights * half ** (1 + (taken_a + taken_b)) * x ** (a - taken_a) * y ** (b - taken_b)


class GradedSpace:
    """Hat functions, then each panel's integrated Legendre polynomials. Degrees fall toward the ends.

    `exponents` (a, b) give the quadrature weight x^(a-1) (1-x)^(b-1). At the quadrature points, `x` and `y` = 1 - x
    both have all their digits, and `shapes` holds the values and the slopes, by point and shape function.
    """

    def __init__(self, degree: int, layers: int, widest: float, exponents: tuple[float, float]) -> None:
        self.inner = inner = np.linspace(_RATIO / 2, 1 - _RATIO / 2, math.ceil((1 - _RATIO) / widest) + 1)
        graded = inner[0] * _RATIO ** np.arange(layers, 0, -1)
        self.edges = np.concatenate([[0], graded, inner, 1 - graded[::-1], [1]])
        # From the end inward the degree rises in a straight line, to just below the full one.
        layered = [_LEAST_DEGREE] + [
            max(_LEAST_DEGREE, round(degree * (k + 1) / (layers + 0.5))) for k in range(layers)
        ]
        self.degrees = layered + [degree] * (len(inner) - 1) + layered[::-1]
        self.starts = np.cumsum([len(self.edges), *(d - 1 for d in self.degrees)])
        self.size = int(self.starts[-1])

        points, weights, values, slopes = [], [], [], []
        for panel, (left, right) in enumerate(pairwise(self.edges)):
            t, x, y, w = _weighted_rule(left, right, self.degrees[panel] + _SPARE_NODES, exponents)
            half = (right - left) / 2
            points.append(np.stack([x, y]))
            weights.append(w)
            values.append(self._shapes(panel, t, 0))
            slopes.append(self._shapes(panel, t, 1) / half)
        self.x, self.y = np.hstack(points)
        self.weights = np.concatenate(weights)
        self.panels = np.repeat(np.arange(len(weights)), [len(w) for w in weights])
        self.shapes = np.vstack(values), np.vstack(slopes)
        # The pairs of shape functions that overlap.
        touching = (self.shapes[0] != 0).astype(float)
        self.tests, self.trials = np.nonzero(touching.T @ touching)

    def _shapes(self, panel: int, t: Array, derivative: int) -> Array:
        degree = self.degrees[panel]
        coefficients = np.eye(degree + 1) - np.eye(degree + 1, k=2)
        coefficients[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
        values = np.zeros((len(t), self.size))
        columns = [panel, panel + 1, *range(self.starts[panel], self.starts[panel + 1])]
        values[:, columns] = legendre.legval(t, legendre.legder(coefficients, derivative)).T
        return values

    def slopes(self, coefficients: Array) -> Array:
        """Derivatives at the quadrature points, along the last axis."""
        hats = len(self.edges)
        linear = (np.diff(coefficients[..., :hats]) / np.diff(self.edges))[..., self.panels]
        return linear + coefficients[..., hats:] @ self.shapes[1][:, hats:].T

    def pairs(self, test: int, trial: int) -> Array:
        """Weighted products at the quadrature points, for each overlapping pair; 1 stands for a derivative."""
        return (self.shapes[test][:, self.tests] * self.shapes[trial][:, self.trials] * self.weights[:, None]).T

    def at(self, x: Array, derivative: int = 0) -> Array:
        """By point and shape function."""
        panels = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.degrees) - 1)
        values = np.zeros((len(x), self.size))
        for panel in np.unique(panels):
            left, right = self.edges[panel : panel + 2]
            half = (right - left) / 2
            inside = panels == panel
            values[inside] = self._shapes(panel, (x[inside] - left) / half - 1, derivative) / half**derivative
        return values
