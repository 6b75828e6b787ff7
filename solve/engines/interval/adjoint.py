"""Stationary averages, through the adjoint system.

Its solutions are smooth on all of [0, 1], so collocation needs no end series: the equation itself holds at the
ends. The discrete system is solved transposed. That gives, for every state at once, weights at the nodes that
integrate a smooth function against psi(p) p^n f_n(p).
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from derive.kernel import Change
from solve.engines.diffusion import Diffusion
from solve.engines.interval.density import StationaryRule, quadrature_edges
from solve.engines.interval.geometry import interpolations, panels_on
from solve.engines.interval.mesh import Edges, adapted, checked_degree
from solve.engines.interval.panels import PanelFactors, PanelSystem, flattened
from solve.engines.levels import RARE_CHANCE, JumpGroup, LevelArrays, Problem, level_arrays
from solve.engines.protocols import Integrands, Separated
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.blocks import Algebra, DoubleAlgebra
from solve.numbers.effort import Effort
from solve.numbers.legendre import gauss_basis
from solve.numbers.refinement import LinearSystem, Refiner, Solver
from solve.numbers.sized import Sized

_PILOT_DEGREE = 32
_PILOT_DIGITS = 12
_MILD = 12
_FEW_LINEAGES = 15


@dataclass
class NodeWeights:
    """`weights[state]` at the points of each panel, in units of `scales[state]`, which is E[p^n]."""

    engine: "AdjointEngine"
    weights: Array
    scales: Array

    @cached_property
    def total_sizes(self) -> Array:
        """The integral of |f_n| psi p^n, as the nodes see it, in a column."""
        return (np.abs(self.weights).sum(axis=(1, 2)) * self.scales)[:, None]

    def moments(self, extra: Array | None = None) -> Array:
        """E[p^(n + extra) f_n] for each state n."""
        if extra is None:
            return self.weights.sum(axis=(1, 2)) * self.scales
        p, q = (_powers(x, extra.max()) for x in self.engine.x)
        return (self.weights * p[extra[:, 0]] * q[extra[:, 1]]).sum(axis=(1, 2)) * self.scales


def _powers(x: Array, highest: int) -> Array:
    powers = np.ones((highest + 1, *x.shape), dtype=x.dtype)
    powers[1:] = x
    return np.multiply.accumulate(powers)


class AdjointEngine:
    def __init__(self, diffusion: Diffusion, edges: Edges, degree: int, effort: Effort) -> None:
        self.diffusion, self.edges, self.effort, self.m = diffusion, edges, effort, 2
        self.arithmetic = arithmetic = effort.arithmetic
        self.basis = gauss_basis(degree, arithmetic)
        self.panels = panels_on(edges, self.basis, closed=True)
        self.x, self.half_widths = (self.panels.p, self.panels.q), self.panels.half_widths
        self.selection = diffusion.selection(arithmetic, edges[:-1], *self.x)
        self.parameters = diffusion.numbers(arithmetic)
        # Without recombination or selection a coefficient may be a constant, which still needs its shape.
        self.zeros = np.zeros_like(self.x[0])
        jumps = diffusion.kernel.adjoint_jumps(self.x, self.selection, self.parameters)
        self.jumps = {key: weight + self.zeros for key, weight in jumps.items()}
        self.noise = -float(arithmetic.bits)
        self.units: dict[int, Array] = {}

    def weigh(self, rule: StationaryRule, n: int) -> None:
        """Carries the density times p^i q^j, for i + j up to n, over to the nodes."""
        p, q, masses = rule.panels.p.ravel(), rule.panels.q.ravel(), rule.masses.ravel()
        masses = _powers(p, n)[::-1] * _powers(q, n) * masses
        self.units[n] = np.zeros((n + 1, *self.x[0].shape), dtype=masses.dtype)
        for panel, (inside, lagrange) in enumerate(interpolations(self.panels, rule.panels)):
            self.units[n][:, panel, :-2] = self.arithmetic.times(masses[:, inside], lagrange)
        for lineages in reversed(range(1, n)):
            self.units[lineages] = self.units[lineages + 1][:-1] + self.units[lineages + 1][1:]
        self.noise = rule.noise

    def scales(self, arrays: LevelArrays) -> Array:
        return self.arithmetic.settled(self.units[arrays.lineages].sum(axis=(1, 2)))[arrays.counts[:, 1]]

    def unit(self, arrays: LevelArrays) -> NodeWeights:
        scales = self.scales(arrays)
        return NodeWeights(self, self.units[arrays.lineages][arrays.counts[:, 1]] / scales[:, None, None], scales)

    def system(self, arrays: LevelArrays, killing: Array, scales: Array) -> PanelSystem:
        counts, half = arrays.counts.T[:, :, None, None].astype(scales.dtype), self.half_widths[:, None]
        generator = self.diffusion.kernel.adjoint_generator(self.x, self.selection, counts, self.parameters)
        couplings = [(x.columns, x.rows, self.rates(x, scales, scales)) for x in arrays.moves]
        second, first = generator["second"][0][0][:, :-2] / (half * half), generator["first"][0] / half
        potential = generator["potential"] - (killing[:, None, None] + self.zeros)
        return PanelSystem(self.basis, self.half_widths, second, first, potential, couplings, None)

    def rates(self, group: JumpGroup, scales: Array, scales_after: Array) -> Array:
        factors = scales_after[group.columns] / scales[group.rows] * group.ways.astype(scales.dtype)
        return factors[:, None, None] * self.jumps[group.source, group.target]

    def level_solver(self, arrays: LevelArrays, killing: Array) -> "AdjointLevel":
        return AdjointLevel(self, arrays, killing)

    def separated(self, integrands: Integrands, arrays: LevelArrays) -> dict[Change | None, Separated[Array]]:
        """Within a level they are quadratics in n1, which their values at none, half and all of it determine."""
        lineages, dtype = arrays.lineages, self.half_widths.dtype
        anchors = np.array([0, 1, 2]).astype(dtype)[:, None] * (self.arithmetic.one * lineages / 2)
        x, s = [y.ravel() for y in self.x], [y.ravel() for y in self.selection]
        found = integrands(x, s, (anchors, lineages - anchors), self.parameters)
        t = arrays.counts[:, :1].astype(dtype) * (self.arithmetic.one * 2 / lineages)
        factors = np.concatenate([(t - 1) * (t - 2) / 2, t * (2 - t), t * (t - 1) / 2], axis=1)
        shape = len(anchors), len(x[0])
        return {key: Separated(factors, np.broadcast_to(values, shape)) for key, values in found.items()}

    def integrals(self, field: NodeWeights, functions: Array) -> Sized:
        weights = field.weights.reshape(len(field.weights), -1)
        values = self.arithmetic.times(weights, self.arithmetic.matrix(functions.T)) * field.scales[:, None]
        return Sized(values, field.total_sizes * np.abs(self.arithmetic.rounded(functions)).max(axis=1))


class AdjointLevel:
    def __init__(self, engine: AdjointEngine, arrays: LevelArrays, killing: Array) -> None:
        self.engine, self.arrays, self.scales = engine, arrays, engine.scales(arrays)
        self.system = engine.system(arrays, killing, self.scales)
        ways = np.array([float(math.comb(arrays.lineages, k)) for k in arrays.counts[:, 0].tolist()])
        chances = engine.arithmetic.rounded(self.scales) * ways
        self.importance = 1 if engine.effort.rare_states else np.minimum(chances / RARE_CHANCE, 1)
        self.refiner = Refiner(engine.effort)

    def _factorise(self, algebra: Algebra) -> Solver:
        return PanelFactors(self.system, algebra).solve_transposed

    def _weights(self, flat: Array) -> Array:
        return np.where(self.system.linked, 0, self.system.split(flat)[0])

    def _relative(self, correction: Array, solution: Array) -> float:
        change, size = self._weights(correction), self._weights(solution)
        return float((np.abs(change).sum(axis=(1, 2)) / np.abs(size.sum(axis=(1, 2))) * self.importance).max())

    def solve(self, below: NodeWeights | None, weights: Array, source: NodeWeights | None) -> tuple[NodeWeights, float]:
        engine, system = self.engine, self.system
        loads = np.zeros_like(system.zeroth)
        if source is not None:
            loads -= source.weights * weights[:, None, None]
        if below is not None:
            for group in self.arrays.merges:
                loads[group.rows] -= below.weights[group.columns] * engine.rates(group, self.scales, below.scales)
        tested = engine.arithmetic.times(loads, engine.basis.transposed_value_matrix)
        side = flattened(tested, np.zeros((len(loads), len(engine.edges)), dtype=loads.dtype))
        flat, noise = self.refiner.solve(LinearSystem(system.transposed_product, self._factorise, self._relative), side)
        return NodeWeights(engine, self._weights(flat), self.scales), noise


class AdjointAverages:
    """Chooses a mesh once, from the smoothness of an adjoint solution in doubles, then solves at any effort."""

    def __init__(self, diffusion: Diffusion, problem: Problem) -> None:
        self.diffusion, self.problem, self.degree = diffusion, problem, _PILOT_DEGREE
        self._pilot_killing = killing = problem._replace(n=min(problem.n, 4)).largest_killing(2)
        rates = [abs(float(rate)) for rate in diffusion.parameters.values()]
        if diffusion.is_gentle and diffusion.is_polynomial and max(diffusion.strength, killing, *rates) <= _MILD:
            # One panel always does here, and a fitted degree saves the pilot. The ladder checks it like any other.
            self.edges = diffusion.breaks
            self.degree = round(8 + 5.6 * math.sqrt(diffusion.strength + sum(rates) / 4))
        else:
            self.edges = adapted(self._first_edges(), self._excess, _graded_cut)

    def _first_edges(self) -> Edges:
        """With many lineages under strong selection h grows like p^-n where the density is negligible.

        Panels this short damp the errors made there before they reach the mass.
        """
        n = self.problem.n
        panels = round(math.sqrt(self.diffusion.strength * n) / 12) if n > _FEW_LINEAGES else 1
        cuts = (Fraction(round(2**20 * math.sin(math.pi / 2 * k / panels) ** 2), 2**20) for k in range(1, panels))
        return tuple(sorted({*self.diffusion.breaks, *cuts}))

    def _excess(self, edges: Edges) -> Array:
        engine = AdjointEngine(self.diffusion, edges, _PILOT_DEGREE, Effort(_PILOT_DIGITS, HARDWARE, 0))
        arrays = level_arrays(2, min(self.problem.n, 4))
        states = len(arrays.counts)
        killing = HARDWARE.array([self._pilot_killing + 0.25])
        system = engine.system(arrays, killing, np.ones(states, dtype=np.longdouble))
        side = flattened(np.tile(system.linked - 1.0, (states, 1, 1)), np.zeros((states, len(edges))))
        vectors = system.split(PanelFactors(system, DoubleAlgebra()).solve(side))[0]
        sizes = np.abs(vectors @ engine.basis.to_coefficients.astype(float))
        sizes = (sizes / sizes.max(axis=2, keepdims=True)).max(axis=0) * 10.0**_PILOT_DIGITS
        self.degree = int(np.flatnonzero(sizes.max(axis=0) > 1).max())
        return sizes[:, -2:].max(axis=1)

    @cached_property
    def _quadrature_edges(self) -> Edges:
        return quadrature_edges(self.diffusion, self.problem.n, self.edges)

    def engine(self, effort: Effort) -> AdjointEngine:
        growth = effort.resolution / _PILOT_DIGITS
        degree = checked_degree(max(self.degree, 6) * min(growth, growth**0.8) + effort.resolution / 6)
        engine = AdjointEngine(self.diffusion, self.edges, degree, effort)
        # A single panel is cut into several for the quadrature, and they need fewer nodes each.
        nodes = max(degree * (0.6 if len(self.edges) == 2 else 1), effort.resolution) + 6
        # An even number of nodes, other than the solver's, shares none with it.
        finer = 2 * math.ceil(nodes / 2)
        finer += 2 * (finer == degree)
        engine.weigh(StationaryRule(self.diffusion, self._quadrature_edges, finer, effort.arithmetic), self.problem.n)
        return engine


def _graded_cut(left: Fraction, right: Fraction) -> list[Fraction]:
    """Boundary layers lie at the ends, so a panel there gives up a quarter, not a half."""
    share = Fraction(1, 2) if (left == 0) == (right == 1) else Fraction(1 if left == 0 else 3, 4)
    return [left + (right - left) * share]
