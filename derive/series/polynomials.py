"""Test polynomials, on which the adjoint system acts.

The monomial h(p) Y1^n1 Y2^n2 ... stands for the average E[p^n h(p) f_n]. Its degree in Y is its level.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import factorial, prod
from typing import TypeAlias

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from derive.errors import InputError
from derive.rational import Field, Ratio, atoms_of

Exact: TypeAlias = fmpq | Ratio
Monomial: TypeAlias = tuple[int, ...]


class _LongRatio(Ratio):
    # About a second's work.
    most_terms = 300_000_000


def _is_built_up(expression: sp.Expr) -> bool:
    """Whether it is a polynomial in its arguments."""
    is_power = expression.is_Pow and expression.exp.is_Integer and expression.exp > 0
    return bool(expression.is_Add or expression.is_Mul or is_power)


def taylor(expression: sp.Expr, offsets: Sequence[sp.Symbol], degree: int | None) -> sp.Expr:
    """A polynomial that agrees with the expression through this degree. With None it must be one already."""
    if not expression.has(*offsets) or expression.is_Symbol:
        return expression
    if _is_built_up(expression):
        return expression.func(*(taylor(part, offsets, degree) for part in expression.args))
    if degree is None:
        raise InputError("this series needs selection and rates that are polynomials in the frequencies; give such")
    if expression.is_Pow and expression.exp.has(*offsets):
        return taylor(sp.exp(expression.exp * sp.log(expression.base), evaluate=False), offsets, degree)
    inner, variable = expression.args[0], sp.Dummy()
    centre, step = sp.expand(taylor(inner, offsets, degree)).as_independent(*offsets, as_Add=True)
    outer, terms = expression.func(variable, *expression.args[1:]), []
    for order in range(degree + 1):
        terms.append(sp.expand(outer.xreplace({variable: centre})) * step**order / factorial(order))
        outer = outer.diff(variable)
    if any(term.has(sp.zoo, sp.nan, sp.oo) for term in terms):
        raise InputError("selection or a rate is singular at the equilibrium; give a smooth formula")
    return sp.Add(*terms)


def _constants_in(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> set[sp.Expr]:
    if expression.is_Rational or expression in variables:
        return set()
    if _is_built_up(expression):
        return set().union(*(_constants_in(part, variables) for part in expression.args))
    return {expression}


class Ring:
    """Polynomials in the offsets of the free frequencies, the lineages Y, the scale of the limit, and constants.

    A constant is whatever else the `expressions` hold, such as mu1 or 1/(1 + b). `exact` numbers are rational
    functions of them, and of any `more`.
    """

    def __init__(
        self,
        offsets: Sequence[sp.Symbol],
        scale: sp.Symbol,
        expressions: Iterable[sp.Expr],
        more: Iterable[sp.Expr] = (),
    ) -> None:
        self.m = m = len(offsets) + 1
        found = set().union(*(_constants_in(x, [*offsets, scale]) for x in expressions))
        constants = sorted(found, key=sp.default_sort_key)
        self._context = fmpq_mpoly_ctx.get(("v", 2 * m + len(constants)))
        generators = self._context.gens()
        self.offsets, self.lineages, self._rest = (
            generators[: m - 1],
            generators[m - 1 : 2 * m - 1],
            generators[2 * m - 1 :],
        )
        self._variables = dict(zip([*offsets, scale, *constants], [*self.offsets, *self._rest]))
        self.zero, self.one = self._context.constant(0), self._context.constant(1)
        atoms = set(more).union(*map(atoms_of, constants))
        self.field = Field(atoms, _LongRatio) if atoms else None
        self._constants = [self.exact(constant) for constant in constants]
        self._products: dict[Monomial, Exact] = {}

    def __call__(self, expression: sp.Expr) -> fmpq_mpoly:
        if expression in self._variables:
            return self._variables[expression]
        if expression.is_Rational:
            return self.one * fmpq(int(expression.p), int(expression.q))
        if expression.is_Add:
            return sum(map(self, expression.args), self.zero)
        if expression.is_Mul:
            return prod(map(self, expression.args), start=self.one)
        return self(expression.base) ** int(expression.exp)

    def exact(self, expression: sp.Expr) -> Exact:
        return self.field(expression) if self.field else fmpq(int(expression.p), int(expression.q))

    def in_sympy(self, value: Exact, names: Mapping[sp.Expr, sp.Expr] | None = None) -> sp.Expr:
        if isinstance(value, Ratio):
            assert self.field is not None
            return self.field.factored(value, names)
        return sp.Rational(int(value.p), int(value.q))

    def monomial(self, powers: Monomial) -> fmpq_mpoly:
        return self._context.term(exp_vec=(*powers, *[0] * len(self._rest)))

    def substituted(
        self, polynomial: fmpq_mpoly, offsets: Sequence[fmpq_mpoly], lineages: Sequence[fmpq_mpoly]
    ) -> fmpq_mpoly:
        return polynomial.compose(*offsets, *lineages, *self._rest)

    def by_state(self, polynomial: fmpq_mpoly) -> Iterator[tuple[tuple[int, ...], fmpq_mpoly]]:
        """Its parts, each with its powers of Y."""
        parts: dict[Monomial, dict[Monomial, fmpq]] = {}
        for powers, coefficient in polynomial.terms():
            parts.setdefault(tuple(map(int, powers[self.m - 1 : 2 * self.m - 1])), {})[powers] = coefficient
        return ((counts, self._context.from_dict(terms)) for counts, terms in parts.items())

    def terms(self, polynomial: fmpq_mpoly) -> dict[tuple[int, Monomial], Exact]:
        """By the power of the scale, and the monomial in the offsets and lineages."""
        found: dict[tuple[int, Monomial], Exact] = {}
        size = 2 * self.m - 1
        for exponents, coefficient in polynomial.terms():
            powers = tuple(map(int, exponents))
            key, value = (powers[size], powers[:size]), self._product(powers[size + 1 :]) * coefficient
            found[key] = found[key] + value if key in found else value
        return {key: value for key, value in found.items() if value}

    def _product(self, powers: Monomial) -> Exact:
        if powers not in self._products:
            factors = (constant for constant, power in zip(self._constants, powers) for _ in range(power))
            self._products[powers] = prod(factors, start=self.exact(sp.S.One))
        return self._products[powers]
