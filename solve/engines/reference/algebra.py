"""Linear algebra on lists of mpmath numbers."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from mpmath import MPContext, mpf

from derive.errors import PrecisionError

Real: TypeAlias = mpf
Vector = list[Real]
MOST_STEPS = 250  # r = 100 takes about 100 steps at 20 digits, and their cost grows as the square of their number


def combination(mp: MPContext, weights: Sequence[Real], vectors: Sequence[Vector]) -> Vector:
    return [mp.fdot(weights, entries) for entries in zip(*vectors)]


class Factors:
    """A matrix as lower times upper triangle. Spare digits stand in for pivoting."""

    def __init__(self, mp: MPContext, matrix: list[Vector]) -> None:
        self.mp = mp
        self.lower: list[Vector] = [[] for _ in matrix]
        columns: list[Vector] = [[] for _ in matrix]
        for i, (row, lower) in enumerate(zip(matrix, self.lower)):
            for j in range(i):
                lower.append((row[j] - mp.fdot(lower, columns[j])) / columns[j][j])
            for j in range(i, len(row)):
                columns[j].append(row[j] - mp.fdot(lower, columns[j]))
        self.upper = [[column[i] for column in reversed(columns[i:])] for i in range(len(matrix))]

    def solve(self, right_side: Vector) -> Vector:
        forward: Vector = []
        backward: Vector = []
        for row, value in zip(self.lower, right_side):
            forward.append(value - self.mp.fdot(row, forward))
        for row, value in zip(reversed(self.upper), reversed(forward)):
            backward.append((value - self.mp.fdot(row, backward)) / row[-1])
        return backward[::-1]


def accelerated_limit(mp: MPContext, first: Vector, move: Callable[[Vector], Vector], tolerance: Real) -> Vector:
    """The limit of f -> first + move(f): that mixture of the iterates from zero which a further step changes least."""
    limit, change = [mp.zero] * len(first), first
    steps: list[Vector] = []
    effects: list[Vector] = []  # what each step takes off the change; kept orthogonal, as in GMRES
    squares: Vector = []
    while mp.fsum(change, absolute=True) > tolerance:
        if len(steps) == MOST_STEPS:
            raise PrecisionError(f"the iteration has not settled in {MOST_STEPS} steps; use milder rates")
        effect = combination(mp, [1, -1], [change, move(change)])
        weights = [-mp.fdot(effect, earlier) / square for earlier, square in zip(effects, squares)] + [1]
        steps.append(combination(mp, weights, [*steps, change]))
        effects.append(combination(mp, weights, [*effects, effect]))
        squares.append(mp.fdot(effects[-1], effects[-1]))
        share = mp.fdot(change, effects[-1]) / squares[-1]
        limit = combination(mp, [1, share], [limit, steps[-1]])
        change = combination(mp, [1, -share], [change, effects[-1]])
    return limit
