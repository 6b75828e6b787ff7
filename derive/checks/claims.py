"""Checks a claimed generator, equation, exponent, series, boundary condition or expansion against a derivation."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import sympy as sp

from derive.analysis.equations import Equations, state_name
from derive.analysis.faces import end_value, face_of, written_exponents
from derive.analysis.frobenius import MAX_SYMBOLIC_ORDER, EndSeries
from derive.checks.compare import Pairs, compared, linear_terms, paired
from derive.checks.expansions import ClaimedExpansion
from derive.checks.reading import split_outside_brackets
from derive.checks.verdict import Verdict
from derive.checks.vocabulary import Vocabulary
from derive.derivation import Derivation
from derive.display import as_text
from derive.display.forms import Form, giving_way
from derive.errors import InputError
from derive.lineages import State
from derive.names import suggests_keywords
from derive.quantity import EXTERNAL_BRANCH, SFS
from derive.symbols import Formula, fitnesses, lineage_counts, p, substitute
from derive.syntax import quoted

KINDS = ("generator", "equation", "evolution", "exponents", "series", "boundary", "expansion")
Claimed: TypeAlias = Formula | sp.Eq | Sequence[Formula]
# Enough to show how states are named, in a message of one line.
_STATES_SUGGESTED = 6
# As in f_PQ_xP: an external branch, and the background of its lineage x.
_MARKED_NAME = re.compile(r"[PQ0-9]_x[PQ0-9]")


@dataclass(frozen=True)
class _Claim:
    """The arguments of `check`, and one method for each kind of claim."""

    derivation: Derivation
    identifier: str
    formula: Claimed
    given_state: str | Sequence[int] | None
    given_end: int | None
    order: int | None
    values: Mapping[str, Formula]
    limit: str | None

    @property
    def m(self) -> int:
        return self.derivation.events.backgrounds

    @cached_property
    def words(self) -> Vocabulary:
        model, equations = self.derivation.events, self.derivation.equations
        words = Vocabulary(model, equations, self.derivation.evolution)
        if self.m == 2:
            constants = [f"C_{state_name(state)}" for state in equations.right_sides]
            taylor = [f"s_{j}" for j in range(MAX_SYMBOLIC_ORDER + 2)]
            words.names |= {x.name: x for x in map(model.fresh_symbol, [*constants, *taylor])}
        if unknown := sorted(self.values.keys() - words.names.keys()):
            raise InputError(f"values names {quoted(unknown[0])}, which the model does not have; correct it")
        return words

    def valued(self, expression: sp.Expr) -> sp.Expr:
        return substitute(expression, self.values, self.m, self.derivation.events.parameters)

    def state(self, equations: Equations) -> State:
        for state in equations.right_sides:
            spellings = state_name(state), ",".join(map(str, state.counts)), state.counts, list(state.counts)
            if self.given_state in spellings:
                return state
        known = ", ".join(map(state_name, list(equations.right_sides)[:_STATES_SUGGESTED]))
        raise InputError(f"the claim's state is {quoted(self.given_state)}; name one, such as {known}")

    def end(self) -> int:
        if type(self.given_end) is not int or not 0 <= self.given_end < self.m:
            raise InputError(f"the claim's end is {quoted(self.given_end)}; give 0 or 1, or the index of a face")
        return self.given_end

    def verdict(self, pairs: Pairs, *truths: Form) -> Verdict:
        parts = self.formula if isinstance(self.formula, list | tuple) else [self.formula]
        statement = ", ".join(as_text(x) if isinstance(x, sp.Basic) else " ".join(str(x).split()) for x in parts)
        correction = "; ".join(as_text(giving_way(truth, self.derivation.events.parameter_names)) for truth in truths)
        return compared(self.identifier, statement, pairs, correction, self.m)

    def terms(self, expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """The coefficient of each unknown, with the backward drifts written out."""
        return linear_terms(self.valued(expression.xreplace(self.derivation.equations.drifts)), "fF")

    def generator(self) -> Verdict:
        limit = self.derivation.limit
        truth = limit.correction(self.order) if self.order else limit
        claimed, derived = self.terms(self.words.read(self.formula)), self.terms(truth.applied())
        return self.verdict(paired(claimed, derived, self.m, scalable=False), truth.written())

    def equation(self, system: Equations | None = None) -> Verdict:
        system = system or self.derivation.equations
        state = self.state(system)
        claimed, derived = self.terms(self.words.read(self.formula)), self.terms(system[state].rhs - system[state].lhs)
        return self.verdict(paired(claimed, derived, self.m, scalable=True), system.written(state))

    def evolution(self) -> Verdict:
        return self.equation(self.derivation.evolution)

    def _claimed_exponents(self) -> list[sp.Expr]:
        """A list, or text with a comma: bare, or in the brackets in which the stages print it."""
        if isinstance(self.formula, list | tuple | sp.Tuple):
            parts = list(self.formula)
        else:
            text = str(self.formula).strip()
            parts = list(split_outside_brackets(text, ","))
            if len(parts) == 1 and text.startswith("(") and text.endswith(")"):
                inside = list(split_outside_brackets(text[1:-1], ","))
                parts = inside if len(inside) > 1 else parts
        if len(parts) not in (1, 2):
            raise InputError("give the admissible exponent, or both exponents")
        return [self.words.read(part) for part in parts]

    def exponents(self) -> Verdict:
        face, counts = face_of(self.derivation.limit, self.end()), {}
        if self.given_state is not None:
            counts = dict(zip(lineage_counts(self.m), self.state(self.derivation.equations).counts))
        claimed = [face.value(self.valued(x.subs(counts))) for x in self._claimed_exponents()]
        derived = [face.value(self.valued(x.subs(counts))) for x in face.exponents]
        # Both may come in either order.
        if len(claimed) == 2 and claimed[0] != derived[0] and (claimed[0] == derived[1] or claimed[1] == derived[0]):
            claimed.reverse()
        pairs = dict(zip(("the admissible exponent", "the excluded exponent"), zip(claimed, derived)))
        return self.verdict(pairs, written_exponents((derived[0], derived[1])))

    def _end_series(self, end: int, order: int) -> EndSeries:
        values = {name: self.valued(self.words.names[name]) for name in self.values}
        return self.derivation.series(end, order=order, values=values)

    def _end_values(self, series: EndSeries) -> dict[sp.Expr, sp.Expr]:
        """f and f' at the end, in the free constants. An infinite slope keeps its logarithm."""
        equations, end, log = series.equations, series.end, series.model.fresh_symbol(f"log_{series.z}")
        values = {fitnesses(2)[0].subs(p, end): series.values.get(series.taylor[0], series.taylor[0])}
        for state in equations.right_sides:
            f = equations.unknown(state)
            values[end_value(f, end)] = series.coefficient(state, 0)
            if series.order:
                slope = series.coefficient(state, 1) + series.coefficient(state, 1, 1) * (1 + log)
                values[end_value(f.diff(p), end)] = slope * (-1) ** end
        return values

    def _claimed_series(self, end: int) -> sp.Poly:
        """The right side, as a polynomial in the distance from the end and its logarithm."""
        first, z, log = self._end_series(end, 1), sp.Dummy("z", positive=True), sp.Dummy("log")
        text = as_text(self.formula) if isinstance(self.formula, sp.Basic) else str(self.formula)
        claimed = self.words.read(re.split("==?", text)[-1]).xreplace(self._end_values(first))
        claimed = sp.expand_log(self.valued(claimed).subs(p, 1 - z if end else z)).subs(sp.log(z), log)
        if not claimed.is_polynomial(z, log):
            raise InputError(
                f"the series is not a polynomial in {first.z} and log({first.z}); write it out in their powers"
            )
        return sp.Poly(claimed, z, log)

    def series(self) -> Verdict:
        end, state = self.end(), self.state(self.derivation.equations)
        claimed = self._claimed_series(end)
        z, log = claimed.gens
        order = max(claimed.degree(z), 0) if self.order is None else self.order
        series = self._end_series(end, order)
        pairs = {
            f"the term in {series.z**k * sp.log(series.z) ** j}": (
                claimed.coeff_monomial(z**k * log**j),
                series.coefficient(state, k, j),
            )
            for k in range(order + 1)
            for j in range(max(k, claimed.degree(log)) + 1)
        }
        return self.verdict(pairs, series.written(state))

    def expansion(self) -> Verdict:
        derivation = self.derivation
        sample = None if self.given_state is None else self.state(derivation.equations).counts
        claim = ClaimedExpansion(derivation, self.limit, self.values)
        return claim.verdict(self.identifier, self.formula, self.order, sample)

    def boundary(self) -> Verdict:
        """It holds if every admissible solution satisfies it."""
        if self.m > 2:
            return self._on_a_face()
        claimed, equations = self.words.read(self.formula), self.derivation.equations
        unknowns = {f for f in linear_terms(claimed, "f") if f != 1}
        ends = {f.args for f in unknowns}
        if ends not in ({(0,)}, {(1,)}):
            raise InputError(
                "a boundary condition relates values at one end; write it with f_PQ(0), f_QQ'(0) and the like"
            )
        end = int(ends.pop()[0])
        left = self.valued(claimed.xreplace(self._end_values(self._end_series(end, 1))))
        truths = [
            self.derivation.boundary.written(end, state)
            for state in equations.right_sides
            if any(end_value(equations.unknown(state).diff(p, primes), end) in unknowns for primes in (0, 1))
        ]
        return self.verdict({"for the admissible series": (left, sp.S.Zero)}, *truths)

    def _on_a_face(self) -> Verdict:
        """A face has no series, so the claim is compared with one state's condition, up to a common factor."""
        boundary, end, state = self.derivation.boundary, self.end(), self.state(self.derivation.equations)
        claimed, derived = (
            {f: boundary.faces[end].restricted(c) for f, c in linear_terms(self.valued(side), "f").items()}
            for side in (self.words.read(self.formula), boundary.residuals[end][state])
        )
        return self.verdict(paired(claimed, derived, self.m, scalable=True), boundary.written(end, state))


