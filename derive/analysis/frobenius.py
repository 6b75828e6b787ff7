"""Series with logarithms at the ends of [0, 1], for two backgrounds."""

from collections.abc import Iterator, Mapping, Set
from functools import cached_property
from itertools import product
from math import comb
from typing import NamedTuple

import sympy as sp

from derive.analysis.endform import end_form, s, z
from derive.analysis.equations import Equations, Name, find_state, state_label, state_name
from derive.analysis.faces import Exponents, face_of, indicial_equation, k, written_exponents
from derive.display import Row, Stage, forms
from derive.display.arrange import arranged, scaled
from derive.display.forms import Form
from derive.display.grouping import over_one_line
from derive.errors import InputError
from derive.lineages import Level, State, level
from derive.rational import Field, Ratio, factor
from derive.symbols import Formula, exact, frequencies, lineage_counts, nu, on_simplex, p

# With numbers for all parameters, only the digits of the coefficients grow with the order.
MAX_ORDER = 200
# With symbols, each order multiplies the length of the coefficients several times over.
MAX_SYMBOLIC_ORDER = 5
# A polynomial in log z, lowest power first; and a series in z whose coefficients are such polynomials.
InLogs = list[Ratio]
Series = list[InLogs]
# What drives one order of a series: a sum of weight x polynomial.
Forcing = list[tuple[Ratio, InLogs]]


