"""Values at every frequency: piecewise collocation, closed by the end series."""

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from solve.engines.diffusion import Diffusion
from solve.engines.interval.curves import Curves, grid_on
from solve.engines.interval.ends import End, EndLevel, ForcedSeries
from solve.engines.interval.mesh import Edges
from solve.engines.interval.panels import PanelFactors, PanelSystem, flattened
from solve.engines.interval.pivoted import pivoted_solver
from solve.engines.interval.probes import probes_on
from solve.engines.levels import JumpGroup, LevelArrays
from solve.engines.protocols import Probe, Sites
from solve.numbers.arithmetic import Array
from solve.numbers.blocks import Algebra, DoubleAlgebra
from solve.numbers.effort import Effort
from solve.numbers.legendre import gauss_basis
from solve.numbers.refinement import LinearSystem, Refiner, Solver

# Up to this strength, eliminating the panels first leaves half the digits of a double, and is quicker than pivoting.
_PIVOTED_STRENGTH = 10**4
# Pivoting couples all the states of a panel, so its work grows with the cube of their number.
_MOST_PIVOTED_STATES = 16
Inflow = tuple[JumpGroup, Curves]


class CollocationEngine:
    def __init__(self, diffusion: Diffusion, edges: Edges, degree: int, orders: int, n: int, effort: Effort) -> None:
        self.diffusion, self.effort = diffusion, effort
        self.arithmetic = effort.arithmetic
        self.m = 2
        self.noise = -float(effort.arithmetic.bits)
        arithmetic = self.arithmetic
        kernel = diffusion.kernel
        parameters = diffusion.numbers(self.arithmetic)
        self.grid = grid = grid_on(edges, gauss_basis(degree, arithmetic))
        self.ends = [End(diffusion, arithmetic, i, x, orders, n) for i, x in enumerate(grid.lengths)]

        p, q = grid.p, grid.q
        selection = diffusion.selection(arithmetic, edges[:-1], p, q)
        generator = kernel.frequency_generator((p, q), selection, parameters)
        # The change of variable, then a division that leaves the second derivative alone in each equation.
        diffusivity, stretch = generator["second"][0][0], grid.stretch
        per_drift = stretch / diffusivity
        self.clock = stretch * per_drift
        self.first = generator["first"][0] * per_drift - grid.bend
        self.rates = {key: rate * self.clock for key, rate in kernel.jump_rates((p, q), selection, parameters).items()}

    def unit(self, arrays: LevelArrays) -> Curves:
        states = len(arrays.counts)
        vectors = np.zeros((states, *self.clock.shape), dtype=self.clock.dtype)
        vectors[..., -2] = self.arithmetic.one
        unit = Curves(self.grid, vectors, (self.ends[0].constant(states), self.ends[1].constant(states)), is_unit=True)
        unit.nodes = np.full(vectors.shape, self.arithmetic.one)
        return unit

    def level_solver(self, arrays: LevelArrays, killing: Array) -> "CollocationLevel":
        return CollocationLevel(self, arrays, killing, coupled=True)

    @cached_property
    def sites(self) -> list[Sites]:
        return probes_on(self.grid).sites(self.diffusion)

    def probe(self, field: Curves) -> Probe:
        return probes_on(self.grid).probe(field)


class CollocationLevel:
    """One level's operator, factorised once. If not `coupled`, it is one scalar operator for each state."""

    def __init__(self, engine: CollocationEngine, arrays: LevelArrays, killing: Array, coupled: bool) -> None:
        self.engine = engine
        self.arrays = arrays
        self.coupled = coupled
        self.ends = [EndLevel(end, arrays, killing, coupled) for end in engine.ends]
        self.zeroth = -engine.clock * killing[:, None, None]
        for key, ways in arrays.outflow.items():
            self.zeroth = self.zeroth - engine.rates[key] * ways.astype(engine.clock.dtype)[:, None, None]
        self.refiner = Refiner(engine.effort)
        # At the edge of an end piece z d/dz is +-(d/dx) / (1 - z).
        self.far = engine.grid.far

    def _rates(self, group: JumpGroup) -> Array:
        rate = self.engine.rates[group.source, group.target]
        return rate * group.ways.astype(rate.dtype)[:, None, None]

    @cached_property
    def system(self) -> PanelSystem:
        """The closures exist only once the ends have been forced."""
        engine, grid = self.engine, self.engine.grid
        couplings = [(x.rows, x.columns, self._rates(x)) for x in self.arrays.moves if self.coupled]
        closures = -self.ends[0].closure * self.far[0], -self.ends[1].closure * self.far[1]
        return PanelSystem(grid.basis, grid.half_widths, None, engine.first.copy(), self.zeroth, couplings, closures)

    def _factorise(self, algebra: Algebra) -> Solver:
        swamped = self.engine.diffusion.strength > _PIVOTED_STRENGTH and len(self.zeroth) <= _MOST_PIVOTED_STATES
        if swamped and isinstance(algebra, DoubleAlgebra):
            return pivoted_solver(self.system)
        return PanelFactors(self.system, algebra).solve

    def _relative(self, correction: Array, solution: Array) -> float:
        to_values = self.engine.grid.basis.evaluation_doubles[:, : self.engine.grid.basis.degree + 2]
        change, size = (np.abs(self.system.split(x)[0] @ to_values) for x in (correction, solution))
        # Iterates and complex transforms may vanish in places; everything else is positive.
        positive = self.coupled and solution.dtype == float
        return float((change.max(axis=2) / size.min(axis=2)).max() if positive else change.max() / size.max())

    def solve(self, below: Curves | None, weights: Array, source: Curves | None) -> tuple[Curves, float]:
        return self.forced([] if below is None else [(group, below) for group in self.arrays.merges], weights, source)

    def _forced_end(
        self, index: int, inflows: list[Inflow], weights: Array, source: Curves | None, dtype: DTypeLike
    ) -> ForcedSeries:
        end = self.engine.ends[index]
        forcing = np.zeros((end.orders, end.logs, len(self.arrays.counts)), dtype=dtype)
        if source is not None:
            forcing += end.multiplied("clock", source.series[index] * weights)
        for group, field in inflows:
            forcing[..., group.rows] += end.inflow(group, field.series[index])
        return self.ends[index].forced(forcing)

    def forced(
        self, inflows: list[Inflow], weights: Array, source: Curves | None = None, slack: float = 0
    ) -> tuple[Curves, float]:
        engine, states = self.engine, len(self.arrays.counts)
        side = np.zeros_like(self.zeroth) if source is None else -source.nodes * (engine.clock * weights[:, None, None])
        for group, field in inflows:
            side[group.rows] -= self._rates(group) * field.nodes[group.columns]
        forced = [self._forced_end(index, inflows, weights, source, side.dtype) for index in (0, 1)]
        at_edges = np.zeros((states, len(engine.grid.edges)), dtype=side.dtype)
        for index, part in enumerate(forced):
            at_edges[:, -index] = (part.slopes - self.ends[index].closure @ part.values) * self.far[index]

        side[..., -2:] = 0
        linear = LinearSystem(self.system.product, self._factorise, self._relative, takes_doubles=True)
        flat, noise = self.refiner.solve(linear, flattened(side, at_edges), slack)
        vectors, edges = self.system.split(flat)
        left, right = (
            self.ends[index].completed(part.series, edges[:, -index] - part.values) for index, part in enumerate(forced)
        )
        return Curves(engine.grid, vectors, (left, right)), noise
