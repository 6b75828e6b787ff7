"""An exact linear system that is found as it is needed, and solved one irreducible block at a time."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from graphlib import TopologicalSorter
from typing import Generic, NamedTuple, TypeVar

from flint import fmpq, fmpq_mat
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from derive.errors import InputError
from derive.series.polynomials import Exact

Unknown = TypeVar("Unknown", bound=Hashable)
# The exact solution of a block takes about a second at this size, with numbers, and grows as its fourth power.
MAX_BLOCK = 400
MAX_SYMBOLIC_BLOCK = 40
MAX_UNKNOWNS = 150_000
_SINGULAR = "the equations of this series are singular; check that mutation joins all backgrounds"


class Equation(NamedTuple, Generic[Unknown]):
    """0 = constant + the sum of coefficient x unknown."""

    coefficients: Mapping[Unknown, Exact]
    constant: Exact


class LinearSystem(Generic[Unknown]):
    def __init__(self, equation_of: Callable[[Unknown], Equation[Unknown]]) -> None:
        self._equation_of = equation_of
        self.values: dict[Unknown, Exact] = {}

    def solve(self, wanted: Iterable[Unknown]) -> None:
        """Adds them, and all that they depend on, to the `values`. A system too large is refused unsolved."""
        equations = self._reached(wanted)
        blocks = list(_blocks(equations))
        for block in blocks:
            with_symbols = not isinstance(equations[block[0]].constant, fmpq)
            if len(block) > (MAX_SYMBOLIC_BLOCK if with_symbols else MAX_BLOCK):
                fix = "give the parameters values, or lower" if with_symbols else "lower"
                raise InputError(f"this series couples {len(block)} moments at once; {fix} the order or the sample")
        for block in blocks:
            self.values |= zip(block, self._solved(block, [equations[unknown] for unknown in block]))

    def _reached(self, wanted: Iterable[Unknown]) -> dict[Unknown, Equation[Unknown]]:
        equations: dict[Unknown, Equation[Unknown]] = {}
        waiting = list(wanted)
        while waiting:
            if (unknown := waiting.pop()) not in equations and unknown not in self.values:
                equations[unknown] = self._equation_of(unknown)
                waiting += equations[unknown].coefficients
            if len(equations) > MAX_UNKNOWNS:
                raise InputError(f"this series needs over {MAX_UNKNOWNS} moments; lower the order or the sample")
        return equations

    def _solved(self, block: list[Unknown], equations: list[Equation[Unknown]]) -> list[Exact]:
        known = [
            -sum((c * self.values[x] for x, c in equation.coefficients.items() if x in self.values), equation.constant)
            for equation in equations
        ]
        zero = known[0] * 0
        matrix = [[equation.coefficients.get(x, zero) for x in block] for equation in equations]
        if not isinstance(zero, fmpq):
            return _eliminated(matrix, known)
        try:
            return list(fmpq_mat(matrix).solve(fmpq_mat(len(known), 1, known)).entries())
        except ZeroDivisionError:
            raise InputError(_SINGULAR) from None


def _blocks(equations: Mapping[Unknown, Equation[Unknown]]) -> Iterator[list[Unknown]]:
    """The unknowns that depend on one another, each block after those that it needs."""
    index = {unknown: i for i, unknown in enumerate(equations)}
    edges = [
        (index[x], index[y]) for x, equation in equations.items() for y in (x, *equation.coefficients) if y in index
    ]
    if not edges:
        return
    graph = coo_array(([1] * len(edges), tuple(zip(*edges))), shape=(len(index), len(index)))
    labels = connected_components(graph, connection="strong")[1].tolist()
    members: dict[int, list[Unknown]] = {}
    needs: dict[int, set[int]] = {}
    for unknown, label in zip(index, labels):
        members.setdefault(label, []).append(unknown)
    for row, column in edges:
        needs.setdefault(labels[row], set()).update({labels[column]} - {labels[row]})
    yield from (members[label] for label in TopologicalSorter(needs).static_order())


def _eliminated(matrix: list[list[Exact]], known: list[Exact]) -> list[Exact]:
    """Gaussian elimination, for rational functions."""
    rows, size = [[*row, right] for row, right in zip(matrix, known)], len(known)
    for k in range(size):
        if not (usable := [i for i in range(k, size) if rows[i][k]]):
            raise InputError(_SINGULAR)
        sparsest = min(usable, key=lambda i: sum(map(bool, rows[i])))
        rows[k], rows[sparsest] = rows[sparsest], rows[k]
        for i in (i for i in range(k + 1, size) if rows[i][k]):
            factor = -rows[i][k] / rows[k][k]
            rows[i] = [x + factor * y if y else x for x, y in zip(rows[i], rows[k])]
    solution: dict[int, Exact] = {}
    for k in reversed(range(size)):
        solution[k] = sum((-rows[k][j] * x for j, x in solution.items() if rows[k][j]), rows[k][-1]) / rows[k][k]
    return [solution[k] for k in range(size)]
