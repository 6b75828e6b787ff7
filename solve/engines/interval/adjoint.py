"""Stationary averages, through the adjoint system.

Its solutions are smooth on all of [0, 1], so collocation needs no end series: the equation itself holds at the
ends. The discrete system is solved transposed. That gives, for every state at once, weights at the nodes that
integrate a smooth function against psi(p) p^n f_n(p).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derive.kernel import Change
from solve.engines.diffusion import Diffusion
from solve.engines.interval.density import StationaryRule
from solve.engines.interval.geometry import interpolations, panels_on
from solve.engines.interval.mesh import Edges
from solve.engines.interval.panels import PanelFactors, PanelSystem, flattened
from solve.engines.levels import RARE_CHANCE, JumpGroup, LevelArrays
from solve.engines.protocols import Integrands, Separated
from solve.numbers.arithmetic import Array
from solve.numbers.blocks import Algebra
from solve.numbers.effort import Effort
from solve.numbers.legendre import gauss_basis
from solve.numbers.refinement import LinearSystem, Refiner, Solver
from solve.numbers.sized import Sized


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
        self.diffusion = diffusion
        self.edges = edges
        self.effort = effort
        self.m = 2
        self.arithmetic = arithmetic = effort.arithmetic
        self.basis = gauss_basis(degree, arithmetic)
        self.panels = panels_on(edges, self.basis, closed=True)
        self.x = self.panels.p, self.panels.q
        self.half_widths = self.panels.half_widths
        self.selection = diffusion.selection(arithmetic, edges[:-1], *self.x)
        self.parameters = diffusion.numbers(arithmetic)
        # Without recombination or selection a coefficient may be a constant, which still needs its shape.
        self.zeros = np.zeros_like(self.x[0])
        jumps = diffusion.kernel.adjoint_jumps(self.x, self.selection, self.parameters)
        self.jumps = {key: weight + self.zeros for key, weight in jumps.items()}
        self.noise = -float(arithmetic.bits)
        # The weights of psi p^i q^j, by i + j: some levels for good, and the ones last asked for.
        self._kept_units: dict[int, Array] = {}
        self._recent_units: dict[int, Array] = {}

    def weigh(self, rule: StationaryRule, n: int) -> None:
        """Carries the density times p^i q^j, for i + j up to n, over to the nodes."""
        p = rule.panels.p.ravel()
        q = rule.panels.q.ravel()
        masses = rule.masses.ravel()
        masses = _powers(p, n)[::-1] * _powers(q, n) * masses
        units = np.zeros((n + 1, *self.x[0].shape), dtype=masses.dtype)
        for panel, (inside, lagrange) in enumerate(interpolations(self.panels, rule.panels)):
            units[:, panel, :-2] = self.arithmetic.times(masses[:, inside], lagrange)
        # All the levels together would take n^2 / 2 rows.
        stride = math.isqrt(n)
        self._kept_units[n] = units
        for lineages in reversed(range(1, n)):
            units = units[:-1] + units[1:]
            if lineages % stride == 0:
                self._kept_units[lineages] = units
        self.noise = rule.noise

    def units(self, lineages: int) -> Array:
        if lineages in self._kept_units:
            return self._kept_units[lineages]
        if lineages not in self._recent_units:
            above = min(level for level in self._kept_units if level > lineages)
            units, self._recent_units = self._kept_units[above], {}
            for level in reversed(range(lineages, above)):
                self._recent_units[level] = units = units[:-1] + units[1:]
        return self._recent_units[lineages]

    def scales(self, arrays: LevelArrays) -> Array:
        return self.arithmetic.settled(self.units(arrays.lineages).sum(axis=(1, 2)))[arrays.counts[:, 1]]

    def unit(self, arrays: LevelArrays) -> NodeWeights:
        scales = self.scales(arrays)
        return NodeWeights(self, self.units(arrays.lineages)[arrays.counts[:, 1]] / scales[:, None, None], scales)

    def system(self, arrays: LevelArrays, killing: Array, scales: Array) -> PanelSystem:
        counts = arrays.counts.T[:, :, None, None].astype(scales.dtype)
        half = self.half_widths[:, None]
        generator = self.diffusion.kernel.adjoint_generator(self.x, self.selection, counts, self.parameters)
        couplings = [(x.columns, x.rows, self.rates(x, scales, scales)) for x in arrays.moves]
        second = generator["second"][0][0][:, :-2] / (half * half)
        first = generator["first"][0] / half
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
        self.engine, self.arrays = engine, arrays
        self.scales = engine.scales(arrays)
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
