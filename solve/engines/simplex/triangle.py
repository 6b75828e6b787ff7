"""Values at a point for three backgrounds: finite elements of high order, graded toward the faces.

The triangle is the image of a square, p = (u, (1-u) v, (1-u)(1-v)). Equations are tested against functions
weighted like the stationary density near each face, so that no flux is the natural boundary condition. The
forward drift serves backward too, which is why the model must be reversible.
"""

import math
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq_mpoly_ctx

from solve.engines.diffusion import Diffusion
from solve.engines.levels import JumpGroup, LevelArrays, Problem, level_arrays
from solve.engines.protocols import Probe, Sites
from solve.engines.simplex.elements import GradedSpace
from solve.engines.simplex.probes import jet_on, patches
from solve.formulas.values import as_polynomial, evaluate, rational
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array
from solve.numbers.effort import Effort, OutOfReach

MAX_ELEMENT_UNKNOWNS = 450_000
_MOST_LAYERS = 15


def _exact_inputs(diffusion: Diffusion, x: list[Any]) -> tuple[list[Any], list[Any], dict[str, Any]]:
    selection = [as_polynomial(formula, {f"x{i}": y for i, y in enumerate(x)}) for formula in diffusion.fitness]
    return x, selection, {name: rational(value) + 0 * x[0] for name, value in diffusion.parameters.items()}


def is_reversible(diffusion: Diffusion) -> bool:
    """Decided exactly. Raises NotPolynomial unless the fitnesses are polynomials."""
    first, second = fmpq_mpoly_ctx.get(("v", 2)).gens()
    x, selection, parameters = _exact_inputs(diffusion, [first, second, 1 - first - second])
    slopes = [[s.derivative(j) for j in (0, 1)] for s in selection]
    return bool(diffusion.kernel.circulation(x, selection, slopes, parameters) == 0)


def _on_the_square(diffusion: Diffusion) -> tuple[dict[tuple[int, int], Any], list[Any]]:
    """The generator as div(A grad f) + c . grad f in (u, v): exact polynomials (1-u)^2 A and (1-u)^3 c."""
    u, v = fmpq_mpoly_ctx.get(("v", 2)).gens()
    rest = 1 - u
    generator = diffusion.kernel.frequency_generator(*_exact_inputs(diffusion, [u, rest * v, rest * (1 - v)]))
    a, b, axes = generator["second"], generator["first"], list(product((0, 1), repeat=2))
    jacobian = [[rest, 0], [v, 1]]
    second: dict[Any, Any] = {(c, d): sum(jacobian[c][i] * a[i][j] * jacobian[d][j] for i, j in axes) for c, d in axes}
    first = [b[0] * rest**3, (v * b[0] + b[1]) * rest**2 + 2 * (v * a[0][0] + a[0][1]) * rest]
    divergence = [(second[c, 0].derivative(0) + second[c, 1].derivative(1)) * rest + 2 * second[c, 0] for c in (0, 1)]
    return second, [x - y for x, y in zip(first, divergence)]


class Surfaces(NamedTuple):
    engine: "TriangleEngine"
    coefficients: Array

    def at(self, points: Array) -> Array:
        """Values by state, at points given as rows of three frequencies."""
        rest = points[:, 1] + points[:, 2]
        v = np.divide(points[:, 1], rest, out=np.full(len(rest), 0.5), where=rest > 0)
        return ((self.engine.u.at(points[:, 0]) @ self.coefficients) * self.engine.v.at(v)).sum(axis=2)

    def gaps(self, coarse: "Surfaces", points: Array) -> Array:
        """The distance from a coarser solution, taken nearby too, since at one point it may vanish by chance."""
        nearby = [points * factors for factors in (1, *(1 + 0.07 * np.eye(3)), *(1 - 0.04 * np.eye(3)))]
        nearby = [x / x.sum(axis=1, keepdims=True) for x in nearby]
        return np.max([np.abs(self.at(x) - coarse.at(x)) for x in nearby], axis=0)

    def on_grid(self, axis: int | None = None) -> Array:
        """Values, or derivatives along one axis, at the quadrature points."""
        along_u, along_v = self.engine.u.shapes[0], self.engine.v.shapes[0]
        # Differencing first keeps a constant's derivative at exactly zero, beside panels of any size.
        if axis == 1:
            return along_u @ self.engine.v.slopes(self.coefficients)
        if axis == 0:
            return self.engine.u.slopes(self.coefficients.swapaxes(1, 2)).swapaxes(1, 2) @ along_v.T
        return along_u @ self.coefficients @ along_v.T


