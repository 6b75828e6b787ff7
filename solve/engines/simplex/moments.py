"""Stationary averages for any number of backgrounds: the adjoint system in the Bernstein basis.

The unknowns are the moments E[p^n f_n B_k]. Only the forward generator enters, so the process need not be
reversible. The stationary law itself is the level with no lineages.
"""

import numpy as np

from derive.kernel import Change
from derive.lineages import multinomial
from solve.engines.diffusion import Diffusion
from solve.engines.levels import JumpGroup, LevelArrays, level_arrays
from solve.engines.protocols import Integrands, Separated
from solve.engines.simplex.action import MonomialAction, Shifts
from solve.engines.simplex.lattice import Stencil, lattice, lowering, monomial_ratio, raising
from solve.engines.simplex.sparse import Link, SparseMatrix, sparse_solver
from solve.numbers.arithmetic import DOUBLE_BITS, HARDWARE, Array, add_log2
from solve.numbers.blocks import Algebra, PreciseAlgebra
from solve.numbers.effort import Effort, OutOfReach
from solve.numbers.refinement import LinearSystem, Refiner, Solver
from solve.numbers.sized import Sized
from solve.numbers.twofold import TWOFOLD, Constants, leading

# An exponent of the weight must be positive, even where no mutation leads into a background.
_LEAST_EXPONENT = 1e-30
# With twofold residuals, what is left is the rounding of sums of positive terms, which takes this many bits.
_BITS_LOST_IN_SUMS = 2
# An operator's stencils, by the degree of the moments that they read.
Stencils = dict[int, Stencil]


class BernsteinMoments:
    """Moments of p^n f_n for the states of a level, at one degree and at every lower one.

    Those within a residual stay twofold, if the engine's stencils are.
    """

    def __init__(self, engine: "MomentEngine", degree: int, top: Array, in_residual: bool = False) -> None:
        self.engine, self.in_residual = engine, in_residual
        self.known = {degree: top if in_residual else leading(top)}

    def of_degree(self, degree: int) -> Array:
        for lower in range(min(self.known) - 1, degree - 1, -1):
            lowered = self.engine.lowering(lower)(self.known[lower + 1])
            self.known[lower] = lowered if self.in_residual else leading(lowered)
        return self.known[degree]

    def moments(self, extra: Array | None = None) -> Array:
        """E[p^(n + extra) f_n] for each state n. All rows of `extra` have one sum."""
        if extra is None:
            return self.known[max(self.known)].sum(axis=1)
        degree = int(extra[0].sum())
        values = self.of_degree(degree)[np.arange(len(extra)), lattice(self.engine.m, degree).index(extra)]
        return values / self.engine.arithmetic.array(multinomial(tuple(row)) for row in extra.tolist())


