"""Rescaling, and the limit of the generator as N grows."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from math import factorial, lcm, prod
from typing import NamedTuple

import sympy as sp

from derive.display import Row, Stage, as_text, forms
from derive.display.arrange import arranged, factored, scaled
from derive.display.forms import Form
from derive.display.grouping import by_counts
from derive.display.order import PARAMETER, kind
from derive.errors import DivergentLimitError, InputError
from derive.kernel import Change
from derive.lineages import compositions
from derive.model.events import MoranModel
from derive.model.finite import FiniteGenerator, Transition, unit_change
from derive.model.laurent import Expander
from derive.rational import factor
from derive.symbols import (
    N,
    background_name,
    by_parameter,
    fitnesses,
    frequencies,
    lineage_counts,
    tidy,
    vanishes,
)


class Term(NamedTuple):
    """A derivative of f in the free frequencies, at changed lineage counts.

    With no derivative it stands for the difference of f between the changed counts and the present ones.
    """

    lineages: Change
    derivative: tuple[int, ...]

    def applied(self, f: sp.FunctionClass) -> sp.Expr:
        m = len(self.lineages)
        x, n = frequencies(m)[:-1], lineage_counts(m)
        after = f(*x, *(count + step for count, step in zip(n, self.lineages)))
        return after.diff(*zip(x, self.derivative)) if any(self.derivative) else after - f(*x, *n)

    def place_in_print(self) -> tuple[int, ...]:
        """As in (6)-(12): coalescence, then moves, then derivatives; and within each, the first background first."""
        changes = self.lineages if sum(self.lineages) else [-step for step in self.lineages]
        still = not any(self.lineages)
        return sum(self.derivative), still, sum(self.lineages), *changes, *(-order for order in self.derivative)

    def meaning(self) -> str:
        m = len(self.lineages)
        if not any(self.lineages):
            return {1: "drift", 2: "diffusion"}.get(sum(self.derivative), "higher derivative")
        source = background_name(m, self.lineages.index(-1))
        if 1 not in self.lineages:
            return f"coalescence in {source}"
        return f"move from {source} to {background_name(m, self.lineages.index(1))}"


class Operator(Stage):
    """A sum of coefficient x term, acting on functions of the frequencies and the lineage counts."""

    def __init__(self, title: str, model: MoranModel, terms: Mapping[Term, sp.Expr]) -> None:
        self.title, self.m, self.parameter_names = title, model.backgrounds, model.parameter_names
        order = sorted(terms, key=lambda term: (sum(term.derivative), sum(term.lineages), term))
        self.terms = {term: terms[term] for term in order}

    def applied(self, f: sp.FunctionClass | None = None) -> sp.Expr:
        """The operator applied to a function.

        Args:
            f: A SymPy function or Lambda of the free frequencies and the lineage counts; by default an undefined f.

        Returns:
            A SymPy expression.

        Example:
            >>> import sympy as sp
            >>> from derive import Derivation
            >>> p, n1, n2 = sp.symbols("p n1 n2")
            >>> Derivation().limit.applied(sp.Lambda((p, n1, n2), p))
            -mu1*p/2 + mu2*q/2 + p*q*s(p)/2
        """
        f = f or sp.Function("f")
        return sp.Add(*(coefficient * term.applied(f) for term, coefficient in self.terms.items()))

    def jump(self, source: int, target: int | None = None) -> sp.Expr:
        """The total rate of moves from one background to another, or of coalescence in one."""
        return self.terms.get(Term(unit_change(self.m, source, target), (0,) * (self.m - 1)), sp.S.Zero)

    def coefficient(self, *variables: int) -> sp.Expr:
        """The coefficient of the derivative in the free frequencies with these indices."""
        derivative = tuple(variables.count(i) for i in range(self.m - 1))
        return self.terms.get(Term((0,) * self.m, derivative), sp.S.Zero)

    def on_frequencies(self, function: sp.Expr) -> sp.Expr:
        """The derivative terms applied to a function of the free frequencies."""
        x = frequencies(self.m)[:-1]
        return sp.Add(
            *(
                c * function.diff(*zip(x, term.derivative), simplify=False)
                for term, c in self.terms.items()
                if any(term.derivative)
            )
        )

    def rows(self) -> Iterator[Row]:
        for term in sorted(self.terms, key=Term.place_in_print):
            yield self._row(term, self.terms[term])

    def _row(self, term: Term, coefficient: sp.Expr, *remark: str | Form) -> Row:
        grouped = factored(by_counts(coefficient, lineage_counts(self.m)))
        return Row([term.meaning(), *remark], scaled(forms.without_arguments(grouped), term.applied(sp.Function("f"))))

    def written(self) -> Form:
        """The sum of all that it prints."""
        return forms.total(*(row.formula for row in self.rows() if row.formula))


class Rescaling:
    """Expands rates of a model in powers of 1/N, or of a root of it when the scaling has one.

    The population has 2N `size` genes, while N alone scales the parameters and time.
    """

    def __init__(self, model: MoranModel, size: sp.Expr = sp.S.One) -> None:
        self.model, self.m, self.size = model, model.backgrounds, size
        self.root = lcm(*(x.as_coeff_exponent(N)[1].q for x in model.scaling.values()))
        self.small = sp.Dummy("epsilon", positive=True)
        self.expander = Expander(self.small, lambda value: tidy(value, self.m))

    def scaled(self, rate: sp.Expr) -> sp.Expr:
        rate = rate.xreplace({N: N * self.size})
        names = {s.func for s in fitnesses(self.m) if s != 0}
        changes = {x: x * self.model.factor(x.name) for x in self.model.parameters}
        changes |= {s: s * self.model.factor("s") for s in rate.atoms(sp.Function) if s.func in names}
        return rate.xreplace(changes) * self.model.factor("time")

    def operator(self, title: str, rates: Mapping[Transition, sp.Expr], order: int = 0) -> Operator:
        """The coefficient of 1/N^order in a generator. No term may grow with N."""
        wanted = order * self.root
        parts: dict[tuple[int, Term], list[sp.Expr]] = {}
        for transition, rate in rates.items():
            for power, term, part in self._expanded(transition, rate, order):
                if power < 0 or power == wanted:
                    parts.setdefault((power, term), []).append(part)
        terms = {}
        for power, term in sorted(parts):
            coefficient = self._simplified(sp.Add(*parts[power, term]), term, order)
            if coefficient != 0 and power < 0:
                raise self._divergence(term, coefficient, power)
            if coefficient != 0:
                terms[term] = coefficient
        return Operator(title, self.model, terms)

    def _expanded(self, transition: Transition, rate: sp.Expr, order: int) -> Iterator[tuple[int, Term, sp.Expr]]:
        """rate x (f after - f before) through 1/N^order, as powers of the small parameter, terms and coefficients.

        f is expanded about the present frequencies. They move in steps of 1/(2N), so each derivative costs a 1/N.
        """
        genes, lineages = transition
        wanted = order * self.root
        fewest_derivatives = 0 if any(lineages) else 1
        rescaled = self.scaled(rate).xreplace({N: self.small**-self.root})
        # A jump takes one term of each factor, and the drift two, as the first cancel. Each order takes one more.
        terms = order + 1 + fewest_derivatives
        series = self.expander.through(rescaled, wanted - fewest_derivatives * self.root, terms)
        for size in range(fewest_derivatives, (wanted - series.low) // self.root + 1):
            cost = size * self.root
            for derivative in compositions(size, self.m - 1):
                weight = prod(sp.Rational(step, 2) ** k / factorial(k) for step, k in zip(genes, derivative))
                weight /= self.size**size
                if weight:
                    for power in range(series.low + cost, wanted + 1):
                        yield power, Term(lineages, derivative), weight * series.at(power - cost)

    def _divergence(self, term: Term, coefficient: sp.Expr, power: int) -> DivergentLimitError:
        growth = N ** sp.Rational(-power, self.root)
        shown = as_text(scaled(coefficient, term.applied(sp.Function("f"))))
        return DivergentLimitError(
            f"no limit: the {term.meaning()} term grows like {growth}; scale its parameters down "
            f"further, or time less. Its coefficient of {growth} is {shown}"
        )

    def _simplified(self, coefficient: sp.Expr, term: Term, order: int) -> sp.Expr:
        """Grouped by parameter. In the limit, a jump's number of lineages or pairs stands outside."""
        if vanishes(coefficient, self.m):
            return sp.S.Zero
        if order or any(term.derivative):
            return by_parameter(coefficient, self.m)
        n = lineage_counts(self.m)[term.lineages.index(-1)]
        ways = n if 1 in term.lineages else n * (n - 1)
        grouped = by_parameter(coefficient, self.m)
        return ways * by_parameter(factor(grouped / ways), self.m)