class TriangleEngine:
    arithmetic: Arithmetic = HARDWARE
    m, noise = 3, -40.0

    def __init__(
        self, diffusion: Diffusion, degree: int, layers: int, widest: float, states: int, near_faces: bool
    ) -> None:
        self.diffusion = diffusion
        kernel, parameters = diffusion.kernel, {name: float(x) for name, x in diffusion.parameters.items()}
        # Where the density vanishes on a face, no condition is needed there, and a milder weight will do.
        self.exponents = a = np.minimum(kernel.face_exponents([0.5] * 3, [0] * 3, parameters), 1)
        self.u = GradedSpace(degree, layers, widest, (a[0], a[1] + a[2]))
        self.v = GradedSpace(degree, layers, widest, (a[1], a[2]))
        if states * self.u.size * self.v.size > MAX_ELEMENT_UNKNOWNS:
            raise OutOfReach(f"the next run would have over {MAX_ELEMENT_UNKNOWNS:,} unknowns in one level")
        self.grid = u, rest, v, w = self.u.x[:, None], self.u.y[:, None], self.v.x, self.v.y
        self.x = x = np.stack(np.broadcast_arrays(u, rest * v, rest * w))
        names = {f"x{i}": y for i, y in enumerate(x)}
        self.rates = kernel.jump_rates(x, [evaluate(s, names, float, np.add) for s in diffusion.fitness], parameters)
        second, first = _on_the_square(diffusion)
        self.second = {key: self._on_grid(entry) / rest**2 for key, entry in second.items() if entry != 0}
        self.drift = [self._on_grid(entry) / rest**3 for entry in first]
        self.pairs = {key: (self.u.pairs(*key), self.v.pairs(*key)) for key in product((0, 1), repeat=2)}
        # Without the layers that values near a face need, none are given there, and none are checked.
        self.patches = patches(self.u, near_faces)

    @cached_property
    def sites(self) -> list[Sites]:
        return [
            Sites(x.frequencies, self.diffusion.selection_at(HARDWARE, x.frequencies), x.face) for x in self.patches
        ]

    def probe(self, field: Surfaces) -> Probe:
        return Probe([jet_on(patch, self.u, self.v, field.coefficients) for patch in self.patches])

    def _on_grid(self, polynomial: Any) -> Array:
        """Factor by factor, so that 1 - u and 1 - v keep their digits."""
        (u, rest, v, w), (first, second) = self.grid, polynomial.context().gens()
        content, factors = polynomial.factor()
        values = np.full((len(u), len(v)), float(content))
        for factor, power in factors:
            plain = sum(float(c) * u ** int(i) * v ** int(j) for (i, j), c in factor.terms())
            values *= (-rest if factor == first - 1 else -w if factor == second - 1 else plain) ** int(power)
        return values

    def assemble(self, terms: dict[tuple[int | None, int | None], Array]) -> Any:
        """Each key names the coordinate, if any, in which the test and the trial function are differentiated."""
        from scipy.sparse import csc_array

        u, v, entries = self.u, self.v, 0
        for (test, trial), weights in terms.items():
            along_u, along_v = (self.pairs[int(test == axis), int(trial == axis)][axis] for axis in (0, 1))
            entries = entries + along_u @ weights @ along_v.T
        rows, columns = u.tests[:, None] * v.size + v.tests, u.trials[:, None] * v.size + v.trials
        return csc_array((np.ravel(entries), (rows.ravel(), columns.ravel())), shape=(u.size * v.size,) * 2)

    def unit(self, arrays: LevelArrays) -> Surfaces:
        hats = [np.arange(space.size) < len(space.edges) for space in (self.u, self.v)]
        return Surfaces(self, np.broadcast_to(np.outer(*hats) * 1.0, (len(arrays.counts), self.u.size, self.v.size)))

    def level_solver(self, arrays: LevelArrays, killing: Array) -> "TriangleLevel":
        return TriangleLevel(self, arrays, killing.astype(float)[:, None, None])


