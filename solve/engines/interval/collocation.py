"""Values at every frequency: piecewise collocation, closed by the end series."""

import math
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.interval.curves import Curves, grid_on
from solve.engines.interval.ends import End, EndLevel, end_length
from solve.engines.interval.mesh import Edges, adapted, checked_degree, even_in_logit, logit_cuts
from solve.engines.interval.panels import PanelFactors, PanelSystem, flattened
from solve.engines.levels import (
    JumpGroup,
    LevelArrays,
    Problem,
    Progress,
    Run,
    sweep_levels,
)
from solve.numbers.arithmetic import BITS_PER_DIGIT, HARDWARE, Array, Scalar, flint_precision
from solve.numbers.blocks import Algebra
from solve.numbers.legendre import gauss_basis
from solve.numbers.refinement import Effort, IllConditioned, LinearSystem, Refiner, Solver

Inflow = tuple[JumpGroup, Curves]


class CollocationEngine:
    def __init__(self, diffusion: Diffusion, edges: Edges, degree: int, orders: int, n: int, effort: Effort) -> None:
        self.effort = effort
        self.arithmetic = effort.arithmetic
        self.m = 2
        self.noise = -float(effort.arithmetic.bits)
        arithmetic, kernel, parameters = self.arithmetic, diffusion.kernel, diffusion.numbers(self.arithmetic)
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
        unit = Curves(self.grid, None, (self.ends[0].constant(states), self.ends[1].constant(states)))
        unit.nodes = np.full((states, *self.clock.shape), self.arithmetic.one)
        return unit

    def level_solver(self, arrays: LevelArrays, killing: Scalar) -> "CollocationLevel":
        return CollocationLevel(self, arrays, killing, coupled=True)


class CollocationLevel:
    """One level's operator, factorised once. If not `coupled`, it is one scalar operator for each state."""

    def __init__(self, engine: CollocationEngine, arrays: LevelArrays, killing: Scalar, coupled: bool) -> None:
        self.engine, self.arrays, self.coupled = engine, arrays, coupled
        self.ends = [EndLevel(end, arrays, killing, coupled) for end in engine.ends]
        self.zeroth = -engine.clock * killing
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
        return PanelFactors(self.system, algebra).solve

    def _relative(self, correction: Array, solution: Array) -> float:
        to_values = self.engine.grid.basis.evaluation_doubles[:, : self.engine.grid.basis.degree + 2]
        change, size = (np.abs(self.system.split(x)[0] @ to_values) for x in (correction, solution))
        # Iterates and complex transforms may vanish in places; everything else is positive.
        positive = self.coupled and solution.dtype == float
        return float((change.max(axis=2) / size.min(axis=2)).max() if positive else change.max() / size.max())

    def solve(self, below: Curves | None, weight: int, source: Curves | None) -> tuple[Curves, float]:
        return self.forced([] if below is None else [(group, below) for group in self.arrays.merges], weight, source)

    def forced(
        self, inflows: list[Inflow], weight: int = 0, source: Curves | None = None, slack: float = 0
    ) -> tuple[Curves, float]:
        engine, states = self.engine, len(self.arrays.counts)
        side = np.zeros_like(self.zeroth) if source is None else -source.nodes * (engine.clock * weight)
        for group, field in inflows:
            side[group.rows] -= self._rates(group) * field.nodes[group.columns]
        forced = []
        for index, (end, level) in enumerate(zip(engine.ends, self.ends)):
            forcing = np.zeros((end.orders, end.logs, states), dtype=side.dtype)
            if source is not None:
                forcing += end.multiplied("clock", source.series[index] * weight)
            for group, field in inflows:
                forcing[..., group.rows] += end.inflow(group, field.series[index])
            forced.append(level.forced(forcing))
        at_edges = np.zeros((states, len(engine.grid.edges)), dtype=side.dtype)
        for index, (level, (_, values, slopes)) in enumerate(zip(self.ends, forced)):
            at_edges[:, -index] = (slopes - level.closure @ values) * self.far[index]

        side[..., -2:] = 0
        linear = LinearSystem(self.system.product, self._factorise, self._relative, takes_doubles=True)
        flat, noise = self.refiner.solve(linear, flattened(side, at_edges), slack)
        vectors, edges = self.system.split(flat)
        left, right = (
            level.completed(series, edges[:, -index] - values)
            for index, (level, (series, values, _)) in enumerate(zip(self.ends, forced))
        )
        return Curves(engine.grid, vectors, (left, right)), noise


