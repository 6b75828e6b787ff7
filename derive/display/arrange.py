"""From a SymPy expression to the form in which a person would write it."""

from collections.abc import Collection, Iterable
from math import gcd, lcm

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.display import forms
from derive.display.forms import Call, Equality, Foreign, Form, Function, Listing, Name, Number, Power
from derive.display.order import COUNT, FREQUENCY, factor_key, holds_only, is_negative, kind, ordered_terms

Variables = Collection[sp.Symbol]


def equation(left: sp.Expr | int, right: sp.Expr | int) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


def arranged(value: Form | sp.Basic | int, variables: Variables = ()) -> Form:
    """The form of an expression, an equation or a tuple. In every sum, terms in the `variables` come first."""
    if isinstance(value, Form):
        return value
    expression = sp.sympify(value, strict=True)
    if isinstance(expression, sp.Eq):
        return Equality(arranged(expression.lhs, variables), arranged(expression.rhs, variables))
    if isinstance(expression, sp.Tuple):
        return Listing(tuple(arranged(item, variables) for item in expression))
    if expression.is_Add:
        return forms.total(*(arranged(term, variables) for term in ordered_terms(expression, variables)))
    if expression.is_Mul or expression.is_Pow or expression.is_Rational:
        return factored(expression, variables)
    return _single(expression)


def factored(expression: sp.Expr, variables: Variables = ()) -> Form:
    """The form of a product. A number that all terms of a sum share stands outside its bracket."""
    if expression == 0:
        return forms.ZERO
    if expression.is_Add and any(holds_only(term, FREQUENCY) for term in expression.args):
        # The paper keeps one term for each parameter. But p*q + c*p*q is one rate, p*q, made 1 + c times larger.
        expression = shared_outside(expression)
    number, powers = _number_and_powers(expression)
    if number < 0 and (turnable := [base for base, power in powers if power == 1 and _may_turn(base)]):
        # 2*(1 - C) in place of -2*(C - 1).
        number, powers = -number, [(-base if base is turnable[0] else base, power) for base, power in powers]
    above: list[Form] = [Number(abs(number.p))] if abs(number.p) != 1 else []
    below: list[Form] = [Number(number.q)] if number.q != 1 else []
    for base, power in sorted(powers, key=lambda pair: factor_key(pair[0])):
        if power.is_Rational and power < 0:
            below.append(_power(base, -power, variables))
        else:
            above.append(_power(base, power, variables))
    return forms.product(tuple(above), tuple(below), bool(number < 0))


def scaled(coefficient: sp.Expr | Form, operand: sp.Expr | Form) -> Form:
    """A term of an equation, with its coefficient first: p*q/4*f'', but (1 - f)/(2*p)."""
    left, right = coefficient if isinstance(coefficient, Form) else factored(coefficient), arranged(operand)
    fraction = forms.as_product(left)
    if all(isinstance(factor, Number) for factor in fraction.above) and right != forms.ZERO:
        numerator = forms.side_by_side(forms.product(fraction.above, negative=fraction.negative), right)
        return forms.quotient(numerator, forms.product(fraction.below))
    return forms.side_by_side(left, right)


def shared_factors(terms: Iterable[sp.Expr]) -> sp.Expr:
    """The product of the factors and divisors that every term shows as it stands."""
    tables = [term.as_coeff_Mul()[1].as_powers_dict() for term in terms]
    shared = sp.S.One
    for base in tables[0]:
        powers = [sp.S(table.get(base, 0)) for table in tables]
        if all(power.is_Integer and power * powers[0] > 0 for power in powers):
            shared *= base ** min(powers, key=abs)
    return shared


def shared_outside(expression: sp.Expr) -> sp.Expr:
    terms = sp.Add.make_args(expression)
    shared = shared_factors(terms)
    return shared * sp.Add(*(term / shared for term in terms))


def _number_and_powers(expression: sp.Expr) -> tuple[sp.Rational, list[tuple[sp.Expr, sp.Expr]]]:
    number, powers = sp.S.One, []
    for factor in sp.Mul.make_args(expression):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if factor.is_Rational:
            number *= factor
        elif base.is_Add and power.is_Integer:
            shared = _shared_number(base)
            number *= shared**power
            powers.append((sp.Add(*(term / shared for term in base.args)), power))
        else:
            powers.append((base, power))
    return number, powers


def _shared_number(bracket: sp.Expr) -> sp.Rational:
    """What to take out of a sum: 1/2 if every term is a half, and a minus if the sum is plainly negative."""
    numbers = [term.as_coeff_Mul(rational=True)[0] for term in bracket.args]
    denominators = [number.q for number in numbers]
    size = sp.Rational(gcd(*(number.p for number in numbers)), lcm(*denominators) if gcd(*denominators) > 1 else 1)
    # No frequency exceeds 1, so p - 1 is written -(1 - p).
    below_zero = holds_only(bracket, FREQUENCY) and -bracket.as_coeff_Add()[0] >= max(numbers)
    return -size if below_zero or _is_mostly_negative(bracket) else size


def _is_mostly_negative(bracket: sp.Expr) -> bool:
    """A sum in the frequencies or counts keeps its signs unless all are minus, for there they mean gains and losses."""
    negative = sum(map(is_negative, bracket.args))
    positive = len(bracket.args) - negative
    keeps_signs = any(kind(x) in (COUNT, FREQUENCY) for x in bracket.free_symbols)
    return not positive or (not keeps_signs and negative > positive + 1)


def _may_turn(base: sp.Expr) -> bool:
    return bool(base.is_Add and kind(base) != COUNT and base.as_coeff_Add()[0] < 0)


def _power(base: sp.Expr, exponent: sp.Expr, variables: Variables) -> Form:
    written = arranged(base, variables)
    if exponent == sp.S.Half:
        return Call("sqrt", (written,))
    return written if exponent == 1 else Power(written, arranged(exponent, variables))


def _single(expression: sp.Basic) -> Form:
    """Neither a sum nor a product."""
    if expression.is_Symbol:
        return Name(str(expression))
    if expression is sp.E:
        # E may be a parameter.
        return Call("exp", (forms.ONE,))
    if isinstance(expression, AppliedUndef):
        # A slope at an end is a function of its own, with a prime in its name.
        name = expression.name
        return Function(name.replace("'", ""), tuple(map(arranged, expression.args)), ("p",) * name.count("'"))
    if isinstance(expression, sp.Derivative) and isinstance(expression.expr, AppliedUndef):
        function = expression.expr
        return Function(function.name, tuple(map(arranged, function.args)), tuple(map(str, expression.variables)))
    if isinstance(expression, sp.Integral) and [len(limit) for limit in expression.limits] == [1]:
        return Call("Integral", (factored(expression.function), arranged(expression.variables[0])))
    if isinstance(expression, sp.Function) and all(isinstance(x, sp.Expr) for x in expression.args):
        return Call(expression.func.__name__, tuple(map(arranged, expression.args)))
    return Foreign(sp.sstr(expression), sp.latex(expression))
