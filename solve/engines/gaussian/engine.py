"""The adjoint system in Hermite polynomials about the peak. The unknowns are the moments E[p^n f_n h_k].

Those beyond the degree are taken to be as if f were constant. Only the forward generator enters, so the process
need not be reversible.
"""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from derive.kernel import Change
from derive.lineages import Counts, shifted
from solve.engines.gaussian.expansion import Expansion
from solve.engines.levels import JumpGroup, LevelArrays, level_arrays
from solve.engines.protocols import Integrands, Separated
from solve.engines.simplex.sparse import SparseMatrix, preconditioned_solver
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array, add_log2
from solve.numbers.blocks import Algebra
from solve.numbers.effort import Effort
from solve.numbers.refinement import LinearSystem, Refiner, Solver
from solve.numbers.sized import Sized

# The rounding of the operator's entries takes about this many bits.
_BITS_LOST_IN_SETUP = 4
# Up to this many polynomials, a dense factorisation takes no more than a few seconds.
_MOST_FACTORISED = 3500


class HermiteMoments(NamedTuple):
    """By state and polynomial. Those `beyond` the degree are as if f were constant."""

    engine: "GaussianEngine"
    values: Array
    beyond: Array

    def moments(self, extra: Array | None = None) -> Array:
        if extra is None:
            return self.values[:, 0]
        return (np.hstack([self.values, self.beyond]) * [self.engine.power(tuple(row)) for row in extra.tolist()]).sum(
            axis=1
        )


class _Operator:
    """A sparse matrix that acts on rows, in doubles or in long double as they are."""

    def __init__(self, matrix: SparseMatrix) -> None:
        self.precise, self.doubles = matrix, matrix.astype(float)

    def __call__(self, rows: Array) -> Array:
        return ((self.doubles if rows.real.dtype == float else self.precise) @ rows.T).T


def _relaxed(operator: _Operator, shift: float, first: float) -> Solver:
    """Nearly inverts the frequencies' own operator plus a shift, for columns of moments. The constant stands apart,
    and is divided by `first`.
    """
    from scipy.linalg import lu_factor, lu_solve

    diagonal = np.append(first, operator.doubles.diagonal()[1:] + shift)
    if len(diagonal) > _MOST_FACTORISED:
        return lambda moments: (moments.T / diagonal).T
    matrix = operator.doubles.toarray()
    matrix[:, 0] = 0
    np.fill_diagonal(matrix, diagonal)
    return partial(lu_solve, lu_factor(matrix, overwrite_a=True), check_finite=False)


def _stationary(operator: _Operator, constant: Array, effort: Effort) -> tuple[Array, float]:
    """The equation of the constant is empty, which leaves room for the normalisation."""

    def product(moments: Array) -> Array:
        return operator(moments) + moments * constant.astype(moments.dtype)

    system = LinearSystem(
        product,
        lambda _: preconditioned_solver(product, _relaxed(operator, 0, 1)),
        lambda change, law: float(np.abs(change).max() / np.abs(law).max()),
    )
    return Refiner(effort).solve(system, constant)


class GaussianEngine:
    """The stationary law has n degrees more than the levels, since p^n multiplies it."""

    arithmetic: Arithmetic = HARDWARE

    def __init__(self, expansion: Expansion, degree: int, n: int, effort: Effort) -> None:
        self.expansion, self.effort, self.m, none = expansion, effort, expansion.m, (0,) * expansion.m
        wide, self.basis = expansion.basis(degree + n), expansion.basis(degree)
        constant = HARDWARE.one * (np.arange(wide.size) == 0)
        law, noise = _stationary(_Operator(expansion.within(wide, with_lineages=False)[none]), constant, effort)
        self.noise = add_log2(noise, _BITS_LOST_IN_SETUP - HARDWARE.bits)
        self._frequencies, self._powers, self._units = expansion.frequencies(wide), {none: constant}, {none: law}
        self.within = {key: _Operator(x) for key, x in expansion.within(self.basis, with_lineages=True).items()}
        self.jumps = {key: _Operator(matrix) for key, matrix in expansion.jumps(self.basis).items()}

    def _times_power(self, known: dict[Counts, Array], counts: Counts) -> Array:
        if counts not in known:
            background = int(np.argmax(counts))
            before = self._times_power(known, shifted(counts, background))
            known[counts] = self._frequencies[background] @ before
        return known[counts]

    def power(self, counts: Counts) -> Array:
        """The coefficients of p^counts."""
        return self._times_power(self._powers, counts)

    def unit(self, arrays: LevelArrays) -> HermiteMoments:
        whole = np.array([self._times_power(self._units, tuple(x)) for x in arrays.counts.tolist()])
        return HermiteMoments(self, whole[:, : self.basis.size], whole[:, self.basis.size :])

    def level_solver(self, arrays: LevelArrays, killing: Array) -> "GaussianLevel":
        return GaussianLevel(self, arrays, killing)

    @cached_property
    def _integrands(self) -> dict[Change | None, tuple[Array, Array]]:
        """Kept from level to level: the powers of the counts, and the coefficients of the polynomials they multiply."""
        return {}

    def separated(self, integrands: Integrands, arrays: LevelArrays) -> dict[Change | None, Separated[Array]]:
        if not self._integrands:
            for key, polynomial in integrands(*self.expansion.inputs).items():
                parts = self.expansion.by_counts(polynomial) or {(0,) * self.m: {}}
                functions = np.array([self.basis.coefficients(x) for x in parts.values()])
                self._integrands[key] = np.array(list(parts)), functions
        return {
            key: Separated((arrays.counts[:, None] ** powers).prod(axis=2), functions)
            for key, (powers, functions) in self._integrands.items()
        }

    def integrals(self, field: HermiteMoments, functions: Array) -> Sized:
        # A function may vanish at the centre, so its size is taken over the width of the peak.
        sizes = np.outer(np.abs(field.values).max(axis=1), np.abs(functions).sum(axis=1))
        return Sized(field.values @ functions.T, sizes)


