"""Values at a point for three backgrounds: finite elements of high order, graded toward the faces.

The triangle is the image of a square, p = (u, (1-u) v, (1-u)(1-v)). Equations are tested against functions
weighted like the stationary density near each face, so that no flux is the natural boundary condition. The
forward drift serves backward too, which is why the model must be reversible.
"""

import math
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import fmpq_mpoly

from solve.engines.diffusion import Diffusion
from solve.engines.levels import JumpGroup, LevelArrays
from solve.engines.protocols import Probe, Sites
from solve.engines.simplex.elements import GradedSpace
from solve.engines.simplex.probes import jet_on, patches
from solve.engines.simplex.sparse import SparseMatrix
from solve.engines.simplex.square import generator_on_the_square
from solve.formulas.values import evaluate, no_functions
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array
from solve.numbers.effort import OutOfReach
from solve.numbers.memory import require_memory

# A limit on the memory that the factors of one level take.
MAX_ELEMENT_UNKNOWNS = 450_000
# An unknown has about degree^2 neighbours. For each, a state's matrices and factors take these bytes, and assembly
# takes as much as so many more states. Both are fitted to measured peaks.
_BYTES_PER_NEIGHBOUR, _SHARED_MATRICES = 40, 1
# Two runs are also compared where one frequency is larger or smaller by these shares. They are unequal, so that no
# symmetry of the error can hide it, and small enough to stay among the same panels.
_NEARBY_SHIFTS = (0.07, -0.04)
# The base-2 logarithm of the rounding error allowed for the set-up: doubles, less 13 bits for the quadratures.
_SETUP_NOISE = -40.0
# GMRES aims for what doubles allow. Each state's LU leaves it only the moves to resolve, so a few cycles suffice.
_TOLERANCE = 1e-12
_CYCLE_LENGTH, _CYCLES = 100, 3
# With a larger residual than this, the most digits that can be asked for on the triangle are out of reach.
_USABLE_RESIDUAL = 1e-9
# A residual is itself computed in doubles, so no smaller error than this is claimed.
_LEAST_ERROR = 1e-13

# The coordinate in which a function is differentiated, if any.
Axis = int | None
# The weights at the quadrature points of the weak form's terms, by the axes of the test and the trial function.
Terms = dict[tuple[Axis, Axis], Array]


