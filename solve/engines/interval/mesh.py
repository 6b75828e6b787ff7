"""Panel edges, as exact frequencies, and their adaptive choice."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from solve.numbers.arithmetic import Array
from solve.numbers.effort import OutOfReach

MAX_PANELS = 600
MAX_PANEL_DEGREE = 900
Edges = tuple[Fraction, ...]


def logit(p: Fraction) -> float:
    return math.log(p.numerator) - math.log(p.denominator - p.numerator)


def from_logit(x: float) -> Fraction:
    small = Fraction(1 / (1 + math.exp(abs(x))))
    return small if x < 0 else 1 - small


def logit_cuts(left: Fraction, right: Fraction, parts: int) -> list[Fraction]:
    """The points that cut an interval into equal parts in log(p/q)."""
    a, b = logit(left), logit(right)
    if b - a < 1e-6:
        return [left + (right - left) * k / parts for k in range(1, parts)]
    return [from_logit(a + (b - a) * k / parts) for k in range(1, parts)]


@lru_cache(maxsize=32)
def even_in_logit(breaks: Edges) -> Edges:
    """A first mesh. The equations' poles lie at a distance pi from the real axis of log(p/q)."""
    cuts = [x for a, b in pairwise(breaks) for x in logit_cuts(a, b, math.ceil((logit(b) - logit(a)) / 2.6))]
    return tuple(sorted([*breaks, *cuts]))


def adapted(
    edges: Edges, excess: Callable[[Edges], Array], cut: Callable[[Fraction, Fraction], list[Fraction]]
) -> Edges:
    """Cuts panels until `excess`, each panel's error over its allowance, is nowhere above one."""
    for _ in range(40):
        errors = excess(edges)
        # An unresolved layer pollutes the other panels, so the worst are mended first.
        threshold = max(1, errors.max() * 1e-4)
        cuts = [x for (a, b), error in zip(pairwise(edges), errors) if error > threshold for x in cut(a, b)]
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
