"""Averages on the triangle. The test weight is the reference density, and the mesh covers only where that counts.

The test functions then approximate the adjoint's solution, which is smooth up to the faces. So no panel need shrink
toward a face, and a face's whole weight is felt however rare mutation is.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from derive.kernel import Change
from derive.lineages import compositions
from solve.engines.diffusion import Diffusion
from solve.engines.levels import LevelArrays, Problem
from solve.engines.protocols import Integrands, Separated
from solve.engines.triangle.chart import Chart, Grid, Reference, reference_density
from solve.engines.triangle.elements import Space
from solve.engines.triangle.engine import Surfaces, TestWeight, TriangleEngine
from solve.engines.triangle.mesh import Survey, log_shares, steepest_changes
from solve.engines.triangle.plane import Plane
from solve.engines.triangle.sizes import ORDERS, check_effort, check_room
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.effort import Effort, OutOfReach
from solve.numbers.sized import Sized

# The logarithm of the density changes by at most this much across a panel, which is never wider than _WIDEST.
_CHANGE_IN_A_PANEL, _WIDEST = 12, 0.5
# The degree, fitted so that a run has about its resolution in digits.
_LEAST_DEGREE, _DEGREE_PER_DIGIT, _DEGREE_PER_DIGIT_OF_LOSS = 0.8, 0.35, 0.35
# The squared error of a panel, as its first neglected term gives it, overstates the answer's by these digits.
_DIGITS_FOR_FREE = 2.5
# A panel is as good as its worst part, so the need for resolution falls off only beyond this change in the logarithm.
_PLATEAU = 2
# The quadrature takes a face's exponent up to this. The rest is so smooth that it goes with the potential.
_LARGEST_EXPONENT = 8


class AveragingEngine(TriangleEngine):
    def separated(self, integrands: Integrands, arrays: LevelArrays) -> dict[Change | None, Separated[Array]]:
        """Within a level they are quadratics on a triangle, which their values at six samples determine."""
        pairs, shares = list(combinations_with_replacement(range(3), 2)), arrays.counts * HARDWARE.one / arrays.lineages
        anchors = np.array([np.bincount(pair, minlength=3) for pair in pairs]) * HARDWARE.one * arrays.lineages / 2
        factors = np.stack(
            [shares[:, i] * (2 * shares[:, i] - 1 if i == j else 4 * shares[:, j]) for i, j in pairs], axis=1
        )
        found = integrands(self.x, self.selection, list(self.working(anchors.T[:, :, None, None])), self.parameters)
        shape = len(pairs), *self.weights.shape
        return {key: Separated(factors, np.broadcast_to(values, shape)) for key, values in found.items()}

    @cached_property
    def _measures(self) -> Callable[[Surfaces], Array]:
        """A level's check reads three fields many times over."""
        return lru_cache(maxsize=3)(lambda field: field.measures().reshape(len(field.functions), -1))

    def integrals(self, field: Surfaces, functions: Array) -> Sized:
        measures, functions = self._measures(field), functions.reshape(len(functions), -1)
        return Sized(measures @ functions.T, HARDWARE.rounded(np.abs(measures)) @ np.abs(HARDWARE.rounded(functions)).T)


class _Layout(NamedTuple):
    chart: Chart
    edges: list[Array]
    active: Array
    degree: int


def _steep_part(chart: Chart, grid: Grid) -> Array:
    """The logarithm of the reference density, less what the quadrature takes."""
    u, u_rest, v, v_rest = grid.factors
    a, b, c = (HARDWARE.number(max(x - _LARGEST_EXPONENT, 0 * x)).astype(u.dtype) for x in chart.exponents)
    return chart.potential.on(grid) + (a * np.log(u) + (b + c) * np.log(u_rest)) + (b * np.log(v) + c * np.log(v_rest))


