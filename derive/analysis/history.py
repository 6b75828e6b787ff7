"""The system for a population whose size, rates and selection change."""

from collections.abc import Iterator

import sympy as sp

from derive.analysis.adjoint import Adjoint
from derive.analysis.equations import state_label, state_name
from derive.display import Row, forms
from derive.display.arrange import arranged
from derive.display.forms import Form, unused_name
from derive.lineages import Counts, State, level
from derive.model.finite import FiniteGenerator
from derive.model.limit import LimitGenerator
from derive.quantity import Quantity
from derive.symbols import frequencies, nu


class History(Adjoint):
    """The limit of the events among 2N `size` genes, as equations for measures that evolve forward in time.

    `limit` holds the jumps at that size, and `form` the adjoint operator. Neither needs a stationary law.
    """

    title = "System through time"

    def __init__(self, finite: FiniteGenerator, quantity: Quantity, n: int) -> None:
        self.size = sp.Symbol(unused_name("lambda", finite.model.parameter_names))
        self.limit, self.quantity, self.n = LimitGenerator(finite, jumps_only=True, size=self.size), quantity, n
        super().__init__(self.limit)

    def rows(self) -> Iterator[Row]:
        size, h = arranged(self.size), sp.Function("h")(*frequencies(self.m)[:-1])
        yield Row(["The population has ", size, " times its ancestral size. That, and any rate, may vary with t."])
        meaning = "1 less the quantity" if self.quantity.discounted else "the quantity"
        yield Row(
            f"For a smooth h, U(h) is the mean at time t of h, times p1^n1 p2^n2 ..., times {meaning} in state n. "
            "W(h) is the same without that last factor. B is taken at the state's counts, and at none for the law E."
        )
        yield from self.operator_rows()
        yield Row("law", _rate_of_change("E", h, [_applied("E", sp.Function("B")(h))]))
        for lineages in range(2, self.n + 1):
            for row, state in enumerate(level(self.m, lineages).states):
                terms = self._terms(lineages, row, state.counts, h)
                yield Row([state_label(state)], _rate_of_change(f"U_{state_name(state)}", h, terms))

    def _terms(self, lineages: int, row: int, counts: Counts, h: sp.Expr) -> list[Form]:
        here, name = level(self.m, lineages), state_name(State(counts))
        weight = sp.Rational(self.quantity.weight(counts)) * (nu if self.quantity.discounted else 1)
        terms = [_applied(f"U_{name}", sp.Function("B")(h) - weight * h * int(self.quantity.discounted))]
        for jumps, states in ((here.moves, here.states), (here.merges, level(self.m, lineages - 1).states)):
            for jump in (jump for jump in jumps if jump.row == row and jump.column >= 0):
                factor = sp.factor(jump.ways * self.form.jumps[jump.source, jump.target])
                terms.append(_applied(f"U_{state_name(states[jump.column])}", factor * h))
        return terms + ([_applied(f"W_{name}", weight * h)] if weight else [])


def _applied(measure: str, function: sp.Expr) -> Form:
    return forms.Call(measure, (forms.without_arguments(arranged(function)),))


def _rate_of_change(measure: str, h: sp.Expr, terms: list[Form]) -> Form:
    return forms.Equality(
        forms.side_by_side(forms.Foreign("d/dt", r"\frac{d}{dt}"), _applied(measure, h)), forms.total(*terms)
    )
