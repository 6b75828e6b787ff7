"""What joins the engines to the code that drives and checks them.

A field is a solution on one level, in an engine's own form. Weights and killing rates are arrays by state, of length
one if the states share them.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from derive.kernel import Change
from solve.engines.levels import LevelArrays
from solve.numbers.arithmetic import Arithmetic, Array, Scalar
from solve.numbers.sized import Sized

Field = TypeVar("Field")
Functions = TypeVar("Functions")


class LevelSolver(Protocol[Field]):
    def solve(self, below: Field | None, weights: Array, source: Field | None) -> tuple[Field, float]:
        """The field with  0 = (A - killing) f + weights x source,  given the field below. None stands for zero.

        Also the base-2 logarithm of its relative rounding error.
        """


class Engine(Protocol[Field]):
    """One discretisation at one effort. `noise` is the base-2 logarithm of the rounding error in setting it up."""

    arithmetic: Arithmetic
    m: int
    noise: float

    def unit(self, arrays: LevelArrays) -> Field:
        """The field that is 1 everywhere."""

    def level_solver(self, arrays: LevelArrays, killing: Array) -> LevelSolver[Field]: ...


class Sites(NamedTuple):
    """Points that the engine did not solve at: their frequencies and fitnesses, and the face they lie on, if any.

    If the frequencies are not reversible, `reversal` is their backward drift less the forward one.
    """

    x: Sequence[Array]
    s: Sequence[Array | Scalar]
    face: int | None = None
    reversal: Sequence[Array] | None = None


class Jet(NamedTuple):
    """A field at some sites, by state and site, with its derivatives in the free frequencies."""

    value: Sized
    slopes: Sequence[Sized]
    bends: Sequence[Sequence[Sized]]


class Probe(NamedTuple):
    """A jet for each of the engine's `sites`; and the jumps between the field's pieces, which should vanish."""

    jets: Sequence[Jet]
    seams: Sequence[Sized] = ()


class PointwiseEngine(Engine[Field], Protocol[Field]):
    """Its fields are the functions f_n themselves."""

    @property
    def sites(self) -> Sequence[Sites]: ...

    def probe(self, field: Field) -> Probe: ...


# From the frequencies, fitnesses, counts and parameters, in an engine's own numbers, to some functions by key.
Integrands = Callable[
    [Sequence[Array], Sequence[Array], Sequence[Array], Mapping[str, Scalar]], Mapping[Change | None, Array]
]


class Separated(NamedTuple, Generic[Functions]):
    """A function of the state and the frequencies, as the sum over j of factors[state, j] x functions[j]."""

    factors: Array
    functions: Functions


class Moments(Protocol):
    def moments(self, extra: Array | None = None) -> Array:
        """E[p^(n + extra) f_n] for each state n."""


class AveragesEngine(Engine[Field], Protocol[Field, Functions]):
    """Its fields are the measures psi(p) p^n f_n(p) dp."""

    def separated(self, integrands: Integrands, arrays: LevelArrays) -> Mapping[Change | None, Separated[Functions]]:
        """The integrands must be at most quadratic in the counts."""

    def integrals(self, field: Field, functions: Functions) -> Sized:
        """By state and function."""


class SolvedLevel(NamedTuple, Generic[Field]):
    """The claim that  0 = (A - killing) field + weights x source,  where merges lead to `below`."""

    arrays: LevelArrays
    field: Field
    below: Field | None
    killing: Array
    weights: Array
    source: Field | None


class Run(NamedTuple, Generic[Field]):
    """`fields[k][j]` is moment j + 1 (or the transform) for k lineages. Only the spectrum keeps lower levels.

    `excess` is the worst residual over what is allowed. It is NaN for a run that was not checked.
    """

    engine: Engine[Field]
    fields: dict[int, list[Field]]
    noise: float
    excess: float = float("nan")


Progress = Callable[[range], Iterable[int]]
Inspect = Callable[[SolvedLevel[Field]], None]
