"""The candidate between the end pieces, and its residual there."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from flint import arb, arb_poly, fmpq, fmpq_poly

from derive.lineages import Counts
from solve.numbers.arithmetic import ball
from solve.proof.statement import Equations, NoProof
from solve.proof.taylor import Local, NotAnalytic, approximations, local_selection, local_value

# In log(p/q). On the disc round a wider cell, the box that holds p would hold zero.
_WIDEST_HALF = 0.16
# On fewer cells, the sum of a residual's coefficients would far exceed the residual.
_LEAST_CELLS = 3
_NARROWEST_SHARE = fmpq(1, 2**40)
# Cubics on [-1, 1] that have a value or a slope of one at one edge, and no other.
_HERMITE = {-1: ([2, -3, 0, 1], [1, -1, -1, 1]), 1: ([2, 3, 0, -1], [-1, -1, 1, 1])}


class Jet(NamedTuple):
    """A value, and a slope in log(p/q)."""

    value: arb
    slope: arb


def logit(p: Fraction) -> arb:
    return ball(p / (1 - p)).log()


class Panel:
    def __init__(self, equations: Equations, left: Fraction, right: Fraction, g: Mapping[Counts, fmpq_poly]) -> None:
        self.equations, self.formula = equations, equations.selection_on(left, right)
        self.centre, self.half = (logit(right) + logit(left)) / 2, (logit(right) - logit(left)) / 2
        self.g = {state: arb_poly(g[state]) for state in equations.weights}

    def jet(self, state: Counts, side: int) -> Jet:
        return Jet(self.g[state](arb(side)), self.g[state].derivative()(arb(side)) / self.half)

    def meet(self, state: Counts, side: int, target: Jet) -> None:
        """Adds the cubic that removes a jump at one edge. The balls then hold a function that has none."""
        (value, slope), (for_value, for_slope) = self.jet(state, side), map(arb_poly, _HERMITE[side])
        self.g[state] += for_value * ((target.value - value) / 4) + for_slope * ((target.slope - slope) * self.half / 4)

    def value(self, state: Counts, p: Fraction) -> arb:
        return self.g[state]((logit(p) - self.centre) / self.half)

    def cells(self) -> list["Cell"]:
        count = max(int(float(self.half) / _WIDEST_HALF) + 1, _LEAST_CELLS)
        return [Cell(self, fmpq(2 * k + 1 - count, count), fmpq(1, count)) for k in range(count)]


class Cell:
    """A part of a panel, with its own coordinate u in [-1, 1]."""

    def __init__(self, panel: Panel, centre: fmpq, half: fmpq) -> None:
        self.panel, self.centre, self.half = panel, centre, half
        self.equations = panel.equations
        self.stretch = panel.half * half

    @cached_property
    def g(self) -> dict[Counts, arb_poly]:
        return {state: g(arb_poly([self.centre, self.half])) for state, g in self.panel.g.items()}

    @cached_property
    def parameters(self) -> dict[str, arb]:
        return {name: ball(value) for name, value in self.equations.parameters.items()}

    def halves(self) -> list["Cell"]:
        if self.half < _NARROWEST_SHARE:
            raise NoProof("s or a rate cannot be shown to be analytic, or a rate to be positive")
        return [Cell(self.panel, self.centre + side * self.half / 2, self.half / 2) for side in (-1, 1)]

    def frequencies(self, u: Local | arb) -> tuple[Local, Local]:
        x = self.panel.centre + self.panel.half * self.centre + self.stretch * u
        return 1 / (1 + (-x).exp()), 1 / (1 + x.exp())

    def _residuals(self, u: Local) -> list[Local]:
        """From the generated code, over the weight of each state."""
        equations, (p, q) = self.equations, self.frequencies(u)
        s, per_p = [local_selection(self.panel.formula, p, q)], 1 / (p * q * self.stretch)
        g = {state: local_value(polynomial, u) for state, polynomial in self.g.items()}
        found = []
        for state, polynomial in self.g.items():
            slope, bend = local_value(polynomial.derivative(), u), local_value(polynomial.derivative().derivative(), u)
            first, second = slope * per_p, (bend - (q - p) * self.stretch * slope) * per_p * per_p
            around = equations.around(state, g)
            generated = equations.kernel.generator((p, q), s, state, self.parameters, around, [first], [[second]])
            found.append((generated + equations.accrual(state, g[state])) / ball(equations.weights[state]))
        return found

    def _is_a_markov_generator(self) -> bool:
        kernel, x = self.equations.kernel, self.frequencies(arb(0, 1))
        s = [local_selection(self.panel.formula, *x)]
        variance = kernel.frequency_generator(x, s, self.parameters)["second"][0][0]
        return all(rate > 0 for rate in (variance, *kernel.jump_rates(x, s, self.parameters).values()))

    def residual_bounds(self, tolerance: arb) -> Iterator[arb]:
        try:
            if self._is_a_markov_generator():
                yield from [x.largest for x in approximations(self._residuals, tolerance)]
                return
        except NotAnalytic:
            pass
        for half in self.halves():
            yield from half.residual_bounds(tolerance)
