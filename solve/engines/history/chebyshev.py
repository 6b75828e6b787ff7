"""Two backgrounds: Chebyshev's T_k(2p - 1) as test functions. The unknowns are the integrals of the U_k.

Derivatives and products are then banded, and drift and mutation triangular, so no mode grows once the layers of
selection are resolved. The measures may have atoms and singularities at the ends: only their integrals are used.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.fft import dct
from scipy.sparse import csr_array, diags_array

from solve.engines.history.basis import Derivative
from solve.numbers.arithmetic import HARDWARE, Array

PI = np.arccos(-HARDWARE.one)


def angles(count: int) -> Array:
    """Of the zeros of T_count."""
    return PI * (2 * np.arange(count) + 1) / (2 * count)


def frequencies(count: int) -> list[Array]:
    half = angles(count) / 2
    return [np.cos(half) ** 2, np.sin(half) ** 2]


def coefficients(samples: Array) -> Array:
    """Along the first axis, from values at those zeros."""
    found = dct(samples, axis=0) / len(samples)
    found[0] /= 2
    return found


def at_zeros(series: Array) -> Array:
    """The inverse of `coefficients`."""
    return (dct(series, type=3, axis=0) + series[0]) / 2


def multiplied(moments: Array, factors: Array) -> Array:
    """Along the first axis: the moments of a measure times functions, which are given at the zeros."""
    return dct(dct(moments, type=3, axis=0) * factors, axis=0) / (2 * len(moments))


class ChebyshevFits:
    def __init__(self, m: int, degree: int, variant: int) -> None:
        self._count = degree + 2 + variant
        self.nodes = frequencies(self._count)
        self._projection = coefficients(np.eye(self._count) * HARDWARE.one)

    def projection(self, degree: int) -> Array:
        return self._projection[: degree + 1]

    def functions(self, degree: int) -> Array:
        return np.cos(np.outer(angles(self._count), np.arange(degree + 1)))


def _matrix(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> csr_array:
    kept = (columns >= 0) & (columns < shape[1])
    return csr_array(((values * HARDWARE.one)[kept], (rows[kept], columns[kept])), shape=shape)


class Chebyshev:
    m = 2

    def __init__(self, m: int, degree: int, excess: int) -> None:
        self.degree, self.excess, self.size = degree, excess, degree + 1

    @cached_property
    def mass(self) -> csr_array:
        """2 T_k = U_k - U_(k-2), with U_(-1) = 0 and U_(-2) = -U_0."""
        k = np.arange(self.size)
        values = np.concatenate([np.where(k == 0, 1, 0.5), np.full(self.size, -0.5)])
        return _matrix(values, np.tile(k, 2), np.concatenate([k, k - 2]), (self.size, self.size))

    @cached_property
    def totals(self) -> Array:
        return (np.arange(self.size) == 0) * HARDWARE.one

    def factor(self, derivative: Derivative, x: Sequence[Array]) -> tuple[Array | int, int]:
        return (x[0] * x[1], self.excess) if len(derivative) == 2 else (1, self.excess + len(derivative))

    def terms(self, derivative: Derivative) -> list[csr_array]:
        k = np.arange(self.size)
        slope = _matrix(k, k, k - 1, (self.size, self.size))
        # With x = 2p - 1, Chebyshev's equation gives p q d²T/dp² = x dT/dx - k² T.
        bend = slope @ self._product(1) - diags_array(k * k * HARDWARE.one) @ self.mass
        matrix = (self.mass, 2 * slope, bend)[len(derivative)]
        return [matrix @ self._product(d) for d in range(self.excess + 1 + len(derivative) % 2)]

    def _product(self, d: int) -> csr_array:
        """2 T_d U_k = U_(k+d) + U_(k-d), with U_(-j) = -U_(j-2). Those past the degree are dropped."""
        k = np.arange(self.size)
        values = np.concatenate([np.full(self.size, 0.5), np.sign(k - d + 1) / 2])
        columns = np.concatenate([k + d, np.abs(k - d + 1) - 1])
        return _matrix(values, np.tile(k, 2), columns, (self.size, self.size))

    def low_moments(self, degree: int) -> csr_array:
        k = np.arange(degree + 1)
        return _matrix(np.ones(degree + 1), k, k, (degree + 1, self.size))

    def times(self, background: int, degree: int) -> csr_array:
        k, side = np.arange(degree), (0.25, -0.25)[background]
        columns = np.concatenate([k, k + 1, np.abs(k - 1)])
        return _matrix(np.repeat([0.5, side, side], degree), np.tile(k, 3), columns, (degree, degree + 1))

    def powers(self, exponents: Array, log_factors: Array) -> Array:
        return coefficients(np.exp(np.log(frequencies(self.size)).T @ exponents.T + log_factors))

    def at_zero(self) -> tuple[Array, Array]:
        """The moments of a unit mass at p = 0, and their derivatives in its place."""
        k = np.arange(self.size)
        signs = (-1) ** k * HARDWARE.one
        return signs, -2 * k * k * signs
