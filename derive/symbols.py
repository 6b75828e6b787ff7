"""The symbols that every stage shares, and the forms in which expressions are compared and shown."""

import operator
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import TypeAlias

import sympy as sp

from derive.errors import InputError, UnknownNameError
from derive.rational import count_terms, factor, is_zero
from derive.spelling import is_plain_name
from derive.syntax import MAX_DEGREE, SMOOTH_FUNCTIONS, Node, parse, quoted

Formula: TypeAlias = str | int | float | Fraction | sp.Expr
Names = Mapping[str, sp.Expr]
Functions = Mapping[str, Callable[..., sp.Expr]]

# Of a user's formula, multiplied out. It bounds the time that factorising and comparing can take.
MAX_TERMS = 10_000
_ARITHMETIC = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
}

N, r, nu, t = sp.symbols("N r nu t")
p, q, mu1, mu2, n1, n2 = sp.symbols("p q mu1 mu2 n1 n2")


@cache
def frequencies(m: int) -> tuple[sp.Symbol, ...]:
    """All m frequencies. Functions take the first m - 1, since the last is one minus their sum."""
    return (p, q) if m == 2 else sp.symbols(f"p1:{m + 1}")


@cache
def lineage_counts(m: int) -> tuple[sp.Symbol, ...]:
    return sp.symbols(f"n1:{m + 1}")


@cache
def fitnesses(m: int) -> tuple[sp.Expr, ...]:
    """Marginal fitnesses, as arbitrary functions. With two backgrounds Q is the reference."""
    if m == 2:
        return sp.Function("s")(p), sp.S.Zero
    return tuple(sp.Function(f"s{i + 1}")(*frequencies(m)[:-1]) for i in range(m))


def mutation_rate(m: int, source: int, target: int) -> sp.Symbol:
    return (mu1, mu2)[source] if m == 2 else sp.Symbol(f"mu{source + 1}{target + 1}")


def background_name(m: int, index: int) -> str:
    return "PQ"[index] if m == 2 else str(index + 1)


def on_simplex(expression: sp.Expr, m: int = 2) -> sp.Expr:
    """The expression with the last frequency eliminated."""
    *free, last = frequencies(m)
    return sp.sympify(expression, strict=True).xreplace({last: 1 - sum(free)})


def vanishes(expression: sp.Expr, m: int = 2) -> bool:
    """Whether an expression is zero on the simplex, as a rational function of its symbols and functions."""
    return is_zero(on_simplex(expression, m))


@lru_cache(maxsize=4096)
def tidy(expression: sp.Expr, m: int = 2) -> sp.Expr:
    """Factorised on the simplex, with the last frequency named again wherever it is a factor."""
    *free, last = frequencies(m)
    return factor_naming(on_simplex(expression, m), 1 - sum(free), last)


def factor_naming(expression: sp.Expr, part: sp.Expr, name: sp.Symbol) -> sp.Expr:
    """The factorised expression, with `name` for each factor that is plus or minus `part`."""
    return factor(expression, {part: name, -part: -name})


def denominator_factors(expression: sp.Expr, m: int = 2) -> dict[sp.Expr, int]:
    """The irreducible factors of the denominator on the simplex, with their powers."""
    powers = (x.as_base_exp() for x in sp.Mul.make_args(tidy(expression, m)) if x.is_Pow)
    return {base: -int(power) for base, power in powers if power < 0}


def _mixes_in_a_denominator(part: sp.Expr, variables: set[sp.Symbol]) -> bool:
    """Whether it divides by a sum that holds more than the frequencies."""
    if not (part.is_Pow and part.exp.is_negative and part.base.is_Add):
        return False
    return bool(part.base.free_symbols - variables or part.base.atoms(sp.Function))


