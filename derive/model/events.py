"""A Moran model as data: its events, their rates, and how the rates scale with N."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations, product
from typing import TypedDict, cast

import sympy as sp

from derive.display import Row, Stage, equation
from derive.display.arrange import arranged
from derive.display.forms import Name, unused_name
from derive.errors import InputError
from derive.lineages import MAX_BACKGROUNDS
from derive.loci import HAPLOTYPES, crossover_name
from derive.names import suggests_keywords
from derive.spelling import is_plain_name, words_in
from derive.symbols import Formula, N, background_name, exact, fitnesses, frequencies, mutation_rate, r, read_formula
from derive.syntax import SMOOTH_FUNCTIONS, quoted

VARIANTS = ("paper", "without-replacement", "separate-mutation", "gene-conversion", "linked-loci")
_RESERVED = {"nu", "s", "t", "time", "f", "pi", "log_p", "log_q", *(f"n{i}" for i in range(1, 10)), *SMOOTH_FUNCTIONS}
# The highest power of N in a scaling, and its highest root. Both lengthen the expansion of every rate in 1/N.
_MAX_SCALING_POWER = 4


class EventDescription(TypedDict):
    name: str
    rate: str
    dies: int | str
    born: int | str
    donor: int | str | None


class Description(TypedDict):
    """A model as plain data, for files and pickles."""

    backgrounds: int
    events: list[EventDescription]
    scaling: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Event:
    """One gene of background `dies` is replaced by one of background `born`.

    Where the newcomer's neutral locus comes from fixes what the event does to a sample: a lineage in the newcomer
    moves to the gene that was copied, and coalesces if that gene is in the sample too. Backgrounds are numbered
    from 0; with two, "P" and "Q" name them too.

    Args:
        name: What the event is called in print.
        rate: Its rate in the whole population, at the frequencies just before it: a rational function of `N`, the
            frequencies, the fitnesses and any parameters, as text or in SymPy.
        dies: The background of the gene that is replaced.
        born: The background of the newcomer.
        donor: The background of another, surviving gene, whose neutral locus the newcomer copies. With None it
            keeps that of the gene that it replaces.

    Example:
        >>> from derive import Derivation, Event, moran
        >>> conversion = Event(name="conversion", rate="N*g*p*q", dies="Q", born="P")
        >>> Derivation(moran().with_events(conversion)).limit.move(0, 1)
        g*q/2 + mu2*q/(2*p) + q*r/2
    """

    name: str
    rate: Formula
    dies: int | str
    born: int | str
    donor: int | str | None = None


class CheckedEvent(Event):
    """For type checkers: an event of a model, whose rate has been read into SymPy."""

    rate: sp.Expr


class MoranModel(Stage):
    """Events in a population of 2N genes.

    In the limit time runs N times faster, and every parameter and fitness is divided by N.

    Args:
        events: All that can happen in the population.
        backgrounds: How many backgrounds there are. The frequencies are `p` and `q` for two, and `p1`, `p2`, ...
            for more.
        scaling: Other factors for the limit, by name: {"b": 1} leaves b alone, "s" stands for every fitness, and
            "time" sets the speed-up.

    Attributes:
        events: The events, with rates in SymPy and backgrounds as numbers.
        parameters: The symbols in the rates, other than `N` and the frequencies.

    Example:
        >>> from derive import Event, MoranModel
        >>> there = Event(name="mutation", rate="N*u*p", dies="P", born="Q")
        >>> back = Event(name="mutation", rate="N*v*q", dies="Q", born="P")
        >>> MoranModel([there, back]).parameters
        (u, v)
    """

    title = "Events of the Moran model"

    def __init__(
        self, events: Iterable[Event], *, backgrounds: int = 2, scaling: Mapping[str, Formula] | None = None
    ) -> None:
        check_backgrounds(backgrounds)
        self.backgrounds = backgrounds
        self.events = tuple(self._checked(event) for event in events)
        if not self.events:
            raise InputError("a Moran model has no events; give at least one")
        self.parameter_names = tuple(x.name for x in self.parameters)
        self.scaling = {name: self._factor(name, value) for name, value in (scaling or {}).items()}

    def with_events(self, *events: Event, scaling: Mapping[str, Formula] | None = None) -> "MoranModel":
        """The same model with more events, or with other scaling factors.

        Args:
            *events: The events to add.
            scaling: Factors to add or change, as for `MoranModel`.

        Returns:
            A new model. This one stays as it is.

        Example:
            >>> from derive import Event, moran
            >>> births = Event(name="births", rate="N*b*p*p", dies="P", born="P", donor="P")
            >>> moran().with_events(births, scaling={"b": 1}).parameters
            (b, mu1, mu2, r)
        """
        factors = {**self.scaling, **(scaling or {})}
        return MoranModel((*self.events, *events), backgrounds=self.backgrounds, scaling=factors)

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        found = set().union(*(event.rate.free_symbols for event in self.events))
        return tuple(sorted(found - {N, *frequencies(self.backgrounds)}, key=str))

    def fresh_symbol(self, name: str) -> sp.Symbol:
        """A symbol of the derivation's own, for people to read. It gives way to a parameter of the same name."""
        return sp.Symbol(unused_name(name, self.parameter_names))

    def factor(self, name: str) -> sp.Expr:
        """What the rescaling multiplies a parameter, the fitnesses ("s") or "time" by."""
        return self.scaling.get(name, N if name == "time" else 1 / N)

    def description(self) -> Description:
        """Plain data from which `from_description` rebuilds the model."""
        return {
            "backgrounds": self.backgrounds,
            "events": [
                {"name": x.name, "rate": str(x.rate), "dies": x.dies, "born": x.born, "donor": x.donor}
                for x in self.events
            ],
            "scaling": {name: str(factor) for name, factor in self.scaling.items()},
        }

    @classmethod
    def from_description(cls, data: Description) -> "MoranModel":
        events = [Event(**event) for event in data["events"]]
        return cls(events, backgrounds=data["backgrounds"], scaling=data["scaling"])

    def __reduce__(self) -> tuple[Callable[[Description], "MoranModel"], tuple[Description]]:
        return MoranModel.from_description, (self.description(),)

    def rows(self) -> Iterator[Row]:
        for event in self.events:
            dies, born = (background_name(self.backgrounds, int(i)) for i in (event.dies, event.born))
            donor = "the dead gene"
            if event.donor is not None:
                donor = f"a surviving {background_name(self.backgrounds, int(event.donor))}"
            yield Row(f"{event.name}: {born} replaces {dies}, neutral locus from {donor}", arranged(event.rate))
        for name in ("time", "s", *self.parameter_names):
            symbol = sp.Symbol("t" if name == "time" else name)
            rescaled = equation(self.fresh_symbol(f"{symbol}_N"), symbol * self.factor(name))
            yield Row(["rescaling of ", name if name == "time" else Name(name)], arranged(rescaled))

    def _checked(self, event: Event) -> CheckedEvent:
        donor = None if event.donor is None else self._index(event, event.donor)
        dies, born = self._index(event, event.dies), self._index(event, event.born)
        return cast(CheckedEvent, replace(event, rate=self._rate(event.rate), dies=dies, born=born, donor=donor))

    def _index(self, event: Event, background: int | str) -> int:
        if self.backgrounds == 2 and background in ("P", "Q"):
            return "PQ".index(str(background))
        if isinstance(background, str) and re.fullmatch("[0-9]", background):
            background = int(background)
        if type(background) is not int or not 0 <= background < self.backgrounds:
            raise InputError(
                f"event {quoted(event.name)} names the background {quoted(background)}; "
                f"use 0 to {self.backgrounds - 1}, or P and Q when there are two"
            )
        return background

    def _rate(self, given: Formula) -> sp.Expr:
        functions = {s.func.__name__: s for s in fitnesses(self.backgrounds) if s != 0}
        rate = exact(given, {}) if isinstance(given, sp.Expr) else _read_rate(str(given), functions)
        # Symbols are matched by name, whatever assumptions the caller made them with.
        rate = rate.xreplace({x: functions.get(x.name, sp.Symbol(x.name)) for x in rate.free_symbols})
        for symbol in rate.free_symbols:
            _check_name(symbol.name, self.backgrounds)
        if rate.has(sp.E, sp.I):
            # Written to a file, either would come back as a parameter.
            raise InputError(f"the rate {quoted(rate)} holds SymPy's constant E or I; use a Symbol for a parameter")
        if not rate.atoms(sp.Function) <= set(functions.values()):
            raise InputError(
                f"the rate {quoted(rate)} calls a function; write it as a rational function of N, the "
                f"frequencies, parameters and {', '.join(map(str, functions.values()))}"
            )
        return rate

    def _factor(self, name: str, value: Formula) -> sp.Expr:
        known = ("time", "s", *self.parameter_names)
        if name not in known:
            raise InputError(f"scaling names {quoted(name)}, which no event uses; use one of {', '.join(known)}")
        factor = read_formula(str(value), {"N": N})
        coefficient, power = factor.as_coeff_exponent(N)
        low_power = power.is_Rational and max(abs(power), power.q) <= _MAX_SCALING_POWER
        if not (coefficient.is_Rational and coefficient > 0 and low_power):
            raise InputError(f"the scaling of {name} is {quoted(value)}; use a low power of N, such as 1/N")
        return factor


