"""Values of parsed formulas, in any arithmetic."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from flint import acb, arb, fmpq

from derive.syntax import Node, formal_degree
from solve.numbers.arithmetic import Arithmetic, Array, flint_precision


class NotPolynomial(Exception):
    """The formula is not a polynomial with rational coefficients."""


def evaluate(
    node: Node, names: Mapping[str, Any], number: Callable[[Any], Any], apply: Callable[[str, Any], Any]
) -> Any:
    """A smooth formula. `number` converts constants, and `apply` calls a function by name; "inverse" is one."""

    def value(part: Node) -> Any:
        op, args = part
        if op == "number":
            return number(args[0])
        if op == "name":
            return names[args[0]]
        if op == "pi":
            return apply("pi", None)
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
        if args[1].op != "number" or args[1].args[0].denominator != 1:
            return apply("exp", value(args[1]) * apply("log", value(args[0])))
        power = int(args[1].args[0])
        base = value(args[0]) if power >= 0 else apply("inverse", value(args[0]))
        result = number(Fraction(1))
        for _ in range(abs(power)):
            result = result * base
        return result

    return value(node)


def evaluate_in(arithmetic: Arithmetic, node: Node, names: Mapping[str, Array]) -> Array:
    def apply(function: str, argument: Array) -> Array:
        if function == "pi":
            with flint_precision(arithmetic.bits + 8):
                return arithmetic.number(arb.pi())
        return 1 / argument if function == "inverse" else arithmetic.apply(function, argument)

    return evaluate(node, names, arithmetic.number, apply)


def rational(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def as_polynomial(node: Node, names: Mapping[str, Any]) -> Any:
    """The formula in FLINT's exact polynomials, which `names` supplies."""
    zero = 0 * next(iter(names.values()))

    def refuse(function: str, argument: Any) -> Any:
        raise NotPolynomial

    if has_cases(node):
        raise NotPolynomial
    return evaluate(node, names, lambda value: zero + rational(value), refuse)


def is_linear(node: Node) -> bool:
    def arithmetic_only(part: Node) -> bool:
        if part.op in ("number", "name"):
            return True
        return (part.op in ("add", "sub", "mul") or (part.op == "div" and part.args[1].op == "number")) and all(
            map(arithmetic_only, part.args)
        )

    return arithmetic_only(node) and formal_degree(node) <= 1


def has_cases(node: Node) -> bool:
    kinked = node.op in ("abs", "min", "max", "if", "undefined")
    return kinked or any(has_cases(operand) for operand in node.args if isinstance(operand, Node))


def apply_to_ball(function: str, argument: Any) -> Any:
    """For FLINT's real balls and power series. The series have no hyperbolic functions of their own."""
    if function == "pi":
        return arb.pi()
    if function == "inverse":
        return 1 / argument
    if hasattr(argument, function):
        return getattr(argument, function)()
    up, down = argument.exp(), (-argument).exp()
    return (up - down) / (up + down) if function == "tanh" else (up + down if function == "cosh" else up - down) / 2


def apply_to_box(function: str, argument: acb) -> acb:
    """For complex balls. The result is not finite unless the function is analytic on the whole box."""
    on_branch_cut = function in ("log", "sqrt") and not argument.real > 0
    return acb("nan") if on_branch_cut else apply_to_ball(function, argument)