def by_parameter(expression: sp.Expr, m: int = 2, simplify: Callable[[sp.Expr], sp.Expr] | None = None) -> sp.Expr:
    """A sum with one tidy term for each product of parameters: the form in which the paper prints rates."""
    variables = set(frequencies(m))
    if any(_mixes_in_a_denominator(x, variables) for x in sp.sympify(expression, strict=True).atoms(sp.Pow)):
        # Terms over such a denominator cancel only together.
        reduced = (simplify or partial(tidy, m=m))(expression)
        common = sp.Mul(*(x for x in sp.Mul.make_args(reduced) if _mixes_in_a_denominator(x, variables)))
        return common * by_parameter(reduced / common, m, simplify)
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sp.Add.make_args(sp.expand(expression)):
        factors = sp.Mul.make_args(term)
        mixed = [x for x in factors if x.free_symbols <= variables and not x.atoms(sp.Function)]
        groups.setdefault(sp.Mul(*(x for x in factors if x not in mixed)), []).append(sp.Mul(*mixed))
    simplify = simplify or (lambda part: tidy(part, m))
    return sp.Add(*(key * simplify(sp.Add(*terms)) for key, terms in groups.items()))


def formula_expression(node: Node, names: Names, functions: Functions | None = None) -> sp.Expr:
    """A parsed formula in SymPy. It is built from the tree, never from the text."""
    op, args = node
    if op == "number":
        return sp.Rational(args[0].numerator, args[0].denominator)
    if op == "name":
        return names[args[0]]
    if op == "pi":
        return sp.pi
    if op not in ("call", *SMOOTH_FUNCTIONS, *_ARITHMETIC):
        raise InputError("a formula has a kink or a condition; a symbolic one must be smooth")
    if op == "call":
        name, *arguments = args
        return _called(name, [formula_expression(x, names, functions) for x in arguments], functions or {})
    operands = [formula_expression(operand, names, functions) for operand in args]
    if op == "pow" and operands[1].is_number and not (operands[1].is_Rational and abs(operands[1]) <= MAX_DEGREE):
        raise InputError(f"an exponent is not a small fraction; use one up to {MAX_DEGREE}")
    return (_ARITHMETIC.get(op) or getattr(sp, op))(*operands)


def _called(name: str, arguments: list[sp.Expr], functions: Functions) -> sp.Expr:
    try:
        return functions[name](*arguments)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} has the wrong arguments in a formula; correct the call") from None


def read_formula(text: str, names: Names, functions: Functions | None = None) -> sp.Expr:
    expression = formula_expression(parse(text, names, functions or ()), names, functions)
    return checked_formula(expression, text)


def read_with_symbols(text: str, names: Names) -> sp.Expr:
    """Any other plain name becomes a symbol; but a word before a bracket, such as gamma, is an unknown function."""
    try:
        return read_formula(text, names)
    except UnknownNameError as error:
        is_called = len(error.name.rstrip("0123456789_")) > 1 and re.search(rf"{re.escape(error.name)}\s*\(", text)
        if is_called or error.name in names or not is_plain_name(error.name):
            raise
        return read_with_symbols(text, {**names, error.name: sp.Symbol(error.name)})


def checked_formula(expression: sp.Expr, text: str) -> sp.Expr:
    """The expression that a text was read as, unless it is meaningless or too large to work with."""
    if expression.has(sp.zoo, sp.nan):
        raise InputError(f"{quoted(text)} divides by zero; correct the denominator")
    if count_terms(expression) > MAX_TERMS:
        raise InputError(f"{quoted(text)} has over {MAX_TERMS} terms when multiplied out; simplify it")
    return expression


def exact(value: Formula, names: Names) -> sp.Expr:
    """A number, a formula as text or a SymPy expression, with floats read as the decimals that they print as."""
    if isinstance(value, sp.Expr):
        return value.xreplace({x: sp.Rational(repr(float(x))) for x in value.atoms(sp.Float)})
    return read_formula(str(value), names)


def substitute(
    expression: sp.Expr, values: Mapping[str, Formula], m: int = 2, parameters: Iterable[sp.Symbol] = ()
) -> sp.Expr:
    """The expression on the simplex, with parameters and fitness functions given by name.

    The values may be written in the expression's own symbols, and in any further `parameters`.
    """
    expression = on_simplex(expression, m)
    names = {x.name: x for x in (*frequencies(m), *expression.free_symbols, *parameters)}
    functions = {s.func.__name__: s for s in fitnesses(m) if s != 0}
    changes = {functions.get(name, sp.Symbol(name)): on_simplex(exact(x, names), m) for name, x in values.items()}
    return expression.xreplace(changes).doit()
