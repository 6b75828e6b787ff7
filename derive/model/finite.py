"""The backward generator at finite N, built from the events."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import sympy as sp

from derive.display import Row, Stage, equation, forms
from derive.display.arrange import arranged
from derive.display.grouping import condensed
from derive.kernel import Change
from derive.model.events import Event, MoranModel
from derive.symbols import N, frequencies, lineage_counts


class Transition(NamedTuple):
    """Backward in time: the change in the number of genes, and of lineages, in each background."""

    genes: Change
    lineages: Change


def unit_change(m: int, remove: int | str, add: int | str | None = None) -> Change:
    return tuple((i == add) - (i == remove) for i in range(m))


def moved(expression: sp.Expr, genes: Change) -> sp.Expr:
    """The expression at the frequencies that a change in gene numbers leads to."""
    return expression.xreplace({x: x + step / (2 * N) for x, step in zip(frequencies(len(genes)), genes) if step})


def stationary_law(m: int) -> sp.Expr:
    return sp.Function("psi")(*frequencies(m)[:-1])


def sample_outcomes(m: int, event: Event) -> Iterator[tuple[Change, sp.Expr]]:
    """What undoing an event does to a sample, with probabilities. Genes of a background are exchangeable."""
    genes, n = [2 * N * x for x in frequencies(m)], lineage_counts(m)
    born = int(event.born)
    sampled = n[born] / genes[born]
    if event.donor is None:
        outcomes = [(unit_change(m, born, event.dies), sampled)]
    else:
        donor = int(event.donor)
        others = int(donor == born)
        meets = (n[donor] - others) / (genes[donor] - others)
        outcomes = [
            (unit_change(m, born), sampled * meets),
            (unit_change(m, born, donor), sampled * (1 - meets)),
        ]
    outcomes = [(change, chance) for change, chance in outcomes if any(change)]
    yield from outcomes
    yield (0,) * m, 1 - sum(chance for _, chance in outcomes)


class FiniteGenerator(Stage):
    """A f = sum over transitions of rate x (f after - f before), for the stationary process run backward.

    Attributes:
        rates: The rate of each transition, keyed by its changes in the genes and in the lineages.

    Example:
        >>> from derive import Derivation
        >>> one_more_q, coalescence_in_p = (-1, 1), (-1, 0)
        >>> sorted(map(str, Derivation().finite.rates[one_more_q, coalescence_in_p].free_symbols))
        ['N', 'mu1', 'mu2', 'n1', 'n2', 'p', 'q', 'r']
    """

    title = "Backward generator at finite N"

    def __init__(self, model: MoranModel) -> None:
        self.model, self.m = model, model.backgrounds
        self.parameter_names = model.parameter_names

    @cached_property
    def forward(self) -> dict[Change, sp.Expr]:
        """Forward rates of each change in the numbers of genes; the zero change included."""
        rates: dict[Change, sp.Expr] = {}
        for event in self.model.events:
            change = unit_change(self.m, event.dies, event.born)
            rates[change] = rates.get(change, 0) + event.rate
        return rates

    def reversal(self, genes: Change) -> sp.Expr:
        """The stationary law at the earlier frequencies, over the law now.

        With two backgrounds the frequency is a birth-death chain, so detailed balance gives the ratio. With
        more it does not, and the law stays an unknown function.
        """
        if not any(genes):
            return sp.S.One
        if self.m > 2:
            return moved(stationary_law(self.m), genes) / stationary_law(self.m)
        return self.forward.get(genes, 0) / moved(self.forward[tuple(-step for step in genes)], genes)

    @cached_property
    def _forward_parts(self) -> dict[Transition, sp.Expr]:
        """Each transition's rate, but for the reversal."""
        terms: dict[Transition, list[sp.Expr]] = {}
        for event in self.model.events:
            genes = unit_change(self.m, event.born, event.dies)
            rate = moved(event.rate, genes)
            for lineages, chance in sample_outcomes(self.m, event):
                if any(genes) or any(lineages):
                    terms.setdefault(Transition(genes, lineages), []).append(rate * chance)
        return {key: sp.Add(*terms[key]) for key in sorted(terms)}

    @cached_property
    def rates(self) -> dict[Transition, sp.Expr]:
        return {key: self.reversal(key.genes) * part for key, part in self._forward_parts.items()}

    @property
    def jump_rates(self) -> dict[Transition, sp.Expr]:
        """The rates of those transitions that change the sample."""
        return {key: rate for key, rate in self.rates.items() if any(key.lineages)}

    def _short_reversal(self, genes: Change) -> sp.Expr:
        """`reversal`, with the events that differ only at the neutral locus added up."""
        if self.m > 2:
            return self.reversal(genes)
        there, back = self.forward.get(genes, sp.S.Zero), self.forward[tuple(-step for step in genes)]
        return condensed(there) / moved(condensed(back), genes)

    def rows(self) -> Iterator[Row]:
        c, rate = map(self.model.fresh_symbol, "cR")
        product = forms.side_by_side(arranged(c), arranged(rate))
        over = " (f after - f before) over these transitions; "
        yield Row(["The generator is the sum of ", product, over, arranged(c), " is 1 if the frequencies stay."])
        for genes, group in groupby(self._forward_parts.items(), key=lambda item: item[0].genes):
            earlier = [moved(x, genes) for x in frequencies(self.m)[:-1]]
            if any(genes):
                place = arranged(earlier[0] if self.m == 2 else sp.Tuple(*earlier))
                yield Row(["reversal of a step to ", place], arranged(equation(c, self._short_reversal(genes))))
            for (_, lineages), part in group:
                counts = [count + step for count, step in zip(lineage_counts(self.m), lineages)]
                yield Row(["to ", arranged(sp.Tuple(*earlier, *counts))], arranged(equation(rate, part)))