class Inflow(NamedTuple):
    """Jumps that lead to another state: their rate's name in the `EndForm`, their number, and that state's series."""

    rate: str
    ways: int
    series: Series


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
        self.parameter_names = self.model.parameter_names
        given = {name: self._read_value(name, x) for name, x in (values or {}).items()}
        self._check_request(given.keys())
        self.taylor = tuple(self.model.fresh_symbol(f"s_{j}") for j in range(order + 1))
        self.values = {sp.Symbol(name): x for name, x in given.items() if name != "s"}
        if "s" in given:
            self.values |= self._taylor_values(given["s"])
        self.constants = {state: self.model.fresh_symbol(f"C_{state_name(state)}") for state in equations.right_sides}

    def _read_value(self, name: str, value: Formula) -> sp.Expr:
        # The parameters' names are known here so that none is taken for a constant, as E would be.
        names = {x.name: x for x in self.model.parameters} | ({"p": p, "q": 1 - p} if name == "s" else {})
        expression = exact(value, names)
        if isinstance(value, str) and expression.has(*self.model.parameters):
            raise InputError(f"the value of {name} holds a parameter; write its number in its place")
        return expression

    def _check_request(self, given: Set[str]) -> None:
        parameters = {*self.parameter_names, "s", *(["nu"] if self.quantity.discounted else [])}
        if unknown := sorted(given - parameters - {"nu"}):
            raise InputError(f"{unknown[0]} is no parameter of this model; use {', '.join(sorted(parameters))}")
        highest = MAX_ORDER if parameters <= given else MAX_SYMBOLIC_ORDER
        if type(self.order) is not int or not 0 <= self.order <= highest:
            raise InputError(
                f"order {self.order} is out of range; use 0 to {MAX_SYMBOLIC_ORDER}, or up to {MAX_ORDER} with a "
                "value for every parameter"
            )

    def _taylor_values(self, selection: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        derivative, values = on_simplex(selection).subs(p, 1 - z if self.end else z), {}
        for j, symbol in enumerate(self.taylor):
            values[symbol] = derivative.subs(z, 0)
            derivative = sp.together(derivative.diff(z) / (j + 1))
        return values

    def indicial(self, state: Name) -> sp.Expr:
        """The polynomial whose roots are a state's exponents.

        Args:
            state: Its lineages in each background, as in (1, 1), or its printed name, as in "PQ".

        Returns:
            A SymPy expression in `k`, or in `k_` if the model has a parameter k.

        Example:
            >>> from derive import Derivation
            >>> Derivation().series(0).indicial("PQ")
            (k - 1)*(k + 2*mu2)
        """
        return self._indicial(state, self.values).xreplace({k: self.model.fresh_symbol("k")})

    def _counts(self, state: Name) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(lineage_counts(2), map(sp.Integer, self._state(state).counts)))

    def _indicial(self, state: Name, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        return factor(self.form.face.indicial.xreplace(self._counts(state) | values))

    def exponents(self, state: Name) -> Exponents:
        """The powers of the distance from the end with which a state's own equation has solutions.

        Args:
            state: As for `indicial`.

        Returns:
            The admissible exponent and the excluded one.

        Example:
            >>> from derive import Derivation
            >>> Derivation().series(0).exponents("QQ")
            (0, 1 - 2*mu2)
        """
        admissible, excluded = self.form.face.exponents
        changes = self._counts(state) | self.values
        return admissible.xreplace(changes), excluded.xreplace(changes)

    @cached_property
    def _field(self) -> Field:
        """Irrational values stay symbols until the end."""
        symbols = {nu, *self.taylor, *self.model.parameters} - self._rational.keys()
        return Field(symbols | set(self.constants.values()))

    @cached_property
    def _rational(self) -> dict[sp.Symbol, sp.Expr]:
        return {symbol: value for symbol, value in self.values.items() if value.is_Rational}

    def _scalar(self, expression: sp.Expr | int) -> Ratio:
        return self._field(sp.sympify(expression, strict=True).xreplace(self._rational))

    @cached_property
    def _terms(self) -> dict[str, list[Ratio]]:
        selection = sum(value * z**j for j, value in enumerate(self.taylor))
        expanded = {name: sp.expand(term.as_expr().subs(s, selection)) for name, term in self.form.terms.items()}
        return {name: [self._scalar(x.coeff(z, j)) for j in range(self.order + 1)] for name, x in expanded.items()}

    def _own_forcing(self, state: State, c: Series, exponent: Ratio | int) -> Forcing:
        """What a state's lower orders contribute to its next one, as weights and polynomials in L."""
        terms, order, killing = self._terms, len(c), self._killing(state)
        here, there = state.counts[self.end], state.counts[1 - self.end]
        ways = {"leave": here, "enter": there, "merge_here": comb(here, 2), "merge_there": comb(there, 2)}
        parts = []
        for j in (j for j in range(1, order + 1) if any(term[j] for term in terms.values())):
            once = _theta(c[order - j], exponent + (order - j))
            outflow = sum((terms[name][j] * count for name, count in ways.items()), terms["clock"][j] * killing)
            parts += [(terms["second"][j], _theta(once, exponent + (order - j))), (terms["first"][j], once)]
            parts.append((-outflow, c[order - j]))
        return parts

    def _next_order(self, state: State, exponent: sp.Expr, parts: Forcing, free: Ratio) -> InLogs:
        forcing = [self._field.zero] * max((len(polynomial) for _, polynomial in parts), default=1)
        for weight, polynomial in parts:
            for power, value in enumerate(polynomial if weight else ()):
                forcing[power] += value * weight
        indicial = self._indicial(state, self._rational)
        slopes = [self._scalar((indicial.diff(k, j) / sp.factorial(j)).subs(k, exponent)) for j in range(3)]
        return solve_order(slopes, forcing, free)

    def _killing(self, state: State) -> Ratio:
        return self._scalar(self.quantity.weight(state.counts) * nu if self.quantity.discounted else 0)

    def _reward(self, state: State) -> Ratio:
        return self._scalar(0 if self.quantity.discounted else self.quantity.weight(state.counts))

    def _inflows(self, here: Level, c: Mapping[State, Series]) -> dict[State, list[Inflow]]:
        """The series in `c` are shared, not copied: those of this level are still to be filled."""
        below = level(2, here.lineages - 1, self.equations.marked)
        ancestor = [[self._scalar(self.equations.common_ancestor())]] + [[self._field.zero]] * self.order
        inflows: dict[State, list[Inflow]] = {state: [] for state in here.states}
        for row, column, ways, source, _ in here.moves:
            rate = "leave" if source == self.end else "enter"
            inflows[here.states[row]].append(Inflow(rate, ways, c[here.states[column]]))
        for row, column, ways, source, _ in here.merges:
            rate = "merge_here" if source == self.end else "merge_there"
            inflows[here.states[row]].append(Inflow(rate, ways, ancestor if column < 0 else c[below.states[column]]))
        return inflows

    def _outside_forcing(self, state: State, inflows: list[Inflow], order: int) -> Forcing:
        """What the reward and the other states contribute to one order."""
        terms = self._terms
        parts = [(terms["clock"][order], [self._reward(state)])]
        for rate, ways, series in inflows:
            parts += [(terms[rate][j] * ways, series[order - j]) for j in range(order + 1) if terms[rate][j]]
        return parts

    @cached_property
    def _coefficients(self) -> dict[State, Series]:
        c: dict[State, Series] = {state: [] for state in self.constants}
        for lineages in range(2, self.equations.n + 1):
            inflows = self._inflows(level(2, lineages, self.equations.marked), c)
            # At each order a state is forced only by states with fewer lineages in the vanishing background.
            states = sorted(inflows, key=lambda state: state.counts[self.end])
            for order, state in product(range(self.order + 1), states):
                parts = self._own_forcing(state, c[state], 0) + self._outside_forcing(state, inflows[state], order)
                c[state].append(self._next_order(state, sp.Integer(order), parts, self._field(self.constants[state])))
        return c

    def _expression(self, value: Ratio) -> sp.Expr:
        return self._field.collected(value, self.constants.values()).xreplace(self.values)

    def _summed(self, orders: Series) -> sp.Expr:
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
        """One coefficient of a state's series in z, the distance from the end.

        Args:
            state: As for `indicial`.
            order: The power of z.
            logs: The power of log(z).

        Returns:
            A SymPy expression, linear in the free constants.

        Example:
            >>> from derive import Derivation
            >>> Derivation().series(0, values={"mu2": "1/2"}).coefficient("PQ", 1, logs=1)
            1 - C_QQ
        """
        polynomial = self._coefficients[self._state(state)][order]
        return self._expression(polynomial[logs]) if logs < len(polynomial) else sp.S.Zero

    def __getitem__(self, state: Name) -> sp.Expr:
        """The series of one state.

        Args:
            state: As for `indicial`: [1, 1] or ["PQ"].

        Returns:
            A SymPy expression in p and log(p), or at the other end in q and log(q).

        Example:
            >>> from derive import Derivation
            >>> Derivation().series(0, order=1, values={"mu2": "1/2"})["PQ"]
            C_PQ*p + C_QQ + p*(1 - C_QQ)*log(p)
        """
        return self._summed(self._coefficients[self._state(state)])

    def excluded_solution(self, state: Name) -> sp.Expr:
        """The second solution of a state's own homogeneous equation, which the boundary condition excludes.

        It starts with log z when the exponents coincide, and may gain a logarithm when they differ by an integer.

        Args:
            state: As for `indicial`.

        Returns:
            Its series, through the same order beyond its leading power.

        Example:
            >>> from derive import Derivation
            >>> Derivation().series(0, order=0, values={"mu2": "1/2"}).excluded_solution("QQ")
            log(p)
        """
        return self.z ** self.exponents(state)[1] * self._summed(self._excluded(self._state(state)))

    def _excluded(self, state: State) -> Series:
        field = self._field
        admissible, exponent = (x.xreplace(self._counts(state) | self._rational) for x in self.form.face.exponents)
        c = [[field.zero, field.one] if admissible == exponent else [field.one]]
        for order in range(1, self.order + 1):
            parts = self._own_forcing(state, c, self._scalar(exponent))
            c.append(self._next_order(state, exponent + order, parts, field.zero))
        return c

    def _by_power(self, orders: Series, lowest: sp.Expr | int = 0) -> Form:
        """Lowest power first, and within a power, fewest logarithms first."""
        terms = []
        for order, polynomial in enumerate(orders):
            for logs, value in enumerate(polynomial):
                by_constant = self._field.linear_parts(value, self.constants.values())
                coefficient = over_one_line({c: part.xreplace(self.values) for c, part in by_constant.items()})
                terms.append(scaled(coefficient, self.z ** (lowest + order) * sp.log(self.z) ** logs))
        return forms.total(*terms)

    def written(self, state: State) -> Form:
        """A state's series as a person would write it."""
        return forms.Equality(arranged(self.equations.unknown(state)), self._by_power(self._coefficients[state]))

    def rows(self) -> Iterator[Row]:
        exponent = self.model.fresh_symbol("k")
        for state in self.constants:
            name, (admissible, excluded) = state_label(state), self.exponents(state)
            yield Row([name, ", indicial equation"], indicial_equation((admissible, excluded), exponent))
            yield Row([name, ", admissible and excluded exponents"], written_exponents((admissible, excluded)))
            if (admissible - excluded).is_Integer:
                relation = "coincide" if admissible == excluded else "differ by an integer"
                solution = self._by_power(self._excluded(state), excluded)
                yield Row([name, f", the exponents {relation}; excluded solution"], solution)
            if admissible <= self.order and (logs := len(self._coefficients[state][admissible]) - 1):
                resonant = self.z**admissible * sp.log(self.z) ** logs
                yield Row([name, ", resonance: the forcing brings in"], arranged(resonant))
        for state in self.constants:
            yield Row([state_label(state), f" through order {self.order}"], self.written(state))


def _theta(polynomial: InLogs, exponent: Ratio | int) -> InLogs:
    """z d/dz on z^exponent times a polynomial in log z."""
    higher = [*polynomial[1:], 0 * polynomial[0]]
    return [value * exponent + above * (power + 1) for power, (value, above) in enumerate(zip(polynomial, higher))]
