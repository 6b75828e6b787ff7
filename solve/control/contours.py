"""Rules that invert a Laplace transform F, each for a window of times:  f(t) = Re sum of weight exp(node t) F(node)."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from solve.numbers.arithmetic import Array, objects

# One hyperbola serves the times from t to this many times t. A wider window needs more nodes.
_WINDOW = 8
# A window for a lone time needs a third fewer.
_NARROW_WINDOW = 2
# The spectrum is taken to lie within _SECTOR of the negative axis; _TILT is near the best angle for both.
_SECTOR, _TILT = 0.2, 0.95
# The span and the step follow from these, by balancing the errors of the rule and of cutting the hyperbola short.
_STRIP = 4 * _TILT - math.pi + 2 * _SECTOR
_CLEARANCE = math.pi - 2 * _TILT - 2 * _SECTOR
# The mesh is planned for a real killing rate of this x digits / earliest time, which stands for the farthest nodes.
_KILLING_PER_DIGIT = 2.5

# A line's nodes grow in proportion to its window, so that is always narrow.
# This is the period of its Fourier series, over the latest time. The sum cancels 1 / _PERIOD of its digits.
_PERIOD = 4
# Its weights are constant over this share of the nodes, and then fall smoothly to zero.
_FLAT_SHARE = 0.3
# The fall is this much steeper than the digits alone require, since exp(node t) magnifies what it lets through.
_STEEPNESS = 1.2

# Under weaker selection a hyperbola converges at any time.
_ADVECTIVE_STRENGTH = 200
# A sweep from end to end takes about 4 log(s) / s. A hyperbola converges at its usual pace from this many sweeps on.
_SWEEPS = 4


class Rule(NamedTuple):
    """`shares` say how much the error at each node counts, from 0 to 1."""

    nodes: Array
    weights: Array
    shares: Array


class Hyperbola(NamedTuple):
    """The trapezoidal rule on half of one (Weideman and Trefethen, 2007)."""

    earliest: float
    latest: float

    def rule(self, resolution: float) -> Rule:
        span = math.acosh((_CLEARANCE * self.latest / self.earliest + _STRIP) / (_STRIP * math.sin(_TILT)))
        digits_per_node = math.pi * _CLEARANCE / span / math.log(10)
        count = math.ceil(resolution / digits_per_node)
        step, scale = arb(span / count), arb(math.pi * _STRIP / span * count / self.latest)
        angles = [acb(-_TILT, step * k) for k in range(count + 1)]
        weights = objects(scale * step * angle.cos() / arb.pi() for angle in angles)
        weights[0] /= 2
        nodes = objects((scale * (1 + angle.sin())).mid() for angle in angles)
        # Far nodes are solved less well, and count only as much as exp(z t) does at the earliest time.
        return Rule(nodes, weights, np.exp(np.minimum([float(z.real) * self.earliest for z in nodes], 0)))

    def hardest_killing(self, resolution: float) -> Fraction | acb:
        return Fraction(_KILLING_PER_DIGIT * resolution / self.earliest)


class Line(NamedTuple):
    """A Fourier series on a vertical line in the right half-plane, where a transform is at most 1.

    Its weights fall by the integral of exp(steepness sqrt(1 - u^2)), which hides the jump at time 0 from the window.
    """

    earliest: float
    latest: float

    def _extent(self, resolution: float) -> tuple[float, float]:
        """The real part of the nodes, and their largest imaginary part."""
        exponent = resolution * math.log(10)
        return exponent / (_PERIOD * self.latest), 2 * _STEEPNESS * exponent / self.earliest / (1 - _FLAT_SHARE)

    def rule(self, resolution: float) -> Rule:
        (real, highest), period = self._extent(resolution), arb(_PERIOD * self.latest)
        step = 2 * arb.pi() / period
        count = math.ceil(highest / float(step))
        falling, steepness = math.ceil(count * (1 - _FLAT_SHARE)), arb(_STEEPNESS * resolution * math.log(10))
        falls = [(steepness * (1 - (arb(2 * k + 1) / falling - 1) ** 2).sqrt()).exp() for k in range(falling)]
        left = np.cumsum(objects(falls))[::-1]
        shares = np.concatenate([objects([arb(1)] * (count - falling)), left / left[0]])
        weights = shares * (2 / period)
        weights[0] /= 2
        return Rule(objects(acb(real, step * k).mid() for k in range(count)), weights, shares.astype(float))

    def hardest_killing(self, resolution: float) -> Fraction | acb:
        return acb(*self._extent(resolution))


Window = Hyperbola | Line


def window_for(t: Fraction, strength: float, narrow: bool = False) -> Window:
    """`strength` is that of selection if the frequency starts from a given point, and otherwise 0.

    Strong selection then carries it along a nearly fixed path. Events come after a delay, whose transform exp(-z delay)
    explodes in the left half-plane, where a hyperbola goes.
    """
    hyperbola = Hyperbola(*_around(t, _NARROW_WINDOW if narrow else _WINDOW))
    if strength > _ADVECTIVE_STRENGTH and hyperbola.earliest < _SWEEPS * 4 * math.log(strength) / strength:
        return Line(*_around(t, _NARROW_WINDOW))
    return hyperbola


def _around(t: Fraction, ratio: int) -> tuple[float, float]:
    """Window k holds the times from ratio^k / 2 to ratio^(k + 1) / 2."""
    k = math.floor((math.log2(t.numerator) - math.log2(t.denominator) + 1) / math.log2(ratio))
    return float(ratio) ** k / 2, float(ratio) ** (k + 1) / 2
