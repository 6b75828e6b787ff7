"""Polynomials on [-1, 1], held by their values at Gauss-Legendre nodes.

Collocation at these nodes is twice as accurate at the edges of a panel as inside it. That matters near the ends
of [0, 1], where an error in the slope grows like 1/p on its way to the interior.
"""

from functools import cached_property, lru_cache

import numpy as np
from flint import arb, fmpz_mat

from solve.numbers.arithmetic import Arithmetic, Array, Matrix, Multiprecision, flint_precision

# Nodes and weights are found with these bits to spare, so that they round to the working precision.
_NODE_GUARD_BITS = 16


def legendre_values(t: Array, count: int) -> Array:
    """P_0 ... P_(count-1) at the points t, along a new first axis."""
    rows = [t * 0 + 1, t]
    one = rows[0].flat[0]
    for k in range(1, count - 1):
        product = t * rows[k]
        rows.append(product + (product - rows[k - 1]) * (one * k / (k + 1)))
    return np.array(rows[:count])


def _integrated(coefficients: Array) -> Array:
    """Legendre coefficients, along the last axis, of an antiderivative. Its constant term is left at zero."""
    count = coefficients.shape[-1]
    scaled = coefficients / (2 * np.arange(count) + 1).astype(coefficients.dtype)
    result = np.zeros((*coefficients.shape[:-1], count + 1), dtype=coefficients.dtype)
    result[..., 1:] += scaled
    result[..., 1:-2] -= scaled[..., 2:]
    return result


class Basis:
    """A function on a panel is the vector (second derivative at the nodes, mean and half-difference of its
    edge values). Integrating twice, not differentiating, keeps the equations well conditioned.

    Its `points` are the nodes, then -1 and 1.
    """

    def __init__(self, degree: int, arithmetic: Arithmetic) -> None:
        self.degree, self.arithmetic = degree, arithmetic
        with flint_precision(arithmetic.bits + _NODE_GUARD_BITS):
            roots = [arb.legendre_p_root(degree, k, weight=True) for k in reversed(range(degree))]
        self.nodes, self.weights = (arithmetic.array(column) for column in zip(*roots))
        self.points = np.concatenate([self.nodes, arithmetic.array([-1, 1])])

    @cached_property
    def polynomials(self) -> Array:
        return self.arithmetic.settled(legendre_values(self.points, self.degree + 2))

    @cached_property
    def transform(self) -> Array:
        """Row j holds the Legendre coefficients of the polynomial that is 1 at node j and 0 at the others."""
        norms = (2 * np.arange(self.degree) + 1).astype(self.nodes.dtype)
        return self.polynomials[:-2, :-2].T * self.weights[:, None] * norms / 2

    @cached_property
    def moment_matrix(self) -> Matrix:
        """From a measure's Legendre moments to its weights at the nodes."""
        return self.arithmetic.matrix(self.transform.T)

    @cached_property
    def antiderivative_matrix(self) -> Matrix:
        """From values at the nodes to the coefficients of the integral from -1."""
        result = _integrated(self.transform)
        result[:, 0] = result[:, 1::2].sum(axis=1) - result[:, 2::2].sum(axis=1)
        return self.arithmetic.matrix(result)

    @cached_property
    def polynomial_matrix(self) -> Matrix:
        return self.arithmetic.matrix(self.polynomials[:-1, :-2])

    @cached_property
    def _coefficient_rows(self) -> tuple[Array, Array]:
        """From a panel's vector to the coefficients of the function, and of its derivative."""
        d, one = self.degree, self.arithmetic.one
        function, derivative = (np.zeros((d + 2, d + 2), dtype=self.nodes.dtype) for _ in range(2))
        derivative[:d, :-1] = _integrated(self.transform)
        function[:d] = _integrated(derivative[:d, :-1])
        function[:d, 0] = -function[:d, 2::2].sum(axis=1)
        function[:d, 1] = -function[:d, 3::2].sum(axis=1)
        function[d, 0] = function[d + 1, 1] = derivative[d + 1, 0] = one
        return function, derivative

    @cached_property
    def to_coefficients(self) -> Matrix:
        return self.arithmetic.matrix(self._coefficient_rows[0])

    @cached_property
    def evaluation(self) -> Array:
        """From a panel's vector to its values at the points, then its slopes there."""
        polynomials = self.arithmetic.matrix(self.polynomials)
        return np.hstack([self.arithmetic.times(rows, polynomials) for rows in self._coefficient_rows])

    @cached_property
    def evaluation_matrix(self) -> Matrix:
        return self.arithmetic.matrix(self.evaluation)

    def evaluated(self, vectors: Array) -> Array:
        """Panel vectors, in doubles or at the working precision, times `evaluation`."""
        if isinstance(self.arithmetic, Multiprecision) and vectors.dtype == float:
            return self.arithmetic.times_doubles(vectors, self._whole_evaluation)
        return self.arithmetic.times(vectors, self.evaluation_matrix)

    @cached_property
    def _whole_evaluation(self) -> fmpz_mat:
        assert isinstance(self.arithmetic, Multiprecision)
        return self.arithmetic.fixed_point(self.evaluation)

    @cached_property
    def value_matrix(self) -> Matrix:
        return self.arithmetic.matrix(self.evaluation[:, : self.degree + 2])

    @cached_property
    def transposed_value_matrix(self) -> Matrix:
        return self.arithmetic.matrix(self.evaluation[:, : self.degree + 2].T)

    @cached_property
    def transposed_matrix(self) -> Matrix:
        return self.arithmetic.matrix(self.evaluation.T)

    @cached_property
    def evaluation_doubles(self) -> Array:
        return self.arithmetic.rounded(self.evaluation)

    @cached_property
    def _barycentric(self) -> Array:
        signs = (1 - 2 * (np.arange(self.degree) % 2)).astype(self.nodes.dtype)
        return signs * self.arithmetic.apply("sqrt", (1 - self.nodes * self.nodes) * self.weights)

    def lagrange(self, t: Array) -> Array:
        """By point and node, the polynomial that is 1 at the node and 0 at the others. No t may be a node."""
        terms = self._barycentric / (t[:, None] - self.nodes)
        return terms * (1 / terms.sum(axis=1))[:, None]

    @cached_property
    def log_nodes(self) -> Array:
        return self.arithmetic.apply("log", (1 + self.nodes) / 2)


@lru_cache(maxsize=48)
def gauss_basis(degree: int, arithmetic: Arithmetic) -> Basis:
    return Basis(degree, arithmetic)
