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
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array, Scalar
from solve.numbers.legendre import Basis, gauss_basis, legendre_values

# A piece is analytic in a box round it, so this many nodes see the slope and curvature of the log density there.
_SAMPLES_IN_A_PIECE = 24
# Nodes of a very short piece may coincide in doubles.
_LEAST_SPACING = 1e-15
# The widths of panels. All are fitted to the nodes that the rules use: wider panels would need more of them.
# At an end or a kink, the log density may change by this much across a panel.
_MOST_LOG_CHANGE = 6
# A panel may be this many times as wide as its distance from an end or a kink.
_WIDTH_PER_DISTANCE = 3
# A panel may span this many standard deviations of a peak.
_PEAK_WIDTHS = 8
# A panel at an end has its own singular weights, and this keeps it clear of the other end.
_WIDEST_AT_AN_END = 0.3
# A panel this many times as wide as its distance from an end is cut at a quarter, which grades it in fewer cuts.
_LOPSIDED = 15
# A panel wider than this is cut at a quarter of [0, 1] itself, so that the edges stay simple.
_NEARLY_WHOLE = 0.7
# From this many panels on, it pays to find those that hold no mass.
_MANY_PANELS = 50
# A log density this far below its peak is beyond the finest run for the most digits,
_NEGLIGIBLE_LOG = 3000
# even beside a sample's chance, in which a lineage's factor is at least the least mutation over the most selection.
_LOG_PER_LINEAGE = 70


def kinks_of(diffusion: Diffusion) -> Edges:
    """The ends, and the frequencies where s changes its formula."""
    return Fraction(0), *(b.left for a, b in pairwise(diffusion.pieces) if a.formula != b.formula), Fraction(1)


def density_slopes(diffusion: Diffusion, panels: Panels) -> Array:
    """Of the logarithm of the density, without its powers of p and q."""
    selection = diffusion.selection(panels.arithmetic, panels.edges[:-1], panels.p, panels.q)
    slopes = diffusion.kernel.density_slope((panels.p, panels.q), selection, diffusion.numbers(panels.arithmetic))
    return slopes + np.zeros_like(panels.p)


def quadrature_edges(diffusion: Diffusion, n: int, required: Iterable[Fraction] = ()) -> Edges:
    """Panels on which the density times any p^i q^(n-i) is resolved wherever it has its mass.

    The mass lies in a peak, whose width the curvature of the logarithm sets, or against an end or a kink, where
    its slope does. Panels also grow no faster than their distance from the singular ends.
    """
    sampled = panels_on(diffusion.breaks, gauss_basis(_SAMPLES_IN_A_PIECE, HARDWARE))
    slopes, p = density_slopes(diffusion, sampled).astype(float), sampled.p.astype(float)
    bends = np.abs((slopes[:, 1:] - slopes[:, :-1]) / np.maximum(p[:, 1:] - p[:, :-1], _LEAST_SPACING)).max(axis=1)
    powers = n + float(sum(diffusion.kernel.density_exponents(diffusion.numbers(HARDWARE), HARDWARE.one)))
    kinks, start = kinks_of(diffusion), {*diffusion.breaks, *required}
    slope, bend, powers = map(_rounded_up, (np.abs(slopes).max() + powers, bends.max() + 1, powers))
    if math.sqrt(bend) > _MANY_PANELS * _PEAK_WIDTHS:
        # Only the panels with mass need to be as narrow as a peak.
        start.update(_edges_with_mass(diffusion, _graded(diffusion.breaks, kinks, slope, bend, powers), n))
        bend = 1
    return _graded(tuple(sorted(start)), kinks, slope, bend, powers)


def _edges_with_mass(diffusion: Diffusion, edges: Edges, n: int) -> list[Fraction]:
    """Those of the panels where the density is not negligible."""
    with np.errstate(all="ignore"):
        panels = StationaryRule(diffusion, edges, _SAMPLES_IN_A_PIECE, HARDWARE).panels_with_mass(n)
    return [edges[panel + side] for panel in panels for side in (0, 1)]


def _rounded_up(size: float) -> float:
    """To a power of sqrt(2), so that similar models share a mesh."""
    return 2 ** (math.ceil(2 * math.log2(size)) / 2)


def _cut(left: Fraction, right: Fraction) -> Fraction:
    from_zero, from_one, width = float(left), float(1 - right), float(right - left)
    if width < _LOPSIDED * min(from_zero, from_one):
        share = Fraction(1, 2)
    elif from_zero <= from_one:
        share = Fraction(1, 4)
    else:
        share = Fraction(3, 4)
    return share if width > _NEARLY_WHOLE else left + (right - left) * share


