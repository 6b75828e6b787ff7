"""The generated equations, read term by term. Each half of [0, 1] is measured by the distance z from its end."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from mpmath import MPContext

from solve.engines.reference.algebra import Real

State = tuple[int, ...]  # the lineages in P and in Q; for the spectrum, also the background of a marked one
Term = tuple[State, int]  # an unknown function, and the order of its derivative
PAID: State = ()  # the "unknown" of the term that has none: a reward, or the value at the common ancestor


class Problem(NamedTuple):
    """Generated functions by name, their parameters, and s(p), which is analytic between the `breaks`."""

    code: Mapping[str, Any]
    parameters: Mapping[str, Fraction]
    selection: Callable[[MPContext, Real], Real]
    breaks: Sequence[Fraction]


class Linear(dict[Term, Real]):
    """A coefficient for each term. Given these in place of numbers, a residual returns its own coefficients."""

    def __add__(self, other: Real) -> "Linear":
        other = other if isinstance(other, Linear) else {(PAID, 0): other}
        return Linear(self | {term: self.get(term, 0) + value for term, value in other.items()})

    def __mul__(self, factor: Real) -> "Linear":
        return Linear({term: value * factor for term, value in self.items()})

    def __truediv__(self, divisor: Real) -> "Linear":
        return Linear({term: value / divisor for term, value in self.items()})

    def __neg__(self) -> "Linear":
        return self * -1

    def __sub__(self, other: Real) -> "Linear":
        return self + -other

    def __rsub__(self, other: Real) -> "Linear":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


class Half:
    """The problem as seen from p = `end`, in the arithmetic `mp`."""

    def __init__(self, problem: Problem, end: int, mp: MPContext) -> None:
        self.problem, self.end, self.mp, self.sign = problem, end, mp, (-1) ** end
        self.parameters = {name: mp.convert(value) for name, value in problem.parameters.items()}
        self.series = problem.code["end_series"](self.parameters, mp.one)[end]
        self.states: list[State] = list(self.series)
        self.exponents = problem.code["density_exponents"](self.parameters, mp.one)[:: self.sign]  # this end's first

    def arguments(self, z: Real) -> tuple[list[Real], list[Real], dict[str, Real]]:
        x = [1 - z, z] if self.end else [z, 1 - z]
        return x, [self.problem.selection(self.mp, x[0])], self.parameters

    def terms(self, z: Real, function: str = "residual") -> dict[State, Linear]:
        """The coefficients in each state's equation, with derivatives taken in z."""
        f = [{x: Linear({(x, order): self.mp.one * self.sign**order}) for x in self.states} for order in range(3)]
        return self.problem.code[function](*self.arguments(z), *f)

    def density_slope(self, z: Real) -> Real:
        return self.sign * self.problem.code["density_slope"](*self.arguments(z))