class Collocation:
    """Chooses a mesh once, from cheap runs in hardware arithmetic, then solves on it at any effort."""

    def __init__(self, diffusion: Diffusion, problem: Problem, resolution: float) -> None:
        self.diffusion, self.problem = diffusion, problem
        self.engine = CollocationEngine
        # A pilot's verdict on more digits than its own is an extrapolation, so there it is stricter.
        near = resolution < 17
        self.nodes_per_digit, self.digits_per_order = (1.3, 3.0) if near else (1.15 if resolution < 130 else 0.8, 2.5)
        self.allowance = 30 if near else min(max((25 / resolution) ** 3, 1e-3), 0.3)
        killing = abs(complex(problem.discount)) * problem.weight(problem.n)
        lengths = [end_length(diffusion, end, problem.n, killing, 10.0**-self.digits_per_order) for end in (0, 1)]
        breaks = [lengths[0], *(piece.left for piece in diffusion.pieces[1:]), 1 - lengths[1]]
        self.pilot: tuple[Effort, Problem, Run] | None = None
        excess = partial(
            self._excess, resolution=min(resolution if near else 12, (HARDWARE.bits - 14) / BITS_PER_DIGIT)
        )
        self.edges = adapted(even_in_logit(tuple(breaks)), excess, lambda a, b: logit_cuts(a, b, 2))

    def _engine(self, kind: type[CollocationEngine], edges: Edges, effort: Effort) -> CollocationEngine:
        degree = checked_degree(self.nodes_per_digit * effort.resolution + 3)
        orders = math.ceil(effort.resolution / self.digits_per_order) + 1
        return kind(self.diffusion, edges, degree, orders, self.problem.n, effort)

    def _excess(self, edges: Edges, resolution: float) -> Array:
        effort = Effort(resolution, HARDWARE, -(resolution + 1) * BITS_PER_DIGIT)
        real = self.problem._replace(n=min(self.problem.n, 4), orders=min(self.problem.orders, 1))
        # Discounting keeps the layers where they are, and mends the conditioning.
        for problem in (real, real._replace(discount=Fraction(abs(complex(real.discount))) + 1)):
            try:
                with flint_precision(HARDWARE.bits), np.errstate(all="ignore"):
                    run = sweep_levels(self._engine(CollocationEngine, edges, effort), problem)
            except IllConditioned:
                continue
            self.pilot = effort, problem, run
            if run.noise < -30:
                break
        if self.pilot is None or self.pilot[2].engine.grid.edges != edges:
            return np.full(len(edges) - 1, 2.0 * (len(edges) < 40))
        run = self.pilot[2]
        field = run.fields[real.n][0]
        tails = np.abs(field.coefficients[..., -2:]).sum(axis=2) / np.abs(field.nodes).min(axis=2)
        return (tails.max(axis=0) / max(self.allowance * 10.0**-resolution, 2.0**run.noise)).astype(float)

    def run(self, effort: Effort, progress: Progress = iter, problem: Problem | None = None) -> Run:
        problem = problem or self.problem
        if self.pilot and self.engine is CollocationEngine:
            (resolution, arithmetic, *_), piloted, run = self.pilot
            if (resolution, arithmetic, piloted, run.engine.grid.edges) == (*effort[:2], problem, self.edges):
                return run
        return sweep_levels(self._engine(self.engine, self.edges, effort), problem, progress)
