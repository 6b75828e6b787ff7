"""Balls and fractions as mpmath numbers and as text, whatever mpmath's global precision is."""

import decimal
from fractions import Fraction
from typing import Any

import mpmath
from flint import arb
from mpmath.libmp import from_man_exp

from solve.numbers.arithmetic import BITS_PER_DIGIT, Array, flint_precision


def as_mpf(value: arb) -> Any:
    """The midpoint, with all its bits."""
    if not value.is_finite():
        return mpmath.inf
    return mpmath.mp.make_mpf(from_man_exp(*map(int, value.mid().man_exp())))


def trimmed(value: arb, digits: int) -> arb:
    """Without the bits that lie beyond the error estimate; the radius takes in the rounding."""
    with flint_precision(int((digits + 3) * BITS_PER_DIGIT) + 2):
        mantissa, exponent = map(int, value.mid().man_exp()) if value.is_finite() else (0, 0)
        excess = abs(mantissa).bit_length() - int((digits + 3) * BITS_PER_DIGIT) - 1
        if excess <= 0:
            return value
        nearest = arb(((mantissa + (1 << excess - 1)) >> excess, exponent + excess))
        return arb(nearest, (value.rad() + arb((1, exponent + excess - 1))).abs_upper())


def _as_decimal(value: arb, digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> decimal.Decimal:
    mantissa, exponent = map(int, value.mid().man_exp())
    wide, narrow = (decimal.Context(n, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX) for n in (digits + 30, digits))
    return narrow.multiply(decimal.Decimal(mantissa), wide.power(2, exponent))


def printed(value: arb, digits: int, floor: float = 0) -> tuple[str, arb]:
    """`digits` significant digits, and a bound on their error. Below `floor`, decimals count as they do there."""
    if not value.is_finite() or value.is_zero():
        return "0" if value.is_zero() else "inf", arb(0)
    rounded = _as_decimal(value, digits)
    last = rounded.adjusted() - digits + 1
    context = decimal.Context(digits + 30, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX)
    if floor and rounded.copy_abs() < floor:
        rounded, last = _as_decimal(value, digits + 20), -digits
    rounded = context.plus(rounded.quantize(decimal.Decimal((0, (1,), last)), context=context))
    plain = last <= 0 and (rounded.adjusted() >= -5 or bool(floor))
    with flint_precision(64):
        return format(rounded, "f" if plain else "e"), value.rad() + arb(10) ** last / 2


def bound_text(bound: arb) -> str:
    """Two digits, rounded up."""
    with flint_precision(64):
        return "0" if bound.is_zero() else format(_as_decimal(bound.abs_upper(), 2, decimal.ROUND_UP), ".1e")


def exact_text(value: Fraction) -> str:
    """A decimal if that is exact, and otherwise a ratio."""
    context = decimal.Context(value.numerator.bit_length() + value.denominator.bit_length() + 2)
    quotient = context.divide(value.numerator, value.denominator)
    if context.flags[decimal.Inexact]:
        return str(value)
    return format(quotient.normalize(context), "f" if -7 < quotient.adjusted() < 16 else "e")


def decimal_text(value: Fraction, digits: int) -> str:
    """A decimal, exact if it can be."""
    text = exact_text(value)
    return text if "/" not in text else format(decimal.Context(digits).divide(value.numerator, value.denominator), "g")


def point_text(point: tuple[Fraction, ...], digits: int) -> str:
    return ":".join(decimal_text(x, digits) for x in point[: 1 if len(point) == 2 else None])


class Printer:
    """Turns balls to text, and keeps a bound on the error of all that it has printed."""

    def __init__(self, digits: int, floor: float = 0) -> None:
        self.digits, self.floor, self.bound = digits, floor, arb(0)

    def __call__(self, value: arb) -> str:
        text, error = printed(value, self.digits, self.floor)
        with flint_precision(64):
            self.bound = max(self.bound, error.abs_upper())
        return text

    def all(self, values: Array) -> list[str]:
        return [self(value) for value in values]
