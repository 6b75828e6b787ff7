"""Curves and their derivatives away from the nodes, at the ends and across the seams, for the residual check.

They are read from the coefficients that answers are read from, and not through the matrices that solved for them.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.interval.curves import Curves, Grid
from solve.engines.protocols import Jet, Probe, Sites
from solve.numbers.arithmetic import Arithmetic, Array, Matrix, is_complex
from solve.numbers.legendre import legendre_values
from solve.numbers.sized import Sized

# Where each panel is probed, on [-1, 1], and each end piece, as a share of its length. No node is rational but 0, and
# the logarithms of a series are hidden at its edge.
_IN_PANEL = (Fraction(-5, 8), Fraction(11, 32))
_IN_END_PIECE = Fraction(11, 16)


@lru_cache(maxsize=16)
def _panel_readings(terms: int, arithmetic: Arithmetic) -> Matrix:
    """From Legendre coefficients to the value, slope and bend at the probed points and at -1 and 1."""
    readings = [legendre_values(arithmetic.array([*_IN_PANEL, -1, 1]), terms)]
    for _ in range(2):
        derivative = 0 * readings[-1]
        for k in range(terms - 1):
            derivative[k + 1] = (derivative[k - 1] if k else 0) + readings[-1][k] * (2 * k + 1)
        readings.append(derivative)
    return arithmetic.matrix(np.hstack(readings))


@lru_cache(maxsize=16)
def _series_readings(orders: int, logs: int, arithmetic: Arithmetic) -> Matrix:
    """From a series to f, z f' and z (z f')' inside the piece, f and z f' at its edge, and f and f' at z = 0."""
    z = arithmetic.array([_IN_END_PIECE])
    log_terms = np.cumprod([z[0] / z[0], *(arithmetic.apply("log", z)[0] / power for power in range(1, logs))])
    exponents = np.arange(orders).astype(z.dtype)[:, None]

    def theta(functions: Array) -> Array:
        result = functions * exponents
        result[:, 1:] += functions[:, :-1]
        return result

    inside = z**exponents * log_terms
    at_edge, value, slope = (0 * inside for _ in range(3))
    at_edge[:, 0] = value[0, 0] = slope[1, 0] = arithmetic.one
    readings = [inside, theta(inside), theta(theta(inside)), at_edge, theta(at_edge), value, slope]
    return arithmetic.matrix(np.stack(readings, axis=2).reshape(orders * logs, -1))


class Probes:
    """The sites inside are those of the panels, then one in each end piece. Each has its own coordinate t.

    `stretch` is dp/dt there, and `bend` the second derivative over it. In an end piece t is log z.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, arithmetic = grid, grid.arithmetic
        half = grid.half_widths[:, None]
        odds = arithmetic.apply("exp", grid.centres[:, None] + half * arithmetic.array(_IN_PANEL))
        p, q = odds / (1 + odds), 1 / (1 + odds)
        self.lengths = arithmetic.array(grid.lengths)
        near = self.lengths * arithmetic.number(_IN_END_PIECE)
        self.p = np.concatenate([p.ravel(), [near[0], 1 - near[1]]])
        self.q = np.concatenate([q.ravel(), [1 - near[0], near[1]]])
        self.signs = arithmetic.array([1, -1])
        self.stretch = np.concatenate([(p * q * half).ravel(), near * self.signs])
        self.bend = np.concatenate([((q - p) * half).ravel(), self.signs**2])
        # Slopes meet at the seams as derivatives in log(p/q).
        self.end_slopes = grid.far * self.signs
        widths = np.concatenate([half[:1, 0], half[:, 0], half[-1:, 0]])
        self.seam_scales = 1 / widths[:-1] + 1 / widths[1:]

    def sites(self, diffusion: Diffusion) -> list[Sites]:
        arithmetic, edges = self.grid.arithmetic, self.grid.edges
        lefts = [*(left for left in edges[:-1] for _ in _IN_PANEL), Fraction(0), edges[-1], Fraction(0), edges[-1]]
        p, q = (np.concatenate([x, arithmetic.array(ends)]) for x, ends in ((self.p, (0, 1)), (self.q, (1, 0))))
        s = diffusion.selection(arithmetic, lefts, p[:, None], q[:, None])[0][:, 0]
        places = ((slice(-2), None), (slice(-2, -1), 0), (slice(-1, None), 1))
        return [Sites((p[part], q[part]), [s[part]], face) for part, face in places]

    def probe(self, field: Curves) -> Probe:
        arithmetic, states = self.grid.arithmetic, len(field.series[0][0, 0])
        if field.is_unit:
            # It is only ever a source, or the level below, and so needs no derivatives.
            ones = Sized(np.full((states, len(self.p)), arithmetic.one))
            return Probe([Jet(ones, [], []), *[Jet(ones[:, :1], [], [])] * 2])
        panels = arithmetic.times(field.coefficients, _panel_readings(field.coefficients.shape[2], arithmetic))
        panels = panels.reshape(states, -1, 3, len(_IN_PANEL) + 2)
        series = np.stack(field.series).transpose(3, 0, 1, 2)
        ends = arithmetic.times(series.reshape(states, 2, -1), _series_readings(*series.shape[2:], arithmetic))

        inside = panels[..., :-2].transpose(2, 0, 1, 3).reshape(3, states, -1)
        f, first, second = np.concatenate([inside, ends[..., :3].transpose(2, 0, 1)], axis=2)
        size, end_size = np.abs(f), np.abs(ends[..., 5])
        # A complex transform may vanish in places, and its errors are relative to its largest value.
        least = size.max() if is_complex(f) else 0
        size, end_size = size + least, end_size + least
        # An error in f brings one as large into its derivatives in t.
        slope = Sized(first, np.abs(first) + size)
        bend = Sized(second, np.abs(second) + size) - slope * self.bend
        jets = [Jet(Sized(f, size), [slope / self.stretch], [[bend / (self.stretch * self.stretch)]])]
        at_ends, slopes_at_ends = Sized(ends[..., 5], end_size), Sized(ends[..., 6] * (self.signs / self.lengths))
        # The second derivative is not finite at an end, and no condition holds it.
        jets += [Jet(at_ends[:, end : end + 1], [slopes_at_ends[:, end : end + 1]], []) for end in (0, 1)]
        return Probe(jets, self._seams(panels[..., -2:], ends[..., 3:5], least))

    def _seams(self, panels: Array, ends: Array, least: Array | int) -> list[Sized]:
        """The jumps in the value and in the slope, at every edge."""
        values, slopes = panels[:, :, 0], panels[:, :, 1] / self.grid.half_widths[:, None]
        sides = []
        for inside, outside in ((values, ends[..., 0]), (slopes, ends[..., 1] * self.end_slopes)):
            before = np.concatenate([outside[:, :1], inside[..., 1]], axis=1)
            after = np.concatenate([inside[..., 0], outside[:, 1:]], axis=1)
            sides.append(Sized(after - before, np.abs(after) + least))
        sides[1].size += sides[0].size * self.seam_scales
        return sides


@lru_cache(maxsize=8)
def probes_on(grid: Grid) -> Probes:
    return Probes(grid)