class MomentEngine:
    def __init__(self, diffusion: Diffusion, action: MonomialAction, degree: int, n: int, effort: Effort) -> None:
        self.action = action
        self.degree = degree
        self.effort = effort
        self.arithmetic = effort.arithmetic
        # The terms of a residual cancel about ten bits, which a plain double cannot spare.
        self.constants: Constants = TWOFOLD if self.arithmetic.bits == DOUBLE_BITS else self.arithmetic
        self.m = action.m
        self.exponents = self.arithmetic.promoted(_face_exponents(diffusion))
        self._lowerings: dict[int, Stencil] = {}
        no_lineages = MomentLevel(self, level_arrays(self.m, 0), self.arithmetic.array([0]), degree + n)
        self.law, noise = no_lineages.stationary()
        self.noise = add_log2(noise, _BITS_LOST_IN_SUMS - self.arithmetic.bits)

    def lowering(self, degree: int) -> Stencil:
        if degree not in self._lowerings:
            self._lowerings[degree] = lowering(self.constants, self.m, degree)
        return self._lowerings[degree]

    def stencils(self, shifts: Shifts, degree: int, counts: Array, ways: Array | int = 1) -> Stencils:
        """The terms of an operator, grouped by the degree of the moments that they read."""
        here = lattice(self.m, degree)
        dtype = self.exponents.dtype
        stencils: Stencils = {}
        for shift, terms in shifts.items():
            by_state: dict[tuple[int, ...], Array] = {}
            for c, of_k, of_n in terms:
                value = (here.points**of_k).prod(axis=1).astype(dtype) * self.constants.number(c)
                by_state[of_n] = by_state.get(of_n, 0) + value
            ratio = monomial_ratio(self.constants, here, shift)
            there = lattice(self.m, degree + sum(shift))
            weights = np.zeros((1, len(here)), dtype=dtype)
            for of_n, value in by_state.items():
                by_counts = (counts**of_n).prod(axis=1)[:, None].astype(dtype) if any(of_n) else 1
                weights = weights + value * ratio * by_counts
            stencil = stencils.setdefault(there.degree, Stencil([], len(there)))
            stencil.terms.append((there.index(here.points + shift), weights * ways))
        return stencils

    def unit(self, arrays: LevelArrays) -> BernsteinMoments:
        degree = self.degree + self.action.reach
        here, there = lattice(self.m, degree), lattice(self.m, degree + arrays.lineages)
        law = self.law.of_degree(there.degree)[0]
        rows = [
            law[there.index(here.points + n)] * monomial_ratio(self.arithmetic, here, n) for n in arrays.counts.tolist()
        ]
        return BernsteinMoments(self, degree, np.stack(rows))

    def level_solver(self, arrays: LevelArrays, killing: Array) -> "MomentLevel":
        return MomentLevel(self, arrays, killing, self.degree)

    def separated(self, integrands: Integrands, arrays: LevelArrays) -> dict[Change | None, Separated[Array]]:
        """The integrands are exact polynomials, so the functions are monomials, each given by its powers."""
        found = {}
        for key, polynomial in integrands(*self.action.inputs).items():
            shifts = self.action.shifts(polynomial)
            factors = np.zeros((len(arrays.counts), len(shifts)), dtype=self.exponents.dtype)
            for column, terms in enumerate(shifts.values()):
                for c, _, of_n in terms:
                    ways = (arrays.counts**of_n).prod(axis=1).astype(factors.dtype)
                    factors[:, column] += ways * self.arithmetic.number(c)
            found[key] = Separated(factors, np.array(list(shifts), dtype=int).reshape(-1, self.m))
        return found

    def integrals(self, field: BernsteinMoments, functions: Array) -> Sized:
        total = field.moments()
        values = np.zeros((len(total), len(functions)), dtype=total.dtype)
        for degree in np.unique(functions.sum(axis=1)).tolist():
            chosen = functions.sum(axis=1) == degree
            ways = self.arithmetic.array(multinomial(tuple(row)) for row in functions[chosen].tolist())
            values[:, chosen] = field.of_degree(degree)[:, lattice(self.m, degree).index(functions[chosen])] / ways
        return Sized(values, np.repeat(np.abs(total)[:, None], len(functions), axis=1))


def _face_exponents(diffusion: Diffusion) -> Array:
    """At the middle of each face. Any positive values would do; these converge fastest."""
    m, parameters = diffusion.m, diffusion.numbers(HARDWARE)
    middle = [HARDWARE.one / (m - 1)] * m
    return np.array(diffusion.kernel.face_exponents(middle, [0] * m, parameters), dtype=float).clip(_LEAST_EXPONENT)


