"""A stationary average as a series in epsilon, with exact coefficients."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from math import prod

import sympy as sp
from flint import fmpq_mpoly

from derive.analysis.adjoint import adjoint_form
from derive.analysis.stationary import Stationary
from derive.errors import InputError
from derive.lineages import Counts, compositions, spectrum_weights, subsamples
from derive.model.limit import LimitGenerator
from derive.quantity import Quantity
from derive.series.action import SCALE, Action, offsets_of
from derive.series.equilibrium import stable_equilibrium
from derive.series.means import as_integrals, as_mean
from derive.series.orders import Loose, Orders, Strong, Weak
from derive.series.polynomials import Exact, taylor
from derive.series.sizes import check_size
from derive.symbols import fitnesses, frequencies, mu1, mu2, nu, on_simplex, r
from derive.syntax import quoted

LIMITS = ("weak", "strong", "loose")
MEANINGS = {"weak": "s is epsilon*s", "strong": "s is s/epsilon", "loose": "r is 1/epsilon"}
epsilon = sp.Symbol("epsilon")
_TOTAL = sp.Dummy("total")
# By order, and by class of the spectrum. Any other quantity has one class.
Coefficients = list[list[sp.Expr]]


class Expansion:
    """`values` hold the parameters and the fitnesses by name. Those that it lacks stay symbols.

    In the loose limit r is `r_unit`/epsilon.
    """

    def __init__(
        self,
        generator: LimitGenerator,
        quantity: Quantity,
        n: int,
        limit: str,
        order: int,
        values: Mapping[str, sp.Expr],
        r_unit: sp.Expr = sp.S.One,
    ) -> None:
        if limit not in LIMITS:
            raise InputError(f"unknown limit {quoted(limit)}; use weak, strong or loose")
        if type(order) is not int or order < 0:
            raise InputError(f"the order is {quoted(order)}; use a whole number from 0")
        self.generator, self.quantity, self.n, self.limit, self.order = generator, quantity, n, limit, order
        self.m = m = generator.m
        used = (*generator.model.parameters, *[nu] * quantity.discounted)
        self.parameters = {x: values.get(x.name, x) for x in used if (x, limit) != (r, "loose")}
        self.fitness = [on_simplex(values.get(s.func.__name__, 0) if s != 0 else 0, m) for s in fitnesses(m)]
        self.equilibrium = stable_equilibrium(self.fitness) if limit == "strong" else None
        check_size(limit, order, n, self.parameters.values(), self.fitness, self.equilibrium or ())
        self._r_unit = r_unit
        self._shorthand = _total_mutation(self.parameters) if limit != "strong" else {}
        self._orders = {"weak": self._weak, "strong": self._strong, "loose": self._loose}[limit]()
        self.coefficients = cache(self._coefficients)

    @property
    def has_means(self) -> bool:
        return isinstance(self._orders, Loose) and self._orders.with_means

    def explicit(self, coefficient: sp.Expr) -> sp.Expr:
        """With its means over the frequency as integrals, if there are two backgrounds."""
        if not self.has_means or self.m > 2:
            return coefficient
        return as_integrals(
            coefficient, Stationary(self.generator), self.parameters | {fitnesses(2)[0]: self.fitness[0]}
        )

    def _action(
        self, fitness: Sequence[sp.Expr], changes: Mapping[sp.Expr, sp.Expr] | None = None, more: Sequence[sp.Expr] = ()
    ) -> Action:
        values = self.parameters | {s: x for s, x in zip(fitnesses(self.m), fitness) if s != 0} | dict(changes or {})
        values = {x: value.xreplace(self._shorthand) for x, value in values.items()}
        centre = self.equilibrium or [sp.S.Zero] * (self.m - 1)
        degree = None if self.equilibrium is None else self._taylor_degree
        return Action(_adjoint(self.generator), self.quantity, values, centre, degree, more)

    @property
    def _taylor_degree(self) -> int:
        """The slow equations of the last order read the fast moments of the next."""
        return 2 * self.order + 2

    def _in_offsets(self) -> list[sp.Expr]:
        centre = self.equilibrium or [sp.S.Zero] * (self.m - 1)
        moved = {x: start + y for x, start, y in zip(frequencies(self.m), centre, offsets_of(self.m))}
        return [s.xreplace(moved) for s in self.fitness]

    def _weak(self) -> Orders:
        has_crossovers = any(event.name == "crossover" for event in self.generator.model.events)
        loci = self.m.bit_length() - 1 if has_crossovers and self.m.bit_count() == 1 else 1
        return Weak(self._action([SCALE * s for s in self._in_offsets()]), loci, self.n, self.order)

    def _strong(self) -> Orders:
        offsets = offsets_of(self.m)
        # The fitnesses are equal at the centre, which exact arithmetic would not see of an irrational one.
        changes = (sp.expand(taylor(s, offsets, self._taylor_degree)) for s in self._in_offsets())
        return Strong(self._action([SCALE * s.as_independent(*offsets, as_Add=True)[1] for s in changes]))

    def _loose(self) -> Orders:
        if r not in self.generator.model.parameters:
            raise InputError("these events have no r, so there is no loose series; add recombination")
        fitness, changes = self._in_offsets(), {r: self._r_unit * SCALE}
        action = self._action(fitness, changes)
        drifts = (action.ring.terms(action(offset, 0)) for offset in action.ring.offsets)
        if all(sum(monomial) <= 1 for drift in drifts for _, monomial in drift):
            return Loose(action, with_means=False)
        return Loose(self._action(fitness, changes, frequencies(self.m)[:-1]), with_means=True)

    def _coefficients(self, sample: Counts | None = None) -> Coefficients:
        """For a sample of given types, or with None for a random one."""
        orders, action = self._orders, self._orders.action
        chance = prod((x**k for x, k in zip(action.frequencies, sample or ())), start=action.ring.one)
        *classes, chances = orders.averages([*self._tests(sample), chance], self.order)
        if isinstance(orders, Loose) and self.has_means:
            if not orders.is_exact():
                raise InputError(
                    f"under selection the loose series has no closed form at order {self.order}; lower the order: it "
                    "reaches 3 for a random sample and 1 given the types, and less if the quantity counts backgrounds"
                )
            means = [[as_mean(self._written(x), self.m) for x in series] for series in (*classes, chances)]
            return [[series[j] / means[-1][0] for series in means[:-1]] for j in range(self.order + 1)]
        quotients = [_quotient(series, chances) for series in classes]
        return [[_readable(self._written(x)) for x in row] for row in zip(*quotients)]

    def _written(self, value: Exact) -> sp.Expr:
        expression = self._orders.ring.in_sympy(value)
        for second, difference in self._shorthand.items():
            expression = expression.xreplace({_TOTAL: second + _TOTAL - difference})
        return expression

    def _tests(self, sample: Counts | None) -> Iterator[fmpq_mpoly]:
        if not self.quantity.is_spectrum:
            yield self._subsamples(self.n, sample)
            return
        levels = [self._subsamples(lineages, sample) for lineages in range(2, self.n + 1)]
        for weights in spectrum_weights(self.n):
            yield sum((weight * g for weight, g in zip(weights, levels)), self._orders.ring.zero)

    def _subsamples(self, lineages: int, sample: Counts | None) -> fmpq_mpoly:
        """The sum over all those of this size, times the chance of the sample."""
        ring, x = self._orders.ring, self._orders.action.frequencies
        total = ring.zero
        for counts in compositions(lineages, self.m):
            if ways := subsamples(self.n, sample, counts):
                rest = (y ** (whole - part) for y, whole, part in zip(x, sample or counts, counts))
                total += ways * prod(rest, start=ring.monomial((*[0] * (self.m - 1), *counts)))
        return total


_adjoint = cache(adjoint_form)


def _total_mutation(parameters: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """The denominators hold only the sum of the two rates, so in its terms the formulas are many times shorter."""
    first, second = parameters.get(mu1, sp.S.Zero), parameters.get(mu2, sp.S.Zero)
    (size, name), (other_size, other) = first.as_coeff_Mul(), second.as_coeff_Mul()
    are_two_symbols = name.is_Symbol and other.is_Symbol and name != other and size == other_size
    return {other: _TOTAL - name} if are_two_symbols else {}


def _quotient(top: Sequence[Exact], bottom: Sequence[Exact]) -> list[Exact]:
    found: list[Exact] = []
    for j, term in enumerate(top):
        found.append(sum((-x * bottom[j - i] for i, x in enumerate(found)), term) / bottom[0])
    return found


def _readable(coefficient: sp.Expr) -> sp.Expr:
    """A number with square roots is shortest with none in its denominator."""
    is_surd = coefficient.is_number and not coefficient.atoms(sp.Function, sp.CRootOf, sp.NumberSymbol)
    return (
        sp.expand(sp.radsimp(1 / sp.expand(sp.denom(coefficient))) * sp.numer(coefficient)) if is_surd else coefficient
    )
