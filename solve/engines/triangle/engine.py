"""The forward equations on the triangle, by finite elements of high order.

With psi the stationary density and w the chart's reference for it, the unknowns are psi f_n / w. They need only the
forward generator, so the model need not be reversible, and psi / w itself is the level with no lineages. The equations
are tested against p^n, times a weight, times the shape functions. No flux is then the natural condition on a face.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solve.engines.levels import JumpGroup, LevelArrays, level_arrays
from solve.engines.simplex.sparse import preconditioned_solver
from solve.engines.triangle.chart import AXES, Chart, Grid
from solve.engines.triangle.plane import EVERY_AXIS, Axis, Plane
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array, Scalar, add_log2
from solve.numbers.blocks import Algebra
from solve.numbers.effort import Effort, IllConditioned
from solve.numbers.refinement import LinearSystem, Refiner, Solver

# The nodes and weights of the quadrature are doubles. Each is a little off, which moves an answer by about this much.
_SETUP_NOISE = -51.0
# Long double is ten times slower, so doubles serve down to this goal for rounding. They lose these bits more.
_LEAST_GOAL_IN_DOUBLES, _BITS_LOST_IN_DOUBLES = -42, 5
# The factorised operators have this much more killing, so that rare mutation cannot leave them singular in doubles.
_SHIFT = 1e-8


class TestWeight(NamedTuple):
    """At the nodes: a factor beside the quadrature's own, and the gradient of log(w / the whole weight), if any."""

    factor: Array
    tilt: tuple[Array, Array] | None


@dataclass(eq=False)
class Surfaces:
    """psi f_n / w, by state and unknown."""

    engine: "TriangleEngine"
    arrays: LevelArrays
    functions: Array

    def on_grid(self) -> Array:
        return self.engine.plane.on_grid(self.engine.working(self.functions))

    def measures(self, extra: Array | int = 0) -> Array:
        """psi p^(n + extra) f_n at the nodes, with their weights, if the test weight is w."""
        return self.on_grid() * self.engine.state_weights(self.arrays.counts + extra)

    def moments(self, extra: Array | None = None) -> Array:
        return self.measures(0 if extra is None else extra).sum(axis=(1, 2))


class TriangleEngine:
    arithmetic: Arithmetic = HARDWARE
    m = 3

    def __init__(self, chart: Chart, plane: Plane, weight: TestWeight, effort: Effort) -> None:
        self.chart, self.plane, self.effort = chart, plane, effort
        self.in_doubles = effort.goal > _LEAST_GOAL_IN_DOUBLES
        self.grid = Grid(*map(self.working, plane.grid))
        self.tilt = weight.tilt and list(map(self.working, weight.tilt))
        weights = plane.weights * weight.factor
        self.weights = self.working(weights / weights.sum())
        self.x = chart.frequencies(self.grid)
        self.parameters = {name: self.working(x) for name, x in chart.diffusion.numbers(HARDWARE).items()}
        self.selection = [self.working(s) for s in chart.diffusion.fitness_at(HARDWARE, self.x)]
        self.rates = chart.diffusion.kernel.jump_rates(self.x, self.selection, self.parameters)
        self.law, self.noise = plane.one[None] * HARDWARE.one, _SETUP_NOISE + _BITS_LOST_IN_DOUBLES * self.in_doubles
        if not chart.is_reversible:
            self.law, noise = TriangleLevel(self, level_arrays(3, 0), HARDWARE.array([0])).stationary()
            self.noise = add_log2(self.noise, noise)

    def working(self, values: Array | Scalar) -> Array:
        return HARDWARE.rounded(np.asarray(values)) if self.in_doubles else np.asarray(values)

    @cached_property
    def flux(self) -> dict[tuple[int, Axis], Array]:
        """The flux along an axis is the sum of these times the function's value and slopes."""
        grid, (spread, circulation) = self.grid, self.chart.generator
        terms: dict[tuple[int, Axis], Array] = {key: -entry.on(grid) for key, entry in spread.items()}
        return terms | {(axis, None): x.on(grid) for axis, x in enumerate(circulation) if not x.is_zero}

    def state_weights(self, counts: Array) -> Array:
        u, u_rest, v, v_rest = self.grid
        first, second, third = counts[:, self.chart.order].T[:, :, None]
        in_u, in_v = u**first * u_rest ** (second + third), v**second * v_rest**third
        return self.weights * in_u[:, :, None] * in_v[:, None]

    def unit(self, arrays: LevelArrays) -> Surfaces:
        return Surfaces(self, arrays, np.repeat(self.law, len(arrays.counts), axis=0))

    def level_solver(self, arrays: LevelArrays, killing: Array) -> "TriangleLevel":
        return TriangleLevel(self, arrays, killing)


class _Form(NamedTuple):
    """One level's weak form at the nodes, in long double or in doubles.

    `pull` is the gradient of the logarithm of what multiplies the shape functions, less that of w. `loss` is the
    rate of killing and of coalescence.
    """

    weights: Array
    flux: dict[tuple[int, Axis], Array]
    pull: list[Array]
    loss: Array
    rates: dict[tuple[int, int], Array]

    def rounded(self) -> "_Form":
        rounded = HARDWARE.rounded
        flux, rates = (
            {key: rounded(x) for key, x in self.flux.items()},
            {key: rounded(x) for key, x in self.rates.items()},
        )
        return _Form(rounded(self.weights), flux, list(map(rounded, self.pull)), rounded(self.loss), rates)


