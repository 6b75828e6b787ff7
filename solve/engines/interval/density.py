"""The stationary density, and a quadrature rule for it."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.interval.geometry import Panels, panels_on
from solve.engines.interval.mesh import Edges
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array
from solve.numbers.legendre import Basis, gauss_basis, legendre_values


def _slopes(diffusion: Diffusion, panels: Panels) -> Array:
    selection = diffusion.selection(panels.arithmetic, panels.edges[:-1], panels.p, panels.q)
    slopes = diffusion.kernel.density_slope((panels.p, panels.q), selection, diffusion.numbers(panels.arithmetic))
    return slopes + np.zeros_like(panels.p)


def quadrature_edges(diffusion: Diffusion, n: int, required: Iterable[Fraction] = ()) -> Edges:
    """Panels on which the density times any p^i q^(n-i) is resolved wherever it has its mass.

    The mass lies in a peak, whose width the curvature of the logarithm sets, or against an end or a kink, where
    its slope does. Panels also grow no faster than their distance from the singular ends.
    """
    sampled = panels_on(diffusion.breaks, gauss_basis(24, HARDWARE))
    slopes, p = _slopes(diffusion, sampled).astype(float), sampled.p.astype(float)
    bends = np.abs((slopes[:, 1:] - slopes[:, :-1]) / np.maximum(p[:, 1:] - p[:, :-1], 1e-15)).max(axis=1)
    powers = n + float(sum(diffusion.kernel.density_exponents(diffusion.numbers(HARDWARE), HARDWARE.one)))
    kinks = (Fraction(0), *(b.left for a, b in pairwise(diffusion.pieces) if a.formula != b.formula), Fraction(1))
    # Rounded up to a coarse scale, so that similar models share a mesh.
    steep, sharp, spread = (
        2 ** (math.ceil(2 * math.log2(x)) / 2) for x in (np.abs(slopes).max() + powers, bends.max() + 1, powers)
    )
    return _graded(tuple(sorted({*diffusion.breaks, *required})), kinks, steep, sharp, spread)


@lru_cache(maxsize=64)
def _graded(start: Edges, kinks: Edges, slope: float, bend: float, powers: float) -> Edges:
    waiting, edges = list(pairwise(start)), [Fraction(1)]
    while waiting:
        left, right = waiting.pop()
        a, b, width, after = float(left), float(1 - right), float(right - left), bisect_right(kinks, left)
        gap = float(min(left - kinks[after - 1], kinks[after] - right))
        limits = [6 / slope + 3 * gap, 8 / math.sqrt(bend), 8 * math.sqrt((min(a, b) + width / 2) / powers)]
        if width <= min(*limits, *(3 * x or 0.3 for x in (a, b))):
            edges.append(left)
        else:
            quarters = 2 if width < 15 * min(a, b) else 1 if a <= b else 3
            cut = Fraction(quarters, 4) if width > 0.7 else left + (right - left) * quarters / 4
            waiting += [(left, cut), (cut, right)]
    return tuple(reversed(edges))


class StationaryRule:
    """`masses` at the points of `panels` integrate smooth functions against the stationary density."""

    def __init__(self, diffusion: Diffusion, edges: Edges, degree: int, arithmetic: Arithmetic) -> None:
        self.edges, self.arithmetic = edges, arithmetic
        basis = gauss_basis(degree, arithmetic)
        self.panels = panels_on(edges, basis)
        half = self.panels.half_widths
        self.exponents = a, b = diffusion.kernel.density_exponents(diffusion.numbers(arithmetic), arithmetic.one)

        slopes = _slopes(diffusion, self.panels) * half[:, None]
        self.potential = arithmetic.times(slopes, basis.antiderivative_matrix)
        self.potential[1:, 0] += np.cumsum(self.potential.sum(axis=1))[:-1]
        log_p, log_q = self.panels.logs
        logs = arithmetic.times(self.potential, basis.polynomial_matrix) + log_p * (a - 1) + log_q * (b - 1)
        rough = arithmetic.rounded(logs)
        self.shift = logs.flat[rough.argmax()]
        weights = basis.weights[None].repeat(len(half), axis=0)
        weights[0], weights[-1] = _singular_weights(basis, a), _singular_weights(basis, b)[::-1]
        masses = arithmetic.apply("exp", logs - self.shift) * weights * half[:, None]
        self.total = masses.sum()
        self.masses = masses / self.total
        self.noise = math.log2(np.abs(rough).max() + degree**2) - arithmetic.bits

    def log_density(self, frequencies: Sequence[Fraction]) -> Array:
        """At points strictly inside [0, 1], or at an end where its exponent is zero."""
        arithmetic, (a, b) = self.arithmetic, self.exponents
        panels = [min(bisect_right(self.edges, x), len(self.edges) - 1) - 1 for x in frequencies]
        t = (
            arithmetic.array(x - self.edges[i] for x, i in zip(frequencies, panels)) / self.panels.half_widths[panels]
            - 1
        )
        logs = (self.potential[panels].T * legendre_values(t, self.potential.shape[1])).sum(axis=0)
        logs = logs + arithmetic.apply("log", arithmetic.array(x or 1 for x in frequencies)) * (a - 1)
        logs = logs + arithmetic.apply("log", arithmetic.array(1 - x or 1 for x in frequencies)) * (b - 1)
        return logs - self.shift - arithmetic.apply("log", self.total)


def _singular_weights(basis: Basis, exponent: Array) -> Array:
    """Weights that are exact for (1 + t)^(exponent - 1) times a polynomial, to be used on that whole product.

    They come from closed-form Legendre moments, which stay accurate as the exponent nears zero.
    """
    arithmetic = basis.arithmetic
    fraction = exponent - max(0, math.floor(float(exponent) - 0.5))
    k = np.arange(basis.degree).astype(basis.nodes.dtype)
    moments = np.cumprod((fraction - k) / (fraction + k)) * (2 / fraction)
    return arithmetic.times(moments[None], basis.moment_matrix)[0] * arithmetic.apply(
        "exp", basis.log_nodes * (1 - fraction)
    )
