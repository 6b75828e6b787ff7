"""Users' numbers and formulas. They are parsed, and never run as code."""

import ast
import operator
import re
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from typing import Any

from mpmath import MPContext, libmp

from derive.errors import InputError
from solve.engines.reference.algebra import Real
from solve.engines.reference.equations import require

OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
DEFINED = {"sqrt": "x^0.5", "sinh": "(exp(x)-exp(-x))/2", "cosh": "(exp(x)+exp(-x))/2", "tanh": "1 - 2/(exp(2*x)+1)"}
LARGEST_ARGUMENT = 10**30  # the exponential of a far larger number would take for ever


def exact(name: str, value: Real) -> Fraction:
    with suppress(ValueError, ZeroDivisionError):
        if not re.search(r"[eE][-+]?[\d_]{4}", text := str(value)):
            return Fraction("{}/{}".format(*libmp.to_rational(value._mpf_)) if getattr(value, "man", 0) else text)
    raise InputError(f"{name} is {str(value)[:60]!r}; give a decimal or a ratio of moderate size, such as 0.05 or 1/3")


@cache
def parsed(text: str) -> ast.expr:
    """Numerals are put in quotes first, so that no decimal is rounded to a float."""
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        if not re.search(r"""['"#]""", text):
            quoted = re.sub(r"(?<![\w.])(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", r"('\g<0>')", " ".join(text.split()))
            return ast.parse(quoted.replace("^", "**"), mode="eval").body
    raise InputError(f"cannot read {text[:60]!r}; check the brackets, and write products with *, as in 16*(1/2 - p)")


def evaluated(tree: ast.expr, mp: MPContext, names: Mapping[str, Real]) -> Real:
    """In numbers or intervals. Raises ArithmeticError where it may not be analytic."""
    value = partial(evaluated, mp=mp, names=names)
    match tree:
        case ast.Constant(value=str(numeral)):
            return mp.mpf(numeral)
        case ast.Name(id=name) if name in names:
            return value(parsed(names[name])) if isinstance(names[name], str) else names[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=x):
            return -value(x) if isinstance(sign, ast.USub) else value(x)
        case ast.BinOp(left=x, op=ast.Pow(), right=ast.Constant(value=str(k))) if k.isdigit() and len(k) < 4:
            return value(x) ** int(k)
        case ast.BinOp(left=x, op=ast.Pow(), right=y):
            return evaluated(parsed("exp(y*log(x))"), mp, {"x": value(x), "y": value(y)})
        case ast.BinOp(left=x, op=op, right=y) if type(op) in OPERATORS:
            return OPERATORS[type(op)](value(x), value(y))
        case ast.Call(func=ast.Name(id=name), args=[x], keywords=[]) if name in DEFINED:
            return evaluated(parsed(DEFINED[name]), mp, {"x": value(x)})
        case ast.Call(func=ast.Name(id="exp" | "log" | "sin" | "cos" as name), args=[x], keywords=[]):
            if not abs(argument := value(x)) < LARGEST_ARGUMENT or (name == "log" and not argument.real > 0):
                raise ArithmeticError
            return getattr(mp, name)(argument)
    part = ast.unparse(tree).replace("'", "")[:60]
    raise InputError(f"cannot use {part!r}: this solver takes only smooth formulas in the frequencies, without kinks")


def listed(name: str, value: Any, length: int) -> list[Any]:
    items = value.split(";" if ";" in value else ",") if isinstance(value, str) else value
    require(hasattr(items, "__len__") and len(items) == length, f"{name} needs {length} entries, one a background")
    return list(items)
