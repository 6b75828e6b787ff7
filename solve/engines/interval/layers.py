"""Where strong selection puts thin layers into a solution.

Collocation does not damp the error of a layer that it misses, so the error shows on every panel alike, and a pilot
cannot tell where to cut. These cuts go into the first mesh instead.
"""

import math
from fractions import Fraction

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.interval.density import density_slopes, kinks_of
from solve.engines.interval.geometry import Panels
from solve.engines.interval.mesh import MAX_PANELS, Edges
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.legendre import gauss_basis

# Under weaker selection a pilot finds the layers by itself, with fewer panels.
_STRONG = 10**4
# Away from a layer the solution goes like a power of the distance, so panels grow by this factor.
_GRADING = 4
# The panel at a layer spans about this many of its widths.
_WIDTHS_IN_A_PANEL = 4
# The drift is sampled at this many points of a panel. Each zoom narrows a bracket by 15 or more.
_SAMPLES, _ZOOMS = 24, 5
# A layer at a zero of the drift is placed on a fraction with this denominator, far finer than its width.
_DENOMINATOR = 2**40


def layer_cuts(diffusion: Diffusion) -> set[Fraction]:
    """Graded toward the kinks of s and the unstable equilibria. In log(p/q) the layers at the ends are not thin."""
    if diffusion.strength <= _STRONG:
        return set()
    # Against a steady drift a layer has the width 1 / s.
    kinks = kinks_of(diffusion)
    ends, inner = (
        {cut for x in places for cut in _graded_about(x, 1 / diffusion.strength)}
        for places in ((kinks[0], kinks[-1]), kinks[1:-1])
    )
    for centre, width in _unstable_points(diffusion, tuple(sorted({*diffusion.breaks, *ends}))):
        inner |= {centre, *_graded_about(centre, width)}
    # A formula with so many layers leaves the pilot no room, and is better left to it.
    return inner if len(inner) < MAX_PANELS / 2 else set()


def _graded_about(centre: Fraction, width: float) -> set[Fraction]:
    depth = math.ceil(-math.log(width * _WIDTHS_IN_A_PANEL, _GRADING))
    cuts = (centre + Fraction(sign, _GRADING**k) for k in range(1, depth + 1) for sign in (-1, 1))
    return {cut for cut in cuts if 0 < cut < 1}


def _pull(diffusion: Diffusion, edges: Edges) -> tuple[Array, Array]:
    """Frequencies, and the drift there over the diffusivity."""
    panels = Panels(edges, gauss_basis(_SAMPLES, HARDWARE), closed=False)
    a, b = diffusion.kernel.density_exponents(diffusion.numbers(HARDWARE), HARDWARE.one)
    pull = density_slopes(diffusion, panels) + a / panels.p - b / panels.q
    return panels.p.ravel().astype(float), pull.ravel().astype(float)


def _rises(pull: Array) -> list[int]:
    return np.flatnonzero((pull[:-1] < 0) & (pull[1:] >= 0)).tolist()


def _unstable_points(diffusion: Diffusion, edges: Edges) -> list[tuple[Fraction, float]]:
    """Each with the width of its layer."""
    p, pull = _pull(diffusion, edges)
    found = []
    for first in _rises(pull):
        x, y, i = p, pull, first
        for _ in range(_ZOOMS):
            left, right = Fraction(x[i]), Fraction(x[i + 1])
            closer = _pull(diffusion, (left, *(cut for cut in diffusion.breaks if left < cut < right), right))
            # Otherwise the zero lies outside the nodes, and so very near the edge of the bracket.
            if rises := _rises(closer[1]):
                (x, y), i = closer, rises[0]
        slope = (y[i + 1] - y[i]) / (x[i + 1] - x[i])
        centre = Fraction(round((x[i] - y[i] / slope) * _DENOMINATOR), _DENOMINATOR)
        found.append((centre, 1 / math.sqrt(slope)))
    return found
