"""The order in which factors and terms are written. It follows the paper, and never changes a value."""

import re
import sys
from collections.abc import Collection
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

# The kinds of factor, in the order of a product such as 2*N*mu1*r*s*g*n1*(n1 - 1)*p*q*(1 - mu2)*f*log(p).
NUMBER, SIZE, NU, MUTATION, RECOMBINATION, FITNESS, PARAMETER, COUNT, FREQUENCY, BRACKET, UNKNOWN, OTHER = range(12)
_KIND_BY_NAME = {
    "N": SIZE,
    "nu": NU,
    r"mu\d*": MUTATION,
    "r": RECOMBINATION,
    r"s(_?\d+)?": FITNESS,
    r"n\d": COUNT,
    r"p\d?|q": FREQUENCY,
}
# Printing a longer bracket only to sort it would take most of the time that showing it does.
_MOST_TERMS_PRINTED = 100


@lru_cache(maxsize=1024)
def kind(base: sp.Expr) -> int:
    if base.is_Rational:
        return NUMBER
    if base.is_Add:
        return COUNT if holds_only(base, COUNT) else BRACKET
    if not isinstance(base, sp.Symbol | AppliedUndef | sp.Derivative):
        return OTHER
    name = getattr(base.expr if base.is_Derivative else base, "name", "")
    otherwise = PARAMETER if base.is_Symbol else UNKNOWN
    return next((found for pattern, found in _KIND_BY_NAME.items() if re.fullmatch(pattern, name)), otherwise)


def holds_only(expression: sp.Expr, wanted: int) -> bool:
    """Whether it is made of numbers and symbols of one kind."""
    return {kind(x) for x in expression.atoms(sp.Symbol, sp.Function)} == {wanted}


def factor_key(base: sp.Expr) -> tuple[int, int, str]:
    """Shorter brackets come first."""
    if base.is_Add and len(base.args) > _MOST_TERMS_PRINTED:
        return BRACKET, sys.maxsize // 2 + len(base.args), ""
    text = base.name if type(base) is sp.Symbol else str(base)
    return kind(base), len(text) if base.is_Add else 0, text


def _term_key(term: sp.Expr) -> tuple[object, ...]:
    """By derivative, then by the power of 1/N, by unknown, and by the parameters. Bare counts follow the rest."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term.as_coeff_Mul()[1])]
    factors = sorted((factor_key(base), int(power) if power.is_Integer else 1) for base, power in powers)
    derivatives = [x.derivative_count for x in term.atoms(sp.Derivative) if kind(x) == UNKNOWN]
    smallness = -sum(min(power, 0) for key, power in factors if key[0] == SIZE)
    unknowns = [key for key, _ in factors if key[0] in (UNKNOWN, OTHER)]
    parameters = [(key, power) for key, power in factors if NU <= key[0] <= PARAMETER]
    degree = sum(power for _, power in parameters)
    return max(derivatives, default=0), smallness, unknowns, holds_only(term, COUNT), degree, parameters, factors


def is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def ordered_terms(expression: sp.Expr, variables: Collection[sp.Symbol] = ()) -> list[sp.Expr]:
    """1 + 2*mu2 and 1 - 2*mu2 - n1, but 2*mu2 - 1 and n1 + 1. Terms in the `variables` come first."""
    constant, rest = expression.as_coeff_Add()
    terms = sorted(sp.Add.make_args(rest), key=lambda term: (not term.has(*variables), _term_key(term)))
    positive = [term for term in terms if not is_negative(term)]
    if constant != 0:
        counted = any(term.has(*variables) or holds_only(term, COUNT) for term in positive)
        opens = not positive or (constant > 0 and not counted)
        terms.insert(0 if opens else len(terms), constant)
    if len(positive) == 1 and is_negative(terms[0]):
        # A difference reads as (after - before).
        terms.sort(key=is_negative)
    return terms