class GaussianLevel:
    """A state's unknowns are the mean of f, and then what the moments have beyond that constant's.

    A constant f gives exactly nothing, whatever the closure. Otherwise its error would be a leak of lineages, which
    rare mutation would amplify. Equations and unknowns are divided by each state's chance.
    """

    def __init__(self, engine: GaussianEngine, arrays: LevelArrays, killing: Array) -> None:
        self.engine, self.arrays, self.killing = engine, arrays, killing[:, None]
        _, self.unit, self.beyond = engine.unit(arrays)
        self.chances = self.unit[:, :1]
        self.within = []
        for powers, action in engine.within.items():
            factors = (arrays.counts**powers).prod(axis=1)
            if factors.any():
                self.within.append((np.flatnonzero(factors), factors[factors > 0, None], action))
        self.flows = [self._flow(group, self.unit) for group in arrays.moves]
        self.loss = self.killing * self.unit + self._merged(engine.unit(level_arrays(engine.m, arrays.lineages - 1)))
        self.refiner = Refiner(engine.effort)

    def _flow(self, group: JumpGroup, moments: Array) -> Array:
        return self.engine.jumps[group.source, group.target](moments[group.columns]) * group.ways[:, None]

    def _merged(self, below: HermiteMoments) -> Array:
        total = np.zeros(self.unit.shape, dtype=below.values.dtype)
        for group in self.arrays.merges:
            total[group.rows] += self._flow(group, below.values)
        return total

    def _split(self, flat: Array) -> tuple[Array, Array]:
        unknowns = flat.reshape(self.unit.shape)
        rest = unknowns * self.chances.astype(flat.real.dtype)
        rest[:, 0] = 0
        return unknowns[:, :1], rest

    def _product(self, flat: Array) -> Array:
        means, rest = self._split(flat)
        result = -(means * self.loss + self.killing * rest)
        for rows, factors, action in self.within:
            result[rows] += action(rest[rows]) * factors
        for group, flow in zip(self.arrays.moves, self.flows):
            result[group.rows] += self._flow(group, rest) + (means[group.columns] - means[group.rows]) * flow
        result = (result / self.chances).ravel()
        return HARDWARE.rounded(result) if flat.real.dtype == float else result

    def _factorise(self, algebra: Algebra) -> Solver:
        """Nearly, each polynomial relaxes on its own, while the lineages move as if the frequencies were fixed.

        How the polynomials are coupled is put in at one typical rate of those moves.
        """
        states = len(self.unit)
        moves = np.diag(-HARDWARE.rounded((self.loss / self.chances)[:, 0]))
        for (rows, columns, *_), flow in zip(self.arrays.moves, self.flows):
            rates = (flow[:, 0] / self.chances[rows, 0]).astype(float)
            moves[rows, columns] += rates
            moves[rows, rows] -= rates
        operator = self.engine.within[(0,) * self.engine.m]
        relaxation = operator.doubles.diagonal()
        inverses = np.linalg.inv(moves + relaxation[:, None, None] * np.eye(states))
        typical = -np.abs(moves.diagonal()).mean()
        relaxed, alone = _relaxed(operator, typical, typical), relaxation[:, None] + typical

        def nearly_inverse(flat: Array) -> Array:
            return (inverses @ (relaxed(flat.reshape(states, -1).T) * alone)[..., None])[..., 0].T.ravel()

        return preconditioned_solver(self._product, nearly_inverse, states)

    def _relative(self, correction: Array, solution: Array) -> float:
        change, size = (np.abs(x.reshape(self.unit.shape)).max(axis=1) for x in (correction, solution))
        return float((change / size).max())

    def solve(
        self, below: HermiteMoments | None, weights: Array, source: HermiteMoments | None
    ) -> tuple[HermiteMoments, float]:
        loads = 0 * self.loss
        if source is not None:
            loads = loads + weights[:, None] * source.values
        if below is not None:
            loads = loads + self._merged(below)
        system = LinearSystem(self._product, self._factorise, self._relative)
        flat, noise = self.refiner.solve(system, -(loads / self.chances).ravel())
        means, rest = self._split(flat)
        return HermiteMoments(self.engine, means * self.unit + rest, means * self.beyond), noise
