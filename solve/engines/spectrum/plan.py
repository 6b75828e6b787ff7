"""The choice of mesh and degree for the spectrum."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.interval.mesh import Edges, adapted, checked_degree, from_logit, logit, logit_cuts
from solve.engines.spectrum.classes import SPAN_OF_CLASSES, highest_degree
from solve.engines.spectrum.elements import Elements
from solve.engines.spectrum.functional import every_other_level
from solve.numbers.arithmetic import BITS_PER_DIGIT, HARDWARE, Array, flint_precision
from solve.numbers.effort import Effort, IllConditioned

# In log(p/q), the rates have poles at a distance pi from the axis. On a panel this wide each degree gains 0.7 digits.
_CORE_WIDTH = 2.4
# Beyond the core a solution differs from its end value by less and less, so panels grow; but only while a
# polynomial can follow p itself across one.
_GROWTH, _WIDEST = 1.7, 7.5
# Fitted to the reference spectra.
_DEGREES_PER_DIGIT, _LEAST_DEGREE = 1.0, 3
# With no rate above this the first mesh serves, and the ladder checks it like any other.
_MILD_RATE = 20
# The pilot runs at most at this resolution, which doubles can see, and allows its last coefficients this much more.
_PILOT_RESOLUTION = 11
_ALLOWANCE = 100
# When no pilot can be solved, every panel is halved until there are this many.
_BLIND_PANELS = 60


class SpectrumPlan:
    """Chooses the core of the mesh once, from the lowest level, and extends it toward the ends with the resolution."""

    def __init__(self, diffusion: Diffusion, n: int, resolution: float) -> None:
        self.diffusion = diffusion
        fastest = max(diffusion.strength, *(abs(float(rate)) for rate in diffusion.parameters.values()))
        # Within 1/scale of an end, the diffusion outruns every other rate.
        self.scale = 1 + fastest + highest_degree(n, resolution) ** 2 / 4
        kinks = diffusion.breaks[1:-1]
        reach = max([math.log(self.scale), *(abs(logit(x)) + 1 for x in kinks)])
        breaks = (from_logit(-reach), *kinks, from_logit(reach))
        cuts = (logit_cuts(a, b, math.ceil((logit(b) - logit(a)) / _CORE_WIDTH)) for a, b in pairwise(breaks))
        self.core = tuple(sorted({*breaks, *(x for part in cuts for x in part)}))
        if fastest > _MILD_RATE or not (diffusion.is_gentle and diffusion.is_polynomial):
            pilot = min(resolution, _PILOT_RESOLUTION)
            self.core = adapted(self.core, lambda core: self._excess(core, pilot), lambda a, b: logit_cuts(a, b, 2))

    def elements(self, effort: Effort, core: Edges | None = None) -> Elements:
        core = core or self.core
        # Cutting the mesh at p moves the values at the ends by about p log p times the scale.
        depth = math.log(self.scale) + (effort.resolution + 1) * math.log(10)
        x, width, outer = logit(core[-1]), _CORE_WIDTH, []
        while x < depth:
            width = min(width * _GROWTH, _WIDEST)
            x = min(x + width, max(depth, x + _CORE_WIDTH))
            outer.append(x)
        edges = (*(from_logit(-x) for x in reversed(outer)), *core, *map(from_logit, outer))
        degree = checked_degree(_DEGREES_PER_DIGIT * effort.resolution + _LEAST_DEGREE)
        return Elements(self.diffusion, edges, degree, effort.arithmetic)

    def _excess(self, core: Edges, resolution: float) -> Array:
        """Each panel's last two coefficients, over what is allowed."""
        effort = Effort(resolution, HARDWARE, -resolution * BITS_PER_DIGIT)
        try:
            with flint_precision(HARDWARE.bits), np.errstate(all="ignore"):
                elements = self.elements(effort, core)
                level = next(every_other_level(elements, [2], effort))
        except IllConditioned:
            return np.full(len(core) - 1, 2.0 if len(core) < _BLIND_PANELS else 0.0)
        tails = np.abs(elements.basis.last_coefficients(level.values[:, elements.index], 2)).sum(axis=2).max(axis=0)
        allowed = max(_ALLOWANCE * 10.0 ** -(resolution + SPAN_OF_CLASSES), 2.0**level.noise) * np.abs(level.values).max()
        first = elements.edges.index(core[0])
        return (tails[first : first + len(core) - 1] / allowed).astype(float)
