"""The states of a sample and the jumps between them, level by level. Rates come from elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import comb, factorial, prod
from typing import NamedTuple

Counts = tuple[int, ...]
MAX_BACKGROUNDS = 10


def compositions(total: int, parts: int) -> Iterator[Counts]:
    """Every way to place `total` lineages in `parts` backgrounds, starting with all in the first."""
    if parts == 1:
        yield (total,)
        return
    for first in range(total, -1, -1):
        for rest in compositions(total - first, parts - 1):
            yield (first, *rest)


def multinomial(counts: Counts) -> int:
    return factorial(sum(counts)) // prod(map(factorial, counts))


def count_states(m: int, n: int, marked: bool = False) -> int:
    """The number of unknown functions over all levels from two lineages to n."""
    return m * (comb(n - 1 + m, m) - 1) if marked else comb(n + m, m) - 1 - m


def shifted(counts: Counts, remove: int | None, add: int | None = None) -> Counts:
    return tuple(count - (i == remove) + (i == add) for i, count in enumerate(counts))


class State(NamedTuple):
    """Lineages in each background, and the background of the marked one among them, if there is one."""

    counts: Counts
    mark: int | None = None


class Jump(NamedTuple):
    """`ways` lineages (or pairs) in background `source` each take state `row` to state `column`."""

    row: int
    column: int
    ways: int
    source: int
    target: int


@dataclass(frozen=True, eq=False)
class Level:
    """The states with a given number of lineages.

    Moves stay in the level. Merges lead to the level below, and column -1 is the common ancestor. A marked
    lineage is followed until it meets another, which is its external branch; such merges lead nowhere.
    """

    lineages: int
    states: tuple[State, ...]
    moves: tuple[Jump, ...]
    merges: tuple[Jump, ...]


def _states(m: int, lineages: int, marked: bool) -> tuple[State, ...]:
    if not marked:
        return tuple(map(State, compositions(lineages, m)))
    return tuple(State(counts, i) for counts in compositions(lineages, m) for i in range(m) if counts[i])


@cache
def level(m: int, lineages: int, marked: bool = False) -> Level:
    states = _states(m, lineages, marked)
    here = {state: index for index, state in enumerate(states)}
    below = {state: index if lineages > 2 else -1 for index, state in enumerate(_states(m, lineages - 1, marked))}
    moves, merges = [], []
    for row, (counts, mark) in enumerate(states):
        for i, plain in enumerate(shifted(counts, mark)):
            if plain > 1:
                merges.append(Jump(row, below[State(shifted(counts, i), mark)], comb(plain, 2), i, i))
            for j in range(m):
                if j != i and plain:
                    moves.append(Jump(row, here[State(shifted(counts, i, j), mark)], plain, i, j))
                if j != i and mark == i:
                    moves.append(Jump(row, here[State(shifted(counts, i, j), j)], 1, i, j))
    return Level(lineages, states, tuple(moves), tuple(merges))


def subsamples(n: int, sample: Counts | None, counts: Counts) -> int:
    """The ways to draw these counts from a sample. For a random one of n genes, p^counts is still to be put in."""
    return comb(n, sum(counts)) * multinomial(counts) if sample is None else prod(map(comb, sample, counts))


def spectrum_weights(n: int) -> list[list[int]]:
    """The spectrum, classes 1 ... n - 1, from length less height, summed over all subsamples of 2 ... n genes.

    A branch above i genes is in the tree of k of them unless it is above none, and the height is the mean length of
    the paths from the root. So that sum is linear in the classes, tree by tree, and these weights invert it.
    """
    return [[(-1) ** ((k - n + i + 1) % 2) * comb(k, n - i) for k in range(2, n + 1)] for i in range(1, n)]
