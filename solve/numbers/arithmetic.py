"""Two number types behind one interface: the hardware's long double, and FLINT's numbers of any precision.

Either is held in NumPy arrays, so the engines are written once.
"""

import math
import operator
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, fmpq, fmpz_mat
from flint import ctx as flint_context

Array = Any
Scalar = Any
Matrix = Any
BITS_PER_DIGIT = math.log2(10)
_FLINT_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A worker forked while another thread held the lock would wait for ever.
    os.register_at_fork(
        before=_FLINT_LOCK.acquire, after_in_parent=_FLINT_LOCK.release, after_in_child=_FLINT_LOCK.release
    )


@contextmanager
def flint_precision(bits: int, terms: int | None = None) -> Iterator[None]:
    """FLINT's precision is shared by the whole process, so threads take turns, and each restores it."""
    with _FLINT_LOCK:
        before = flint_context.prec, flint_context.cap
        flint_context.prec, flint_context.cap = bits, terms or before[1]
        try:
            yield
        finally:
            flint_context.prec, flint_context.cap = before


def objects(values: Iterable[Any], shape: tuple[int, ...] | None = None) -> Array:
    array = np.fromiter(values, dtype=object)
    return array if shape is None else array.reshape(shape)


def ball(value: Any) -> Scalar:
    """Any supported number as a FLINT ball, at the present precision."""
    if isinstance(value, Fraction):
        return arb(fmpq(value.numerator, value.denominator))
    if isinstance(value, np.complexfloating):
        return acb(ball(value.real), ball(value.imag))
    if isinstance(value, np.floating):
        if not np.isfinite(value):
            return arb("nan")
        numerator, denominator = value.as_integer_ratio()
        return arb((numerator, 1 - denominator.bit_length()))
    return value if isinstance(value, arb | acb) else arb(int(value) if isinstance(value, np.integer) else value)


def balls(values: Array) -> Array:
    return objects(map(ball, np.ravel(values)), np.shape(values))


def is_complex(values: Array) -> bool:
    return values.dtype.kind == "c" or isinstance(values.flat[0], acb)


def midpoint(value: arb) -> Fraction:
    mantissa, exponent = map(int, value.mid().man_exp())
    return Fraction(mantissa << exponent) if exponent >= 0 else Fraction(mantissa, 1 << -exponent)


def log2_size(value: Scalar) -> float:
    """The base-2 logarithm of a magnitude that may lie outside the range of floats."""
    size = abs(ball(value).mid()).mid()
    if not size.is_finite():
        return math.inf
    mantissa, exponent = map(int, size.man_exp())
    return math.log2(mantissa) + exponent if mantissa else -math.inf


def add_log2(a: float, b: float) -> float:
    """The base-2 logarithm of 2^a + 2^b."""
    return max(a, b) + math.log2(1 + 2 ** -abs(a - b)) if math.isfinite(a - b) else max(a, b)


