"""The choice of mesh, degree and quadrature, for stationary averages with two backgrounds."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.interval.adjoint import AdjointEngine
from solve.engines.interval.density import StationaryRule, quadrature_edges
from solve.engines.interval.footprint import rule_footprint, run_footprint
from solve.engines.interval.mesh import Edges, adapted, checked_degree
from solve.engines.interval.panels import PanelFactors, flattened
from solve.engines.levels import Problem, level_arrays
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.blocks import DoubleAlgebra
from solve.numbers.effort import Effort
from solve.numbers.memory import Footprint, require_memory_for

# The pilot resolves this many digits, which doubles can still see, on panels of this degree.
_PILOT_DIGITS = 12
_PILOT_DEGREE = 32
# The layers of a solution hardly move with the sample size, so a small sample finds them.
_PILOT_LINEAGES = 4
# Added to the pilot's killing rate, which keeps its system far from singular.
_PILOT_DISCOUNT = 0.25
# With no rate above this, one panel serves. Its degree for _PILOT_DIGITS is fitted, as
# base + slope x sqrt(strength + share x the other rates).
_MILD_RATE = 12
_MILD_BASE, _MILD_SLOPE, _MILD_SHARE = 8, 5.6, 0.25
# With more lineages than this, the first mesh has a panel for each _SPREAD_PER_PANEL of sqrt(strength x lineages).
# Both are fitted, to keep the errors from the tails of the density away from its mass.
_FEW_LINEAGES = 15
_SPREAD_PER_PANEL = 12
# Cuts are rounded to fractions with this denominator, which either arithmetic holds exactly.
_CUT_DENOMINATOR = 2**20
# A pilot may find almost a constant, and its degree would then not grow with the digits.
_LEAST_DEGREE = 6
# The coefficients of a smooth h fall faster than geometrically, so beyond the pilot's digits the degree grows as a
# lower power of them. One more degree is added for so many digits, as a margin. Both are fitted.
_GROWTH_POWER = 0.8
_DIGITS_PER_SPARE_DEGREE = 6
# A single panel is cut into several for the quadrature, and they need only this share of its nodes each.
_SINGLE_PANEL_SHARE = 0.6
# The quadrature integrates the density as well as h, and has these nodes more.
_SPARE_NODES = 6


class AdjointAverages:
    """Chooses a mesh once, from the smoothness of an adjoint solution in doubles, then solves at any effort."""

    def __init__(self, diffusion: Diffusion, problem: Problem) -> None:
        self.diffusion, self.problem = diffusion, problem
        self.degree = _PILOT_DEGREE
        self._pilot_killing = killing = problem._replace(n=min(problem.n, _PILOT_LINEAGES)).largest_killing(2)
        rates = [abs(float(rate)) for rate in diffusion.parameters.values()]
        if diffusion.is_gentle and diffusion.is_polynomial and max(diffusion.strength, killing, *rates) <= _MILD_RATE:
            # One panel always does here, and a fitted degree saves the pilot. The ladder checks it like any other.
            self.edges = diffusion.breaks
            self.degree = round(_MILD_BASE + _MILD_SLOPE * math.sqrt(diffusion.strength + _MILD_SHARE * sum(rates)))
        else:
            self.edges = adapted(self._first_edges(), self._excess, _graded_cut)

    def _first_edges(self) -> Edges:
        """With many lineages under strong selection h grows like p^-n where the density is negligible.

        Panels this short damp the errors made there before they reach the mass.
        """
        n = self.problem.n
        panels = round(math.sqrt(self.diffusion.strength * n) / _SPREAD_PER_PANEL) if n > _FEW_LINEAGES else 1
        chebyshev = (math.sin(math.pi / 2 * k / panels) ** 2 for k in range(1, panels))
        cuts = (Fraction(round(_CUT_DENOMINATOR * p), _CUT_DENOMINATOR) for p in chebyshev)
        return tuple(sorted({*self.diffusion.breaks, *cuts}))

    def _excess(self, edges: Edges) -> Array:
        """Each panel's last two coefficients, over what is allowed. Also notes the degree that this mesh needs."""
        engine = AdjointEngine(self.diffusion, edges, _PILOT_DEGREE, Effort(_PILOT_DIGITS, HARDWARE, 0))
        arrays = level_arrays(2, min(self.problem.n, _PILOT_LINEAGES))
        states = len(arrays.counts)
        killing = HARDWARE.array([self._pilot_killing + _PILOT_DISCOUNT])
        system = engine.system(arrays, killing, np.ones(states, dtype=killing.dtype))
        side = flattened(np.tile(system.linked - 1.0, (states, 1, 1)), np.zeros((states, len(edges))))
        vectors = system.split(PanelFactors(system, DoubleAlgebra()).solve(side))[0]
        sizes = np.abs(vectors @ engine.basis.to_coefficients.astype(float))
        sizes = (sizes / sizes.max(axis=2, keepdims=True)).max(axis=0) * 10.0**_PILOT_DIGITS
        self.degree = int(np.flatnonzero(sizes.max(axis=0) > 1).max())
        return sizes[:, -2:].max(axis=1)

    @cached_property
    def _quadrature_edges(self) -> Edges:
        return quadrature_edges(self.diffusion, self.problem.n, self.edges)

    def _degree(self, effort: Effort) -> int:
        growth = effort.resolution / _PILOT_DIGITS
        scaled = max(self.degree, _LEAST_DEGREE) * min(growth, growth**_GROWTH_POWER)
        return checked_degree(scaled + effort.resolution / _DIGITS_PER_SPARE_DEGREE)

    def _quadrature_nodes(self, effort: Effort) -> int:
        degree = self._degree(effort)
        share = _SINGLE_PANEL_SHARE if len(self.edges) == 2 else 1
        nodes = max(degree * share, effort.resolution) + _SPARE_NODES
        # An even number of nodes, other than the solver's, shares none with it.
        finer = 2 * math.ceil(nodes / 2)
        return finer + 2 if finer == degree else finer

    def footprint(self, effort: Effort) -> Footprint:
        degree, nodes = self._degree(effort), self._quadrature_nodes(effort)
        solver = run_footprint(self.problem, len(self.edges) - 1, degree, 0, effort)
        rule = rule_footprint(self.problem.n, len(self._quadrature_edges) - 1, nodes, degree, effort.arithmetic)
        return Footprint(solver.kept + rule.kept, max(solver.working, rule.working))

    def engine(self, effort: Effort) -> AdjointEngine:
        require_memory_for(effort, self.footprint)
        engine = AdjointEngine(self.diffusion, self.edges, self._degree(effort), effort)
        rule = StationaryRule(self.diffusion, self._quadrature_edges, self._quadrature_nodes(effort), effort.arithmetic)
        engine.weigh(rule, self.problem.n)
        return engine


def _graded_cut(left: Fraction, right: Fraction) -> list[Fraction]:
    """Boundary layers lie at the ends, so a panel there gives up a quarter, not a half."""
    if left == 0 and right != 1:
        return [right / 4]
    if right == 1 and left != 0:
        return [1 - (1 - left) / 4]
    return [(left + right) / 2]