def _read_rate(text: str, functions: Mapping[str, sp.Expr]) -> sp.Expr:
    """Every word but a function's name is a symbol."""
    names = {word: sp.Symbol(word) for word in words_in(text) if not _is_called(word, text)} | dict(functions)
    return read_formula(text, names, {name: s.func for name, s in functions.items()})


def _is_called(word: str, text: str) -> bool:
    """Before a bracket, a short name such as g or p is a factor, and a word such as exp or gamma a function."""
    return len(word.rstrip("0123456789_")) > 1 and re.search(rf"\b{word}\s*\(", text) is not None and word[:2] != "mu"


def _check_name(name: str, m: int) -> None:
    if not is_plain_name(name) or name in _RESERVED or name == f"n{m}":
        raise InputError(f"{quoted(name)} cannot name a parameter; use another plain name")


def check_backgrounds(m: object) -> None:
    if type(m) is not int or not 2 <= m <= MAX_BACKGROUNDS:
        raise InputError(f"{quoted(m)} backgrounds are out of range; use 2 to {MAX_BACKGROUNDS}")


def offspring_probability(m: int, parent: int, born: int) -> sp.Expr:
    if born != parent:
        return mutation_rate(m, parent, born)
    return 1 - sum(mutation_rate(m, parent, other) for other in range(m) if other != parent)


