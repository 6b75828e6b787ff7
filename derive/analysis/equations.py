"""The equations that the limit generator gives for a quantity: (23), (24) and the iteration."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import sympy as sp

from derive.display import Row, Stage, equation
from derive.lineages import State, count_states, level
from derive.model.limit import LimitGenerator
from derive.quantity import IDENTITY, Quantity
from derive.symbols import background_name, frequencies, nu, t

Name = State | tuple[int, ...] | str


def state_name(state: State) -> str:
    """PP, PQ and QQ for a pair in two backgrounds; otherwise the counts, and the marked background."""
    m = len(state.counts)
    pair = m == 2 and sum(state.counts) == 2
    name = "P" * state.counts[0] + "Q" * state.counts[1] if pair else "_".join(map(str, state.counts))
    return name if state.mark is None else f"{name}_x{background_name(m, state.mark)}"


def find_state(name: Name, states: Iterable[State]) -> State:
    for state in states:
        if name in (state, state.counts, state_name(state)):
            return state
    raise KeyError(name)


def backward_drift(m: int, index: int) -> sp.Expr:
    """Stands for the drift when it holds the unknown stationary law."""
    return sp.Function(f"b{index + 1}")(*frequencies(m)[:-1])


class Equations(Stage):
    """One equation for each state with 2 to n lineages. For the spectrum the unknowns are external branches."""

    letter = "f"

    def __init__(self, limit: LimitGenerator, quantity: Quantity, n: int) -> None:
        self.limit, self.m, self.quantity, self.n = limit, limit.m, quantity, n
        self.marked = quantity.marked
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

    def accrual(self, state: State) -> sp.Expr:
        weight = sp.Rational(self.quantity.weight(state.counts))
        return -weight * nu * self.unknown(state) if self.quantity.discounted else weight

    def frequency_terms(self, state: State) -> sp.Expr:
        f, x = self.unknown(state), frequencies(self.m)[:-1]
        terms = []
        for term, coefficient in self.limit.terms.items():
            if sum(term.derivative) == 1 and self.m > 2:
                coefficient = backward_drift(self.m, term.derivative.index(1))
            if any(term.derivative):
                terms.append(coefficient * f.diff(*zip(x, term.derivative)))
        return sp.Add(*terms)

    @cached_property
    def right_sides(self) -> dict[State, sp.Expr]:
        m = self.m
        sides: dict[State, sp.Expr] = {}
        moves = {(i, j): self.limit.move(i, j) for i in range(m) for j in range(m) if i != j}
        merges = [self.limit.merge(i) for i in range(m)]
        below: tuple[State, ...] = ()
        for lineages in range(2, self.n + 1):
            here = level(m, lineages, self.marked)
            f = [self.unknown(state) for state in here.states]
            terms = [[self.accrual(state), self.frequency_terms(state)] for state in here.states]
            for row, column, ways, i, j in here.moves:
                terms[row].append(ways * moves[i, j] * (self.neighbour(here.states[column]) - f[row]))
            for row, column, ways, i, _ in here.merges:
                after = self.common_ancestor() if column < 0 else self.unknown(below[column])
                terms[row].append(merges[i] * ways * (after - f[row]))
            for row, (counts, mark) in enumerate(here.states):
                if mark is not None:
                    terms[row].append(-(counts[mark] - 1) * merges[mark] * f[row])
            sides |= {state: sp.Add(*parts) for state, parts in zip(here.states, terms)}
            below = here.states
        return sides

    def __getitem__(self, counts: Name) -> sp.Eq:
        """The equation of a state, such as [1, 1] or ["PQ"]."""
        state = find_state(counts, self.right_sides)
        return equation(self.left_side(state), self.right_sides[state])

    def rows(self) -> Iterator[Row]:
        size, top = count_states(self.m, self.n, self.marked), len(level(self.m, self.n, self.marked).states)
        levels = "2 lineages" if self.n == 2 else f"2 to {self.n} lineages ({top} for {self.n})"
        yield Row(f"{size} equations, for {self.m} backgrounds and {levels}.")
        if self.marked:
            yield Row("The unknowns are mean external branches of a lineage x; the spectrum combines them.")
        for state, side in self.right_sides.items():
            yield Row(state_name(state), equation(self.left_side(state), side))
        for i in range(self.m - 1) if self.m > 2 else ():
            drift = equation(backward_drift(self.m, i), self.limit.coefficient(i))
            yield Row("backward drift, with psi the stationary density", drift)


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

    def accrual(self, state: State) -> sp.Expr:
        return sp.S.Zero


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

    def frequency_terms(self, state: State) -> sp.Expr:
        return sp.S.Zero

    def rows(self) -> Iterator[Row]:
        return (row for row in super().rows() if not row.label.startswith("backward drift"))
