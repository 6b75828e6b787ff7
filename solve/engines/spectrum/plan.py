"""The choice of mesh and degree for the spectrum."""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.interval.layers import layer_cuts
from solve.engines.interval.mesh import Edges, adapted, checked_degree, from_logit, logit, logit_cuts
from solve.engines.levels import Problem
from solve.engines.spectrum.classes import highest_degree
from solve.engines.spectrum.elements import Elements
from solve.engines.spectrum.functional import every_other_level
from solve.numbers.arithmetic import BITS_PER_DIGIT, HARDWARE, Array, flint_precision
from solve.numbers.effort import Effort, IllConditioned, OutOfReach
from solve.numbers.memory import number_bytes, require_memory

# In log(p/q), the rates have poles at a distance pi from the axis. Across this, each degree gains over half a digit.
_CORE_WIDTH = 3.2
# The layers at the ends lie near p = 1/scale, and the core reaches this far past them.
_BEYOND_THE_LAYERS = 3.0
# Beyond the core a solution differs from its end value by less and less, so panels grow; but only while a
# polynomial can follow p itself across one.
_GROWTH, _WIDEST = 1.35, 7.5
# Fitted to the reference spectra.
_DEGREES_PER_DIGIT, _LEAST_DEGREE = 1.0, 3
# These choices give this many digits more than their resolution.
_HEAD_START = 2
# The degrees that are left out add up to about this many digits more than the first of them.
_SPARE_IN_THE_TAIL = 1
# That of D under neutrality, which stands in if no pilot can be solved.
_USUAL_LARGEST = 16.0
# Beyond this, each digit of it costs one of resolution.
_LARGE = 100
# The levels, and their concatenation.
_COPIES_OF_THE_VALUES, _DOUBLE_BYTES = 2, 8
# More would take hours.
_MOST_PRECISE_VALUES = 12 * 10**6
# The pilot finds every layer from the first of these resolutions on, and doubles cannot see beyond the second.
_PILOT_FROM, _PILOT_RESOLUTION = 8, 13
_MOST_PILOTS = 3
# When no pilot can be solved, every panel is halved until there are this many.
_BLIND_PANELS = 60


class SpectrumPlan:
    """Chooses the core of the mesh once, from the lowest level, and extends it toward the ends with the resolution."""

    def __init__(self, diffusion: Diffusion, problem: Problem, resolution: float) -> None:
        self.diffusion, self.n, self.is_spectrum = diffusion, problem.n, problem.is_spectrum
        # The height and the length are D of X^n, whose coefficients fall as fast as those of x^(n/2).
        self.power = self.n if self.is_spectrum else max(self.n // 2, 2)
        self.largest = _USUAL_LARGEST
        fastest = max(diffusion.strength, *(abs(float(rate)) for rate in diffusion.parameters.values()))
        # Within 1/scale of an end, the diffusion outruns every other rate.
        self.scale = 1 + fastest + highest_degree(self.n, self.power, resolution) ** 2 / 4
        kinks = sorted({*diffusion.breaks[1:-1], *layer_cuts(diffusion)})
        reach = max([math.log(self.scale) + _BEYOND_THE_LAYERS, *(abs(logit(x)) + 1 for x in kinks)])
        breaks = (from_logit(-reach), *kinks, from_logit(reach))
        cuts = (logit_cuts(a, b, math.ceil((logit(b) - logit(a)) / _CORE_WIDTH)) for a, b in pairwise(breaks))
        self.core = tuple(sorted({*breaks, *(x for part in cuts for x in part)}))
        self.extra = 0.0
        # Where lineages are slow to meet, D is large, and its errors must still be small beside the least class.
        for _ in range(_MOST_PILOTS):
            excess = partial(self._excess, resolution=min(max(resolution, _PILOT_FROM), _PILOT_RESOLUTION - self.extra))
            self.core = adapted(self.core, excess, lambda a, b: logit_cuts(a, b, 2))
            before, self.extra = self.extra, max(math.log10(self.largest / _LARGE), 0)
            if self.extra < before + 1:
                break

    @property
    def span(self) -> float:
        """The digits between the errors of an answer, as they scale with D, and its least neutral value."""
        return math.log10(self.error_scale * (self.n if self.is_spectrum else 1) / 4)

    @property
    def error_scale(self) -> float:
        """A class has Chebyshev coefficients that add up to about 1/sqrt(n), and so has that share of the errors."""
        return self.largest / math.sqrt(self.n) if self.is_spectrum else self.largest

    def highest(self, effort: Effort, elements: Elements) -> int:
        """The last degree that counts."""
        highest = highest_degree(self.n, self.power, effort.resolution - _HEAD_START + self.span + _SPARE_IN_THE_TAIL)
        values, panels = highest**2 // 2 * elements.size, len(elements.edges)
        if effort.arithmetic is not HARDWARE and values > _MOST_PRECISE_VALUES:
            raise OutOfReach(f"the next run would hold {values:,} numbers beyond the hardware's precision")
        factors = 2 * (2 * elements.size + 4 * panels) * highest**2
        require_memory(_COPIES_OF_THE_VALUES * values * number_bytes(effort.arithmetic) + _DOUBLE_BYTES * factors)
        return highest

    def elements(self, effort: Effort, core: Edges | None = None) -> Elements:
        core, resolution = core or self.core, effort.resolution - _HEAD_START + self.extra
        # Cutting the mesh at p moves the values at the ends by about p log p times the scale.
        depth = math.log(self.scale) + (resolution + 1) * math.log(10)
        x, width, outer = logit(core[-1]), _CORE_WIDTH, []
        while x < depth:
            width = min(width * _GROWTH, _WIDEST)
            x = min(x + width, max(depth, x + _CORE_WIDTH))
            outer.append(x)
        edges = (*(from_logit(-x) for x in reversed(outer)), *core, *map(from_logit, outer))
        degree = checked_degree(_DEGREES_PER_DIGIT * resolution + _LEAST_DEGREE)
        return Elements(self.diffusion, edges, degree, effort.arithmetic)

    def _excess(self, core: Edges, resolution: float) -> Array:
        """Each panel's last two coefficients, over what is allowed."""
        effort = Effort(resolution, HARDWARE, -(resolution + self.extra) * BITS_PER_DIGIT)
        try:
            with flint_precision(HARDWARE.bits), np.errstate(all="ignore"):
                elements = self.elements(effort, core)
                level = next(every_other_level(elements, [2], effort))
        except IllConditioned:
            return np.full(len(core) - 1, 2.0 if len(core) < _BLIND_PANELS else 0.0)
        self.largest = float(np.abs(level.values).max())
        tails = np.abs(elements.basis.last_coefficients(level.values[:, elements.index], 2)).sum(axis=2).max(axis=0)
        digits = resolution - _HEAD_START + self.extra
        allowed = max(10.0**-digits, 2.0**level.noise) * self.largest
        first = elements.edges.index(core[0])
        return (tails[first : first + len(core) - 1] / allowed).astype(float)
