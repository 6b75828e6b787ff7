"""Exponents and boundary conditions where one frequency vanishes: an end of [0, 1], or a face of the simplex."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from types import MappingProxyType

import sympy as sp

from derive.analysis.equations import Equations, state_label
from derive.analysis.stationary import diffusion_matrix
from derive.display import Row, Stage, equation, forms
from derive.display.arrange import arranged, factored
from derive.display.forms import Equality, Form
from derive.display.grouping import combination
from derive.errors import InputError
from derive.lineages import State
from derive.model.limit import LimitGenerator, Term
from derive.rational import common_factor, factor
from derive.symbols import (
    by_parameter,
    denominator_factors,
    factor_naming,
    fitnesses,
    frequencies,
    lineage_counts,
    on_simplex,
    p,
)

k = sp.Dummy("k")
# The admissible root of an indicial equation, and the excluded one.
Exponents = tuple[sp.Expr, sp.Expr]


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
    def exponents(self) -> Exponents:
        """The admissible root of the indicial equation, and the other one."""
        return self.own, self.value(self.own - self.indicial.diff(k).subs(k, self.own))

    def value(self, expression: sp.Expr) -> sp.Expr:
        return value_on_face(expression, self.m, self.background)

    def restricted(self, expression: sp.Expr) -> sp.Expr:
        """The value with one more frequency eliminated, so that what is equal on the face is equal as written."""
        x, value = frequencies(self.m), self.value(expression)
        other = _dependent_frequency(self.m, self.background)
        functions = {f: f for f in value.atoms(sp.Function, sp.Derivative)}
        return value.xreplace(functions | {other: 1 - sum(x) + other + self.z})


def _dependent_frequency(m: int, background: int) -> sp.Symbol:
    """The last frequency that does not vanish on a face. It is one minus the rest."""
    return frequencies(m)[-2 if background == m - 1 else -1]


def value_on_face(expression: sp.Expr, m: int, background: int) -> sp.Expr:
    """The limit of a rational expression as one frequency vanishes. Functions keep their arguments when m > 2."""
    x, expression = frequencies(m), sp.sympify(expression, strict=True)
    z, hidden = x[background], {f: sp.Dummy() for f in expression.atoms(sp.Function)}
    other = _dependent_frequency(m, background)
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
    jumps = (limit.jump(i, j) for i in range(m) for j in (None, *range(m)) if i != j)
    # Only a rate with a pole on the face is felt there.
    outflow = sum(rate for rate in jumps if z in denominator_factors(rate, m))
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
    """The factor that gives an equation a finite limit on the face. The 2 scales a Robin condition as in Section 6."""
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
        letter, underscore, state = unknown.expr.name.partition("_")
        return sp.Function(f"{letter}'{underscore}{state}")(end)
    return unknown.func(end)


def _short(exponents: Exponents) -> Exponents:
    """They add up to 1 - alpha, so alpha is written as one fraction, and not term by term."""
    admissible, excluded = exponents
    return admissible, 1 - admissible - factor(1 - admissible - excluded)


def written_exponents(exponents: Exponents) -> Form:
    return arranged(sp.Tuple(*_short(exponents)))


def indicial_equation(exponents: Exponents, variable: sp.Symbol) -> Form:
    """One factor for each exponent, the admissible one first."""
    admissible, excluded = (arranged(variable - root, [variable]) for root in _short(exponents))
    squared = forms.Power(admissible, forms.Number(2))
    return Equality(squared if admissible == excluded else forms.side_by_side(admissible, excluded), forms.ZERO)


class BoundaryConditions(Stage):
    """What the admissible exponent leaves of each equation on each face.

    With lineages in the vanishing background that exponent is positive: z f' and z^2 f'' vanish, and the terms
    in 1/z must balance. With none it is zero: f is smooth, and the equation itself holds on the face. That
    Robin condition excludes z^(1 - alpha), which is bounded when alpha < 1, and log z when alpha = 1.
    """

    title = "Exponents and boundary conditions"

    def __init__(self, equations: Equations) -> None:
        self.equations, self.m = equations, equations.m
        self.parameter_names = equations.parameter_names
        self.faces = [face_of(equations.limit, i) for i in range(self.m)]

    @cached_property
    def _coefficients(self) -> list[dict[State, dict[sp.Expr, sp.Expr]]]:
        states = self.equations.right_sides
        return [{state: self._on_face(face, state) for state in states} for face in self.faces]

    @cached_property
    def residuals(self) -> list[dict[State, sp.Expr]]:
        """For each face, the expression that vanishes there for each state."""
        return [
            {state: sp.Add(*(c * self._at(face, f) for f, c in terms.items())) for state, terms in by_state.items()}
            for face, by_state in zip(self.faces, self._coefficients)
        ]

    def _on_face(self, face: Face, state: State) -> dict[sp.Expr, sp.Expr]:
        """The coefficients that stay on a face: of 1, and of each unknown and derivative in the equation's order."""
        operands = (part.operand for part in self.equations.parts[state])
        unknowns = [
            f for operand in operands for term in sp.Add.make_args(operand) if (f := term.as_coeff_Mul()[1]) != 1
        ]
        stand_ins = {f: sp.Dummy() for f in unknowns}
        linear = self.equations.right_sides[state].xreplace(stand_ins)
        coefficients = {sp.S.One: linear.xreplace(dict.fromkeys(stand_ins.values(), sp.S.Zero))}
        coefficients |= {f: linear.diff(stand_in) for f, stand_in in stand_ins.items()}
        weight = _weight(face, state.counts[face.background] > 0)
        return {f: value for f, c in coefficients.items() if (value := face.value(weight * c)) != 0}

    def _at(self, face: Face, unknown: sp.Expr) -> sp.Expr:
        """At an end an unknown becomes a value. On a face of the simplex it stays a function."""
        return end_value(unknown, face.background) if self.m == 2 and unknown != 1 else unknown

    def written(self, background: int, state: State) -> Form:
        """A condition as in Section 6: solved for the state's own value, or with that and its slopes on the left."""
        face, own = self.faces[background], self.equations.unknown(state)
        terms = self._coefficients[background][state]
        slopes = [f for f in terms if f.is_Derivative]
        # Jumps and killing lead out of a state, so its own coefficient is negative.
        sign = -1
        # On a face of the simplex the whole equation may hold, and clearing its denominators would only lengthen it.
        if self.m == 2 or not slopes:
            terms = dict(zip(terms, common_factor(list(terms.values()))[1]))
            sign = -1 if forms.is_negative(factored(terms.get(own, sp.S.Zero))) else 1
        left = {self._at(face, f): sign * terms[f] for f in (own, *slopes) if f in terms}
        right = {self._at(face, f): -sign * c for f, c in terms.items() if f != own and f not in slopes}
        if slopes:
            return forms.without_arguments(Equality(combination(left), combination(right)))
        ((value, coefficient),) = left.items()
        solved = forms.quotient(combination(right), factored(coefficient))
        return forms.without_arguments(Equality(arranged(value), solved))

    def rows(self) -> Iterator[Row]:
        exponent = self.equations.limit.model.fresh_symbol("k")
        for face in self.faces:
            place = equation(p, face.background) if self.m == 2 else equation(face.z, 0)
            where = " at " if self.m == 2 else " on ", arranged(place)
            yield Row(["indicial equation", *where], indicial_equation(face.exponents, exponent))
            yield Row("admissible and excluded exponents", written_exponents(face.exponents))
            for state in self.equations.right_sides:
                yield Row([state_label(state), *where], self.written(face.background, state))
