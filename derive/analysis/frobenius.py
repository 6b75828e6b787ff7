"""Series with logarithms at the ends of [0, 1], for two backgrounds."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from math import comb

import sympy as sp

from derive.analysis.endform import end_form, s, z
from derive.analysis.equations import Equations, Name, find_state, state_name
from derive.analysis.faces import face_of, k
from derive.display import Row, Stage, equation
from derive.errors import InputError
from derive.lineages import State, level
from derive.rational import Field, Ratio, factor
from derive.symbols import Formula, exact, frequencies, lineage_counts, nu, on_simplex, p

MAX_ORDER = 200
MAX_SYMBOLIC_ORDER = 5
# A polynomial in log z, lowest power first.
InLogs = list[Ratio]


def solve_order(indicial: list[Ratio], forcing: InLogs, free: Ratio) -> InLogs:
    """The polynomial c in L = log z with  I c + I' dc/dL + I''/2 d2c/dL2 + forcing = 0,  lowest power first.

    At a root of the indicial polynomial I the forcing is integrated, which raises the power of the logarithm,
    and the constant term `free` is not determined.
    """
    lift = next(i for i, value in enumerate(indicial) if value)
    c = [0 * free] * (len(forcing) + 2 + lift)
    for power in reversed(range(len(forcing))):
        falling = [1, power + 1, (power + 1) * (power + 2)]
        known = sum((indicial[j] * falling[j] * c[power + j] for j in range(lift + 1, 3)), forcing[power])
        c[power + lift] = -known / (indicial[lift] * falling[lift])
    if lift:
        c[0] = free
    while len(c) > 1 and not c[-1]:
        c.pop()
    return c


class EndSeries(Stage):
    """The admissible solutions near one end, through z^order, with one free constant C for each state.

    `values` fixes parameters, and s as a formula in p. Otherwise s_j is the coefficient of z^j in s.
    """

    def __init__(
        self, equations: Equations, end: int, order: int = 2, values: Mapping[str, Formula] | None = None
    ) -> None:
        if equations.m != 2 or end not in (0, 1):
            raise InputError("end series need two backgrounds and the end 0 or 1; see the boundary conditions for more")
        self.equations, self.end, self.order = equations, end, order
        self.z = frequencies(2)[end]
        self.title = f"Frobenius analysis at p = {end}"
        self.model, self.quantity = equations.limit.model, equations.quantity
        self.form = end_form(equations.limit, face_of(equations.limit, end))
        given = {name: exact(x, {"p": p, "q": 1 - p} if name == "s" else {}) for name, x in (values or {}).items()}
        parameters = {x.name for x in self.model.parameters}
        parameters |= {"s", "nu"} if self.quantity.discounted else {"s"}
        if unknown := sorted(given.keys() - parameters - {"nu"}):
            raise InputError(f"{unknown[0]} is no parameter of this model; use {', '.join(sorted(parameters))}")
        limit = MAX_ORDER if parameters <= given.keys() else MAX_SYMBOLIC_ORDER
        if type(order) is not int or not 0 <= order <= limit:
            raise InputError(
                f"order {order} is out of range; use 0 to {MAX_SYMBOLIC_ORDER}, or up to {MAX_ORDER} with a "
                "value for every parameter"
            )
        self.taylor = tuple(self.model.fresh_symbol(f"s_{j}") for j in range(order + 1))
        self.values = {sp.Symbol(name): x for name, x in given.items() if name != "s"}
        if "s" in given:
            derivative = on_simplex(given["s"]).subs(p, 1 - z if end else z)
            for j, symbol in enumerate(self.taylor):
                self.values[symbol] = derivative.subs(z, 0)
                derivative = sp.together(derivative.diff(z) / (j + 1))
        self.constants = {state: self.model.fresh_symbol(f"C_{state_name(state)}") for state in equations.right_sides}

    def indicial(self, state: Name) -> sp.Expr:
        """The polynomial in k whose roots are the exponents."""
        return self._indicial(state).xreplace({k: self.model.fresh_symbol("k")})

    def _indicial(self, state: Name) -> sp.Expr:
        counts = dict(zip(lineage_counts(2), self._state(state).counts))
        return factor(self.form.face.indicial.xreplace(counts | self.values))

    def exponents(self, state: Name) -> tuple[sp.Expr, sp.Expr]:
        """The admissible exponent and the excluded one."""
        admissible, excluded = self.form.face.exponents
        changes = dict(zip(lineage_counts(2), map(sp.Integer, self._state(state).counts))) | self.values
        return admissible.xreplace(changes), excluded.xreplace(changes)

    @cached_property
    def _field(self) -> Field:
        """Irrational values stay symbols until the end."""
        symbols = {nu, *self.taylor, *self.model.parameters} - self._rational.keys()
        return Field(symbols | set(self.constants.values()))

    @cached_property
    def _rational(self) -> dict[sp.Symbol, sp.Expr]:
        return {symbol: value for symbol, value in self.values.items() if value.is_Rational}

    def _scalar(self, expression: Formula) -> Ratio:
        return self._field(sp.sympify(expression).xreplace(self._rational))

    @cached_property
    def _terms(self) -> dict[str, list[Ratio]]:
        selection = sum(value * z**j for j, value in enumerate(self.taylor))
        expanded = {name: sp.expand(term.as_expr().subs(s, selection)) for name, term in self.form.terms.items()}
        return {name: [self._scalar(x.coeff(z, j)) for j in range(self.order + 1)] for name, x in expanded.items()}

    def _own_forcing(
        self, state: State, c: list[InLogs], exponent: Ratio | int, killing: Ratio
    ) -> list[tuple[Ratio, InLogs]]:
        """What a state's lower orders contribute to its next one, as weights and polynomials in L."""
        terms, order = self._terms, len(c)
        here, there = state.counts[self.end], state.counts[1 - self.end]
        ways = {"leave": here, "enter": there, "merge_here": comb(here, 2), "merge_there": comb(there, 2)}
        parts = []
        for j in (j for j in range(1, order + 1) if any(term[j] for term in terms.values())):
            once = _theta(c[order - j], exponent + (order - j))
            outflow = sum((terms[name][j] * count for name, count in ways.items()), terms["clock"][j] * killing)
            parts += [(terms["second"][j], _theta(once, exponent + (order - j))), (terms["first"][j], once)]
            parts.append((-outflow, c[order - j]))
        return parts

    def _next_order(self, state: State, exponent: sp.Expr, parts: list[tuple[Ratio, InLogs]], free: Ratio) -> InLogs:
        forcing = [self._field.zero] * max((len(polynomial) for _, polynomial in parts), default=1)
        for weight, polynomial in parts:
            for power, value in enumerate(polynomial if weight else ()):
                forcing[power] += value * weight
        indicial = self._indicial(state)
        slopes = [self._scalar((indicial.diff(k, j) / sp.factorial(j)).subs(k, exponent)) for j in range(3)]
        return solve_order(slopes, forcing, free)

    def _killing(self, state: State) -> Ratio:
        return self._scalar(self.quantity.weight(state.counts) * nu if self.quantity.discounted else 0)

    def _reward(self, state: State) -> Ratio:
        return self._scalar(0 if self.quantity.discounted else self.quantity.weight(state.counts))

    @cached_property
    def _coefficients(self) -> dict[State, list[InLogs]]:
        field, terms = self._field, self._terms
        one = [[field.one]] + [[field.zero]] * self.order
        c: dict[State, list[InLogs]] = {state: [] for state in self.constants}
        below: tuple[State, ...] = ()
        for lineages in range(2, self.equations.n + 1):
            here = level(2, lineages, self.equations.marked)
            inflow: dict[int, list[tuple[str, int, list[InLogs]]]] = {row: [] for row in range(len(here.states))}
            for row, column, ways, source, _ in here.moves:
                inflow[row].append(("leave" if source == self.end else "enter", ways, c[here.states[column]]))
            for row, column, ways, source, _ in here.merges:
                name = "merge_here" if source == self.end else "merge_there"
                inflow[row].append(
                    (name, ways * int(self.quantity.discounted), one) if column < 0 else (name, ways, c[below[column]])
                )
            # At each order a state is forced only by states with fewer lineages in the vanishing background.
            rows = sorted(inflow, key=lambda row: here.states[row].counts[self.end])
            for order in range(self.order + 1):
                for row in rows:
                    state = here.states[row]
                    parts = self._own_forcing(state, c[state], 0, self._killing(state))
                    parts.append((terms["clock"][order], [self._reward(state)]))
                    for name, ways, series in inflow[row]:
                        parts += [
                            (terms[name][j] * ways, series[order - j]) for j in range(order + 1) if terms[name][j]
                        ]
                    c[state].append(self._next_order(state, sp.Integer(order), parts, field(self.constants[state])))
            below = here.states
        return c

    def _expression(self, value: Ratio) -> sp.Expr:
        return self._field.collected(value, self.constants.values()).xreplace(self.values)

    def _summed(self, orders: list[InLogs]) -> sp.Expr:
        return sp.Add(
            *(
                self._expression(value) * self.z**order * sp.log(self.z) ** power
                for order, polynomial in enumerate(orders)
                for power, value in enumerate(polynomial)
            )
        )

    def _state(self, name: Name) -> State:
        return find_state(name, self.constants)

    def coefficient(self, state: Name, order: int, logs: int = 0) -> sp.Expr:
        """The coefficient of z^order log(z)^logs."""
        polynomial = self._coefficients[self._state(state)][order]
        return self._expression(polynomial[logs]) if logs < len(polynomial) else sp.S.Zero

    def __getitem__(self, state: Name) -> sp.Expr:
        """The series of a state, such as [1, 1] or ["PQ"]."""
        return self._summed(self._coefficients[self._state(state)])

    def excluded_solution(self, state: Name) -> sp.Expr:
        """The second solution of a state's own homogeneous equation, which the boundary condition excludes.

        It starts with log z when the exponents coincide, and may gain a logarithm when they differ by an integer.
        """
        state, field = self._state(state), self._field
        admissible, exponent = self.exponents(state)
        c = [[field.zero, field.one] if admissible == exponent else [field.one]]
        for order in range(1, self.order + 1):
            parts = self._own_forcing(state, c, self._scalar(exponent), self._killing(state))
            c.append(self._next_order(state, exponent + order, parts, field.zero))
        return self.z**exponent * self._summed(c)

    def rows(self) -> Iterator[Row]:
        for state in self.constants:
            name, (admissible, excluded) = state_name(state), self.exponents(state)
            yield Row(f"{name}, indicial equation", equation(0, self.indicial(state)))
            yield Row(f"{name}, admissible and excluded exponents", sp.Tuple(admissible, excluded))
            if (admissible - excluded).is_Integer:
                relation = "coincide" if admissible == excluded else "differ by an integer"
                yield Row(f"{name}, the exponents {relation}; excluded solution", self.excluded_solution(state))
            if admissible <= self.order and (logs := len(self._coefficients[state][admissible]) - 1):
                yield Row(f"{name}, resonance: the forcing brings in", self.z**admissible * sp.log(self.z) ** logs)
        for state in self.constants:
            series = equation(self.equations.unknown(state), self[state])
            yield Row(f"{state_name(state)} through order {self.order}", series)


def _theta(polynomial: InLogs, exponent: Ratio | int) -> InLogs:
    """z d/dz on z^exponent times a polynomial in log z."""
    higher = [*polynomial[1:], 0 * polynomial[0]]
    return [value * exponent + above * (power + 1) for power, (value, above) in enumerate(zip(polynomial, higher))]
