"""A factor for each state's measure, which keeps its rounding errors from growing under strong selection.

The measure holds p^n1, and its errors near p = 0 do not. A sweep would multiply them by up to s^n1/n1!. So all but two
of those powers are divided by p + shift, with a shift near 1/s, and likewise for q. The generator then has poles, which
the `lift` clears: the unknowns are those of the measure over it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solve.numbers.arithmetic import Array

# The generator has double poles, so dividing these powers too would gain nothing.
_KEPT = 2


class Gauge(NamedTuple):
    """Of two backgrounds, those that have `shifts`. `x` are by node, along an axis before that of the states."""

    shifts: dict[int, float]

    def factor(self, x: Sequence[Array], counts: Array) -> Array:
        return self._powers(x, -np.maximum(counts - _KEPT, 0))

    def lift(self, x: Sequence[Array], counts: Array) -> Array:
        return self._powers(x, np.clip(counts - 1, 0, _KEPT))

    def carried(self, x: Sequence[Array], counts: Array, reached: Array) -> Array | int:
        """What multiplies the weights of jumps from some states to as many others."""
        return self.factor(x, counts) / self.factor(x, reached) * self.lift(x, reached) if self.shifts else 1

    def clearing(self, x: Sequence[Array], counts: Array) -> Array:
        """The most that any lift is."""
        return self._powers(x, np.full_like(counts, _KEPT))

    def slopes(self, x: Sequence[Array], counts: Array, cleared: bool = False) -> tuple[Array, Array]:
        """The first and second derivatives in p of the factor, or of that times the clearing; each over itself."""
        first = second = 0 * x[0] * counts[:, 0]
        for i, shift in self.shifts.items():
            power = _KEPT * cleared - np.maximum(counts[:, i] - _KEPT, 0)
            first, second = first + (-1) ** i * power / (x[i] + shift), second - power / (x[i] + shift) ** 2
        return first, second + first**2

    def _powers(self, x: Sequence[Array], exponents: Array) -> Array:
        found = 1 + 0 * x[0] * exponents[:, 0]
        for i, shift in self.shifts.items():
            found = found * (x[i] + shift) ** exponents[:, i]
        return found
