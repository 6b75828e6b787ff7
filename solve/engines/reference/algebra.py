"""Linear algebra on lists of mpmath numbers."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from mpmath import MPContext, mpf

from derive.errors import PrecisionError

Real: TypeAlias = mpf
Vector = list[Real]
MOST_STEPS = 200  # r = 100 takes about 20, and the cost grows as the square of their number


def combination(mp: MPContext, weights: Sequence[Real], vectors: Sequence[Vector]) -> Vector:
    return [mp.fdot(weights, entries) for entries in zip(*vectors)]


def inverted(rows: list[Vector]) -> list[Vector]:
    for k in range(len(rows)):  # Gauss-Jordan: clear one column, add one of the inverse. Spare digits replace pivoting.
        top = [x / rows[k][0] for x in [*rows[k][1:], 1]]
        rows = [top if i == k else [x - row[0] * y for x, y in zip([*row[1:], 0], top)] for i, row in enumerate(rows)]
    return rows


def accelerated_limit(mp: MPContext, first: Vector, move: Callable[[Vector], Vector], tolerance: Real) -> Vector:
    """The limit of f -> first + move(f): that mixture of the iterates from zero which a further step changes least."""
    limit, change = [mp.zero] * len(first), first
    steps: list[Vector] = []
    effects: list[Vector] = []  # what each step takes off the change; kept orthonormal, as in GMRES
    for _ in range(MOST_STEPS):
        if mp.norm(change, 1) <= tolerance:
            return limit
        effect = combination(mp, [1, -1], [change, move(change)])
        weights = [-mp.fdot(effect, earlier) for earlier in effects] + [1]
        step, effect = combination(mp, weights, [*steps, change]), combination(mp, weights, [*effects, effect])
        scale = 1 / mp.norm(effect)
        steps, effects = [*steps, [scale * x for x in step]], [*effects, [scale * x for x in effect]]
        share = scale**2 * mp.fdot(change, effect)
        limit, change = combination(mp, [1, share], [limit, step]), combination(mp, [1, -share], [change, effect])
    raise PrecisionError(f"the iteration has not settled in {MOST_STEPS} steps; use milder rates or fewer digits")
