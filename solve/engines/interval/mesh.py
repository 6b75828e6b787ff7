"""Panel edges, as exact frequencies, and their adaptive choice."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from solve.numbers.arithmetic import Array
from solve.numbers.effort import OutOfReach

# Limits on time and memory: the work grows with the panels, and with the cube of the degree.
MAX_PANELS = 600
MAX_PANEL_DEGREE = 900
# The poles lie at a distance pi from the real axis of log(p/q). On a panel this wide each degree gains a factor of 5.
_WIDEST_IN_LOGIT = 2.6
# Across less than this, logarithms in doubles are too rough to place a cut, and equal parts in p are as good.
_NARROW_IN_LOGIT = 1e-6
# So many halvings narrow a panel by 1e12, beyond any layer that the limits on the rates allow.
_MOST_ROUNDS = 40
# An unresolved layer pollutes the other panels, so a round cuts only those within this share of the worst.
_SHARE_OF_WORST = 1e-4
Edges = tuple[Fraction, ...]


def logit(p: Fraction) -> float:
    return math.log(p.numerator) - math.log(p.denominator - p.numerator)


def from_logit(x: float) -> Fraction:
    small = Fraction(1 / (1 + math.exp(abs(x))))
    return small if x < 0 else 1 - small


def logit_cuts(left: Fraction, right: Fraction, parts: int) -> list[Fraction]:
    """The points that cut an interval into equal parts in log(p/q)."""
    a, b = logit(left), logit(right)
    if b - a < _NARROW_IN_LOGIT:
        return [left + (right - left) * k / parts for k in range(1, parts)]
    return [from_logit(a + (b - a) * k / parts) for k in range(1, parts)]


@lru_cache(maxsize=32)
def even_in_logit(breaks: Edges) -> Edges:
    """A first mesh."""
    cuts = []
    for left, right in pairwise(breaks):
        cuts += logit_cuts(left, right, math.ceil((logit(right) - logit(left)) / _WIDEST_IN_LOGIT))
    return tuple(sorted([*breaks, *cuts]))


def adapted(
    edges: Edges, excess: Callable[[Edges], Array], cut: Callable[[Fraction, Fraction], list[Fraction]]
) -> Edges:
    """Cuts panels until `excess`, each panel's error over its allowance, is nowhere above one."""
    for _ in range(_MOST_ROUNDS):
        errors = excess(edges)
        threshold = max(1, errors.max() * _SHARE_OF_WORST)
        cuts = []
        for (left, right), error in zip(pairwise(edges), errors):
            if error > threshold:
                cuts += cut(left, right)
        if not cuts:
            break
        edges = tuple(sorted([*edges, *cuts]))
        if len(edges) > MAX_PANELS:
            raise OutOfReach(f"the solution needs more than {MAX_PANELS} panels")
    return edges


def checked_degree(degree: float) -> int:
    if degree > MAX_PANEL_DEGREE:
        raise OutOfReach(f"the panels need a degree above {MAX_PANEL_DEGREE}")
    return math.ceil(degree)
