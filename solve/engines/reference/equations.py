"""The model, known only through generated code. Each half of [0, 1] is measured by the distance z from its end."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Protocol

from mpmath import MPContext

from derive.errors import InputError
from solve.engines.reference.algebra import Real

State = tuple[int, ...]  # the lineages in P and in Q
Code = Mapping[str, Any]  # generated functions and constants, by name
PAID: State = ()  # stands for the term without an unknown: a reward, or the value at the common ancestor


class Problem(Protocol):
    """Generated code, its parameters, and s(p), which is analytic between the `breaks`."""

    @property
    def code(self) -> Code: ...

    @property
    def parameters(self) -> Mapping[str, Fraction]: ...

    @property
    def breaks(self) -> Sequence[Fraction]: ...

    def selection(self, mp: MPContext, p: Real) -> Real: ...


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


class Half:
    """The half of [0, 1] next to p = `end`, in the distance z from that end."""

    def __init__(self, problem: Problem, end: int, mp: MPContext) -> None:
        self.problem, self.end, self.mp, self.sign = problem, end, mp, (-1) ** end
        self.parameters = {name: mp.convert(value) for name, value in problem.parameters.items()}
        self.states: list[State] = list(self.generated("end_series", mp.zero, end))
        self.exponents = self.generated("density", mp.zero)[:2][:: self.sign]  # this end's first

    def generated(self, function: str, z: Real, *more: object) -> Any:
        x = [z, 1 - z][:: self.sign]
        return self.problem.code[function](x, [self.problem.selection(self.mp, x[0])], self.parameters, *more)

    def density_slope(self, z: Real) -> Real:
        return self.sign * self.generated("density", z)[2]