def birth_events(m: int, *, replacement: bool = True, mutation: bool = True) -> Iterator[Event]:
    """Definition 2.1: at rate N a pair is drawn, and one of the two reproduces in place of the other.

    With probability r the neutral locus comes from the gene that dies. The selected locus always comes from
    the parent: that is the reading under which (3)-(5) hold no r.
    """
    x, s, one_gene = frequencies(m), fitnesses(m), 1 / (2 * N)
    for parent in range(m):
        for born in range(m) if mutation else [parent]:
            inherits = offspring_probability(m, parent, born) if mutation else 1
            for dies in range(m):
                wins = 2 * (1 + s[parent]) / (2 + s[parent] + s[dies]) if dies != parent else 1
                pair = x[parent] * (x[dies] - (one_gene if dies == parent else 0))
                rate = N * pair * wins * inherits / (1 if replacement else 1 - one_gene)
                name = "({},{},{})".format(*(background_name(m, i) for i in (dies, parent, born)))
                yield Event(name=name, rate=rate * (1 - r), dies=dies, born=born, donor=parent)
                yield Event(name=f"{name} recombinant", rate=rate * r, dies=dies, born=born)
            if replacement:
                name = f"({background_name(m, parent)},{background_name(m, born)})"
                yield Event(name=name, rate=N * x[parent] * one_gene * inherits, dies=parent, born=born)


def crossover_events(m: int) -> Iterator[Event]:
    """Among the haplotypes of linked loci, a gene takes some of its selected loci from another, drawn at random.

    Its neutral locus stays, so the loci that it takes are those beyond a crossover. Taking them all is the paper's
    recombination, which is among the births.
    """
    x, loci = frequencies(m), m.bit_length() - 1
    for taken, dies, partner in product(range(1, m - 1), range(m), range(m)):
        if (born := dies & ~taken | partner & taken) != dies:
            rate = sp.Symbol(crossover_name(loci, taken))
            yield Event(name="crossover", rate=N * rate * x[dies] * x[partner], dies=dies, born=born)


@suggests_keywords
def moran(backgrounds: int = 2, variant: str = "paper") -> MoranModel:
    """The Moran model of Definition 2.1 for any number of backgrounds, or one of its variants.

    Args:
        backgrounds: How many backgrounds there are.
        variant: "paper", or a changed model. "without-replacement" never draws one gene twice. "separate-mutation"
            mutates living genes, not offspring. "gene-conversion" adds conversion of the selected allele: `g1` is
            the rate from P to Q in a heterozygote, and `g2` the rate from Q to P. "linked-loci" has the 4 or 8
            haplotypes of two or three loci as its backgrounds. `r1` is the rate of crossovers that part the neutral
            locus from locus 1 alone, `r13` from loci 1 and 3, and so on; and `r` from them all.

    Returns:
        The model, for a `Derivation` or for `with_events`.

    Example:
        >>> from derive import moran
        >>> moran(variant="gene-conversion").parameters
        (g1, g2, mu1, mu2, r)
    """
    check_backgrounds(backgrounds)
    m, x = backgrounds, frequencies(backgrounds)
    if variant not in VARIANTS:
        raise InputError(f"unknown variant {quoted(variant)}; use one of {', '.join(VARIANTS)}")
    events = list(
        birth_events(m, replacement=variant != "without-replacement", mutation=variant != "separate-mutation")
    )
    if variant == "linked-loci":
        if m not in HAPLOTYPES:
            raise InputError(f"linked loci have 4 or 8 haplotypes, not {m}; use one of those as the backgrounds")
        events += crossover_events(m)
    for i, j in permutations(range(m), 2):
        if variant == "separate-mutation":
            events.append(Event(name="mutation", rate=N * x[i] * mutation_rate(m, i, j), dies=i, born=j))
        if variant == "gene-conversion":
            g = sp.Symbol(f"g{i + 1}" if m == 2 else f"g{i + 1}{j + 1}")
            events.append(Event(name="conversion", rate=N * g * x[i] * x[j], dies=i, born=j))
    return MoranModel(events, backgrounds=m)
