"""Numbers held as the sum of two of the hardware's, which doubles their digits (Dekker, 1971).

They serve long arrays and rational formulas, where FLINT's numbers would be ten times slower.
"""

from fractions import Fraction
from typing import Any, Protocol, TypeAlias

import numpy as np

from solve.numbers.arithmetic import HARDWARE, Array, Scalar

TwofoldOperand: TypeAlias = "Twofold | Array | Scalar | int"
TwofoldIndex: TypeAlias = Array | slice | tuple[Array | slice | int, ...]
# Multiplying by this parts a number into halves, whose products are exact.
_SPLITTER = HARDWARE.one * (2 ** ((HARDWARE.bits + 1) // 2) + 1)


def _exact_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sum, and what rounding took from it."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


def _halves(a: Array) -> tuple[Array, Array]:
    spread = a * _SPLITTER
    high = spread - (spread - a)
    return high, a - high


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    product, (a_high, a_low), (b_high, b_low) = a * b, _halves(a), _halves(b)
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


class Twofold:
    """`high` is the value rounded to the hardware, and `low` the rest. Generated code takes these like numbers."""

    __slots__ = ("high", "low")
    # NumPy then leaves `array * twofold` to this class.
    __array_ufunc__ = None

    def __init__(self, high: Array, low: Array) -> None:
        self.high, self.low = high, low

    def __add__(self, other: TwofoldOperand) -> "Twofold":
        other = twofold(other)
        high, low = _exact_sum(self.high, other.high)
        return _normalised(high, low + (self.low + other.low))

    def __neg__(self) -> "Twofold":
        return Twofold(-self.high, -self.low)

    def __sub__(self, other: TwofoldOperand) -> "Twofold":
        return self + -twofold(other)

    def __rsub__(self, other: TwofoldOperand) -> "Twofold":
        return -self + other

    def __mul__(self, other: TwofoldOperand) -> "Twofold":
        other = twofold(other)
        high, low = _exact_product(self.high, other.high)
        return _normalised(high, low + (self.high * other.low + self.low * other.high))

    def __truediv__(self, other: TwofoldOperand) -> "Twofold":
        other = twofold(other)
        quotient = self.high / other.high
        product, lost = _exact_product(quotient, other.high)
        return _normalised(quotient, (self.high - product - lost + self.low - quotient * other.low) / other.high)

    def __rtruediv__(self, other: TwofoldOperand) -> "Twofold":
        return twofold(other) / self

    def __pow__(self, power: int) -> "Twofold":
        result = twofold(1)
        for _ in range(abs(power)):
            result = result * self
        return result if power >= 0 else 1 / result

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, index: TwofoldIndex) -> "Twofold":
        return Twofold(self.high[index], self.low[index])

    def __setitem__(self, index: TwofoldIndex, value: "Twofold") -> None:
        self.high[index], self.low[index] = value.high, value.low


def _normalised(high: Array, low: Array) -> Twofold:
    total = high + low
    return Twofold(total, low - (total - high))


def twofold(value: "TwofoldOperand | Fraction") -> Twofold:
    if isinstance(value, Twofold):
        return value
    if isinstance(value, Fraction | int):
        high = np.asarray(HARDWARE.number(Fraction(value)))
        rest = value - Fraction(*high.flat[0].as_integer_ratio())
        return Twofold(high, np.asarray(HARDWARE.number(rest)))
    high = np.asarray(value * HARDWARE.one)
    return Twofold(high, np.zeros_like(high))


class Constants(Protocol):
    """Where formulas take their constants from: an arithmetic, or TWOFOLD, which makes their results twofold too."""

    @property
    def one(self) -> Any: ...

    def number(self, value: Fraction, /) -> Any: ...


class _TwofoldConstants:
    one = twofold(1)

    def number(self, value: Fraction) -> Twofold:
        return twofold(value)


TWOFOLD = _TwofoldConstants()


def leading(value: Twofold | Array) -> Array:
    """Rounded to the hardware."""
    return value.high if isinstance(value, Twofold) else value


def running_sums(terms: Array) -> Array:
    """From zero on, with no error that builds up."""
    sums = np.concatenate([[0], np.cumsum(terms)])
    sums[1:] += np.cumsum(_exact_sum(sums[:-1], terms)[1])
    return sums
