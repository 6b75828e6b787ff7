"""Checks a claimed generator, equation, exponent, series or boundary condition against a derivation."""

import re
from collections.abc import Mapping
from typing import Any

import sympy as sp

from derive.analysis.equations import Equations, backward_drift, state_name
from derive.analysis.faces import end_value, face_of
from derive.analysis.frobenius import MAX_SYMBOLIC_ORDER, EndSeries
from derive.checks.compare import compared, linear_terms, paired
from derive.checks.verdict import Verdict
from derive.checks.vocabulary import Vocabulary
from derive.derivation import Derivation
from derive.display import as_text, equation
from derive.errors import InputError
from derive.lineages import State
from derive.symbols import fitnesses, lineage_counts, p, substitute
from derive.syntax import quoted

KINDS = ("generator", "equation", "evolution", "exponents", "series", "boundary")


class _Claim:
    """The comparison for each kind of claim."""

    def __init__(
        self,
        derivation: Derivation,
        identifier: str,
        state: Any,
        end: Any,
        order: Any,
        values: Mapping[str, Any],
    ) -> None:
        self.derivation, self.m, self.identifier = derivation, derivation.events.backgrounds, identifier
        self.state_given, self.end_given, self.order, self.values = state, end, order, values
        self.words = Vocabulary(derivation.events, derivation.equations, derivation.evolution)
        self.read, self.names = self.words.read, self.words.names
        constants = [f"C_{state_name(state)}" for state in derivation.equations.right_sides]
        if self.m == 2:
            taylor = [f"s_{j}" for j in range(MAX_SYMBOLIC_ORDER + 2)]
            self.names |= {x.name: x for x in map(derivation.events.fresh_symbol, [*constants, *taylor])}
        if unknown := sorted(values.keys() - self.names.keys()):
            raise InputError(f"values names {quoted(unknown[0])}, which the model does not have; correct it")

    def valued(self, expression: sp.Expr) -> sp.Expr:
        return substitute(expression, self.values, self.m)

    def state(self, equations: Equations) -> State:
        given = self.state_given
        for state in equations.right_sides:
            if given in (
                state_name(state),
                ",".join(map(str, state.counts)),
                state.counts,
                list(state.counts),
            ):
                return state
        known = ", ".join(map(state_name, list(equations.right_sides)[:6]))
        raise InputError(f"the claim's state is {quoted(given)}; name one, such as {known}")

    def end(self) -> int:
        if type(self.end_given) is not int or not 0 <= self.end_given < self.m:
            raise InputError(f"the claim's end is {quoted(self.end_given)}; give 0 or 1, or the index of a face")
        return self.end_given

    def verdict(self, formula: Any, pairs: Mapping[str, tuple[Any, Any]], truth: Any) -> Verdict:
        statement = as_text(formula) if isinstance(formula, sp.Basic) else " ".join(str(formula).split())
        return compared(self.identifier, statement, pairs, as_text(truth), self.m)

    def linear(self, formula: Any, truth: sp.Expr, scalable: bool, shown: Any) -> Verdict:
        claimed, derived = (linear_terms(self.valued(x), "fF") for x in (self.read(formula), truth))
        return self.verdict(formula, paired(claimed, derived, self.m, scalable), shown)

    def generator(self, formula: Any) -> Verdict:
        limit = self.derivation.limit
        truth = (limit.correction(self.order) if self.order else limit).applied()
        return self.linear(formula, truth, False, truth)

    def equation(self, formula: Any, system: Equations | None = None) -> Verdict:
        system = system or self.derivation.equations
        truth = system[self.state(system)]
        drifts = {backward_drift(self.m, i): system.limit.coefficient(i) for i in range(self.m - 1)}
        return self.linear(formula, (truth.rhs - truth.lhs).xreplace(drifts), True, truth)

    def evolution(self, formula: Any) -> Verdict:
        return self.equation(formula, self.derivation.evolution)

    def exponents(self, formula: Any) -> Verdict:
        face = face_of(self.derivation.limit, self.end())
        counts = (
            {}
            if self.state_given is None
            else dict(zip(lineage_counts(self.m), self.state(self.derivation.equations).counts))
        )
        parts = formula if isinstance(formula, list | tuple) else str(formula).split(",")
        if len(parts) not in (1, 2):
            raise InputError("give the admissible exponent, or both exponents")
        claimed, derived = (
            [face.value(self.valued(sp.sympify(x).subs(counts))) for x in xs]
            for xs in (map(self.read, parts), face.exponents)
        )
        names = ("the admissible exponent", "the excluded exponent")
        # Both may come in either order.
        flipped = (
            len(parts) == 2 and claimed[0] != derived[0] and (claimed[0] == derived[1] or claimed[1] == derived[0])
        )
        pairs = dict(zip(names, zip(claimed[::-1] if flipped else claimed, derived)))
        return self.verdict(", ".join(map(str, parts)), pairs, sp.Tuple(*derived))

    def _end_series(self, end: int, order: int) -> EndSeries:
        series = self.derivation.series(
            end, order=order, values={name: self.valued(self.names[name]) for name in self.values}
        )
        return series

    def _end_values(self, series: EndSeries) -> dict[sp.Expr, sp.Expr]:
        """f and f' at the end, in the free constants. An infinite slope keeps its logarithm."""
        equations, end, log = series.equations, series.end, sp.Symbol(f"log_{series.z}")
        values = {fitnesses(2)[0].subs(p, end): series.values.get(series.taylor[0], series.taylor[0])}
        for state in equations.right_sides:
            f = equations.unknown(state)
            values[end_value(f, end)] = series.coefficient(state, 0)
            if series.order:
                slope = series.coefficient(state, 1) + series.coefficient(state, 1, 1) * (1 + log)
                values[end_value(f.diff(p), end)] = slope * (-1) ** end
        return values

    def series(self, formula: Any) -> Verdict:
        end, equations = self.end(), self.derivation.equations
        state, first = self.state(equations), self._end_series(end, 1)
        z, log = sp.Dummy("z", positive=True), sp.Dummy("log")
        claimed = self.read(re.split("==?", str(formula))[-1]).xreplace(self._end_values(first))
        claimed = sp.expand_log(self.valued(claimed).subs(p, 1 - z if end else z)).subs(sp.log(z), log)
        if not claimed.is_polynomial(z, log):
            raise InputError(
                f"the series is not a polynomial in {first.z} and log({first.z}); write it out in their powers"
            )
        polynomial = sp.Poly(claimed, z, log)
        order = max(polynomial.degree(z), 0) if self.order is None else self.order
        series = self._end_series(end, order)
        pairs = {
            f"the term in {series.z**k * sp.log(series.z) ** j}": (
                polynomial.coeff_monomial(z**k * log**j),
                series.coefficient(state, k, j),
            )
            for k in range(order + 1)
            for j in range(max(k, polynomial.degree(log)) + 1)
        }
        return self.verdict(formula, pairs, series[state])

    def boundary(self, formula: Any) -> Verdict:
        """It holds if every admissible solution satisfies it."""
        claimed = self.read(formula)
        unknowns = [f for f in linear_terms(claimed, "f") if f != 1]
        ends = {f.args for f in unknowns}
        if ends not in ({(0,)}, {(1,)}):
            raise InputError(
                "a boundary condition relates values at one end; write it with f_PQ(0), f_QQ'(0) and the like"
            )
        end = int(ends.pop()[0])
        series = self._end_series(end, 1)
        left = self.valued(claimed.xreplace(self._end_values(series)))
        residuals = self.derivation.boundary.residuals[end]
        own = [
            x for state, x in residuals.items() if any(f.func.__name__.endswith(state_name(state)) for f in unknowns)
        ]
        truth = "; ".join(as_text(equation(0, x)) for x in own)
        return self.verdict(formula, {"for the admissible series": (left, sp.S.Zero)}, truth)


def check(
    kind: str,
    formula: Any,
    *,
    derivation: Derivation | None = None,
    state: Any = None,
    end: int | None = None,
    order: int | None = None,
    values: Mapping[str, Any] | None = None,
    id: str = "claim",
) -> Verdict:
    """Is this formula right? It is text, or a SymPy expression, in the names that the derivation prints.

    "generator": A f in f(p, n1, n2); `order=1` claims the 1/N correction.
    "equation", "evolution": the equation of a `state`, up to a common factor.
    "exponents": the admissible one at an `end`, or both; for a `state`, or in n1 and n2.
    "series": of a `state` at an `end`, through `order` (by default, the highest power written).
    "boundary": a relation between values and slopes at one end.
    `values` fixes parameters, or s.
    """
    if kind not in KINDS:
        raise InputError(f"unknown kind of claim {quoted(kind)}; use one of {', '.join(KINDS)}")
    claim = _Claim(derivation or Derivation(), id, state, end, order, values or {})
    return getattr(claim, kind)(formula)
