"""Balls and fractions as mpmath numbers and as text, whatever mpmath's global precision is."""

import decimal
from fractions import Fraction

import mpmath
from flint import arb
from mpmath.libmp import from_man_exp

from solve.numbers.arithmetic import BITS_PER_DIGIT, BOUND_BITS, Array, flint_precision, midpoint

# No error estimate claims more digits than these beyond the request, so no more are kept.
_KEPT_DIGITS = 3
# Carried through a conversion to decimal, so that in effect only its last step rounds.
_GUARD_DIGITS = 30
# A value below the floor is rounded twice, first with this many digits to spare.
_FLOOR_GUARD_DIGITS = 20
# A number is written without an exponent if its first digit stands at such a power of ten. These are a matter of taste.
_LEAST_PLAIN_POWER = -5
_EXACT_PLAIN_POWERS = range(-6, 16)


def as_mpf(value: arb) -> mpmath.mpf:
    """The midpoint, with all its bits."""
    if not value.is_finite():
        return mpmath.inf
    return mpmath.mp.make_mpf(from_man_exp(*map(int, value.mid().man_exp())))


def trimmed(value: arb, digits: int) -> arb:
    """Without the bits that lie beyond the error estimate; the radius takes in the rounding."""
    bits = int((digits + _KEPT_DIGITS) * BITS_PER_DIGIT) + 1
    with flint_precision(bits + 1):
        mantissa, exponent = map(int, value.mid().man_exp()) if value.is_finite() else (0, 0)
        excess = abs(mantissa).bit_length() - bits
        if excess <= 0:
            return value
        nearest = arb(((mantissa + (1 << excess - 1)) >> excess, exponent + excess))
        return arb(nearest, (value.rad() + arb((1, exponent + excess - 1))).abs_upper())


def _as_decimal(value: arb, digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> decimal.Decimal:
    mantissa, exponent = map(int, value.mid().man_exp())
    wide = decimal.Context(digits + _GUARD_DIGITS, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX)
    narrow = decimal.Context(digits, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX)
    return narrow.multiply(decimal.Decimal(mantissa), wide.power(2, exponent))


def printed(value: arb, digits: int, floor: float = 0) -> tuple[str, arb]:
    """`digits` significant digits, and a bound on their error. Below `floor`, decimals count as they do there."""
    if not value.is_finite() or value.is_zero():
        return "0" if value.is_zero() else "inf", arb(0)
    rounded = _as_decimal(value, digits)
    last = rounded.adjusted() - digits + 1
    context = decimal.Context(digits + _GUARD_DIGITS, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX)
    if floor and rounded.copy_abs() < floor:
        rounded, last = _as_decimal(value, digits + _FLOOR_GUARD_DIGITS), -digits
    rounded = context.plus(rounded.quantize(decimal.Decimal((0, (1,), last)), context=context))
    plain = last <= 0 and (rounded.adjusted() >= _LEAST_PLAIN_POWER or bool(floor))
    with flint_precision(BOUND_BITS):
        return format(rounded, "f" if plain else "e"), value.rad() + arb(10) ** last / 2


def bound_text(bound: arb) -> str:
    """Two digits, rounded up."""
    with flint_precision(BOUND_BITS):
        return "0" if bound.is_zero() else format(_as_decimal(bound.abs_upper(), 2, decimal.ROUND_UP), ".1e")


def bounds_of(value: arb) -> tuple[arb, arb]:
    """Exact numbers on either side of a ball."""
    with flint_precision(value.bits() + BOUND_BITS):
        return value.lower(), value.upper()


def enclosure_text(value: arb, digits: int) -> list[str]:
    """The bounds, rounded outward to a few digits more."""
    texts = []
    for bound, rounding in zip(map(midpoint, bounds_of(value)), (decimal.ROUND_FLOOR, decimal.ROUND_CEILING)):
        context = decimal.Context(digits + _KEPT_DIGITS, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX)
        texts.append(format(context.divide(bound.numerator, bound.denominator), "g"))
    return texts


def exact_text(value: Fraction) -> str:
    """A decimal if that is exact, and otherwise a ratio."""
    context = decimal.Context(value.numerator.bit_length() + value.denominator.bit_length() + 2)
    quotient = context.divide(value.numerator, value.denominator)
    if context.flags[decimal.Inexact]:
        return str(value)
    return format(quotient.normalize(context), "f" if quotient.adjusted() in _EXACT_PLAIN_POWERS else "e")


def decimal_text(value: Fraction, digits: int) -> str:
    """A decimal, exact if it can be."""
    text = exact_text(value)
    return text if "/" not in text else format(decimal.Context(digits).divide(value.numerator, value.denominator), "g")


def point_text(point: tuple[Fraction, ...], digits: int) -> str:
    return ":".join(decimal_text(x, digits) for x in point[: 1 if len(point) == 2 else None])


class Printer:
    """Turns balls to text, and keeps a bound on the error of all that it has printed."""

    def __init__(self, digits: int, floor: float = 0) -> None:
        self.digits = digits
        self.floor = floor
        self.bound = arb(0)

    def __call__(self, value: arb, digits: int | None = None) -> str:
        text, error = printed(value, digits or self.digits, self.floor)
        with flint_precision(BOUND_BITS):
            self.bound = max(self.bound, error.abs_upper())
        return text

    def all(self, values: Array, digits: int | None = None) -> list[str]:
        return [self(value, digits) for value in values]
