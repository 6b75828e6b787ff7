"""The series that are too large, seen before any work is done."""

from collections.abc import Iterable, Sequence
from math import comb

import sympy as sp

from derive.errors import InputError
from derive.symbols import frequencies

MAX_SAMPLE = 50
# A series' reach is the degree of the moments that it needs. By the number of symbols in its denominators, these are
# the most for the reach, and for the reach times n - 1. Each takes up to about a minute.
_MOST_REACH = ((100, 400), (40, 80), (16, 32), (6, 12), (4, 8), (4, 4), (2, 2))
# A count of all moments within reach, times the orders. Those that are needed are some times fewer.
_MOST_MOMENTS = 1_000_000
# The loose series divides by nothing new at most orders.
_LOOSE_ORDERS_PER_DEGREE = 3


def check_size(
    limit: str, order: int, n: int, rates: Iterable[sp.Expr], fitness: Sequence[sp.Expr], equilibrium: Sequence[sp.Expr]
) -> None:
    m = len(fitness)
    symbols = sorted({str(x) for value in (*rates, *equilibrium) for x in value.free_symbols})
    # An irrational equilibrium is carried as a symbol.
    count = len(symbols) + any(x.is_number and not x.is_Rational for x in equilibrium)
    most_reach, most_work = _MOST_REACH[min(count, len(_MOST_REACH) - 1)]
    free = frequencies(m)[:-1]
    degree = max((sp.total_degree(s, *free) for s in fitness if s.is_polynomial(*free)), default=0)

    def fits(order: int) -> bool:
        reach = {"weak": order * (degree + 1), "strong": 2 * order}.get(limit, -(-order // _LOOSE_ORDERS_PER_DEGREE))
        moments = comb((order if limit == "loose" else reach) + m + 1, m - 1) * comb(n + m, m) * (order + 1)
        return reach <= most_reach and max(reach, 1) * (n - 1) <= most_work and moments <= _MOST_MOMENTS

    if not fits(order):
        most = next(
            (lower for lower in range(min(order, most_reach * _LOOSE_ORDERS_PER_DEGREE), -1, -1) if fits(lower)), None
        )
        fixes = [f"use order {most} or less" if most is not None else "lower n"]
        fixes += [f"give values to some of {', '.join(symbols)}"] if symbols else []
        raise InputError(f"order {order} for {n} genes is past the limit for this series; {', or '.join(fixes)}")
