"""What an engine is asked: a quantity, and the levels of states on which it is solved."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from flint import acb

from derive.lineages import Jump, compositions, level
from derive.quantity import Quantity
from solve.numbers.arithmetic import Array

# A sample less likely than this counts for so little in an average that its errors may be larger in proportion.
RARE_CHANCE = 1e-4


class Problem(NamedTuple):
    """For X, what the quantity's weights add up to on the way to the common ancestor of n genes, this asks for
    E[exp(-discount X)] if `orders` is 0, and otherwise for E[X] ... E[X^orders].
    """

    quantity: Quantity
    n: int
    discount: Fraction | acb = Fraction(0)
    orders: int = 0

    @property
    def is_spectrum(self) -> bool:
        return self.quantity.is_spectrum

    def weights(self, m: int, lineages: int) -> tuple[Fraction, ...]:
        """One for each state of a level, or a single one if that serves them all."""
        return _level_weights(self.quantity, m, lineages)

    def largest_weight(self, m: int) -> Fraction:
        return max(max(self.weights(m, lineages)) for lineages in range(2, self.n + 1))

    def largest_killing(self, m: int) -> float:
        return abs(complex(self.discount)) * float(self.largest_weight(m)) if self.discount else 0


@lru_cache(maxsize=2048)
def _level_weights(quantity: Quantity, m: int, lineages: int) -> tuple[Fraction, ...]:
    states = compositions(lineages, m)
    return tuple(map(quantity.weight, states if quantity.sees_backgrounds else [next(states)]))


class JumpGroup(NamedTuple):
    """Jumps at one rate, in which no row or column repeats, so that NumPy can add them all at once."""

    rows: Array
    columns: Array
    ways: Array
    source: int
    target: int


class LevelArrays(NamedTuple):
    """A level as arrays. At two lineages, merges lead to the single lineage in their background.

    `outflow[i, j]` counts the lineages that may move from i to j, and `outflow[i, i]` the pairs that may merge in i.
    """

    lineages: int
    counts: Array
    moves: list[JumpGroup]
    merges: list[JumpGroup]
    outflow: dict[tuple[int, int], Array]


def _grouped(jumps: Iterable[Jump]) -> list[JumpGroup]:
    groups: dict[tuple[int, int], list[tuple[int, int, int]]] = {}
    for row, column, ways, source, target in jumps:
        groups.setdefault((source, target), []).append((row, source if column < 0 else column, ways))
    found = []
    for (source, target), items in groups.items():
        rows, columns, counts = np.array(items).T
        found.append(JumpGroup(rows, columns, counts, source, target))
    return found


@cache
def level_arrays(m: int, lineages: int) -> LevelArrays:
    here = level(m, lineages)
    counts = np.array([state.counts for state in here.states])
    outflow = {}
    for source, target in np.ndindex(m, m):
        own = counts[:, source]
        outflow[source, target] = own * (own - 1) // 2 if source == target else own
    return LevelArrays(lineages, counts, _grouped(here.moves), _grouped(here.merges), outflow)