def _digits_in_losses(effects: Array, steep: Array, resolution: float) -> Array:
    """By cell, the digits to which the way to a face or a corner must be resolved there.

    Along that way the solutions vary like the inverse of the density, so what counts most is where the density is
    about that at the face. `effects` are the logarithms of how much it matters to reach each cell.
    """
    digits = np.zeros_like(steep)
    everything = slice(None)
    for place in ((0, everything), (everything, 0), (everything, -1), ([0], [0]), ([0], [-1]), (-1, everything)):
        nearest = effects[place].argmax()
        logs = min(effects[place][nearest], 0) - np.maximum(np.abs(steep - steep[place][nearest]) - _PLATEAU, 0)
        digits = np.maximum(digits, resolution + logs / math.log(10))
    return digits


class TriangleAverages:
    def __init__(self, diffusion: Diffusion, problem: Problem) -> None:
        self.diffusion, self.problem = diffusion, problem
        self._orders = ORDERS

    def _log_reach(self, reference: Reference) -> float:
        """The logarithm of how much more a place may matter than its share in the reference density.

        It may be entered `strength` times as often, and a genealogy may last until the rarest mutation. The true
        density may also differ from the reference.
        """
        rarest, commonest = self.diffusion.face_rates.min(), self.diffusion.face_rates.max()
        strength = math.log(2 + self.diffusion.strength)
        uneven = math.log(commonest / rarest) + (commonest - rarest) * strength + reference.rotation
        return strength - min(math.log(rarest), 0) + uneven

    def _layout(self, chart: Chart, survey: Survey, resolution: float) -> _Layout:
        samples = np.array([(0, 0, 0), *compositions(2, 3)]) * self.problem.n / 2
        shares, steep = log_shares(chart, survey, samples), _steep_part(chart, survey.grid)
        used = shares + self._log_reach(chart.reference) > -resolution * math.log(10)
        of_loss = _digits_in_losses(shares + math.log(2 + self.diffusion.strength), steep, resolution)
        degree = math.ceil(_LEAST_DEGREE + _DEGREE_PER_DIGIT * resolution + _DEGREE_PER_DIGIT_OF_LOSS * of_loss.max())
        # The square of the error in a polynomial for exp(change x) has those digits.
        allowed = 4 * np.exp((math.lgamma(degree + 1) - (of_loss - _DIGITS_FOR_FREE) * math.log(10) / 2) / degree)
        costs = steepest_changes(steep, used / np.minimum(allowed, _CHANGE_IN_A_PANEL))
        edges = [survey.panels(cost, used.max(axis=1 - axis), _WIDEST) for axis, cost in enumerate(costs)]
        in_u, in_v = (survey.panel_of_cells(x).astype(np.float32) for x in edges)
        return _Layout(chart, edges, in_u @ used @ in_v.T > 0, degree)

    def engine(self, effort: Effort) -> AveragingEngine:
        from scipy.ndimage import label

        check_effort(effort)
        reference = reference_density(self.diffusion, effort.resolution)
        survey = Survey.for_strength(self.diffusion.strength + float(sum(reference.exponents)))
        layouts = [self._layout(Chart(self.diffusion, reference, x), survey, effort.resolution) for x in self._orders]
        chart, edges, active, degree = min(layouts, key=lambda layout: layout.active.sum() + layout.active.size)
        self._orders = [chart.order]
        check_room(self.problem, int(active.sum()) * degree**2, active.size * degree**2, degree)
        if not chart.is_reversible and label(active, np.ones((3, 3)))[1] > 1:
            raise OutOfReach("the frequencies have separate peaks, whose weights an irreversible model leaves unknown")
        a, b, c = (min(float(x), _LARGEST_EXPONENT) for x in chart.exponents)
        u, v = (Space(x, [degree] * (len(x) - 1), ends) for x, ends in zip(edges, ((a, b + c), (b, c))))
        plane = Plane(u, v, active)
        steep = _steep_part(chart, plane.grid)
        return AveragingEngine(chart, plane, TestWeight(np.exp(steep - steep.max()), None), effort)
