"""The choice of mesh, degree and length of the end series, for values at every frequency."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from derive.quantity import TMRCA
from solve.engines.diffusion import Diffusion
from solve.engines.interval.collocation import CollocationEngine
from solve.engines.interval.curves import Curves
from solve.engines.interval.ends import end_length
from solve.engines.interval.footprint import run_footprint
from solve.engines.interval.layers import layer_cuts
from solve.engines.interval.mesh import Edges, adapted, checked_degree, even_in_logit, logit_cuts
from solve.engines.levels import Problem
from solve.engines.protocols import Run
from solve.engines.sweep import sweep_levels
from solve.numbers.arithmetic import BITS_PER_DIGIT, HARDWARE, Array, flint_precision
from solve.numbers.effort import Effort, IllConditioned
from solve.numbers.memory import Footprint, require_memory_for

# The layers of a solution hardly move with the sample size, so a small sample finds them.
_PILOT_LINEAGES = 4
# Up to this resolution the pilot runs at the first run's own, and so serves as that run.
_NEAR_RESOLUTION = 17
# Beyond it the pilot runs at this one, which leaves hardware arithmetic digits to spare.
_PILOT_RESOLUTION = 12
# The bits of hardware arithmetic that conditioning usually takes.
_PILOT_GUARD_BITS = 14
# A pilot with less rounding error than this power of two sees its truncation errors clearly.
_CLEAR_NOISE = -30
# When no pilot can be solved, every panel is halved until there are this many.
_BLIND_PANELS = 40
# The allowance of a pilot falls as the cube of the resolution, and passes 1 at this one.
_STRICT_FROM = 25
# From this resolution on, narrower panels of a lower degree are quicker.
_HIGH_RESOLUTION = 130
# The unknowns of a panel that fix a straight line, and one spare.
_LEAST_DEGREE = 3


class Recipe(NamedTuple):
    """`allowance` is how far a pilot's last coefficients may lie above its resolution, before a panel is cut."""

    nodes_per_digit: float
    digits_per_order: float
    allowance: float


def _recipe(resolution: float) -> Recipe:
    """Fitted for the least time. Few digits favour few wide panels; many favour narrow ones of a lower degree.

    A pilot's verdict on more digits than its own is an extrapolation, so there it is stricter.
    """
    if resolution < _NEAR_RESOLUTION:
        return Recipe(nodes_per_digit=1.3, digits_per_order=3.0, allowance=30)
    allowance = (_STRICT_FROM / resolution) ** 3
    if resolution < _HIGH_RESOLUTION:
        return Recipe(nodes_per_digit=1.15, digits_per_order=2.5, allowance=min(allowance, 0.3))
    return Recipe(nodes_per_digit=0.8, digits_per_order=2.5, allowance=max(allowance, 1e-3))


class Pilot(NamedTuple):
    edges: Edges
    effort: Effort
    problem: Problem
    run: Run[Curves]


class Collocation:
    """Chooses a mesh once, from cheap runs in hardware arithmetic, then builds an engine on it at any effort."""

    def __init__(self, diffusion: Diffusion, problem: Problem, resolution: float) -> None:
        self.diffusion = diffusion
        self.problem = problem
        self.recipe = _recipe(resolution)
        killing, shrink = problem.largest_killing(2), 10.0**-self.recipe.digits_per_order
        left, right = (end_length(diffusion, end, problem.n, killing, shrink) for end in (0, 1))
        layers = (cut for cut in layer_cuts(diffusion) if left < cut < 1 - right)
        breaks = (left, *sorted({*diffusion.breaks[1:-1], *layers}), 1 - right)
        wanted = resolution if resolution < _NEAR_RESOLUTION else _PILOT_RESOLUTION
        self._pilot_resolution = min(wanted, (HARDWARE.bits - _PILOT_GUARD_BITS) / BITS_PER_DIGIT)
        self._pilot: Pilot | None = None
        self.edges = adapted(even_in_logit(breaks), self._excess, lambda a, b: logit_cuts(a, b, 2))

    def footprint(self, effort: Effort) -> Footprint:
        return run_footprint(self.problem, len(self.edges) - 1, *self.sizes(effort), effort)

    def engine(self, effort: Effort) -> CollocationEngine:
        require_memory_for(effort, self.footprint)
        return CollocationEngine(self.diffusion, self.edges, *self.sizes(effort), self.problem.n, effort)

    def sizes(self, effort: Effort) -> tuple[int, int]:
        """The degree on each panel, and the orders of the end series."""
        degree = checked_degree(self.recipe.nodes_per_digit * effort.resolution + _LEAST_DEGREE)
        return degree, math.ceil(effort.resolution / self.recipe.digits_per_order) + 1

    def pilot_run(self, problem: Problem, effort: Effort) -> Run[Curves] | None:
        """The last pilot's run, if it is the very one asked for."""
        pilot = self._pilot
        if pilot is None or (pilot.edges, pilot.problem) != (self.edges, problem):
            return None
        same_effort = pilot.effort.resolution == effort.resolution and pilot.effort.arithmetic is effort.arithmetic
        return pilot.run if same_effort else None

    def _piloted(self, edges: Edges) -> Pilot | None:
        effort = Effort(self._pilot_resolution, HARDWARE, -(self._pilot_resolution + 1) * BITS_PER_DIGIT)
        small = self.problem._replace(n=min(self.problem.n, _PILOT_LINEAGES), orders=min(self.problem.orders, 1))
        if not small.largest_weight(2):
            small = small._replace(quantity=TMRCA)
        # Discounting keeps the layers where they are, and mends the conditioning.
        discounted = small._replace(discount=Fraction(abs(complex(small.discount))) + 1)
        pilot = None
        for problem in (small, discounted):
            try:
                with flint_precision(HARDWARE.bits), np.errstate(all="ignore"):
                    engine = CollocationEngine(self.diffusion, edges, *self.sizes(effort), self.problem.n, effort)
                    pilot = Pilot(edges, effort, problem, sweep_levels(engine, problem))
            except IllConditioned:
                continue
            if pilot.run.noise < _CLEAR_NOISE:
                break
        return pilot

    def _excess(self, edges: Edges) -> Array:
        """Each panel's last two coefficients, over what is allowed."""
        self._pilot = pilot = self._piloted(edges)
        if pilot is None:
            return np.full(len(edges) - 1, 2.0 if len(edges) < _BLIND_PANELS else 0.0)
        field = pilot.run.fields[pilot.problem.n][0]
        tails = np.abs(field.coefficients[..., -2:]).sum(axis=2) / np.abs(field.nodes).min(axis=2)
        allowed = max(self.recipe.allowance * 10.0**-self._pilot_resolution, 2.0**pilot.run.noise)
        return (tails.max(axis=0) / allowed).astype(float)
