"""Rational functions through FLINT. SymPy's are slow, and its randomised factorisation can stall on small input."""

import math
from collections.abc import Iterable, Mapping, Sequence

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from derive.errors import InputError


def atoms_of(expression: sp.Expr) -> set[sp.Expr]:
    """Symbols, and whatever else is not built by field operations."""
    if expression.is_Rational:
        return set()
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        return set().union(*map(atoms_of, expression.args))
    return {expression}


class Ratio:
    """A rational function in lowest terms. It combines with others of its field, and with whole numbers."""

    # Pairs of terms in one product of polynomials. It bounds the time and memory that a user's formula can take.
    most_terms = 2_000_000

    def __init__(self, top: fmpq_mpoly, bottom: fmpq_mpoly) -> None:
        if bottom == 0:
            raise InputError("a formula divides by zero; correct the denominator")
        common = top.gcd(bottom) * bottom.leading_coefficient()
        self.top, self.bottom = top / common, bottom / common

    @classmethod
    def times(cls, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        if len(left) * len(right) > cls.most_terms:
            raise InputError("a formula has too many terms when multiplied out; simplify it, or give values")
        return left * right

    def _parts(self, other: "Ratio | fmpq | int") -> tuple[fmpq_mpoly, fmpq_mpoly]:
        return (other.top, other.bottom) if isinstance(other, Ratio) else (self.bottom**0 * other, self.bottom**0)

    def __add__(self, other: "Ratio | fmpq | int") -> "Ratio":
        top, bottom = self._parts(other)
        common = self.bottom.gcd(bottom)
        theirs, ours = bottom / common, self.bottom / common
        return type(self)(self.times(self.top, theirs) + self.times(top, ours), self.times(self.bottom, theirs))

    def __mul__(self, other: "Ratio | fmpq | int") -> "Ratio":
        top, bottom = self._parts(other)
        return type(self)(self.times(self.top, top), self.times(self.bottom, bottom))

    def __truediv__(self, other: "Ratio | fmpq | int") -> "Ratio":
        top, bottom = self._parts(other)
        return type(self)(self.times(self.top, bottom), self.times(self.bottom, top))

    def __neg__(self) -> "Ratio":
        return self * -1

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    __radd__, __rmul__ = __add__, __mul__


class Field:
    """Rational functions of the given atoms."""

    def __init__(self, atoms: Iterable[sp.Expr], kind: type[Ratio] = Ratio) -> None:
        self.atoms = sorted(atoms, key=sp.default_sort_key)
        context = fmpq_mpoly_ctx.get(("x", max(len(self.atoms), 1)))
        self.variables = dict(zip(self.atoms, context.gens()))
        self.zero, self.one = (kind(context.constant(x), context.constant(1)) for x in (0, 1))

    def __call__(self, expression: sp.Expr) -> Ratio:
        if expression in self.variables:
            return type(self.one)(self.variables[expression], self.one.bottom)
        if expression.is_Rational:
            return self.one * fmpq(int(expression.p), int(expression.q))
        if expression.is_Add:
            return sum(map(self, expression.args), self.zero)
        if expression.is_Mul:
            return math.prod(map(self, expression.args), start=self.one)
        power = math.prod([self(expression.base)] * abs(int(expression.exp)), start=self.one)
        return power if expression.exp > 0 else self.one / power

    def factored(self, value: Ratio, names: Mapping[sp.Expr, sp.Expr] | None = None) -> sp.Expr:
        """A product of irreducible factors. `names` replaces some of them."""
        constant, factors = sp.S.One, []
        for polynomial, sign in ((value.top, 1), (value.bottom, -1)):
            content, parts = polynomial.factor()
            constant *= sp.Rational(int(content.p), int(content.q)) ** sign
            for part, power in parts:
                terms = (
                    sp.Mul(sp.Rational(int(c.p), int(c.q)), *(x ** int(k) for x, k in zip(self.atoms, powers) if k))
                    for powers, c in part.terms()
                )
                irreducible = sp.Add(*terms)
                factors.append((names or {}).get(irreducible, irreducible) ** (sign * int(power)))
        return constant * sp.Mul(*factors)

    def linear_parts(self, value: Ratio, symbols: Iterable[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
        """For a value that is linear in the symbols, the factored coefficient of 1 and of each of them."""
        parts, rest = {}, value.top
        for symbol in symbols:
            part = value.top.derivative(self.atoms.index(symbol))
            parts[symbol] = self.factored(Ratio(part, value.bottom))
            rest = rest - part * self.variables[symbol]
        return {sp.S.One: self.factored(Ratio(rest, value.bottom))} | parts

    def collected(self, value: Ratio, symbols: Iterable[sp.Symbol]) -> sp.Expr:
        """The same value as one sum."""
        return sp.Add(*(symbol * part for symbol, part in self.linear_parts(value, symbols).items()))


def count_terms(expression: sp.Expr) -> int:
    """In the numerator and denominator, multiplied out."""
    value = Field(atoms_of(expression))(expression)
    return len(value.top) + len(value.bottom)


def common_factor(expressions: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    """The greatest common factor, and what is left of each: polynomials with whole coefficients. All are factorised."""
    field = Field(set().union(*map(atoms_of, expressions)))
    values = [field(expression) for expression in expressions]
    top, bottom = field.zero.top, field.one.bottom
    for value in values:
        top, bottom = top.gcd(value.top), Ratio.times(bottom, value.bottom / bottom.gcd(value.bottom))
    common = Ratio(top, bottom)
    rests = [value / common for value in values]
    numbers = [number for rest in rests for number in (rest.top / rest.bottom).coeffs()]
    content = fmpq(math.gcd(*(int(x.p) for x in numbers)), math.lcm(*(int(x.q) for x in numbers)))
    return field.factored(common * content), [field.factored(rest / content) for rest in rests]


def is_zero(expression: sp.Expr) -> bool:
    return not Field(atoms_of(expression))(expression)


def factor(expression: sp.Expr, names: Mapping[sp.Expr, sp.Expr] | None = None) -> sp.Expr:
    field = Field(atoms_of(expression))
    return field.factored(field(expression), names)