class MomentLevel:
    def __init__(self, engine: MomentEngine, arrays: LevelArrays, killing: Array, degree: int) -> None:
        self.engine = engine
        self.arrays = arrays
        self.killing = killing[:, None]
        self.degree = degree
        self.shape = len(arrays.counts), len(lattice(engine.m, degree))
        exponents = engine.exponents + arrays.counts.astype(engine.exponents.dtype)
        self.raisings = [
            raising(engine.constants, engine.m, degree + step, exponents) for step in range(engine.action.reach)
        ]
        self.within = engine.stencils(engine.action.within, degree, arrays.counts)
        self.moves = [(group, self._jump_stencils(group)) for group in arrays.moves]
        self.merges = [(group, self._jump_stencils(group)) for group in arrays.merges]
        self.refiner = Refiner(engine.effort)

    def _jump_stencils(self, group: JumpGroup) -> Stencils:
        engine = self.engine
        ways = group.ways[:, None].astype(engine.exponents.dtype)
        return engine.stencils(engine.action.jumps[group.source, group.target], self.degree, self.arrays.counts, ways)

    def _moments(self, flat: Array, in_residual: bool = False) -> BernsteinMoments:
        top = flat.reshape(self.shape)
        for step in self.raisings:
            top = step(top)
        return BernsteinMoments(self.engine, self.degree + len(self.raisings), top, in_residual)

    def _product(self, flat: Array) -> Array:
        field = self._moments(flat, in_residual=True)
        result = -field.of_degree(self.degree) * self.killing
        for degree, stencil in self.within.items():
            result = result + stencil(field.of_degree(degree))
        _add_jumps(result, self.moves, field)
        if self.arrays.lineages == 0:
            # The equations of the stationary law sum to zero, which leaves room for its normalisation.
            result[0, 0] -= flat.sum()
        return leading(result).ravel()

    def _reads(self) -> dict[int, SparseMatrix]:
        """The operator in doubles, by the degree of the moments that each part reads."""
        from scipy.sparse import csr_array, diags_array

        arithmetic = self.engine.arithmetic
        states, size = self.shape
        reads = {degree: stencil.sparse(arithmetic, states) for degree, stencil in self.within.items()}

        def add(degree: int, part: SparseMatrix) -> None:
            reads[degree] = reads[degree] + part if degree in reads else part

        killing = np.broadcast_to(arithmetic.rounded(self.killing), self.shape).ravel()
        add(self.degree, -diags_array(killing, format="csr"))
        for group, stencils in self.moves:
            for degree, stencil in stencils.items():
                add(degree, stencil.sparse(arithmetic, states, group.rows, group.columns))
        if self.arrays.lineages == 0:
            first_row = np.zeros(size, dtype=int), np.arange(size)
            add(self.degree, -csr_array((np.ones(size), first_row), shape=(size, size)))
        return reads

    def _factorise(self, algebra: Algebra) -> Solver:
        if isinstance(algebra, PreciseAlgebra):
            raise OutOfReach("the moment equations are too ill-conditioned")
        engine, arithmetic = self.engine, self.engine.arithmetic
        states, size = self.shape
        reads = self._reads()
        # Up to the highest degree, then down again, reading at each.
        top = self.degree + len(self.raisings)
        chain = [Link(step.sparse(arithmetic, states), None) for step in self.raisings]
        chain.append(Link(None, reads.get(top)))
        for degree in reversed(range(min(reads), top)):
            chain.append(Link(engine.lowering(degree).sparse(arithmetic, states), reads.get(degree)))
        chances = np.abs(arithmetic.rounded(engine.unit(self.arrays).moments())) if self.arrays.lineages else np.ones(1)
        return sparse_solver(chain, chances.repeat(size), plane=engine.m == 3)

    def _relative(self, correction: Array, solution: Array) -> float:
        change, size = correction.reshape(self.shape), solution.reshape(self.shape)
        return float((np.abs(change).sum(axis=1) / np.abs(size.sum(axis=1))).max())

    def _solved(self, side: Array) -> tuple[BernsteinMoments, float]:
        flat, noise = self.refiner.solve(LinearSystem(self._product, self._factorise, self._relative), side)
        return self._moments(flat), noise

    def stationary(self) -> tuple[BernsteinMoments, float]:
        side = self.engine.arithmetic.promoted(-np.eye(1, self.shape[1])[0])
        return self._solved(side)

    def solve(
        self, below: BernsteinMoments | None, weights: Array, source: BernsteinMoments | None
    ) -> tuple[BernsteinMoments, float]:
        loads = np.zeros(self.shape, dtype=self.engine.exponents.dtype) * self.killing
        if source is not None:
            loads += source.of_degree(self.degree) * weights[:, None]
        if below is not None:
            loads = loads * self.engine.constants.one
            _add_jumps(loads, self.merges, below)
        return self._solved(-leading(loads).ravel())


def _add_jumps(result: Array, jumps: list[tuple[JumpGroup, Stencils]], field: BernsteinMoments) -> None:
    for group, stencils in jumps:
        for degree, stencil in stencils.items():
            result[group.rows] += stencil(field.of_degree(degree)[group.columns])
