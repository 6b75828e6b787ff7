"""Expansion in a small parameter. sympy.series takes minutes on rates that hold an arbitrary function."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from derive.errors import InputError

# A denominator whose expansion cancels this far is taken to be zero. The paper's rates need a handful of terms.
_MAX_TERMS = 40


class Laurent(NamedTuple):
    """Coefficients from the power `low` on. Higher powers than those listed are unknown."""

    low: int
    coefficients: tuple[sp.Expr, ...]

    @property
    def known_below(self) -> int:
        return self.low + len(self.coefficients)

    def at(self, power: int) -> sp.Expr:
        return self.coefficients[power - self.low] if power >= self.low else sp.S.Zero


class _TooFewTerms(Exception):
    """A denominator cancelled in every term that was kept."""


def _stripped(low: int, coefficients: list[sp.Expr]) -> Laurent:
    zeros = next((i for i, value in enumerate(coefficients) if value != 0), len(coefficients))
    return Laurent(low + zeros, tuple(coefficients[zeros:]))


def _convolution(a: Sequence[sp.Expr], b: Sequence[sp.Expr], k: int) -> sp.Expr:
    """The k-th coefficient of a product, multiplied out so that like terms cancel."""
    return sp.Add(*(x * y for i in range(k + 1) for x in sp.Add.make_args(a[i]) for y in sp.Add.make_args(b[k - i])))


def _product(a: Laurent, b: Laurent) -> Laurent:
    terms = min(len(a.coefficients), len(b.coefficients))
    return _stripped(a.low + b.low, [_convolution(a.coefficients, b.coefficients, k) for k in range(terms)])


class Expander:
    """Expands rational expressions, and arbitrary functions of them, in `small`.

    `simplify` brings a coefficient to a form that is 0 when it vanishes; leading terms of denominators need it.
    """

    def __init__(self, small: sp.Symbol, simplify: Callable[[sp.Expr], sp.Expr]) -> None:
        self.small, self.simplify = small, simplify
        self.known: dict[tuple[sp.Expr, int], Laurent] = {}

    def through(self, expression: sp.Expr, power: int, terms: int = 2) -> Laurent:
        """The expansion up to and including the given power, starting with `terms` terms of each factor."""
        while terms <= _MAX_TERMS:
            try:
                series = self._expand(expression, terms)
                if series.known_below > power:
                    return series
                terms += power + 1 - series.known_below
            except _TooFewTerms:
                terms *= 2
        raise InputError("a rate cannot be expanded in 1/N; check that no denominator is zero")

    def _expand(self, expression: sp.Expr, terms: int) -> Laurent:
        if (expression, terms) not in self.known:
            self.known[expression, terms] = self._compute(expression, terms)
        return self.known[expression, terms]

    def _compute(self, expression: sp.Expr, terms: int) -> Laurent:
        padding = (sp.S.Zero,) * (terms - 1)
        if not expression.has(self.small):
            return Laurent(0, (expression, *padding))
        if expression == self.small:
            return Laurent(1, (sp.S.One, *padding))
        if expression.is_Add:
            parts = [self._expand(part, terms) for part in expression.args]
            low, high = min(part.low for part in parts), min(part.known_below for part in parts)
            return _stripped(low, [sp.Add(*(part.at(k) for part in parts)) for k in range(low, high)])
        if expression.is_Mul:
            factors = [self._expand(factor, terms) for factor in expression.args]
        elif expression.is_Pow and expression.exp.is_Integer:
            base = self._expand(expression.base, terms)
            factors = [base if expression.exp > 0 else self._inverse(base)] * abs(int(expression.exp))
        elif isinstance(expression, sp.core.function.AppliedUndef):
            return self._taylor(expression, terms)
        else:
            raise InputError(f"cannot expand {expression} in 1/N; write rates as rational functions")
        result = factors[0]
        for factor in factors[1:]:
            result = _product(result, factor)
        return result

    def _inverse(self, series: Laurent) -> Laurent:
        low, coefficients = series
        while coefficients and (leading := self.simplify(coefficients[0])) == 0:
            low, coefficients = low + 1, coefficients[1:]
        if not coefficients:
            raise _TooFewTerms
        inverse = [1 / leading]
        for k in range(1, len(coefficients)):
            rest = _convolution(coefficients[1:], inverse, k - 1)
            inverse.append(sp.Add(*(-term / leading for term in sp.Add.make_args(rest))))
        return Laurent(-low, tuple(inverse))

    def _taylor(self, function: sp.Expr, terms: int) -> Laurent:
        """Arguments are frequencies moved by a single step, a multiple of one power of the parameter."""
        centre = [argument.subs(self.small, 0) for argument in function.args]
        steps = [argument - x for argument, x in zip(function.args, centre)]
        term = total = function.func(*centre)
        for order in range(1, terms):
            term = sp.Add(*(step * term.diff(x) for step, x in zip(steps, centre) if step != 0)) / order
            total += term
        total = sp.expand(total)
        return Laurent(0, tuple(total.coeff(self.small, k) for k in range(terms)))
