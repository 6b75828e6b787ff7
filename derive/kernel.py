"""Generated code as its callers see it. Nothing here needs SymPy.

The code uses only + - * / and whole numbers, so a `Number` is whatever the caller computes with: a fraction, an mpmath
number, an array or a polynomial. Throughout, `x` holds all m frequencies, `s` the fitnesses (with two backgrounds,
s(p) alone), `n` the lineages in each background, and `one` the caller's own 1.
"""

from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Generic, NotRequired, Protocol, TypedDict, TypeVar, cast

Number = TypeVar("Number")
Value = TypeVar("Value")
Change = tuple[int, ...]
Numbers = Iterable[object]
Parameters = Mapping[str, object]


class Coefficients(TypedDict, Generic[Number]):
    """Of the second and first derivatives in the free frequencies, and of the function itself."""

    second: list[list[Number]]
    first: list[Number]
    potential: NotRequired[Number]


class Conditions(TypedDict, Generic[Value]):
    """On a face: for a state with lineages in the vanishing background, and for one with none."""

    occupied: Value
    empty: Value


class Kernel(Protocol):
    """All that an engine knows of a model, for any sample and quantity."""

    BACKGROUNDS: int
    PARAMETERS: Mapping[str, str]
    POWERS: Mapping[str, str]
    IN_EVENTS: frozenset[str]
    IN_LIMIT: frozenset[str]

    def jump_rates(self, x: Iterable[Number], s: Numbers, parameters: Parameters) -> dict[tuple[int, int], Number]: ...

    def frequency_generator(self, x: Iterable[Number], s: Numbers, parameters: Parameters) -> Coefficients[Number]: ...

    def adjoint_generator(
        self, x: Iterable[Number], s: Numbers, n: Numbers, parameters: Parameters
    ) -> Coefficients[Number]: ...

    def adjoint_jumps(
        self, x: Iterable[Number], s: Numbers, parameters: Parameters
    ) -> dict[tuple[int, int], Number]: ...

    def denominators(self, x: Iterable[Number], parameters: Parameters) -> dict[str, Number]: ...

    # The residuals, against which every answer is held.

    def generator(
        self,
        x: Numbers,
        s: Numbers,
        n: Numbers,
        parameters: Parameters,
        f: Mapping[Change, Value],
        df: Iterable[Value],
        d2f: Iterable[Iterable[Value]],
    ) -> Value: ...

    def tested_generator(
        self,
        x: Iterable[Number],
        s: Numbers,
        n: Numbers,
        parameters: Parameters,
        h: Number,
        dh: Numbers,
        d2h: Iterable[Numbers],
    ) -> dict[Change, Number]: ...

    # For two or three backgrounds, where there are values at a point.

    def conditions(
        self,
        face: int,
        x: Numbers,
        s: Numbers,
        n: Numbers,
        parameters: Parameters,
        f: Mapping[Change, Value],
        df: Iterable[Value],
        d2f: Iterable[Iterable[Value]],
        accrual: Value,
    ) -> Conditions[Value]: ...

    # For two backgrounds.

    def density_exponents(self, parameters: Parameters, one: Number) -> list[Number]: ...

    def density_slope(self, x: Iterable[Number], s: Numbers, parameters: Parameters) -> Number: ...

    def end_recurrences(self, parameters: Parameters, one: Number) -> list[dict[str, list[list[Number]]]]: ...

    def indicial_0(self, k: Number, n: Numbers, parameters: Parameters, one: object) -> list[Number]: ...

    def indicial_1(self, k: Number, n: Numbers, parameters: Parameters, one: object) -> list[Number]: ...

    # For more.

    def face_exponents(self, x: Iterable[Number], s: Numbers, parameters: Parameters) -> list[Number]: ...

    def circulation(self, x: Iterable[Number], s: Numbers, ds: Iterable[Numbers], parameters: Parameters) -> Number: ...


def compiled(source: str) -> SimpleNamespace:
    """What generated source defines."""
    namespace: dict[str, object] = {}
    exec(compile(source, "<coalbg generated code>", "exec"), namespace)
    return SimpleNamespace(**{name: value for name, value in namespace.items() if not name.startswith("__")})


def as_kernel(code: SimpleNamespace) -> Kernel:
    return cast(Kernel, code)