def _double(value: Fraction) -> Array:
    return np.array(float(value))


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
        nearby = [points]
        for shift in _NEARBY_SHIFTS:
            nearby += [points * factors for factors in 1 + shift * np.eye(3)]
        nearby = [x / x.sum(axis=1, keepdims=True) for x in nearby]
        return np.max([np.abs(self.at(x) - coarse.at(x)) for x in nearby], axis=0)

    def on_grid(self, axis: Axis = None) -> Array:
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
    m = 3
    noise = _SETUP_NOISE

    def __init__(
        self, diffusion: Diffusion, degree: int, layers: int, widest: float, states: int, near_faces: bool
    ) -> None:
        self.diffusion = diffusion
        kernel = diffusion.kernel
        parameters = {name: float(x) for name, x in diffusion.parameters.items()}
        # Where the density vanishes on a face, no condition is needed there, and a milder weight will do.
        self.exponents = a = np.minimum(kernel.face_exponents([0.5] * 3, [0] * 3, parameters), 1)
        self.u = GradedSpace(degree, layers, widest, (a[0], a[1] + a[2]))
        self.v = GradedSpace(degree, layers, widest, (a[1], a[2]))
        if states * self.u.size * self.v.size > MAX_ELEMENT_UNKNOWNS:
            raise OutOfReach(f"the next run would have over {MAX_ELEMENT_UNKNOWNS:,} unknowns in one level")
        require_memory(_BYTES_PER_NEIGHBOUR * (states + _SHARED_MATRICES) * self.u.size * self.v.size * degree**2)
        # u, 1 - u, v and 1 - v at the quadrature points.
        self.grid = u, rest, v, w = self.u.x[:, None], self.u.y[:, None], self.v.x, self.v.y
        self.x = x = np.stack(np.broadcast_arrays(u, rest * v, rest * w))
        names = {f"x{i}": y for i, y in enumerate(x)}
        selection = [evaluate(formula, names, _double, no_functions) for formula in diffusion.fitness]
        self.rates = kernel.jump_rates(x, selection, parameters)
        second, first = generator_on_the_square(diffusion)
        self.second = {key: self._on_grid(entry) / rest**2 for key, entry in second.items() if entry != 0}
        self.drift = [self._on_grid(entry) / rest**3 for entry in first]
        self.pairs = {key: (self.u.pairs(*key), self.v.pairs(*key)) for key in product((0, 1), repeat=2)}
        # Without the layers that values near a face need, none are given there, and none are checked.
        self.patches = patches(self.u, near_faces)

    @cached_property
    def sites(self) -> list[Sites]:
        return [Sites(x.frequencies, self.diffusion.fitness_at(HARDWARE, x.frequencies), x.face) for x in self.patches]

    def probe(self, field: Surfaces) -> Probe:
        return Probe([jet_on(patch, self.u, self.v, field.coefficients) for patch in self.patches])

    def _on_grid(self, polynomial: fmpq_mpoly) -> Array:
        """Factor by factor, so that 1 - u and 1 - v keep their digits."""
        u, rest, v, w = self.grid
        first, second = polynomial.context().gens()
        content, factors = polynomial.factor()
        values = np.full((len(u), len(v)), float(content))
        for factor, power in factors:
            if factor == first - 1:
                part = -rest
            elif factor == second - 1:
                part = -w
            else:
                part = sum(float(c) * u ** int(i) * v ** int(j) for (i, j), c in factor.terms())
            values *= part ** int(power)
        return values

    def assemble(self, terms: Terms) -> SparseMatrix:
        """One state's matrix."""
        from scipy.sparse import csc_array

        u, v = self.u, self.v
        entries = np.zeros((len(u.tests), len(v.tests)))
        for (test, trial), weights in terms.items():
            along_u, _ = self.pairs[int(test == 0), int(trial == 0)]
            _, along_v = self.pairs[int(test == 1), int(trial == 1)]
            entries += along_u @ weights @ along_v.T
        rows = u.tests[:, None] * v.size + v.tests
        columns = u.trials[:, None] * v.size + v.trials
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

        self.engine, self.arrays = engine, arrays
        # A state's test functions vanish on the faces of the backgrounds in which it has lineages.
        present = arrays.counts > 0
        self.weights = np.array([engine.x[row].prod(axis=0) for row in present])
        self.terms = self._weak_form(engine.exponents + present, killing)
        own = (engine.assemble({key: term[row] for key, term in self.terms.items()}) for row in range(len(present)))
        try:
            self.factors = [splu(x, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}) for x in own]
        except RuntimeError:
            raise OutOfReach("the equations on the triangle are singular in double precision") from None

    def _weak_form(self, exponents: Array, killing: Array) -> Terms:
        """All but the moves between states. `exponents` are those of the test functions' weight, by state and face."""
        engine = self.engine
        u, rest, v, w = engine.grid
        first, second, third = exponents.T[:, :, None, None]
        # Integrating by parts also differentiates the weight. This is the gradient of its logarithm.
        pull = (first - 1) / u - (second + third - 1) / rest, (second - 1) / v - (third - 1) / w
        terms: Terms = {key: -entry * self.weights for key, entry in engine.second.items()}
        for axis in (0, 1):
            by_parts = sum(entry * pull[j] for (i, j), entry in engine.second.items() if i == axis)
            terms[None, axis] = (engine.drift[axis] - by_parts) * self.weights
        loss = killing + sum(engine.rates[key] * ways[:, None, None] for key, ways in self.arrays.outflow.items())
        terms[None, None] = -loss * self.weights
        return terms

    def _inflow(self, groups: list[JumpGroup], values: Array) -> Array:
        total = np.zeros_like(self.weights)
        for rows, columns, ways, source, target in groups:
            total[rows] += self.engine.rates[source, target] * ways[:, None, None] * values[columns]
        return total * self.weights

    def _preconditioned(self, integrands: dict[Axis, Array]) -> Array:
        u, v = self.engine.u, self.engine.v
        sides = np.zeros((len(self.factors), u.size, v.size))
        for axis, integrand in integrands.items():
            sides += u.shapes[axis == 0].T @ (integrand * u.weights[:, None] * v.weights) @ v.shapes[axis == 1]
        return np.concatenate([factor.solve(side.ravel()) for factor, side in zip(self.factors, sides)])

    def _surfaces(self, flat: Array) -> Surfaces:
        return Surfaces(self.engine, flat.reshape(-1, self.engine.u.size, self.engine.v.size))

    def _product(self, flat: Array) -> Array:
        trials = {axis: self._surfaces(flat).on_grid(axis) for axis in (None, 0, 1)}
        integrands: dict[Axis, Array] = {None: self._inflow(self.arrays.moves, trials[None])}
        for (test, trial), term in self.terms.items():
            integrands[test] = integrands.get(test, 0) + term * trials[trial]
        return self._preconditioned(integrands)

    def solve(self, below: Surfaces | None, weights: Array, source: Surfaces | None) -> tuple[Surfaces, float]:
        from scipy.sparse.linalg import LinearOperator, gmres

        forcing = np.zeros_like(self.weights)
        if source is not None:
            forcing += weights.astype(float)[:, None, None] * source.on_grid() * self.weights
        if below is not None:
            forcing += self._inflow(self.arrays.merges, below.on_grid())
        side = -self._preconditioned({None: forcing})
        operator = LinearOperator((len(side), len(side)), self._product, dtype=float)
        flat, _ = gmres(operator, side, rtol=_TOLERANCE, restart=_CYCLE_LENGTH, maxiter=_CYCLES)
        # Moves amplify what is left of the residual about as much as they amplify the side.
        left = np.abs(side - self._product(flat)).max() / np.abs(side).max()
        if not left < _USABLE_RESIDUAL:
            raise OutOfReach("the equations on the triangle converge too slowly")
        return self._surfaces(flat), math.log2(left + _LEAST_ERROR)
