"""Length less height, as a linear functional on polynomials, solved for on Chebyshev products.

Let f[a, b] be its mean for a lineages in P and b in Q, and put D[X^a Y^b] = f[a, b]. The jumps of the lineages then act
on polynomials as a differential operator, in which each derived rate has one term. With x = 2X - 1 and y = 2Y - 1,

    0 = L D[g] + D[G g] + R[g],    G = merge_P (1 - x^2)/2 d2/dx2 + move_PQ (y - x) d/dx + the same for y,

and R[g] = 2 dg/dx + 2 dg/dy - g at x = y = 1, plus g at x = y = -1, is the reward k - 1 for k lineages. From D on
monomials, the spectrum is a sum that cancels half a digit for each gene. From D on T_a(x) T_b(y), it does not cancel.
G lowers the degree by 0 or 2, so the levels solve in turn, and the even and odd ones never meet.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from solve.engines.spectrum.elements import Elements
from solve.engines.spectrum.level import Chain
from solve.numbers.arithmetic import Array
from solve.numbers.effort import Effort


class Level(NamedTuple):
    """`values[a]` is D[T_a T_(degree - a)] by node. `noise` is the base-2 logarithm of its relative rounding error."""

    degree: int
    values: Array
    noise: float


class _Sums(NamedTuple):
    """D[U_a T_b] and D[T_a U_b] on one level. Derivatives are of the second kind: T_a' = a U_(a-1)."""

    in_x: Array
    in_y: Array


def _padded(values: Array, before: int, after: int) -> Array:
    zeros = np.zeros((2, values.shape[1]), dtype=values.dtype)
    return np.concatenate([zeros[:before], values, zeros[:after]])


def every_other_level(elements: Elements, degrees: Iterable[int], effort: Effort) -> Iterator[Level]:
    """`degrees` run 2, 4, 6, ... or 3, 5, 7, ... D is zero on polynomials of lower degree."""
    lower = None
    for degree in degrees:
        lower = lower or _Sums(*[np.zeros((degree - 1, elements.size), dtype=elements.local.dtype)] * 2)
        level, lower = _solved(elements, degree, lower, effort)
        yield level


def _solved(elements: Elements, degree: int, lower: _Sums, effort: Effort) -> tuple[Level, _Sums]:
    rates, dtype = elements.rates, elements.local.dtype
    a = np.arange(degree + 1)[:, None]
    b = degree - a
    # U_a = U_(a-2) + 2 T_a and y T_b = (T_(b+1) + T_(b-1)) / 2, but for degree 0.
    own_x, own_y = (np.where(k == 0, 1, 2).astype(dtype) for k in (a, b))
    raises_x, raises_y = 3 - own_x, 3 - own_y
    a, b = a.astype(dtype), b.astype(dtype)
    merges_p, merges_q = a * (rates[0, 0] / 2), b * (rates[1, 1] / 2)
    to_q, to_p = a * (rates[0, 1] / 2), b * (rates[1, 0] / 2)

    # The part of this level's sums that the level below gives.
    in_x, in_y = _padded(lower.in_x, 2, 0), _padded(lower.in_y, 0, 2)
    source = (merges_p - 2 * to_q) * in_x + (merges_q - 2 * to_p) * in_y
    source += to_q * (_padded(in_x[:-1], 1, 0) * raises_y + _padded(lower.in_x, 1, 1))
    source += to_p * (_padded(in_y[1:], 0, 1) * raises_x + _padded(lower.in_y, 1, 1))
    source += 2 * (a * a + b * b) - 1 + (-1) ** degree

    loss = merges_p * (a - 1) + merges_q * (b - 1) + 2 * (to_q + to_p)
    down = to_q * (np.roll(own_x, 1) * raises_y)
    up = to_p * (np.roll(own_y, -1) * raises_x)
    values, noise = Chain(elements, loss, down, up).solve(-source, effort)
    values = elements.arithmetic.settled(values)
    return Level(degree, values, noise), _Sums(in_x + own_x * values, in_y + own_y * values)