class LimitGenerator(Operator):
    """The generator (6)-(12), or what takes its place for other events.

    With more than two backgrounds the backward drift is long, and holds the unknown stationary law, so no solver can
    use it. `jumps_only` leaves it out. `size` is that of the population, relative to the N that scales the rates.
    """

    def __init__(self, finite: FiniteGenerator, jumps_only: bool = False, size: sp.Expr = sp.S.One) -> None:
        self.model, self.finite, self.rescaling = finite.model, finite, Rescaling(finite.model, size)
        rates = finite.jump_rates if jumps_only else finite.rates
        super().__init__("Limit generator", finite.model, self.rescaling.operator("", rates).terms)

    def correction(self, order: int = 1) -> Operator:
        """The coefficient of 1/N^order in the rescaled generator."""
        if order not in (1, 2):
            raise InputError(f"a correction of order {order} is out of range; use 1 or 2")
        return self.rescaling.operator(f"Coefficient of {N**-order} in the generator", self.finite.rates, order)

    @cached_property
    def forward(self) -> Operator:
        """The generator of the frequencies forward in time."""
        rates = {Transition(genes, (0,) * self.m): x for genes, x in self.finite.forward.items() if any(genes)}
        return self.rescaling.operator("Forward generator of the frequencies", rates)

    def move(self, source: int, target: int) -> sp.Expr:
        """The rate at which one lineage changes background, backward in time.

        Args:
            source: The background that it leaves, numbered from 0.
            target: The background that it enters.

        Returns:
            A SymPy expression in the frequencies and parameters.

        Example:
            >>> from derive import Derivation
            >>> Derivation().limit.move(1, 0)
            mu1*p/(2*q) + p*r/2
        """
        return self._each(self.jump(source, target), lineage_counts(self.m)[source])

    def merge(self, background: int) -> sp.Expr:
        """The rate at which one pair coalesces.

        Args:
            background: The background of both lineages, numbered from 0.

        Returns:
            A SymPy expression in the frequencies and parameters.

        Example:
            >>> from derive import Derivation
            >>> Derivation().limit.merge(0)
            1/(2*p)
        """
        n = lineage_counts(self.m)[background]
        return self._each(self.jump(background), n * (n - 1) / 2)

    def _each(self, total: sp.Expr, ways: sp.Expr) -> sp.Expr:
        rate = by_parameter(factor(total / ways), self.m)
        if rate.has(*lineage_counts(self.m)):
            raise InputError(f"the rate {total} is not proportional to {ways}; lineages must jump independently")
        return rate

    def rows(self) -> Iterator[Row]:
        """As in (6)-(12), moves come cause by cause: mutation, recombination, then any other."""
        terms = sorted(self.terms, key=Term.place_in_print)
        jumps = [term for term in terms if not any(term.derivative)]
        yield from (self._coalescence_row(term) for term in jumps if 1 not in term.lineages)
        moves = [(term, part) for term in jumps if 1 in term.lineages for part in self._causes(term)]
        for term, part in sorted(moves, key=lambda move: min(map(kind, self._cause(move[1])), default=PARAMETER)):
            cause = sp.Mul(*self._cause(part))
            yield self._row(term, part) if cause == 1 else self._row(term, part, ", through ", arranged(cause))
        yield from (self._row(term, self.terms[term]) for term in terms if any(term.derivative))

    def _coalescence_row(self, term: Term) -> Row:
        n = lineage_counts(self.m)[term.lineages.index(-1)]
        each = forms.without_arguments(factored(self.terms[term] / (n * (n - 1)) * 2))
        pairs = forms.Call("binomial", (arranged(n), forms.Number(2)))
        return Row(term.meaning(), forms.side_by_side(each, pairs, arranged(term.applied(sp.Function("f")))))

    def _causes(self, move: Term) -> list[sp.Expr]:
        """The total rate of a move, in one part for each product of parameters."""
        n = lineage_counts(self.m)[move.lineages.index(-1)]
        return [n * part for part in sp.Add.make_args(self.terms[move] / n)]

    def _cause(self, part: sp.Expr) -> list[sp.Symbol]:
        """The parameters that a part of a rate is proportional to."""
        return [x for x in sp.Mul.make_args(part) if x in self.model.parameters]
