"""Polynomials on [-1, 1], held by their values at Gauss-Lobatto nodes, which include both edges."""

import math
from functools import lru_cache

import numpy as np

from solve.numbers.arithmetic import Arithmetic, Array
from solve.numbers.legendre import legendre_values


class Lobatto:
    """`derivative[i, j]` is the slope at node i of the polynomial that is 1 at node j and 0 at the others."""

    def __init__(self, degree: int, arithmetic: Arithmetic) -> None:
        self.degree, self.arithmetic = degree, arithmetic
        t = arithmetic.promoted(-np.cos(np.pi * np.arange(degree + 1) / degree))
        # Newton's method on (1 - t^2) P', from Chebyshev's points. Each step doubles the correct bits.
        for _ in range(math.ceil(math.log2(arithmetic.bits)) + 2):
            *_, before, last = arithmetic.settled(legendre_values(t, degree + 1))
            t = arithmetic.settled(t - (t * last - before) / (last * (degree + 1)))
        self.nodes, self.polynomials = t, arithmetic.settled(legendre_values(t, degree + 1))
        last, own = self.polynomials[-1], np.eye(degree + 1, dtype=bool)
        self.weights = 2 / (last * last * (degree * (degree + 1)))
        slopes = np.where(own, 0, last[:, None] / last / np.where(own, 1, t[:, None] - t))
        # A constant has no slope, which gives the diagonal more accurately than its formula does.
        self.derivative = slopes - np.diag(slopes.sum(axis=1))

    def lagrange(self, t: Array) -> Array:
        """By point and node, the polynomial that is 1 at the node and 0 at the others."""
        gaps = self.arithmetic.settled(t[:, None] - self.nodes)
        on_a_node = gaps == 0
        terms = 1 / (self.polynomials[-1] * np.where(on_a_node, 1, gaps))
        terms = np.where(on_a_node.any(axis=1, keepdims=True), on_a_node * (0 * terms + 1), terms)
        return self.arithmetic.settled(terms * (1 / terms.sum(axis=1))[:, None])

    def last_coefficients(self, values: Array, count: int) -> Array:
        """Nearly the last Legendre coefficients of polynomials, whose values lie along the last axis."""
        return values @ (self.polynomials[-count:] * self.weights).T * self.degree


@lru_cache(maxsize=16)
def lobatto(degree: int, arithmetic: Arithmetic) -> Lobatto:
    return Lobatto(degree, arithmetic)
