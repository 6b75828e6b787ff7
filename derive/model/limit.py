"""Rescaling, and the limit of the generator as N grows."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from math import factorial, lcm, prod
from typing import NamedTuple

import sympy as sp

from derive.display import Row, Stage, as_text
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

    def __init__(self, title: str, m: int, terms: Mapping[Term, sp.Expr]) -> None:
        self.title, self.m = title, m
        order = sorted(terms, key=lambda term: (sum(term.derivative), sum(term.lineages), term))
        self.terms = {term: terms[term] for term in order}

    def applied(self, f: sp.FunctionClass | None = None) -> sp.Expr:
        """The operator applied to an undefined function, by default f."""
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
        for term, coefficient in self.terms.items():
            yield Row(term.meaning(), coefficient * term.applied(sp.Function("f")))


class Rescaling:
    """Expands rates of a model in powers of 1/N, or of a root of it when the scaling has one."""

    def __init__(self, model: MoranModel) -> None:
        self.model, self.m = model, model.backgrounds
        self.root = lcm(*(x.as_coeff_exponent(N)[1].q for x in model.scaling.values()))
        self.small = sp.Dummy("epsilon", positive=True)
        self.expander = Expander(self.small, lambda value: tidy(value, self.m))

    def scaled(self, rate: sp.Expr) -> sp.Expr:
        names = {s.func for s in fitnesses(self.m) if s != 0}
        changes = {x: x * self.model.factor(x.name) for x in self.model.parameters}
        changes |= {s: s * self.model.factor("s") for s in rate.atoms(sp.Function) if s.func in names}
        return rate.xreplace(changes) * self.model.factor("time")

    def operator(self, title: str, rates: Mapping[Transition, sp.Expr], order: int = 0) -> Operator:
        """The coefficient of 1/N^order, with f expanded about the present frequencies."""
        wanted = order * self.root
        parts: dict[tuple[int, Term], list[sp.Expr]] = {}
        for (genes, lineages), rate in rates.items():
            first = 0 if any(lineages) else 1
            rescaled = self.scaled(rate).xreplace({N: self.small**-self.root})
            series = self.expander.through(rescaled, wanted - first * self.root, order + 2)
            for size in range(first, (wanted - series.low) // self.root + 1):
                for derivative in compositions(size, self.m - 1):
                    weight = prod(sp.Rational(step, 2) ** k / factorial(k) for step, k in zip(genes, derivative))
                    for power in range(series.low + size * self.root, wanted + 1) if weight else ():
                        key = power, Term(lineages, derivative)
                        parts.setdefault(key, []).append(weight * series.at(power - size * self.root))
        terms = {}
        for power, term in sorted(key for key in parts if key[0] < 0 or key[0] == wanted):
            coefficient = self._simplified(sp.Add(*parts[power, term]), term, order)
            if coefficient != 0 and power < 0:
                growth = N ** sp.Rational(-power, self.root)
                shown = as_text(coefficient * term.applied(sp.Function("f")))
                raise DivergentLimitError(
                    f"no limit: the {term.meaning()} term grows like {growth}; scale its parameters down "
                    f"further, or time less. Its coefficient of {growth} is {shown}"
                )
            if coefficient != 0:
                terms[term] = coefficient
        return Operator(title, self.m, terms)

    def _simplified(self, coefficient: sp.Expr, term: Term, order: int) -> sp.Expr:
        if vanishes(coefficient, self.m):
            return sp.S.Zero
        if order or any(term.derivative):
            return by_parameter(coefficient, self.m)
        n = lineage_counts(self.m)[term.lineages.index(-1)]
        ways = n if 1 in term.lineages else n * (n - 1)
        grouped = by_parameter(coefficient, self.m)
        return ways * by_parameter(factor(grouped / ways), self.m)


class LimitGenerator(Operator):
    """The generator (6)-(12), or what takes its place for other events."""

    def __init__(self, finite: FiniteGenerator) -> None:
        self.model, self.finite, self.rescaling = finite.model, finite, Rescaling(finite.model)
        super().__init__("Limit generator", finite.m, self.rescaling.operator("", finite.rates).terms)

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
        """The rate at which one lineage changes background."""
        return self._each(self.jump(source, target), lineage_counts(self.m)[source])

    def merge(self, background: int) -> sp.Expr:
        """The rate at which one pair coalesces."""
        n = lineage_counts(self.m)[background]
        return self._each(self.jump(background), n * (n - 1) / 2)

    def _each(self, total: sp.Expr, ways: sp.Expr) -> sp.Expr:
        rate = by_parameter(factor(total / ways), self.m)
        if rate.has(*lineage_counts(self.m)):
            raise InputError(f"the rate {total} is not proportional to {ways}; lineages must jump independently")
        return rate
