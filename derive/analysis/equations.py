"""The equations that the limit generator gives for a quantity: (23), (24) and the iteration."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import sympy as sp

from derive.display import Row, Stage, equation, forms
from derive.display.arrange import arranged, factored, scaled
from derive.display.forms import Equality, Form
from derive.lineages import State, count_states, level
from derive.model.finite import stationary_law
from derive.model.limit import LimitGenerator, Term
from derive.quantity import IDENTITY, Quantity
from derive.symbols import background_name, frequencies, nu, t

Name = State | tuple[int, ...] | str


class Part(NamedTuple):
    """A term of an equation: a coefficient times an unknown, a difference of two, a derivative, or 1."""

    coefficient: sp.Expr
    operand: sp.Expr


def state_name(state: State) -> str:
    """PP, PQ and QQ for a pair in two backgrounds; otherwise the counts, and the marked background."""
    m = len(state.counts)
    pair = m == 2 and sum(state.counts) == 2
    name = "P" * state.counts[0] + "Q" * state.counts[1] if pair else "_".join(map(str, state.counts))
    return name if state.mark is None else f"{name}_x{background_name(m, state.mark)}"


def state_label(state: State) -> Form:
    """Its name in text; in LaTeX, PQ or (2,1), and where the marked lineage is."""
    latex = state_name(State(state.counts))
    if "_" in latex:
        latex = f"({latex.replace('_', ',')})"
    if state.mark is not None:
        latex += rf";\,x \in {background_name(len(state.counts), state.mark)}"
    return forms.Foreign(state_name(state), latex)


def find_state(name: Name, states: Iterable[State]) -> State:
    for state in states:
        if name in (state, state.counts, state_name(state)):
            return state
    raise KeyError(name)


def backward_drift(m: int, index: int) -> sp.Expr:
    """Stands for the drift when it holds the unknown stationary law."""
    return sp.Function(f"b{index + 1}")(*frequencies(m)[:-1])


class Equations(Stage):
    """One equation for each state with 2 to n lineages."""

    letter = "f"

    def __init__(self, limit: LimitGenerator, quantity: Quantity, n: int) -> None:
        self.limit, self.m, self.quantity, self.n = limit, limit.m, quantity, n
        self.marked, self.parameter_names = quantity.marked, limit.parameter_names
        self.title = f"Equations for {quantity.name}"

    @property
    def arguments(self) -> tuple[sp.Symbol, ...]:
        return frequencies(self.m)[:-1]

    def unknown(self, state: State) -> sp.Expr:
        return sp.Function(f"{self.letter}_{state_name(state)}")(*self.arguments)

    def neighbour(self, state: State) -> sp.Expr:
        """The unknown as it enters the equation of another state in its level."""
        return self.unknown(state)

    def left_side(self, state: State) -> sp.Expr:
        return sp.S.Zero

    def common_ancestor(self) -> sp.Expr:
        return sp.Integer(int(self.quantity.discounted))

    def accrual(self, state: State) -> list[Part]:
        weight = sp.Rational(self.quantity.weight(state.counts))
        return [Part(-weight * nu, self.unknown(state)) if self.quantity.discounted else Part(weight, sp.S.One)]

    @property
    def drifts(self) -> dict[sp.Expr, sp.Expr]:
        """With more than two backgrounds the backward drifts are long, and stand in the equations by name."""
        if self.m == 2:
            return {}
        return {backward_drift(self.m, i): self.limit.coefficient(i) for i in range(self.m - 1)}

    def frequency_terms(self, state: State) -> list[Part]:
        f, x = self.unknown(state), frequencies(self.m)[:-1]
        parts = []
        for term in sorted(self.limit.terms, key=Term.place_in_print):
            named = sum(term.derivative) == 1 and self.m > 2
            coefficient = backward_drift(self.m, term.derivative.index(1)) if named else self.limit.terms[term]
            if any(term.derivative):
                parts.append(Part(coefficient, f.diff(*zip(x, term.derivative))))
        return parts

    @cached_property
    def _moves(self) -> dict[tuple[int, int], sp.Expr]:
        return {(i, j): self.limit.move(i, j) for i, j in permutations(range(self.m), 2)}

    @cached_property
    def _merges(self) -> list[sp.Expr]:
        return [self.limit.merge(i) for i in range(self.m)]

    def _level_parts(self, lineages: int) -> dict[State, list[Part]]:
        here, below = level(self.m, lineages, self.marked), level(self.m, lineages - 1, self.marked)
        f = [self.unknown(state) for state in here.states]
        parts = [self.accrual(state) for state in here.states]
        for row, column, ways, i, _ in here.merges:
            after = self.common_ancestor() if column < 0 else self.unknown(below.states[column])
            parts[row].append(Part(self._merges[i] * ways, after - f[row]))
        for row, (counts, mark) in enumerate(here.states):
            if mark is not None:
                # The marked lineage meets another, and its external branch ends.
                parts[row].append(Part(-(counts[mark] - 1) * self._merges[mark], f[row]))
        for row, column, ways, i, j in sorted(here.moves):
            parts[row].append(Part(ways * self._moves[i, j], self.neighbour(here.states[column]) - f[row]))
        return {state: jumps + self.frequency_terms(state) for state, jumps in zip(here.states, parts)}

    @cached_property
    def parts(self) -> dict[State, list[Part]]:
        """The terms of each right side, in the order of (24): accrual, coalescence, moves, drift and diffusion."""
        return {state: x for lineages in range(2, self.n + 1) for state, x in self._level_parts(lineages).items()}

    @cached_property
    def right_sides(self) -> dict[State, sp.Expr]:
        return {state: sp.Add(*(c * operand for c, operand in parts)) for state, parts in self.parts.items()}

    def __getitem__(self, counts: Name) -> sp.Eq:
        """The equation of one state.

        Args:
            counts: The lineages in each background, as in [1, 1], or the state's printed name, as in ["PQ"].

        Returns:
            A SymPy equation.

        Example:
            >>> from derive import Derivation
            >>> Derivation().evolution["PQ"].lhs
            Derivative(F_PQ(t, p), t)
        """
        state = find_state(counts, self.right_sides)
        return equation(self.left_side(state), self.right_sides[state])

    def written(self, state: State) -> Form:
        """The equation of a state as the paper would print it."""
        right = forms.total(*(scaled(*part) for part in self.parts[state]))
        return forms.without_arguments(Equality(arranged(self.left_side(state)), right))

    def rows(self) -> Iterator[Row]:
        size, top = count_states(self.m, self.n, self.marked), len(level(self.m, self.n, self.marked).states)
        levels = "2 lineages" if self.n == 2 else f"2 to {self.n} lineages ({top} for {self.n})"
        arguments = arranged(sp.Tuple(*self.arguments) if self.arguments[1:] else self.arguments[0])
        counted = f"{size} equations, for {self.m} backgrounds and {levels}."
        yield Row([counted, " The unknowns are functions of ", arguments, "."])
        if self.quantity.is_spectrum:
            yield Row("They are the means of total length less height; the spectrum is a signed sum over subsamples.")
        for state in self.parts:
            yield Row([state_label(state)], self.written(state))
        for name, drift in self.drifts.items():
            law = forms.without_arguments(arranged(stationary_law(self.m)))
            definition = forms.without_arguments(Equality(arranged(name), factored(drift)))
            yield Row(["backward drift, with ", law, " the stationary density"], definition)


class Evolution(Equations):
    """(23): the distribution function of the time to the common ancestor, which starts from zero."""

    letter = "F"

    def __init__(self, limit: LimitGenerator, n: int) -> None:
        super().__init__(limit, IDENTITY, n)
        self.title = "Distribution function of the coalescence time"

    @property
    def arguments(self) -> tuple[sp.Symbol, ...]:
        return t, *super().arguments

    def left_side(self, state: State) -> sp.Expr:
        return self.unknown(state).diff(t)

    def accrual(self, state: State) -> list[Part]:
        return []


class Iteration(Equations):
    """The minimal-solution iteration: moves lead to the previous iterate g, and the first is zero."""

    def __init__(self, limit: LimitGenerator, quantity: Quantity, n: int) -> None:
        super().__init__(limit, quantity, n)
        self.title = "Minimal-solution iteration: f is the new iterate, g the one before"

    def neighbour(self, state: State) -> sp.Expr:
        return sp.Function(f"g_{state_name(state)}")(*self.arguments)


class FixedFrequency(Equations):
    """The classical structured coalescent: the same jumps, at frequencies that stand still."""

    def __init__(self, limit: LimitGenerator, quantity: Quantity, n: int) -> None:
        super().__init__(limit, quantity, n)
        self.title = f"Equations for {quantity.name} at fixed frequencies"

    @property
    def drifts(self) -> dict[sp.Expr, sp.Expr]:
        return {}

    def frequency_terms(self, state: State) -> list[Part]:
        return []