class TriangleLevel:
    """GMRES on the whole level, preconditioned by each state's own LU.

    The assembled matrices lose digits to the tiny panels, so the operator itself is applied by quadrature.
    """

    def __init__(self, engine: TriangleEngine, arrays: LevelArrays, killing: Array) -> None:
        from scipy.sparse.linalg import splu

        self.engine, self.arrays, present = engine, arrays, arrays.counts > 0
        self.weights = np.array([engine.x[row].prod(axis=0) for row in present])
        powers, (u, rest, v, w) = (engine.exponents + present).T[:, :, None, None], engine.grid
        pull = (
            (powers[0] - 1) / u - (powers[1] + powers[2] - 1) / rest,
            (powers[1] - 1) / v - (powers[2] - 1) / w,
        )
        drift = [engine.drift[a] - sum(x * pull[b] for (c, b), x in engine.second.items() if c == a) for a in (0, 1)]
        loss = killing + sum(engine.rates[key] * ways[:, None, None] for key, ways in arrays.outflow.items())
        self.terms: dict[Any, Array] = {key: -entry * self.weights for key, entry in engine.second.items()}
        self.terms |= {
            (None, axis): part * self.weights for axis, part in ((0, drift[0]), (1, drift[1]), (None, -loss))
        }
        own = (engine.assemble({key: term[row] for key, term in self.terms.items()}) for row in range(len(present)))
        try:
            self.factors = [splu(x, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}) for x in own]
        except RuntimeError:
            raise OutOfReach("the equations on the triangle are singular in double precision") from None

    def _inflow(self, groups: list[JumpGroup], values: Array) -> Array:
        total = np.zeros_like(self.weights)
        for rows, columns, ways, source, target in groups:
            total[rows] += self.engine.rates[source, target] * ways[:, None, None] * values[columns]
        return total * self.weights

    def _preconditioned(self, integrands: dict[int | None, Array]) -> Array:
        u, v = self.engine.u, self.engine.v
        sides: Array = sum(
            u.shapes[axis == 0].T @ (x * u.weights[:, None] * v.weights) @ v.shapes[axis == 1]
            for axis, x in integrands.items()
        )
        return np.concatenate([factor.solve(side.ravel()) for factor, side in zip(self.factors, sides)])

    def _surfaces(self, flat: Array) -> Surfaces:
        return Surfaces(self.engine, flat.reshape(-1, self.engine.u.size, self.engine.v.size))

    def _product(self, flat: Array) -> Array:
        trials = {axis: self._surfaces(flat).on_grid(axis) for axis in (None, 0, 1)}
        integrands = {None: self._inflow(self.arrays.moves, trials[None]), 0: 0, 1: 0}
        for (test, trial), term in self.terms.items():
            integrands[test] = integrands[test] + term * trials[trial]
        return self._preconditioned(integrands)

    def solve(self, below: Surfaces | None, weights: Array, source: Surfaces | None) -> tuple[Surfaces, float]:
        from scipy.sparse.linalg import LinearOperator, gmres

        forcing = 0 if source is None else weights.astype(float)[:, None, None] * source.on_grid() * self.weights
        side = -self._preconditioned(
            {None: forcing + (0 if below is None else self._inflow(self.arrays.merges, below.on_grid()))}
        )
        flat = gmres(
            LinearOperator((len(side),) * 2, self._product, dtype=float),
            side,
            rtol=1e-12,
            restart=100,
            maxiter=3,
        )[0]
        # Moves amplify what is left of the residual about as much as they amplify the side.
        left = np.abs(side - self._product(flat)).max() / np.abs(side).max()
        if not left < 1e-9:
            raise OutOfReach("the equations on the triangle converge too slowly")
        return self._surfaces(flat), math.log2(left + 1e-13)


class TriangleValues:
    """Values on or near a face need many more layers of panels than values inside."""

    def __init__(self, diffusion: Diffusion, problem: Problem, first_resolution: float, near_faces: bool) -> None:
        self.diffusion, self.problem, self.first_resolution = diffusion, problem, first_resolution
        self.near_faces = near_faces
        self.layers = (1.4 if near_faces else 0.8) * first_resolution
        self.widest = min(0.25, 1.2 / math.sqrt(diffusion.strength + 1))

    def engine(self, effort: Effort) -> TriangleEngine:
        steps = math.ceil((effort.resolution - self.first_resolution) * 2 / 3)
        layers = round(self.layers) + steps
        if effort.arithmetic is not HARDWARE or layers > _MOST_LAYERS:
            raise OutOfReach("values on the triangle are limited by double precision")
        states = len(level_arrays(3, self.problem.n, self.problem.marked).counts)
        degree = round(self.first_resolution) + 2 + steps
        return TriangleEngine(self.diffusion, degree, layers, self.widest, states, self.near_faces)
