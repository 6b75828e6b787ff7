"""Forms as plain text, in the syntax that `check` reads."""

import sympy as sp

from derive.display.arrange import arranged
from derive.display.forms import (
    Call,
    Equality,
    Foreign,
    Form,
    Function,
    Listing,
    Name,
    Number,
    Power,
    Product,
    Sum,
    is_negative,
    split_sign,
)


def as_text(formula: Form | sp.Basic | int) -> str:
    match arranged(formula):
        case Number(value):
            return str(value)
        case Name(text) | Foreign(text):
            return text
        case Function() as function:
            return _function(function)
        case Call(name, arguments):
            return name + _listed(arguments)
        case Power(base, exponent):
            return f"{_tight(base)}**{_tight(exponent)}"
        case Product() as product:
            return _product(product)
        case Sum((first, *rest)):
            signed = (f" {'-' if negative else '+'} {_factor(size)}" for negative, size in map(split_sign, rest))
            return as_text(first) + "".join(signed)
        case Equality(left, right):
            return f"{as_text(left)} = {as_text(right)}"
        case Listing(items):
            return _listed(items)
    raise TypeError(formula)


def _listed(items: tuple[Form, ...]) -> str:
    return "(" + ", ".join(map(as_text, items)) + ")"


def _function(function: Function) -> str:
    arguments = _listed(function.arguments) if function.arguments else ""
    if function.has_primes:
        return function.name + "'" * len(function.by) + arguments
    return f"diff({function.name}{arguments}, {', '.join(function.by)})"


def _factor(form: Form) -> str:
    return f"({as_text(form)})" if isinstance(form, Sum) or is_negative(form) else as_text(form)


def _tight(form: Form) -> str:
    """As a base or an exponent."""
    return f"({as_text(form)})" if isinstance(form, Sum | Product | Power) else as_text(form)


def _product(product: Product) -> str:
    text = ("-" if product.negative else "") + ("*".join(map(_factor, product.above)) or "1")
    if not product.below:
        return text
    below = "*".join(map(_factor, product.below))
    lone = len(product.below) == 1 and not isinstance(product.below[0], Product)
    return f"{text}/{below}" if lone else f"{text}/({below})"
