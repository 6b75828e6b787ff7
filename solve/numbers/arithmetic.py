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
from typing import Any, TypeAlias

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, fmpq, fmpz_mat
from flint import ctx as flint_context
from numpy.typing import NDArray

# The entries' type is chosen at run time, with the arithmetic.
Array: TypeAlias = NDArray[Any]
Scalar: TypeAlias = np.longdouble | np.clongdouble | arb | acb
Matrix: TypeAlias = Array | arb_mat | acb_mat
# What either arithmetic can convert.
Convertible: TypeAlias = Scalar | Fraction | float | np.number[Any]

DOUBLE_BITS = 53
# On Windows and Apple processors long double is only a double. This variable makes it so anywhere, for testing.
_REAL: type[np.floating[Any]] = np.float64 if os.environ.get("COALBG_PLAIN_DOUBLE") == "1" else np.longdouble
# Enough for an error bound, of which two digits are shown.
BOUND_BITS = 64
# Whole numbers reach long double in two parts of this many bits, each of which fits a signed 64-bit integer.
_PART_BITS = 62
# A fixed-point matrix has these bits beyond the working precision, for the sake of its small entries.
_FIXED_POINT_GUARD = 32
# FLINT works in whole words. The least precision is two of them, since one is no better than the hardware.
WORD_BITS = 64
# Within this range the product of two doubles can neither overflow nor underflow.
_SAFE_DOUBLES = (1e-150, 1e150)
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


def objects(values: Iterable[object], shape: tuple[int, ...] | None = None) -> Array:
    array = np.fromiter(values, dtype=object)
    return array if shape is None else array.reshape(shape)


def ball(value: Convertible) -> arb | acb:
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
    if isinstance(value, np.integer):
        return arb(int(value))
    return value if isinstance(value, arb | acb) else arb(value)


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

    bits = int(np.finfo(_REAL).nmant) + 1
    one = _REAL(1)

    def number(self, value: Convertible) -> Scalar:
        if isinstance(value, Fraction):
            return self._from_fraction(value)
        if isinstance(value, acb):
            return self._from_ball(value.real) + 1j * self._from_ball(value.imag)
        if isinstance(value, arb):
            return self._from_ball(value)
        return self.one * value

    def _from_ball(self, value: arb) -> np.longdouble:
        mantissa, exponent = map(int, value.mid().man_exp())
        excess = max(mantissa.bit_length() - 2 * _PART_BITS, 0)
        high, low = divmod(abs(mantissa) >> excess, 1 << _PART_BITS)
        size = np.ldexp(_REAL(high) * (1 << _PART_BITS) + low, exponent + excess)
        return -size if mantissa < 0 else size

    def _from_fraction(self, value: Fraction) -> np.longdouble:
        top, bottom = value.numerator, value.denominator
        if max(top.bit_length(), bottom.bit_length()) <= min(self.bits, _PART_BITS + 1):
            return _REAL(top) / bottom
        # Times 2^shift, the quotient fills two parts.
        shift = 2 * _PART_BITS + bottom.bit_length() - top.bit_length()
        shifted = top << shift if shift >= 0 else top >> -shift
        high, low = divmod(shifted // bottom, 1 << _PART_BITS)
        return np.ldexp(_REAL(high), _PART_BITS - shift) + np.ldexp(_REAL(low), -shift)

    def array(self, values: Iterable[Convertible]) -> Array:
        return np.array([self.number(value) for value in values]) * self.one

    def promoted(self, values: Array) -> Array:
        """An array of doubles, or of either arithmetic, in this one."""
        return self.array(values.flat).reshape(values.shape) if values.dtype == object else values * self.one

    def apply(self, function: str, values: Array | Scalar) -> Array:
        return getattr(np, function)(values)

    def matrix(self, values: Array) -> Array:
        """The form in which `times` multiplies by a matrix fastest."""
        return np.ascontiguousarray(values)

    def times(self, rows: Array, matrix: Matrix) -> Array:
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

    def number(self, value: Convertible) -> Scalar:
        return ball(value).mid()

    def array(self, values: Iterable[Convertible]) -> Array:
        return objects(map(self.number, values))

    def promoted(self, values: Array) -> Array:
        if values.dtype in (float, complex):
            return objects(map(arb if values.dtype == float else acb, values.ravel().tolist()), values.shape)
        return balls(values)

    def apply(self, function: str, values: Array | Scalar) -> Array:
        results = objects((getattr(ball(x).mid(), function)() for x in np.ravel(values)), np.shape(values))
        return results if results.shape else results[()]

    def matrix(self, values: Array) -> arb_mat | acb_mat:
        entries = values.ravel().tolist()
        try:
            return arb_mat(*values.shape, entries).mid()
        except TypeError:
            return acb_mat(*values.shape, entries).mid()

    def times(self, rows: Array, matrix: Matrix) -> Array:
        product = self.matrix(rows.reshape(-1, rows.shape[-1])) * matrix
        return objects(product.mid().entries(), (*rows.shape[:-1], -1))

    def fixed_point(self, values: Array) -> fmpz_mat:
        """A real matrix with entries near one or below, for `times_doubles`."""
        scale = arb((1, self.bits + _FIXED_POINT_GUARD))
        return fmpz_mat(*values.shape, [(ball(x).mid() * scale).floor().unique_fmpz() for x in values.flat])

    def times_doubles(self, rows: Array, matrix: fmpz_mat) -> Array:
        """Whole numbers multiply several times faster than balls, and doubles convert to them exactly."""
        fractions, exponents = np.frexp(rows.ravel())
        lowest = int(exponents[fractions != 0].min(initial=exponents.max()))
        shifts = np.maximum(exponents - lowest, 0).tolist()
        whole = list(map(operator.lshift, np.ldexp(fractions, DOUBLE_BITS).astype(np.int64).tolist(), shifts))
        product = arb_mat(fmpz_mat(rows.size // rows.shape[-1], rows.shape[-1], whole) * matrix)
        unit = arb((1, lowest - DOUBLE_BITS - self.bits - _FIXED_POINT_GUARD))
        return objects((product * unit).entries(), (*rows.shape[:-1], -1))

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
    """The cheapest arithmetic with this many bits."""
    if bits <= HARDWARE.bits:
        return HARDWARE
    return _multiprecision(WORD_BITS * max(2, math.ceil(bits / WORD_BITS)))


def as_doubles(arithmetic: Arithmetic, values: Array) -> tuple[Array, int]:
    """Doubles, and the power of two that multiplies them to give the values."""
    with np.errstate(over="ignore"):
        doubles = arithmetic.rounded(values)
    if _SAFE_DOUBLES[0] < np.abs(doubles).max() < _SAFE_DOUBLES[1]:
        return doubles, 0
    size = max(map(log2_size, values.flat)) if values.dtype == object else log2_size(np.abs(values).max())
    exponent = int(size) if math.isfinite(size) else 0
    return arithmetic.rounded(arithmetic.scaled(values, -exponent)), exponent
