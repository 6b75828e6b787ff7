"""Many recombination rates from a few solves.

A result is analytic in log r up to a distance pi from the axis, since its singularities lie at negative r. So it is
solved at Leja points among the rates that were asked for, each the farthest from all before it, and interpolated. Each
new point first tests the polynomial through the earlier ones, where that is expected to be worst.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from solve.control.ladder import correct_digits
from solve.numbers.arithmetic import Array, arithmetic_for, ball, flint_precision, objects

# How much each of the last three tests counts toward the estimate. Any one of them may pass by chance.
_WEIGHTS_OF_TESTS = (0.5, 2, 2)
_LEAST_SOLVES = 6
_BITS_PER_DIGIT, _SPARE_BITS = 4, 128


def is_worth_interpolating(rates: Sequence[Fraction], digits: int) -> bool:
    """A few decades take about two solves for each digit, and then some to confirm them."""
    return len(set(rates)) > 2 * digits + _LEAST_SOLVES


class Interpolation:
    """`solve(rate)` gives a row of balls. A component that has no floor is positive, and its logarithm is taken."""

    def __init__(self, solve: Callable[[Fraction], Array], floors: Array, digits: int) -> None:
        self.solve, self.floors, self.digits = solve, floors, digits
        self.arithmetic = arithmetic_for(_BITS_PER_DIGIT * digits + _SPARE_BITS)
        self.found: dict[Fraction, Array] = {}
        self._nodes: dict[Fraction, Array] = {}
        self._misses: list[Array] = []

    def steps(self, rates: Sequence[Fraction]) -> Iterator[Fraction]:
        """Fills `found`, and yields each rate that it solves."""
        if 0 in rates:
            self.found[Fraction(0)] = self.solve(Fraction(0))
            yield Fraction(0)
        waiting = sorted(set(rates) - {0})
        logs = np.array([math.log(rate.numerator) - math.log(rate.denominator) for rate in waiting])
        distances, left = np.zeros(len(waiting)), np.ones(len(waiting), dtype=bool)
        while left.any():
            chosen = np.flatnonzero(left)[distances[left].argmax()]
            self._add(waiting[chosen])
            yield waiting[chosen]
            left[chosen] = False
            distances += np.log(np.maximum(np.abs(logs - logs[chosen]), np.finfo(float).tiny))
            if left.any():
                self.found |= self._confirmed([waiting[i] for i in np.flatnonzero(left)])
                left &= [rate not in self.found for rate in waiting]

    def _add(self, rate: Fraction) -> None:
        self.found[rate] = values = self.solve(rate)
        with flint_precision(self.arithmetic.bits):
            node = objects(x if floor else x.log() for x, floor in zip(values, self.floors))
            if self._nodes:
                missed = self._polynomial([rate])[0] - node
                self._misses.append(objects(abs(x.mid()).abs_upper() for x in missed))
        self._nodes[rate] = node

    def _confirmed(self, rates: Sequence[Fraction]) -> Mapping[Fraction, Array]:
        """The interpolated values that have their digits."""
        if len(self._nodes) < _LEAST_SOLVES:
            return {}
        with flint_precision(self.arithmetic.bits):
            recent = zip(self._misses[-len(_WEIGHTS_OF_TESTS) :], _WEIGHTS_OF_TESTS)
            errors = objects(arb(0, max(column).abs_upper()) for column in zip(*(x * weight for x, weight in recent)))
            # The last node stands in for all, before the work of evaluating them.
            if not self._has_digits(self._values(next(reversed(self._nodes.values())) + errors)):
                return {}
            rows = {rate: self._values(row + errors) for rate, row in zip(rates, self._polynomial(rates))}
            return {rate: row for rate, row in rows.items() if self._has_digits(row)}

    def _values(self, node: Array) -> Array:
        return objects(x if floor else x.exp() for x, floor in zip(node, self.floors))

    def _has_digits(self, values: Array) -> bool:
        return all(correct_digits(values[self.floors == x], x) >= self.digits + 1 for x in set(self.floors))

    def _polynomial(self, rates: Sequence[Fraction]) -> Array:
        """In balls, so that the errors of the solves come through as much as they are amplified."""
        nodes, x = (objects(ball(rate).log().mid() for rate in part) for part in (self._nodes, rates))
        weights = 1 / np.where(np.eye(len(nodes), dtype=bool), 1, nodes[:, None] - nodes).prod(axis=1)
        terms = weights / (x[:, None] - nodes)
        return terms / terms.sum(axis=1, keepdims=True) @ np.array(list(self._nodes.values()))
