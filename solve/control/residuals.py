"""The residual check: every level of a run is put back into the generated equations.

A residual is judged beside the size of its terms. So passing means that the answer solves equations which differ from
the derived ones by less than 10^-digits, term by term; how far that moves the answer is the ladder's business.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Generic, Protocol

import numpy as np

from derive.kernel import Change, Kernel
from derive.lineages import multinomial
from solve.engines.diffusion import Diffusion
from solve.engines.levels import RARE_CHANCE, Problem, level_arrays
from solve.engines.protocols import (
    AveragesEngine,
    Engine,
    Field,
    Functions,
    PointwiseEngine,
    Probe,
    Progress,
    Run,
    SolvedLevel,
)
from solve.engines.sweep import sweep_levels
from solve.numbers.arithmetic import Arithmetic, Array, Scalar
from solve.numbers.effort import Effort
from solve.numbers.sized import Sized


class Check(Protocol[Field]):
    @property
    def engine(self) -> Engine[Field]: ...

    def residuals(self, level: SolvedLevel[Field]) -> Iterator[Sized]: ...


def excess(residual: Sized, arithmetic: Arithmetic, digits: int) -> float:
    """The worst residual, over 10^-digits of its terms. It is infinite if anything is not a number."""
    # Where every term vanishes, so does their sum.
    sizes = np.where(residual.size == 0, arithmetic.one, residual.size)
    ratios = np.abs(arithmetic.settled(residual.value)) / arithmetic.settled(sizes)
    worst = float(arithmetic.rounded(ratios * arithmetic.number(Fraction(10**digits))).max())
    return worst if worst >= 0 else float("inf")


def checked_run(check: Check[Field], problem: Problem, effort: Effort, progress: Progress = iter) -> Run[Field]:
    """A run of the check's engine, with its `excess` if the effort asks for one."""
    digits, worst = effort.checked_digits, [0.0]
    if digits is None:
        return sweep_levels(check.engine, problem, progress)

    def inspect(level: SolvedLevel[Field]) -> None:
        worst.extend(excess(residual, effort.arithmetic, digits) for residual in check.residuals(level))

    return sweep_levels(check.engine, problem, progress, inspect)._replace(excess=max(worst))


@lru_cache(maxsize=64)
def _destinations(m: int, lineages: int) -> dict[Change, Array | None]:
    """For each change in the counts, where it takes each state. A state that cannot make it gets any row."""
    arrays = level_arrays(m, lineages)
    groups = {(group.source, group.target): group for group in (*arrays.moves, *arrays.merges)}
    found: dict[Change, Array | None] = {}
    for source, target in arrays.outflow:
        change = tuple((i == target != source) - (i == source) for i in range(m))
        found[change] = None
        if group := groups.get((source, target)):
            found[change] = columns = np.zeros(len(arrays.counts), dtype=int)
            columns[group.rows] = group.columns
    return found


class PointwiseCheck(Generic[Field]):
    """The generated generator away from the grid, the generated conditions on the faces, and no jumps at seams."""

    def __init__(self, engine: PointwiseEngine[Field], diffusion: Diffusion) -> None:
        self.engine, self.kernel, self.parameters = engine, diffusion.kernel, diffusion.numbers(engine.arithmetic)

    def residuals(self, level: SolvedLevel[Field]) -> Iterator[Sized]:
        here = self.engine.probe(level.field)
        below, source = (None if x is None else self.engine.probe(x) for x in (level.below, level.source))
        yield from here.seams
        yield from self.at_sites(level, here, below, source)

    def at_sites(
        self, level: SolvedLevel[Field], here: Probe, below: Probe | None, source: Probe | None
    ) -> Iterator[Sized]:
        one, counts = self.engine.arithmetic.one, level.arrays.counts
        n = list(counts.T[:, :, None].astype(level.weights.dtype) * one)
        for index, ((x, s, face, reversal), (value, slopes, bends)) in enumerate(zip(self.engine.sites, here.jets)):
            f = {(0,) * self.engine.m: value}
            for change, columns in _destinations(self.engine.m, level.arrays.lineages).items():
                probe = here if sum(change) == 0 else below
                f[change] = probe.jets[index].value[columns] if probe and columns is not None else value * 0
            accrual = value * -level.killing[:, None]
            if source is not None:
                accrual = accrual + source.jets[index].value * level.weights[:, None]
            for speed, slope in zip(reversal or (), slopes):
                accrual = accrual + slope * speed
            if face is None:
                yield self.kernel.generator(x, s, n, self.parameters, f, slopes, bends) + accrual
            else:
                conditions = self.kernel.conditions(face, x, s, n, self.parameters, f, slopes, bends, accrual)
                yield conditions["occupied"].where(counts[:, face, None] > 0, conditions["empty"])


def tested_with_a_quadratic(
    kernel: Kernel, x: Sequence[Array], s: Sequence[Array], n: Sequence[Array], parameters: Mapping[str, Scalar]
) -> dict[Change | None, Array]:
    """The generated integrands, by the change in the counts, and under None the test function h itself.

    h = (1 + x1 + 2 x2 + ...)^2 has no symmetry that a fault could share.
    """
    slopes = range(1, len(x))
    root = sum((slope * y for slope, y in zip(slopes[1:], x[1:])), x[0]) + 1
    h, dh, d2h = root * root, [2 * i * root for i in slopes], [[2 * i * j for j in slopes] for i in slopes]
    return dict([*kernel.tested_generator(x, s, n, parameters, h, dh, d2h).items(), (None, h)])


class AveragesCheck(Generic[Field, Functions]):
    """Each equation, times psi(p) p^n h(p) and integrated. At the top level, the same for f = 1, which tests psi."""

    def __init__(self, engine: AveragesEngine[Field, Functions], diffusion: Diffusion, n: int, effort: Effort) -> None:
        self.engine, self.kernel, self.n, self.rare_states = engine, diffusion.kernel, n, effort.rare_states

    def residuals(self, level: SolvedLevel[Field]) -> Iterator[Sized]:
        engine, m = self.engine, self.engine.m
        yield self._residual(level)
        if level.arrays.lineages == self.n:
            top, below = level_arrays(m, self.n), level_arrays(m, self.n - 1)
            nothing = 0 * level.weights[:1]
            yield self._residual(SolvedLevel(top, engine.unit(top), engine.unit(below), nothing, nothing, None))

    def _residual(self, level: SolvedLevel[Field]) -> Sized:
        engine = self.engine
        parts = engine.separated(lambda *given: tested_with_a_quadratic(self.kernel, *given), level.arrays)

        def integral(field: Field, key: Change | None, rows: Array | slice = slice(None)) -> Sized:
            return (engine.integrals(field, parts[key].functions)[rows] * parts[key].factors).sum(axis=1)

        total = integral(level.field, (0,) * engine.m) - integral(level.field, None) * level.killing
        if level.source is not None:
            total = total + integral(level.source, None) * level.weights
        for change, columns in _destinations(engine.m, level.arrays.lineages).items():
            after = level.field if sum(change) == 0 else level.below
            if after is not None and columns is not None:
                total = total + integral(after, change, columns)
        if self.rare_states:
            return total
        ways = engine.arithmetic.array(multinomial(tuple(row)) for row in level.arrays.counts.tolist())
        return Sized(total.value, total.size + (total.size * ways).sum() * RARE_CHANCE / ways)
