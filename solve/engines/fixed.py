"""The structured coalescent at fixed frequencies: the derived jump rates, with no diffusion."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.engines.levels import LevelArrays
from solve.engines.protocols import Jet, Probe, Sites
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.blocks import Algebra, PreciseAlgebra
from solve.numbers.effort import Effort, IllConditioned
from solve.numbers.memory import number_bytes, require_memory
from solve.numbers.refinement import LinearSystem, Refiner, Solver
from solve.numbers.sized import Sized

# Each rate takes a few operations, which may round away this many bits.
_BITS_LOST_IN_RATES = 3.0
# Inverting a level's matrix holds about this many of its size.
_MATRIX_COPIES = 4


@dataclass
class FixedValues:
    frequencies: Array
    counts: Array
    values: Array

    def moments(self, extra: Array | None = None) -> Array:
        """p^(n + extra) f_n for each state n."""
        powers = self.counts if extra is None else self.counts + extra
        return self.values * (self.frequencies ** powers.astype(self.frequencies.dtype)).prod(axis=1)


class FixedEngine:
    def __init__(self, diffusion: Diffusion, point: tuple[Fraction, ...], effort: Effort) -> None:
        self.effort = effort
        self.arithmetic = effort.arithmetic
        self.m = diffusion.m
        self.noise = _BITS_LOST_IN_RATES - self.arithmetic.bits
        self.x = x = self.arithmetic.array(point)
        selection = diffusion.selection_at(self.arithmetic, x, point[0])
        self.rates = diffusion.kernel.jump_rates(x, selection, diffusion.numbers(self.arithmetic))
        self.sites = [Sites(list(x[:, None]), selection)]

    def probe(self, field: FixedValues) -> Probe:
        """The frequencies stand still, so no derivative counts."""
        values = self.arithmetic.settled(field.values)[:, None]
        flat = [Sized(0 * values)] * (self.m - 1)
        return Probe([Jet(Sized(values), flat, [flat] * (self.m - 1))])

    def unit(self, arrays: LevelArrays) -> FixedValues:
        return FixedValues(self.x, arrays.counts, np.full(len(arrays.counts), self.arithmetic.one))

    def level_solver(self, arrays: LevelArrays, killing: Array) -> "FixedLevel":
        if self.arithmetic is HARDWARE and self.x.min() ** (2 * arrays.lineages) == 0:
            # The chance of a sample would come near the bottom of the hardware's range.
            raise IllConditioned
        return FixedLevel(self, arrays, killing)


class FixedLevel:
    def __init__(self, engine: FixedEngine, arrays: LevelArrays, killing: Array) -> None:
        self.engine, self.arrays = engine, arrays
        dtype = engine.x.dtype
        self.moves = [
            (x.rows, x.columns, x.ways.astype(dtype) * engine.rates[x.source, x.target]) for x in arrays.moves
        ]
        self.loss = sum(arrays.outflow[i, i].astype(dtype) * engine.rates[i, i] for i in range(engine.m)) + killing
        self.refiner = Refiner(engine.effort)

    def _product(self, values: Array) -> Array:
        result = -self.loss * values
        for rows, columns, rates in self.moves:
            result[rows] += rates * (values[columns] - values[rows])
        return result

    def _factorise(self, algebra: Algebra) -> Solver:
        number = number_bytes(self.engine.arithmetic if isinstance(algebra, PreciseAlgebra) else HARDWARE)
        require_memory(_MATRIX_COPIES * number * len(self.loss) ** 2)
        cast = np.asarray if isinstance(algebra, PreciseAlgebra) else self.engine.arithmetic.rounded
        matrix = np.diag(cast(-self.loss))
        for rows, columns, rates in self.moves:
            matrix[rows, columns] += cast(rates)
            matrix[rows, rows] -= cast(rates)
        inverse = algebra.inverse(matrix)
        return lambda side: algebra.product(inverse, side[:, None])[:, 0]

    def solve(self, below: FixedValues | None, weights: Array, source: FixedValues | None) -> tuple[FixedValues, float]:
        side = np.zeros_like(self.loss) if source is None else -source.values * weights
        if below is not None:
            for rows, columns, ways, i, _ in self.arrays.merges:
                side[rows] -= below.values[columns] * ways.astype(self.engine.x.dtype) * self.engine.rates[i, i]
        values, noise = self.refiner.solve(LinearSystem(self._product, self._factorise), side)
        return FixedValues(self.engine.x, self.arrays.counts, values), noise
