"""Numbers that remember how large their terms were, so that a residual can be judged beside them."""

import numpy as np

from solve.numbers.arithmetic import Array, Scalar


class Sized:
    """`value` is a sum of terms, and `size` the sum of their magnitudes. Generated code takes these like numbers."""

    __slots__ = ("size", "value")
    # NumPy then leaves `array * sized` to this class.
    __array_ufunc__ = None

    def __init__(self, value: Array, size: Array | None = None) -> None:
        self.value, self.size = value, np.abs(value) if size is None else size

    def __add__(self, other: "Sized | Array | Scalar") -> "Sized":
        other = other if isinstance(other, Sized) else Sized(np.asarray(other))
        return Sized(self.value + other.value, self.size + other.size)

    def __sub__(self, other: "Sized | Array | Scalar") -> "Sized":
        other = other if isinstance(other, Sized) else Sized(np.asarray(other))
        return Sized(self.value - other.value, self.size + other.size)

    def __rsub__(self, other: Array | Scalar) -> "Sized":
        return -self + other

    def __neg__(self) -> "Sized":
        return Sized(-self.value, self.size)

    def __mul__(self, factor: Array | Scalar) -> "Sized":
        return Sized(self.value * factor, self.size * abs(factor))

    def __truediv__(self, divisor: Array | Scalar) -> "Sized":
        return Sized(self.value / divisor, self.size / abs(divisor))

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, index: Array | int | slice | tuple[slice, ...]) -> "Sized":
        return Sized(self.value[index], self.size[index])

    def sum(self, axis: int) -> "Sized":
        return Sized(self.value.sum(axis=axis), self.size.sum(axis=axis))

    def where(self, chosen: Array, otherwise: "Sized") -> "Sized":
        return Sized(np.where(chosen, self.value, otherwise.value), np.where(chosen, self.size, otherwise.size))
