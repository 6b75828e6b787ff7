"""What an engine is given, and the sweep through the levels that every engine shares."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from derive.lineages import Jump, Level, level
from solve.numbers.arithmetic import Arithmetic, Array, Scalar

Progress = Callable[[range], Iterable[int]]


class Problem(NamedTuple):
    """For X, the time to the common ancestor (summed over lineages if `per_lineage`), this asks for
    E[exp(-discount X)] if `orders` is 0, and otherwise for E[X] ... E[X^orders].

    If `marked`, X is the external branch of a marked lineage.
    """

    n: int
    per_lineage: bool = False
    discount: Any = Fraction(0)
    orders: int = 0
    marked: bool = False

    def weight(self, lineages: int) -> int:
        return lineages if self.per_lineage else 1


class JumpGroup(NamedTuple):
    """Jumps at one rate, in which no row or column repeats, so that NumPy can add them all at once."""

    rows: Array
    columns: Array
    ways: Array
    source: int
    target: int


class LevelArrays(NamedTuple):
    """A level as arrays. At two lineages, merges lead to the single lineage in their background."""

    lineages: int
    counts: Array
    moves: list[JumpGroup]
    merges: list[JumpGroup]
    outflow: dict[tuple[int, int], Array]


def _grouped(here: Level, jumps: Iterable[Jump]) -> list[JumpGroup]:
    groups: dict[tuple[int, int, bool], list[tuple[int, int, int]]] = {}
    for row, column, ways, source, target in jumps:
        moves_mark = source != target and here.states[row].mark != here.states[column].mark
        groups.setdefault((source, target, moves_mark), []).append((row, source if column < 0 else column, ways))
    return [JumpGroup(*np.array(items).T, *key[:2]) for key, items in groups.items()]  # type: ignore[call-arg]


@cache
def level_arrays(m: int, lineages: int, marked: bool = False) -> LevelArrays:
    here = level(m, lineages, marked)
    counts = np.array([state.counts for state in here.states])
    outflow = {
        (i, j): counts[:, i] * (counts[:, i] - 1) // 2 if i == j else counts[:, i] for i in range(m) for j in range(m)
    }
    return LevelArrays(lineages, counts, _grouped(here, here.moves), _grouped(here, here.merges), outflow)


class LevelSolver(Protocol):
    def solve(self, below: Any, weight: int, source: Any) -> tuple[Any, float]:
        """The field with  0 = (A - killing) f + weight x source,  given the field below; either may be None.

        Also the base-2 logarithm of its relative rounding error.
        """


class Engine(Protocol):
    """One discretisation at one effort. A field is a solution on a level, in the engine's own form."""

    arithmetic: Arithmetic
    m: int
    noise: float

    def unit(self, arrays: LevelArrays) -> Any:
        """The field that is 1 everywhere."""

    def level_solver(self, arrays: LevelArrays, killing: Scalar) -> LevelSolver: ...


class Run(NamedTuple):
    """`fields[k][j]` is moment j + 1 (or the transform) for k lineages. Only marked problems keep lower levels."""

    engine: Any
    fields: dict[int, list[Any]]
    noise: float


def add_log2(a: float, b: float) -> float:
    return max(a, b) + math.log2(1 + 2 ** -abs(a - b)) if math.isfinite(a - b) else max(a, b)


def sweep_levels(engine: Engine, problem: Problem, progress: Progress = iter) -> Run:
    """Coalescence only lowers the number of lineages, so the levels solve one after another."""
    discount, noise = engine.arithmetic.number(problem.discount), engine.noise
    below = [None] * problem.orders or [engine.unit(level_arrays(engine.m, 1))]
    fields: dict[int, list[Any]] = {}
    for lineages in progress(range(2, problem.n + 1)):
        arrays, weight = level_arrays(engine.m, lineages, problem.marked), problem.weight(lineages)
        solver = engine.level_solver(arrays, discount * weight)
        field, solved = engine.unit(arrays) if problem.orders else None, []
        for order, lower in enumerate(below, start=1):
            field, rounding = solver.solve(lower, order * weight, field)
            solved.append(field)
            noise = add_log2(noise, rounding)
        below = solved
        if problem.marked or lineages == problem.n:
            fields[lineages] = solved
    return Run(engine, fields, noise)
