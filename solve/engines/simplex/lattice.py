"""Bernstein polynomials on the simplex, indexed by the compositions of their degree.

A measure is held as its Bernstein moments: the probabilities of each composition of a sample. Every operation
on them touches only nearby compositions.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from derive.lineages import compositions
from solve.engines.simplex.sparse import SparseMatrix
from solve.numbers.arithmetic import Arithmetic, Array
from solve.numbers.twofold import Constants, leading


class Lattice:
    def __init__(self, m: int, degree: int) -> None:
        self.m, self.degree = m, degree
        self.points = np.array(list(compositions(degree, m)))
        self._radix = -((degree + 1) ** np.arange(m - 1, -1, -1))
        self._keys = self.points @ self._radix

    def __len__(self) -> int:
        return len(self.points)

    def index(self, points: Array) -> Array:
        """Positions of compositions. One with a negative part gets position 0, and must get no weight."""
        return np.where(points.min(axis=-1) < 0, 0, np.searchsorted(self._keys, points @ self._radix))


@lru_cache(maxsize=32)
def lattice(m: int, degree: int) -> Lattice:
    return Lattice(m, degree)


def monomial_ratio(arithmetic: Constants, here: Lattice, shift: Sequence[int]) -> Array:
    """c with  p^shift B_k = c_k B_(k + shift);  zero where that leaves the lattice."""
    dtype = np.asarray(leading(arithmetic.one)).dtype
    top, bottom = np.ones(len(here), dtype=dtype), np.ones(len(here), dtype=dtype)
    for part, step in zip(here.points.T, shift):
        for j in range(1, step + 1):
            top = top * (part + j).astype(dtype)
        for j in range(-step):
            top = top * (part > j).astype(int).astype(dtype)
            bottom = bottom * np.maximum(part - j, 1).astype(dtype)
    scale = arithmetic.one
    for j in range(1, sum(shift) + 1):
        scale = scale / (here.degree + j)
    for j in range(-sum(shift)):
        scale = scale * (here.degree - j)
    return top * scale / bottom


class Stencil(NamedTuple):
    """result[state, k] = sum of weights[state, k] x moments[state, positions[k]], over the (positions, weights)."""

    terms: list[tuple[Array, Array]]
    width: int

    def __call__(self, moments: Array) -> Array:
        (positions, weights), *rest = self.terms
        result = weights * moments[:, positions]
        for positions, weights in rest:
            result += weights * moments[:, positions]
        return result

    def sparse(
        self, arithmetic: Arithmetic, states: int, rows: Array | None = None, columns: Array | None = None
    ) -> SparseMatrix:
        """As a matrix of doubles on all states, from the states `columns` to the states `rows`."""
        from scipy.sparse import csr_array

        rows = np.arange(states) if rows is None else rows
        columns = np.arange(states) if columns is None else columns
        height = len(self.terms[0][0])
        shape = (len(rows), height, len(self.terms))
        values = np.stack(
            [np.broadcast_to(arithmetic.rounded(leading(weights)), shape[:2]) for _, weights in self.terms], axis=2
        )
        across = columns[:, None, None] * self.width + np.stack([positions for positions, _ in self.terms], axis=1)
        down = np.broadcast_to((rows[:, None] * height + np.arange(height))[..., None], shape)
        kept = values != 0
        return csr_array((values[kept], (down[kept], across[kept])), shape=(states * height, states * self.width))


def lowering(arithmetic: Constants, m: int, degree: int) -> Stencil:
    """Moments of this degree from those of the next, exactly: drop one gene from the sample."""
    here, above = lattice(m, degree), lattice(m, degree + 1)
    terms = []
    for step in np.eye(m, dtype=int):
        terms.append((above.index(here.points + step), monomial_ratio(arithmetic, here, step.tolist())))
    return Stencil(terms, len(above))


def raising(arithmetic: Constants, m: int, degree: int, exponents: Array) -> Stencil:
    """Moments of the next degree, by a draw from Polya's urn with each state's Dirichlet exponents.

    Its range is the measures that are a Dirichlet density times a polynomial of this degree. Seeking the solution
    there makes the method a Galerkin one, without ever forming orthogonal polynomials.
    """
    here, above = lattice(m, degree), lattice(m, degree + 1)
    dtype, exponents = exponents.dtype, exponents * arithmetic.one
    total = sum(exponents[:, i : i + 1] for i in range(m)) + degree
    terms = []
    for i, step in enumerate(np.eye(m, dtype=int)):
        part = above.points[:, i]
        weights = (exponents[:, i : i + 1] + (part - 1).astype(dtype)) / total
        terms.append((here.index(above.points - step), weights * np.minimum(part, 1).astype(dtype)))
    return Stencil(terms, len(here))
