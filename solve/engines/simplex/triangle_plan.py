"""The choice of mesh and degree, for values at a point with three backgrounds."""

import math

from solve.engines.diffusion import Diffusion
from solve.engines.levels import Problem, level_arrays
from solve.engines.simplex.triangle import TriangleEngine
from solve.numbers.arithmetic import HARDWARE
from solve.numbers.effort import Effort, OutOfReach

# With more layers the last panel, of width 4^-layers / 8, would leave doubles too few digits to place it beside 1.
_MOST_LAYERS = 15
# The first run's layers and degree, fitted to reach its digits. A layer gains at most log10(4) = 0.6 of them on a face.
_LAYERS_PER_DIGIT_NEAR_FACES = 1.4
_LAYERS_PER_DIGIT_INSIDE = 0.8
_SPARE_DEGREE = 2
# A later run adds a layer and a degree for so many digits. Smaller steps would soon pass the limit on the unknowns.
_DIGITS_PER_STEP = 1.5
# Selection makes features of width 1 / sqrt(strength). A panel spans this many, and is never wider than _WIDEST.
_FEATURES_PER_PANEL = 1.2
_WIDEST = 0.25


class TriangleValues:
    """Values on or near a face need many more layers of panels than values inside."""

    def __init__(self, diffusion: Diffusion, problem: Problem, first_resolution: float, near_faces: bool) -> None:
        self.diffusion, self.problem = diffusion, problem
        self.first_resolution = first_resolution
        self.near_faces = near_faces
        self.layers = (_LAYERS_PER_DIGIT_NEAR_FACES if near_faces else _LAYERS_PER_DIGIT_INSIDE) * first_resolution
        self.widest = min(_WIDEST, _FEATURES_PER_PANEL / math.sqrt(diffusion.strength + 1))

    def engine(self, effort: Effort) -> TriangleEngine:
        steps = math.ceil((effort.resolution - self.first_resolution) / _DIGITS_PER_STEP)
        layers = round(self.layers) + steps
        if effort.arithmetic is not HARDWARE or layers > _MOST_LAYERS:
            raise OutOfReach("values on the triangle are limited by double precision")
        states = len(level_arrays(3, self.problem.n).counts)
        degree = round(self.first_resolution) + _SPARE_DEGREE + steps
        return TriangleEngine(self.diffusion, degree, layers, self.widest, states, self.near_faces)