@suggests_keywords
def check(
    kind: str,
    formula: Claimed,
    *,
    derivation: Derivation | None = None,
    state: str | Sequence[int] | None = None,
    end: int | None = None,
    order: int | None = None,
    values: Mapping[str, Formula] | None = None,
    id: str = "claim",
    limit: str | None = None,
) -> Verdict:
    """Is this formula right?

    Args:
        kind: What the formula claims to be.
            "generator": A f, in f(p, n1, n2).
            "equation", "evolution": the equation of a `state`, up to a common factor.
            "exponents": the admissible one at an `end`, or both; for a `state`, or in n1 and n2.
            "series": that of a `state` at an `end`.
            "boundary": a relation between values and slopes at one end. With more than two backgrounds, the
            condition of a `state` on the face `end`, up to a common factor.
            "expansion": the stationary average, for a random sample or a `state`, in powers of `epsilon`. For the
            spectrum it is a list, by class.
        formula: Text or SymPy, in the names that the derivation prints. Exponents may come as a list.
        derivation: What to hold it against; by default the paper's identity of a pair.
        state: The lineages in each background, as in (1, 1) or "1,1", or the state's printed name, as in "PQ".
        end: The value of p there, 0 or 1. With more backgrounds, the one that vanishes, numbered from 0.
        order: For a generator, the power of 1/N. For a series or an expansion, the highest power compared; by
            default the highest that is written.
        values: Numbers for parameters, and formulas for fitnesses, by name.
        id: A name for the verdict to carry.
        limit: For an expansion: "weak", "strong" or "loose", as in `expand`.

    Returns:
        A verdict, true if the claim holds. One that fails has the derived formula as its `correction`.

    Example:
        >>> from derive import check
        >>> check("boundary", "f_PQ(0) = f_QQ(0)").verdict
        'holds'
        >>> check("exponents", "n1, 1 - mu2 - n1", end=0).correction
        '(n1, 1 - 2*mu2 - n1)'
    """
    if kind not in KINDS:
        raise InputError(f"unknown kind of claim {quoted(kind)}; use one of {', '.join(KINDS)}")
    derivation = derivation or Derivation()
    if derivation.quantity == SFS.name and _MARKED_NAME.search(f"{state} {formula} {values}"):
        derivation = Derivation(derivation.events, quantity=EXTERNAL_BRANCH, n=derivation.n)
    claim = _Claim(derivation, id, formula, state, end, order, values or {}, limit)
    return getattr(claim, kind)()
