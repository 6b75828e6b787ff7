"""Analytic functions on [-1, 1] as polynomials, with Cauchy's bound on what these leave out."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from flint import acb, arb, arb_poly, arb_series

from derive.syntax import Node
from solve.formulas.values import apply_to_ball, apply_to_box, evaluate
from solve.numbers.arithmetic import ball, log2_size
from solve.proof.statement import NoProof

# A function is bounded on the disc of this radius, so each term of its series gains as much.
RADIUS = 3
MOST_TERMS = 3000
# The variable, or a function of it: a series about 0, or a box that holds all its values on the disc.
Local: TypeAlias = arb_series | acb


class NotAnalytic(NoProof):
    """A function may have a singular point on the disc."""


class Approximation(NamedTuple):
    """On [-1, 1], a function lies within `error` of the polynomial."""

    polynomial: arb_poly
    error: arb

    @property
    def largest(self) -> arb:
        return (size_on_disc(self.polynomial, 1) + self.error).abs_upper()


def size_on_disc(polynomial: arb_poly, radius: int = RADIUS) -> arb:
    return arb_poly([abs(c) for c in polynomial.coeffs()])(arb(radius)).abs_upper()


def local_value(polynomial: arb_poly, u: Local) -> Local:
    if isinstance(u, arb_series):
        return arb_series(polynomial.coeffs()[: u.prec], prec=u.prec)
    spread = arb(0, size_on_disc(polynomial - polynomial[0]))
    return acb(polynomial[0] + spread, spread)


def local_log(value: Local) -> Local:
    return apply_to_box("log", value) if isinstance(value, acb) else value.log()


def local_selection(formula: Node, p: Local, q: Local) -> Local:
    if isinstance(p, acb):
        return evaluate(formula, {"p": p, "q": q}, lambda x: acb(ball(x)), apply_to_box) + 0 * p
    return evaluate(formula, {"p": p, "q": q}, ball, apply_to_ball) + 0 * p


def approximations(
    functions: Callable[[Local], Sequence[Local]], tolerance: arb, relative: bool = False
) -> list[Approximation]:
    """The `tolerance` only chooses the number of terms. If `relative`, it is a share of each function's bound."""
    sizes = [box.abs_upper() for box in functions(acb(arb(0, RADIUS), arb(0, RADIUS)))]
    if not all(size.is_finite() for size in sizes):
        raise NotAnalytic("s or a rate cannot be shown to be analytic")
    bits = (0 if relative else max(0, *map(log2_size, sizes))) - log2_size(tolerance)
    terms = min(max(math.ceil(bits / math.log2(RADIUS)), 2), MOST_TERMS)
    found = []
    for series, size in zip(functions(arb_series([0, 1], prec=terms)), sizes):
        tail = size * arb(RADIUS) ** (1 - series.prec) / (RADIUS - 1)
        found.append(Approximation(arb_poly(series.coeffs()[: series.prec]), tail.abs_upper()))
    return found
