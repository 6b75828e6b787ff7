"""The scalars that users get: mpmath numbers that print their confirmed digits, and that NumPy and SciPy take."""

import decimal
from collections.abc import Callable

import mpmath
import numpy as np
from flint import arb
from mpmath.libmp import from_man_exp, to_str

from solve.numbers.arithmetic import flint_precision
from solve.numbers.decimals import trimmed

# A double holds every digit of a number with this many.
_DIGITS_IN_A_DOUBLE = 15
_BITS_IN_A_DOUBLE = 53
# `trimmed` keeps three more than these.
_LEAST_KEPT_DIGITS = 12
_ARITHMETIC = ("add", "sub", "mul", "truediv", "pow", "mod")
# NumPy calls a method of the same name on the objects in an array.
_FUNCTIONS = ("exp", "expm1", "log", "log10", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sqrt")


class Real(mpmath.mpf):
    """It keeps guard digits beyond the `digits` that are confirmed, so that it varies smoothly with the parameters.

    What is calculated from it is a `Real` too, at mpmath's global precision and with no confirmed digits.
    """

    __slots__ = ("digits",)
    digits: int | None

    @classmethod
    def of(cls, value: mpmath.mpf, digits: int | None = None) -> "Real":
        """With all of the value's bits."""
        number = object.__new__(cls)
        number._mpf_, number.digits = value._mpf_, digits
        return number

    def __reduce__(self) -> tuple[object, ...]:
        return Real.of, (mpmath.mp.make_mpf(self._mpf_), self.digits)

    def __str__(self) -> str:
        return str(super().__str__() if self.digits is None else to_str(self._mpf_, self.digits))

    def __repr__(self) -> str:
        return str(super().__repr__()) if self.digits is None else f"mpf('{self}')"

    def __format__(self, spec: str) -> str:
        """As for a float, but from all the digits. With no precision and no type it shows the confirmed ones."""
        if not mpmath.isfinite(self) or self._fits_a_double():
            return format(float(self), spec) if _names_digits(spec) else format(decimal.Decimal(str(self)), spec)
        text = to_str(self._mpf_, self._mpf_[3]) if _names_digits(spec) else str(self)
        return format(decimal.Decimal(text), spec)

    def __round__(self, places: int | None = None) -> "int | float":
        return round(float(self), places)

    def __array__(self, dtype: object = None, copy: bool | None = None) -> np.ndarray:
        """A double, unless that would lose confirmed digits."""
        if dtype != np.dtype(object) and (dtype is not None or self._fits_a_double()):
            return np.array(float(self), dtype=np.dtype(dtype))  # type: ignore[call-overload]
        return np.fromiter([self], dtype=object).reshape(())

    def _fits_a_double(self) -> bool:
        _, _, exponent, bits = self._mpf_
        few = bits <= _BITS_IN_A_DOUBLE if self.digits is None else self.digits <= _DIGITS_IN_A_DOUBLE
        return bool(few and abs(exponent + bits) < -np.finfo(float).minexp)


def _names_digits(spec: str) -> bool:
    return "." in spec or spec[-1:] in tuple("eEfFgGn%")


def _staying_real(operation: Callable[..., object]) -> Callable[..., object]:
    def method(*operands: object) -> object:
        # mpmath would hand a subclass back to its own reflected method, without end.
        result = operation(*(mpmath.mp.make_mpf(x._mpf_) if isinstance(x, Real) else x for x in operands))
        return Real.of(result) if isinstance(result, mpmath.mpf) else result

    return method


for _name in (*_ARITHMETIC, *(f"r{name}" for name in _ARITHMETIC), "neg", "pos", "abs"):
    setattr(Real, f"__{_name}__", _staying_real(getattr(mpmath.mpf, f"__{_name}__")))
for _name in _FUNCTIONS:
    setattr(Real, _name, _staying_real(getattr(mpmath, _name)))


def with_guard_digits(value: arb, digits: int) -> arb:
    """Without the bits that are only rounding. Even a rough answer keeps nearly a double's, for optimisers to see."""
    return trimmed(value, max(digits, _LEAST_KEPT_DIGITS))


def as_real(value: arb, digits: int | None = None) -> Real:
    """The midpoint of a ball."""
    if not value.is_finite():
        return Real.of(mpmath.inf)
    return Real.of(mpmath.mp.make_mpf(from_man_exp(*map(int, value.mid().man_exp()))), digits)


def from_printed(text: str, digits: int) -> arb:
    """A ball round a number that was printed, which lies within 0.6 units of its last digit from the truth."""
    number = decimal.Decimal(text)
    with flint_precision(int(4 * digits) + _BITS_IN_A_DOUBLE):
        last = arb(10) ** int(number.as_tuple().exponent) if number or "." in text else arb(0)
        return arb(arb(text).mid(), (last * 6 / 10).abs_upper())
