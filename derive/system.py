"""What a derivation comes to: one immutable record, from which all code is generated."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import permutations
from types import MappingProxyType

import sympy as sp

from derive.analysis.adjoint import AdjointForm, adjoint_form, tested_generator
from derive.analysis.endform import EndForm, end_form
from derive.analysis.faces import BoundaryConditions, Face, FaceConditions, face_conditions, face_of
from derive.analysis.stationary import Stationary, diffusion_matrix
from derive.errors import InputError
from derive.lineages import State
from derive.model.events import MoranModel
from derive.model.finite import FiniteGenerator
from derive.model.limit import LimitGenerator, Term
from derive.quantity import Quantity
from derive.symbols import N, by_parameter, denominator_factors, fitnesses, frequencies

# Conditions on the faces serve the values at a point, which exist up to the triangle.
_MOST_BACKGROUNDS_WITH_CONDITIONS = 3


@dataclass(frozen=True)
class Density:
    """p^(a-1) q^(b-1) exp(integral of `slope`), where `exponents` is (a, b)."""

    exponents: tuple[sp.Expr, sp.Expr]
    slope: sp.Expr


@dataclass(frozen=True)
class Dynamics:
    """The limit process: the part of a system that holds for any sample and any quantity.

    Engines are built from `jumps`, `second`, `first`, `adjoint`, `ends` and `density`. Their answers are held against
    `generator`, `tested` and `conditions`, which come from the limit by another route. With more than two backgrounds
    the drift is the forward one, which serves backward too if the `circulation` vanishes.
    """

    backgrounds: int
    powers_of_n: Mapping[sp.Symbol, sp.Rational]
    powers_of_s_and_time: Mapping[str, sp.Rational]
    in_events: frozenset[str]
    in_limit: frozenset[str]
    denominators: tuple[sp.Expr, ...]

    jumps: Mapping[tuple[int, int], sp.Expr]
    second: sp.ImmutableMatrix
    first: tuple[sp.Expr, ...]
    adjoint: AdjointForm
    faces: tuple[Face, ...]
    ends: tuple[EndForm, ...]
    density: Density | None
    circulation: sp.Expr | None

    generator: Mapping[Term, sp.Expr]
    tested: Mapping[Term, sp.Expr]
    conditions: tuple[FaceConditions, ...]


@dataclass(frozen=True)
class System:
    """One quantity for one sample: by state, its unknown, and what vanishes inside and on each face."""

    dynamics: Dynamics
    quantity: Quantity
    n: int
    unknowns: Mapping[State, sp.Expr]
    equations: Mapping[State, sp.Expr]
    conditions: tuple[Mapping[State, sp.Expr], ...]


def derive_system(boundary: BoundaryConditions) -> System:
    equations = boundary.equations
    return System(
        dynamics=derive_dynamics(equations.limit),
        quantity=equations.quantity,
        n=equations.n,
        unknowns=MappingProxyType({state: equations.unknown(state) for state in equations.right_sides}),
        equations=MappingProxyType(dict(equations.right_sides)),
        conditions=tuple(MappingProxyType(dict(sides)) for sides in boundary.residuals),
    )


def dynamics_of(events: MoranModel) -> Dynamics:
    """By the shortest way, for a solver that shows no stage."""
    return derive_dynamics(LimitGenerator(FiniteGenerator(events), jumps_only=events.backgrounds > 2))


def derive_dynamics(limit: LimitGenerator) -> Dynamics:
    m, model, stationary = limit.m, limit.model, Stationary(limit)
    drift = limit if m == 2 else limit.forward
    generator = {term: c for term, c in limit.terms.items() if any(term.lineages)}
    generator |= {term: c for term, c in drift.terms.items() if any(term.derivative)}
    jumps = {(i, j): limit.move(i, j) for i, j in permutations(range(m), 2)}
    jumps |= {(i, i): limit.merge(i) for i in range(m)}
    faces = tuple(face_of(limit, i) for i in range(m))
    density = Density(stationary.exponents, stationary.slope) if m == 2 else None
    divided = [*generator.values(), *((density.slope, *density.exponents) if density else ())]
    with_conditions = faces if m <= _MOST_BACKGROUNDS_WITH_CONDITIONS else ()
    return Dynamics(
        backgrounds=m,
        powers_of_n=MappingProxyType({x: _dividing_power(model, x.name) for x in model.parameters}),
        powers_of_s_and_time=MappingProxyType({name: _dividing_power(model, name) for name in ("s", "time")}),
        in_events=_names_in((event.rate for event in model.events), model.parameters, m),
        in_limit=_names_in(generator.values(), model.parameters, m),
        denominators=_denominators(divided, m),
        jumps=MappingProxyType(jumps),
        second=sp.ImmutableMatrix(diffusion_matrix(drift)),
        first=tuple(drift.coefficient(i) for i in range(m - 1)),
        adjoint=adjoint_form(limit),
        faces=faces,
        ends=tuple(end_form(limit, face) for face in faces) if m == 2 else (),
        density=density,
        circulation=_cleared(stationary.circulation[0], m) if m == 3 else None,
        generator=MappingProxyType(generator),
        tested=MappingProxyType(tested_generator(limit)),
        conditions=tuple(face_conditions(face, generator) for face in with_conditions),
    )


def _dividing_power(model: MoranModel, name: str) -> sp.Rational:
    return -model.factor(name).as_coeff_exponent(N)[1]


def _names_in(expressions: Iterable[sp.Expr], parameters: Iterable[sp.Symbol], m: int) -> frozenset[str]:
    """The parameters that occur, and the fitnesses that do: "s", or "s1", "s2", ..."""
    whole = sp.Tuple(*expressions)
    functions = {s.func.__name__ for s in whole.atoms(sp.Function) & set(fitnesses(m))}
    return frozenset(functions | {x.name for x in whole.free_symbols & set(parameters)})


def _denominators(coefficients: Iterable[sp.Expr], m: int) -> tuple[sp.Expr, ...]:
    """The factors, other than the frequencies themselves, that the values of the parameters must keep from zero."""
    factors = {x for c in coefficients for x in denominator_factors(c, m)} - set(frequencies(m))
    if any(x.atoms(sp.Function) for x in factors):
        raise InputError("a fitness stands in a denominator of the limit; scale s by 1/N")
    return tuple(sorted(factors, key=sp.default_sort_key))


def _cleared(expression: sp.Expr, m: int) -> sp.Expr:
    """A polynomial that vanishes when the expression does."""
    factors = denominator_factors(expression, m)
    return by_parameter(expression * sp.Mul(*(x**power for x, power in factors.items())), m)
