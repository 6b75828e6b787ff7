"""Values of parsed formulas, in any arithmetic."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Protocol, Self, TypeVar

from flint import acb, arb, arb_series, fmpq, fmpq_mpoly, fmpq_poly

from derive.syntax import Node, formal_degree
from solve.numbers.arithmetic import Arithmetic, Array, Scalar, flint_precision

# Pi is found with these bits to spare, so that it rounds to the working precision.
_PI_GUARD_BITS = 8


class Ring(Protocol):
    """Numbers, arrays, series or polynomials: whatever adds, subtracts and multiplies with its own kind."""

    def __add__(self, other: Self, /) -> Self: ...

    def __sub__(self, other: Self, /) -> Self: ...

    def __mul__(self, other: Self, /) -> Self: ...


Element = TypeVar("Element", bound=Ring)
Polynomial = TypeVar("Polynomial", fmpq_poly, fmpq_mpoly)


class NotPolynomial(Exception):
    """The formula is not a polynomial with rational coefficients."""


def evaluate(
    node: Node,
    names: Mapping[str, Element],
    number: Callable[[Fraction], Element],
    apply: Callable[[str, Element], Element],
) -> Element:
    """A smooth formula. `number` converts constants, and `apply` calls a function by name.

    Among the functions are "inverse", and "pi", which ignores its argument.
    """

    def value(part: Node) -> Element:
        op, args = part
        if op == "number":
            return number(args[0])
        if op == "name":
            return names[args[0]]
        if op == "pi":
            return apply("pi", number(Fraction(1)))
        if op == "add":
            return value(args[0]) + value(args[1])
        if op == "sub":
            return value(args[0]) - value(args[1])
        if op == "mul":
            return value(args[0]) * value(args[1])
        if op == "div":
            divisor = number(1 / args[1].args[0]) if args[1].op == "number" else apply("inverse", value(args[1]))
            return value(args[0]) * divisor
        if op != "pow":
            return apply(op, value(args[0]))
        return power(*args)

    def power(base: Node, exponent: Node) -> Element:
        if exponent.op != "number" or exponent.args[0].denominator != 1:
            return apply("exp", value(exponent) * apply("log", value(base)))
        count = int(exponent.args[0])
        factor = value(base) if count >= 0 else apply("inverse", value(base))
        result = number(Fraction(1))
        for _ in range(abs(count)):
            result = result * factor
        return result

    return value(node)


def evaluate_in(arithmetic: Arithmetic, node: Node, names: Mapping[str, Array]) -> Array | Scalar:
    """A formula that names nothing gives one number."""

    def apply(function: str, argument: Array | Scalar) -> Array | Scalar:
        if function == "pi":
            with flint_precision(arithmetic.bits + _PI_GUARD_BITS):
                return arithmetic.number(arb.pi())
        return 1 / argument if function == "inverse" else arithmetic.apply(function, argument)

    operands: Mapping[str, Array | Scalar] = names
    return evaluate(node, operands, arithmetic.number, apply)


def rational(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def no_functions(function: str, argument: Element) -> Element:
    """The `apply` for a formula that must be a polynomial."""
    raise NotPolynomial


def as_polynomial(node: Node, names: Mapping[str, Polynomial]) -> Polynomial:
    """The formula in FLINT's exact polynomials, which `names` supplies."""
    zero = 0 * next(iter(names.values()))

    if has_cases(node):
        raise NotPolynomial
    return evaluate(node, names, lambda value: zero + rational(value), no_functions)


def is_linear(node: Node) -> bool:
    def arithmetic_only(part: Node) -> bool:
        if part.op in ("number", "name"):
            return True
        by_a_number = part.op == "div" and part.args[1].op == "number"
        return (part.op in ("add", "sub", "mul") or by_a_number) and all(map(arithmetic_only, part.args))

    return arithmetic_only(node) and formal_degree(node) <= 1


def has_cases(node: Node) -> bool:
    kinked = node.op in ("abs", "min", "max", "if", "undefined")
    return kinked or any(has_cases(operand) for operand in node.args if isinstance(operand, Node))


def apply_to_ball(function: str, argument: arb | acb | arb_series) -> arb | acb | arb_series:
    """For FLINT's real balls and power series. The series have no hyperbolic functions of their own."""
    if function == "pi":
        return arb.pi()
    if function == "inverse":
        return 1 / argument
    if hasattr(argument, function):
        return getattr(argument, function)()
    up, down = argument.exp(), (-argument).exp()
    if function == "tanh":
        return (up - down) / (up + down)
    return (up + down) / 2 if function == "cosh" else (up - down) / 2


def apply_to_box(function: str, argument: acb) -> acb:
    """For complex balls. The result is not finite unless the function is analytic on the whole box."""
    on_branch_cut = function in ("log", "sqrt") and not argument.real > 0
    return acb("nan") if on_branch_cut else apply_to_ball(function, argument)