class Hardware:
    """Long double: 64 bits on x86. Where it is plain double, requests move to FLINT sooner."""

    bits = int(np.finfo(np.longdouble).nmant) + 1
    one = np.longdouble(1)

    def number(self, value: Any) -> Scalar:
        if not isinstance(value, Fraction):
            if isinstance(value, acb):
                return self.number(value.real) + 1j * self.number(value.imag)
            if not isinstance(value, arb):
                return value * self.one
            mantissa, exponent = map(int, value.mid().man_exp())
            excess = max(mantissa.bit_length() - 124, 0)
            high, low = divmod(abs(mantissa) >> excess, 1 << 62)
            return np.ldexp(np.longdouble(high) * (1 << 62) + low, exponent + excess) * (-1 if mantissa < 0 else 1)
        top, bottom = value.numerator, value.denominator
        if max(top.bit_length(), bottom.bit_length()) <= min(self.bits, 63):
            return np.longdouble(top) / bottom
        shift = 62 + bottom.bit_length() - top.bit_length()
        high, low = divmod((top << shift + 62) // bottom if shift >= -62 else (top >> -shift - 62) // bottom, 1 << 62)
        return np.ldexp(np.longdouble(high), -shift) + np.ldexp(np.longdouble(low), -shift - 62)

    def array(self, values: Iterable[Any]) -> Array:
        return np.array([self.number(value) for value in values]) * self.one

    def promoted(self, values: Array) -> Array:
        """An array of doubles, or of either arithmetic, in this one."""
        return self.array(values.flat).reshape(values.shape) if values.dtype == object else values * self.one

    def apply(self, function: str, values: Array) -> Array:
        return getattr(np, function)(values)

    def matrix(self, values: Array) -> Any:
        """The form in which `times` multiplies by a matrix fastest."""
        return np.ascontiguousarray(values)

    def times(self, rows: Array, matrix: Any) -> Array:
        return np.dot(rows.reshape(-1, rows.shape[-1]), matrix).reshape(*rows.shape[:-1], -1)

    def rounded(self, values: Array) -> Array:
        return values.astype(complex if values.dtype.kind == "c" else float)

    def scaled(self, values: Array, exponent: int) -> Array:
        return values * np.ldexp(self.one, exponent)

    def settled(self, values: Array) -> Array:
        return values


class Multiprecision:
    """FLINT balls, used for their midpoints. Call within `flint_precision(self.bits)`."""

    one = arb(1)

    def __init__(self, bits: int) -> None:
        self.bits = bits

    def number(self, value: Any) -> Scalar:
        return ball(value).mid()

    def array(self, values: Iterable[Any]) -> Array:
        return objects(map(self.number, values))

    def promoted(self, values: Array) -> Array:
        if values.dtype in (float, complex):
            return objects(map(arb if values.dtype == float else acb, values.ravel().tolist()), values.shape)
        return balls(values)

    def apply(self, function: str, values: Array) -> Array:
        results = objects((getattr(ball(x).mid(), function)() for x in np.ravel(values)), np.shape(values))
        return results if results.shape else results[()]

    def matrix(self, values: Array) -> Any:
        entries = values.ravel().tolist()
        try:
            return arb_mat(*values.shape, entries).mid()
        except TypeError:
            return acb_mat(*values.shape, entries).mid()

    def times(self, rows: Array, matrix: Any) -> Array:
        product = self.matrix(rows.reshape(-1, rows.shape[-1])) * matrix
        return objects(product.mid().entries(), (*rows.shape[:-1], -1))

    def fixed_point(self, values: Array) -> fmpz_mat:
        """A real matrix with entries near one or below, for `times_doubles`."""
        scale = arb((1, self.bits + 32))
        return fmpz_mat(*values.shape, [(ball(x).mid() * scale).floor().unique_fmpz() for x in values.flat])

    def times_doubles(self, rows: Array, matrix: fmpz_mat) -> Array:
        """Whole numbers multiply several times faster than balls, and doubles convert to them exactly."""
        fractions, exponents = np.frexp(rows.ravel())
        lowest = int(exponents[fractions != 0].min(initial=exponents.max()))
        shifts = np.maximum(exponents - lowest, 0).tolist()
        whole = list(map(operator.lshift, np.ldexp(fractions, 53).astype(np.int64).tolist(), shifts))
        product = arb_mat(fmpz_mat(rows.size // rows.shape[-1], rows.shape[-1], whole) * matrix)
        return objects((product * arb((1, lowest - 53 - self.bits - 32))).entries(), (*rows.shape[:-1], -1))

    def rounded(self, values: Array) -> Array:
        try:
            return values.astype(float)
        except TypeError:
            return values.astype(complex)

    def scaled(self, values: Array, exponent: int) -> Array:
        return values * arb((1, exponent))

    def settled(self, values: Array) -> Array:
        """Without radii, which would otherwise grow until a division fails."""
        return objects((ball(x).mid() for x in values.flat), values.shape)


Arithmetic = Hardware | Multiprecision
HARDWARE = Hardware()


@cache
def _multiprecision(bits: int) -> Multiprecision:
    return Multiprecision(bits)


def arithmetic_for(bits: float) -> Arithmetic:
    """The cheapest arithmetic with this many bits. FLINT works in whole 64-bit words."""
    return HARDWARE if bits <= HARDWARE.bits else _multiprecision(max(128, 64 * math.ceil(bits / 64)))


def as_doubles(arithmetic: Arithmetic, values: Array) -> tuple[Array, int]:
    """Doubles, and the power of two that multiplies them to give the values."""
    with np.errstate(over="ignore"):
        doubles = arithmetic.rounded(values)
    if 1e-150 < np.abs(doubles).max() < 1e150:
        return doubles, 0
    size = max(map(log2_size, values.flat)) if values.dtype == object else log2_size(np.abs(values).max())
    exponent = int(size) if math.isfinite(size) else 0
    return arithmetic.rounded(arithmetic.scaled(values, -exponent)), exponent
