"""Values at a point on the triangle. The mesh covers all of it, and shrinks toward the faces and the density's peak.

A test weight that fell as fast as the density would need ever finer panels in its tails, and a flat one would leave
the strong drift there undamped. So the weight follows the density at its peak, and falls like a power further out.
"""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.levels import Problem
from solve.engines.triangle.chart import Chart, reference_density
from solve.engines.triangle.elements import Space
from solve.engines.triangle.engine import TestWeight
from solve.engines.triangle.mesh import Survey, steepest_changes
from solve.engines.triangle.plane import Plane
from solve.engines.triangle.probes import ValuesEngine
from solve.engines.triangle.sizes import ORDERS, check_effort, check_room
from solve.numbers.arithmetic import Array
from solve.numbers.effort import Effort, OutOfReach

# The weight is (1 + depth / power)^-power, where the potential lies `depth` below its peak.
_POWER = 3
# Its logarithm changes by at most this much across a panel.
_CHANGE_IN_A_PANEL = 5
# Each layer at a face is this share of the one before. A smaller ratio needs fewer layers, but a higher degree on each.
_RATIO = 0.25
_INNER_EDGES: Array = np.linspace(_RATIO / 2, 1 - _RATIO / 2, 4)
# Under stronger selection than this, the solutions vary like 1/p down to the faces' own layers, and panels only halve.
_STEEP_BEYOND = 30
_STEEP_INNER_EDGES = np.union1d(0.5 ** np.arange(1, 8), 1 - 0.5 ** np.arange(1, 8))
# A face's exponent is taken as no less than this share of that in its middle.
_LEAST_SHARE = Fraction(1, 20)
# The tiny panels at the faces hold little of the error, so a parabola serves there.
_LEAST_DEGREE = 2
# With more layers the last panel, of width 4^-layers / 8, would leave doubles too few digits to place it beside 1.
_MOST_LAYERS = 20
# The first run's layers and degree, fitted to reach its digits. A layer gains at most log10(4) = 0.6 of them on a face.
_LAYERS_PER_DIGIT_NEAR_FACES = 1.4
_LAYERS_PER_DIGIT_INSIDE = 0.8
_SPARE_DEGREE = 2
# A later run adds a layer and a degree for so many digits. Smaller steps would soon pass the limit on the unknowns.
_DIGITS_PER_STEP = 1.5


def _log_weight(depth: Array) -> Array:
    return -_POWER * np.log1p(depth / _POWER)


def _panels(survey: Survey, cost: Array, inner: Array, layers: int, degree: int) -> tuple[Array, list[int]]:
    """Edges and degrees. From a face inward the degree rises in a straight line; costly panels are divided."""
    graded = inner[0] * _RATIO ** np.arange(layers, 0, -1)
    whole = np.concatenate([[0], graded, inner, 1 - graded[::-1], [1]])
    rising = [max(_LEAST_DEGREE, min(round(degree * k / (layers + 0.5)), degree - 1)) for k in range(layers + 1)]
    total, edges, degrees = np.cumsum([0, *cost]), [0.0], []
    for (left, right), own in zip(pairwise(whole), rising + [degree] * (len(inner) - 1) + rising[::-1]):
        start, end = np.interp([left, right], survey.edges, total)
        parts = max(math.ceil(end - start), 1)
        edges += [*np.interp(np.linspace(start, end, parts + 1)[1:-1], total, survey.edges), right]
        degrees += [own] * parts
    return np.array(edges), degrees


class TriangleValues:
    """Values on or near a face need many more layers of panels than values inside."""

    def __init__(self, diffusion: Diffusion, problem: Problem, first_resolution: float, near_faces: bool) -> None:
        self.problem, self.first_resolution, self.near_faces = problem, first_resolution, near_faces
        self.diffusion, self.survey = diffusion, Survey.for_strength(diffusion.strength)
        self.layers = (_LAYERS_PER_DIGIT_NEAR_FACES if near_faces else _LAYERS_PER_DIGIT_INSIDE) * first_resolution
        self.inner, self.spare_degree = _INNER_EDGES, _SPARE_DEGREE
        if diffusion.strength > _STEEP_BEYOND:
            self.inner, self.spare_degree = _STEEP_INNER_EDGES, 0
            # They reach further, and selection's own layer at a face is 1 / strength wide.
            self.layers += math.log(diffusion.strength * self.inner[0] ** 2 / _INNER_EDGES[0], 1 / _RATIO) / 2 - 1

    def _costs(self, chart: Chart) -> list[Array]:
        potential = chart.potential.on(self.survey.grid)
        return steepest_changes(_log_weight(potential.max() - potential), 1 / _CHANGE_IN_A_PANEL)

    def _least_exponents(self, in_the_middle: list[Fraction]) -> list[Fraction]:
        """Along each face, so that the density over its reference stays bounded; but not quite zero."""
        kernel, parameters = self.diffusion.kernel, self.diffusion.parameters
        corners = [kernel.face_exponents([Fraction(i == k) for i in range(3)], [0] * 3, parameters) for k in range(3)]
        return [max(min(corners[i - 1][i], corners[i - 2][i]), x * _LEAST_SHARE) for i, x in enumerate(in_the_middle)]

    def engine(self, effort: Effort) -> ValuesEngine:
        check_effort(effort)
        steps = math.ceil((effort.resolution - self.first_resolution) / _DIGITS_PER_STEP)
        layers, degree = round(self.layers) + steps, round(self.first_resolution) + self.spare_degree + steps
        if layers > _MOST_LAYERS:
            raise OutOfReach("values on the triangle are limited by double precision")
        reference = reference_density(self.diffusion, effort.resolution)
        reference = reference._replace(exponents=self._least_exponents(reference.exponents))
        charts = [Chart(self.diffusion, reference, order) for order in ORDERS]
        costs, chart = min(((self._costs(x), x) for x in charts), key=lambda x: round(sum(map(np.sum, x[0]))))
        # Where the density vanishes on a face, no condition is needed there, and a milder weight will do.
        a, b, c = (min(float(x), 1) for x in chart.exponents)
        panels = (_panels(self.survey, cost, self.inner, layers, degree) for cost in costs)
        u, v = (Space(*x, ends) for x, ends in zip(panels, ((a, b + c), (b, c))))
        check_room(self.problem, u.size * v.size, u.size * v.size, degree)
        plane = Plane(u, v, np.ones((len(u.degrees), len(v.degrees)), dtype=bool))
        # Without the layers that values near a face need, none are given there, and none are checked.
        return ValuesEngine(chart, plane, _test_weight(chart, plane), effort, self.near_faces and chart.is_reversible)


def _test_weight(chart: Chart, plane: Plane) -> TestWeight:
    u, u_rest, v, v_rest = plane.grid.factors
    potential = chart.potential.on(plane.grid)
    depth = potential.max() - potential
    in_u, in_v = (slope.on(plane.grid) * depth / (_POWER + depth) for slope in chart.potential_slopes())
    a, b, c = (max(float(x - 1), 0) for x in chart.exponents)
    return TestWeight(np.exp(_log_weight(depth)), (in_u + a / u - (b + c) / u_rest, in_v + b / v - c / v_rest))
