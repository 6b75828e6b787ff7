"""Exponents and boundary conditions where one frequency vanishes: an end of [0, 1], or a face of the simplex."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from types import MappingProxyType

import sympy as sp

from derive.analysis.equations import Equations, state_name
from derive.analysis.stationary import diffusion_matrix
from derive.display import Row, Stage, equation
from derive.errors import InputError
from derive.lineages import State
from derive.model.limit import LimitGenerator, Term
from derive.rational import factor
from derive.symbols import by_parameter, factor_naming, fitnesses, frequencies, lineage_counts, on_simplex, p

k = sp.Dummy("k")


@dataclass(frozen=True)
class Face:
    """The leading behaviour z^k as the frequency z of one background goes to zero.

    The diffusion across the face is `spread` z, and the stationary density behaves like z^(alpha - 1). So the
    backward drift across the face equals the forward one, whether or not the process is reversible.
    """

    m: int
    background: int
    spread: sp.Expr
    alpha: sp.Expr
    indicial: sp.Expr

    @property
    def z(self) -> sp.Symbol:
        return frequencies(self.m)[self.background]

    @property
    def own(self) -> sp.Symbol:
        """The number of lineages in the vanishing background."""
        return lineage_counts(self.m)[self.background]

    @property
    def exponents(self) -> tuple[sp.Expr, sp.Expr]:
        """The admissible root of the indicial equation, and the other one."""
        return self.own, self.value(self.own - self.indicial.diff(k).subs(k, self.own))

    def value(self, expression: sp.Expr) -> sp.Expr:
        return value_on_face(expression, self.m, self.background)


def value_on_face(expression: sp.Expr, m: int, background: int) -> sp.Expr:
    """The limit of a rational expression as one frequency vanishes. Functions keep their arguments when m > 2."""
    x, expression = frequencies(m), sp.sympify(expression, strict=True)
    z, hidden = x[background], {f: sp.Dummy() for f in expression.atoms(sp.Function)}
    other = x[-1] if z != x[-1] else x[-2]
    value = factor(expression.xreplace(hidden).xreplace({other: 1 - sum(x) + other})).subs(z, 0)
    if value.has(sp.zoo, sp.nan):
        raise InputError(
            f"a rate of the limit has no finite value as {z} goes to 0; "
            "give each event a factor for the frequency of the gene that dies, and of any donor"
        )
    if m == 2:
        return sp.expand(value.xreplace({d: f.subs(p, background) for f, d in hidden.items()}))
    rest = 1 - sum(x) + other + z
    value = by_parameter(value, m, lambda part: factor_naming(part, rest, other))
    return value.xreplace({d: f for f, d in hidden.items()})


def face_of(limit: LimitGenerator, background: int) -> Face:
    m, z, own = limit.m, frequencies(limit.m)[background], lineage_counts(limit.m)[background]
    value = partial(value_on_face, m=m, background=background)
    normal = sp.Matrix([on_simplex(z, m).diff(x) for x in frequencies(m)[:-1]])
    spread = value(normal.dot(diffusion_matrix(limit.forward) * normal) / z)
    if spread == 0:
        raise InputError(f"drift vanishes too fast as {z} goes to 0; use events that keep it of order {z}")
    alpha = value(sum(normal[i] * limit.forward.coefficient(i) for i in range(m - 1)) / spread)
    outflow = sum(limit.jump(i, j) for i in range(m) for j in (None, *range(m)) if i != j)
    indicial = factor(k * (k - 1) + alpha * k - value(z * outflow / spread))
    if alpha == 0 or value(indicial.subs(k, own)) != 0:
        raise InputError(f"no mutation leads away from {z} = 0; add an event that does")
    return Face(m, background, spread, alpha, indicial)


@dataclass(frozen=True)
class FaceConditions:
    """What is left of the generator on a face, for any state: see `BoundaryConditions`.

    `occupied` is for states with lineages in the vanishing background. `empty` is for the others, whose reward or
    killing stays too, multiplied by `clock`.
    """

    occupied: Mapping[Term, sp.Expr]
    empty: Mapping[Term, sp.Expr]
    clock: sp.Expr


def _weight(face: Face, occupied: bool) -> sp.Expr:
    """The factor that gives an equation a finite limit on the face."""
    return face.z / face.spread if occupied else 1 / (2 * face.spread)


def face_conditions(face: Face, generator: Mapping[Term, sp.Expr]) -> FaceConditions:
    def left(occupied: bool) -> Mapping[Term, sp.Expr]:
        counts = {} if occupied else {face.own: sp.S.Zero}
        values = {term: face.value(_weight(face, occupied) * c.xreplace(counts)) for term, c in generator.items()}
        ends = {fitnesses(2)[0].subs(p, face.background): fitnesses(2)[0]} if face.m == 2 else {}
        return MappingProxyType({term: c.xreplace(ends) for term, c in values.items() if c != 0})

    return FaceConditions(left(True), left(False), face.value(_weight(face, False)))


def end_value(unknown: sp.Expr, end: int) -> sp.Expr:
    """f(0) or f'(0), for an unknown function of p or its derivative."""
    if isinstance(unknown, sp.Derivative):
        return sp.Function(unknown.expr.func.__name__.replace("_", "'_", 1))(end)
    return unknown.func(end)


class BoundaryConditions(Stage):
    """What the admissible exponent leaves of each equation on each face.

    With lineages in the vanishing background that exponent is positive: z f' and z^2 f'' vanish, and the terms
    in 1/z must balance. With none it is zero: f is smooth, and the equation itself holds on the face. That
    Robin condition excludes z^(1 - alpha), which is bounded when alpha < 1, and log z when alpha = 1.
    """

    title = "Exponents and boundary conditions"

    def __init__(self, equations: Equations) -> None:
        self.equations, self.m = equations, equations.m
        self.faces = [face_of(equations.limit, i) for i in range(self.m)]

    @cached_property
    def residuals(self) -> list[dict[State, sp.Expr]]:
        """For each face, the expression that vanishes there for each state."""
        sides = self.equations.right_sides
        return [{state: self._residual(face, state, sides[state]) for state in sides} for face in self.faces]

    def _residual(self, face: Face, state: State, side: sp.Expr) -> sp.Expr:
        unknowns = {f for f in side.atoms(sp.Function) if f.func.__name__[:2] in ("f_", "g_")}
        unknowns |= side.atoms(sp.Derivative)
        stand_ins = {f: sp.Dummy() for f in sorted(unknowns, key=str)}
        linear = side.xreplace(stand_ins)
        weight = _weight(face, state.counts[face.background] > 0)
        total = face.value(weight * linear.xreplace(dict.fromkeys(stand_ins.values(), 0)))
        for f, stand_in in stand_ins.items():
            coefficient = weight * linear.diff(stand_in)
            value = face.value(coefficient)
            if value != 0:
                total += value * (end_value(f, face.background) if self.m == 2 else f)
        return total

    def rows(self) -> Iterator[Row]:
        exponent = self.equations.limit.model.fresh_symbol("k")
        for face, residuals in zip(self.faces, self.residuals):
            where = f"at p = {face.background}" if self.m == 2 else f"on {face.z} = 0"
            yield Row(f"indicial equation {where}", equation(0, face.indicial.xreplace({k: exponent})))
            yield Row("admissible and excluded exponents", sp.Tuple(*face.exponents))
            for state, residual in residuals.items():
                yield Row(f"{state_name(state)} {where}", equation(0, residual))
