"""What the stepping needs of a space of test functions.

A measure is known by its `moments`, the integrals of the test functions. The generator takes them to polynomials of a
higher degree, whose integrals come from a second form of the measure, its `unknowns`: moments = mass @ unknowns.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from solve.numbers.arithmetic import Array

# The indices of the free frequencies in a derivative: (), (i,) or (i, j).
Derivative = tuple[int, ...]


class Pattern(NamedTuple):
    """Sparse matrices that are to be combined: `values[k]` are the k-th one's entries at the places that any has."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrices: Sequence[csr_array]) -> "Pattern":
        entries, width = [matrix.tocoo() for matrix in matrices], matrices[0].shape[1]
        keys = [x.row.astype(np.int64) * width + x.col for x in entries]
        places = np.unique(np.concatenate(keys))
        values = np.zeros((len(entries), len(places)), dtype=entries[0].dtype)
        for row, key, x in zip(values, keys, entries):
            row[np.searchsorted(places, key)] = x.data
        return cls(places // width, places % width, values)


class Fits(Protocol):
    """Polynomials of low degree, from their values at the `nodes`: one array for each frequency."""

    nodes: list[Array]

    def projection(self, degree: int) -> Array:
        """The matrix from values to coefficients."""

    def functions(self, degree: int) -> Array:
        """The matrix from coefficients to values."""


class Basis(Protocol):
    """The polynomials up to `degree`. The generator raises a degree by at most `excess`."""

    m: int
    degree: int
    excess: int
    size: int

    @property
    def mass(self) -> csr_array: ...

    @property
    def totals(self) -> Array:
        """The weights of the moments that add up to the whole mass."""

    def factor(self, derivative: Derivative, x: Sequence[Array]) -> tuple[Array | int, int]:
        """What a coefficient of this derivative is divided by, and the degree that is then left."""

    def terms(self, derivative: Derivative) -> list[csr_array]:
        """For each function of the fit to such a coefficient, the matrix from unknowns to the term's integrals."""

    def low_moments(self, degree: int) -> csr_array:
        """From moments to the integrals of the functions of a fit."""

    def times(self, background: int, degree: int) -> csr_array:
        """From the moments of a measure to this degree, to those of the frequency times it, to one less."""

    def powers(self, exponents: Array, log_factors: Array) -> Array:
        """By moment and row of `exponents`: the weights that integrate exp(log_factor) p1^a1 p2^a2 ..."""