class TriangleLevel:
    def __init__(self, engine: TriangleEngine, arrays: LevelArrays, killing: Array) -> None:
        self.engine, self.arrays, self.plane = engine, arrays, engine.plane
        u, u_rest, v, v_rest = engine.grid.factors
        first, second, third = arrays.counts[:, engine.chart.order].T[:, :, None, None]
        pull = [first / u - (second + third) / u_rest, second / v - third / v_rest]
        if engine.tilt is not None:
            pull = [x - tilt for x, tilt in zip(pull, engine.tilt)]
        loss = engine.working(killing)[:, None, None] + sum(
            engine.rates[i, i] * arrays.outflow[i, i][:, None, None] for i in range(3)
        )
        self.form = _Form(engine.state_weights(arrays.counts), engine.flux, pull, loss, engine.rates)
        self.rough = self.form.rounded()
        self.refiner = Refiner(engine.effort)
        # With no lineages the equations sum to zero, which leaves room to fix one unknown: the heaviest.
        self.pinned = None
        if arrays.lineages == 0:
            self.pinned = int((self.plane.tested({None: self.rough.weights})[0] * self.plane.one).argmax())

    def _product(self, flat: Array) -> Array:
        """Differences are taken first, so that a constant gives exactly nothing, however rare mutation is."""
        flat = self.engine.working(flat)
        form, functions = self.rough if flat.real.dtype == float else self.form, flat.reshape(-1, self.plane.size)
        values = {axis: self.plane.on_grid(functions, axis) for axis in EVERY_AXIS}
        flux = [sum(x * values[trial] for (along, trial), x in form.flux.items() if along == axis) for axis in AXES]
        f = values[None]
        change = flux[0] * form.pull[0] + flux[1] * form.pull[1] - form.loss * f
        for rows, columns, ways, source, target in self.arrays.moves:
            change[rows] += form.rates[source, target] * ways[:, None, None] * (f[columns] - f[rows])
        result = self.plane.tested({axis: x * form.weights for axis, x in zip(EVERY_AXIS, (change, *flux))}).ravel()
        if self.pinned is not None:
            result[self.pinned] -= flat[self.pinned]
        return result

    def _state_solver(self, state: int) -> Solver:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        form, size = self.rough, self.plane.size
        moves = sum(form.rates[i, j] * ways[state] for (i, j), ways in self.arrays.outflow.items() if i != j)
        terms: dict[tuple[Axis, Axis], Array] = {(None, None): -(form.loss[state] + moves)}
        for (axis, trial), x in form.flux.items():
            terms[axis, trial] = x
            terms[None, trial] = terms.get((None, trial), 0) + x * form.pull[axis][state]
        if self.pinned is None:
            terms[None, None] = terms[None, None] - _SHIFT
        matrix = self.plane.matrix({key: x * form.weights[state] for key, x in terms.items()})
        if self.pinned is not None:
            matrix = matrix + csc_array(([-1.0], ([self.pinned], [self.pinned])), shape=(size, size))
        try:
            # The weights span dozens of orders of magnitude, which would mislead any search for pivots.
            return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
        except RuntimeError:
            raise IllConditioned from None

    def _factorise(self, algebra: Algebra) -> Solver:
        solvers = [self._state_solver(state) for state in range(len(self.arrays.counts))]

        def by_state(flat: Array) -> Array:
            return np.concatenate([solve(x) for solve, x in zip(solvers, flat.reshape(len(solvers), -1))])

        return preconditioned_solver(self._product, by_state, len(solvers))

    def _relative(self, correction: Array, solution: Array) -> float:
        change, size = (
            (np.abs(self.plane.on_grid(x.reshape(-1, self.plane.size))) * self.rough.weights).sum(axis=(1, 2))
            for x in (correction, solution)
        )
        return float((change / size).max())

    def _solved(self, side: Array) -> tuple[Array, float]:
        flat, noise = self.refiner.solve(LinearSystem(self._product, self._factorise, self._relative), side)
        return flat.reshape(-1, self.plane.size), noise

    def stationary(self) -> tuple[Array, float]:
        law, noise = self._solved(-HARDWARE.one * (np.arange(self.plane.size) == self.pinned))
        return law / (self.plane.on_grid(law) * self.form.weights).sum(), noise

    def _inflow(self, groups: list[JumpGroup], values: Array) -> Array:
        total = np.zeros(self.form.weights.shape, dtype=values.dtype)
        for rows, columns, ways, source, target in groups:
            total[rows] += self.form.rates[source, target] * ways[:, None, None] * values[columns]
        return total

    def solve(self, below: Surfaces | None, weights: Array, source: Surfaces | None) -> tuple[Surfaces, float]:
        forcing = 0 * self.form.loss
        if source is not None:
            forcing = forcing + self.engine.working(weights)[:, None, None] * source.on_grid()
        if below is not None:
            forcing = forcing + self._inflow(self.arrays.merges, below.on_grid())
        functions, noise = self._solved(-self.plane.tested({None: forcing * self.form.weights}).ravel())
        return Surfaces(self.engine, self.arrays, functions), noise
