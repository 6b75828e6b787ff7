"""From the functional D to the spectrum.

Give each lineage of a sample the factor X or 1 - X in P, and Y or 1 - Y in Q. Tree by tree, the branches above i genes
are -D of the sum of all such products with i factors of the second kind. These are Bernstein polynomials, whose
Chebyshev coefficients are small, and fall like a Gaussian: beyond about sqrt(2 n log(1/error)), no degree counts.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from solve.numbers.arithmetic import Arithmetic, Array
from solve.numbers.products import product

# A product makes several copies of its factors, so the values are multiplied in blocks.
_ROWS_AT_ONCE = 2000


def highest_degree(n: int, power: int, digits: float) -> int:
    """The coefficients of x^power have fallen by so many digits there; those of a class fall like those of x^n."""
    return min(n, math.ceil(math.sqrt(2 * power * math.log(10) * digits)))


def times_x(coefficients: Array) -> Array:
    """Chebyshev coefficients, along the last axis, of x times a polynomial. The last of them is dropped."""
    halves, result = coefficients / 2, np.zeros_like(coefficients)
    result[..., 1:] += halves[..., :-1]
    result[..., :-1] += halves[..., 1:]
    result[..., 1] += halves[..., 0]
    return result


def powers_of_x(n: int, terms: int, arithmetic: Arithmetic) -> Array:
    """The first Chebyshev coefficients of 1, x, ... x^n."""
    rows = [arithmetic.array([1, *[0] * (terms + 1)])]
    for _ in range(n):
        rows.append(times_x(rows[-1]))
    return np.array(rows)[:, :terms]


def _rising(n: int, terms: int, arithmetic: Arithmetic) -> Iterator[Array]:
    """For a = 0 ... n, the Chebyshev coefficients of C(a, j) X^(a-j) (1 - X)^j, in row j."""
    rows = arithmetic.array([1, *[0] * (terms - 1)])[None]
    for _ in range(n + 1):
        yield rows
        leaning, none = times_x(rows), 0 * rows[:1]
        rows = (np.concatenate([rows + leaning, none]) + np.concatenate([none, rows - leaning])) / 2


def _falling(n: int, terms: int, arithmetic: Arithmetic) -> Iterator[Array]:
    """The same for a = n ... 0, each from the one before, since all of them at once would fill the memory."""
    for rows in _rising(n, terms, arithmetic):  # noqa: B007
        pass
    for a in range(n, 0, -1):
        yield rows
        rows = dropped_gene(rows, a, arithmetic)
    yield rows


def dropped_gene(classes: Array, n: int, arithmetic: Arithmetic) -> Array:
    """From classes 0 ... n of n genes, along the first axis, to those of n - 1."""
    j = np.arange(n).astype(classes.dtype)[:, None]
    return (classes[:-1] * (n - j) + classes[1:] * (j + 1)) * (arithmetic.one / n)


class Functional:
    """D on every Chebyshev product up to a degree, by node."""

    def __init__(self, levels: Sequence[Array], arithmetic: Arithmetic) -> None:
        """`levels` are those of degree 2, 3, and so on."""
        self.arithmetic, self.highest = arithmetic, len(levels) + 1
        self.values = np.concatenate([0 * levels[0][:1], *levels])
        # The row of T_a T_b. Row 0 is zero, for the degrees on which D vanishes and those that do not count.
        a, b = np.ogrid[: self.highest + 1, : self.highest + 1]
        degree = a + b
        self.rows = np.where((degree < 2) | (degree > self.highest), 0, degree * (degree + 1) // 2 + a - 2)

    def weighed(self, weights: Array) -> Array:
        """For each row of weights at the nodes, D summed with them, by Chebyshev product."""
        used = np.flatnonzero((~(weights == 0)).any(axis=0))
        parts = (
            product(self.arithmetic, weights[:, used], self.values[rows, used].T) for rows in _blocks(len(self.values))
        )
        return np.concatenate(list(parts), axis=1)

    def on(self, in_x: Array, in_y: Array) -> Array:
        """By row and node, D of the product of two polynomials, each given by its Chebyshev coefficients."""
        a, b = np.nonzero(self.rows)
        parts = [
            product(self.arithmetic, in_x[:, a[i]] * in_y[:, b[i]], self.values[self.rows[a[i], b[i]]])
            for i in _blocks(len(a))
        ]
        return np.sum(parts, axis=0)

    def spectra(self, n: int, weighed: Mapping[int, Array]) -> Iterator[tuple[int, Array]]:
        """For a genes in P and n - a in Q, the classes 0 ... n from each row of `weighed[a]`.

        The classes add up to zero. The last is minus the height, and the first is the height less the length.
        """
        arithmetic = self.arithmetic
        # Cutting a series off disturbs its last terms, so it has two more than are used.
        terms = self.highest + 3
        for a, (in_p, in_q) in enumerate(zip(_rising(n, terms, arithmetic), _falling(n, terms, arithmetic))):
            if a in weighed:
                rows = self.rows[: a + 1, : n - a + 1]
                half = product(arithmetic, weighed[a][:, rows], in_q[:, : rows.shape[1]].T)
                by_both = product(arithmetic, half.swapaxes(1, 2), in_p[:, : rows.shape[0]].T)
                yield a, -_sums_of_antidiagonals(by_both)


def _blocks(length: int) -> Iterator[slice]:
    return (slice(start, start + _ROWS_AT_ONCE) for start in range(0, length, _ROWS_AT_ONCE))


def _sums_of_antidiagonals(tables: Array) -> Array:
    tables = tables if tables.shape[1] <= tables.shape[2] else tables.swapaxes(1, 2)
    count, rows, columns = tables.shape
    sums = np.zeros((count, rows + columns - 1), dtype=tables.dtype)
    for row in range(rows):
        sums[:, row : row + columns] += tables[:, row]
    return sums