@lru_cache(maxsize=64)
def _graded(start: Edges, kinks: Edges, slope: float, bend: float, powers: float) -> Edges:
    """`slope` and `bend` bound the derivatives of the log density, and `powers` the exponents of p and q in it."""
    waiting, edges = list(pairwise(start)), [Fraction(1)]
    while waiting:
        left, right = waiting.pop()
        width = float(right - left)
        from_ends = float(left), float(1 - right)
        after = bisect_right(kinks, left)
        from_kink = float(min(left - kinks[after - 1], kinks[after] - right))
        # Where the powers balance the slope, they make a peak that is narrower the nearer it lies to an end.
        from_end = min(from_ends) + width / 2
        widest = min(
            _MOST_LOG_CHANGE / slope + _WIDTH_PER_DISTANCE * from_kink,
            _PEAK_WIDTHS / math.sqrt(bend),
            _PEAK_WIDTHS * max(math.sqrt(from_end / slope), from_end / math.sqrt(powers)),
            *(_WIDTH_PER_DISTANCE * distance or _WIDEST_AT_AN_END for distance in from_ends),
        )
        if width <= widest:
            edges.append(left)
        else:
            cut = _cut(left, right)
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

        slopes = density_slopes(diffusion, self.panels) * half[:, None]
        self.potential = arithmetic.times(slopes, basis.antiderivative_matrix)
        self.potential[1:, 0] += np.cumsum(self.potential.sum(axis=1))[:-1]
        log_p, log_q = self.panels.logs
        logs = arithmetic.times(self.potential, basis.polynomial_matrix) + log_p * (a - 1) + log_q * (b - 1)
        self._rough_logs = rough = arithmetic.rounded(logs)
        self.shift = logs.flat[rough.argmax()]
        weights = basis.weights[None].repeat(len(half), axis=0)
        weights[0] = _singular_weights(basis, a)
        weights[-1] = _singular_weights(basis, b)[::-1]
        self._logs, self._weights = logs - self.shift, weights * half[:, None]
        masses = arithmetic.apply("exp", self._logs) * self._weights
        self.total = masses.sum()
        self.masses = masses / self.total
        self.noise = math.log2(np.abs(rough).max() + degree**2) - arithmetic.bits

    def panels_with_mass(self, n: int) -> list[int]:
        """Those where the density is not negligible, whatever sample of n genes is given."""
        logs = self._rough_logs.max(axis=1)
        return np.flatnonzero(logs > logs.max() - _NEGLIGIBLE_LOG - _LOG_PER_LINEAGE * n).tolist()

    def given(self, in_p: Array, genes: int, panels: list[int]) -> tuple[Array, Array]:
        """For each count of P among so many genes: the masses on these panels given it, and log E[p^a q^b].

        It works in logarithms, since a sample's chance may lie below the hardware's range.
        """
        arithmetic = self.arithmetic
        log_p, log_q, logs, weights = (x[panels].ravel() for x in (*self.panels.logs, self._logs, self._weights))
        counts = in_p[:, None].astype(logs.dtype)
        logs = arithmetic.settled(logs + counts * log_p + (genes - counts) * log_q)
        peaks = logs.max(axis=1)
        masses = arithmetic.apply("exp", logs - peaks[:, None]) * weights
        totals = masses.sum(axis=1)
        return masses / totals[:, None], peaks + arithmetic.apply("log", totals / self.total)

    def log_density(self, frequencies: Sequence[Fraction]) -> Array:
        """At points strictly inside [0, 1], or at an end where its exponent is zero."""
        arithmetic, (a, b) = self.arithmetic, self.exponents
        panels = [min(bisect_right(self.edges, x), len(self.edges) - 1) - 1 for x in frequencies]
        offsets = arithmetic.array(x - self.edges[i] for x, i in zip(frequencies, panels))
        t = offsets / self.panels.half_widths[panels] - 1
        logs = (self.potential[panels].T * legendre_values(t, self.potential.shape[1])).sum(axis=0)
        logs = logs + arithmetic.apply("log", arithmetic.array(x or 1 for x in frequencies)) * (a - 1)
        logs = logs + arithmetic.apply("log", arithmetic.array(1 - x or 1 for x in frequencies)) * (b - 1)
        return logs - self.shift - arithmetic.apply("log", self.total)


def _singular_weights(basis: Basis, exponent: Scalar) -> Array:
    """Weights that are exact for (1 + t)^(exponent - 1) times a polynomial, to be used on that whole product.

    They come from closed-form Legendre moments, which stay accurate as the exponent nears zero.
    """
    arithmetic = basis.arithmetic
    # Whole powers are left to the polynomial, down to an exponent between 1/2 and 3/2.
    fraction = exponent - max(0, math.floor(float(exponent) - 0.5))
    k = np.arange(basis.degree).astype(basis.nodes.dtype)
    moments = np.cumprod((fraction - k) / (fraction + k)) * (2 / fraction)
    weights = arithmetic.times(moments[None], basis.moment_matrix)[0]
    return weights * arithmetic.apply("exp", basis.log_nodes * (1 - fraction))
