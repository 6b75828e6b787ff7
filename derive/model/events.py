"""A Moran model as data: its events, their rates, and how the rates scale with N."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp

from derive.display import Row, Stage, equation
from derive.errors import InputError
from derive.lineages import MAX_BACKGROUNDS
from derive.symbols import N, background_name, exact, fitnesses, frequencies, mutation_rate, r, read_formula
from derive.syntax import SMOOTH_FUNCTIONS, quoted

_RESERVED = {"nu", "t", "time", "f", "pi", "log_p", "log_q", *(f"n{i}" for i in range(1, 10)), *SMOOTH_FUNCTIONS}


@dataclass(frozen=True, kw_only=True)
class Event:
    """One gene of background `dies` is replaced by one of background `born`.

    The newcomer copies its neutral locus from another, surviving gene of background `donor`, or from the gene
    that it replaces if `donor` is None. That fixes what the event does to a sample: a lineage in the newcomer
    moves to the gene that was copied, and coalesces if that gene is in the sample too.

    Backgrounds are numbered from 0; with two, "P" and "Q" name them too. `rate` is the rate in the whole
    population, at the frequencies just before the event: a SymPy expression or a formula as text.
    """

    name: str
    rate: Any
    dies: int | str
    born: int | str
    donor: int | str | None = None


class MoranModel(Stage):
    """Events in a population of 2N genes.

    In the limit time runs N times faster, and every parameter and fitness is divided by N. `scaling` gives
    other factors by name: {"b": 1} leaves b alone, and the key "time" sets the speed-up.
    """

    title = "Events of the Moran model"

    def __init__(
        self, events: Iterable[Event], *, backgrounds: int = 2, scaling: Mapping[str, Any] | None = None
    ) -> None:
        check_backgrounds(backgrounds)
        self.backgrounds = backgrounds
        self.events = tuple(self._checked(event) for event in events)
        if not self.events:
            raise InputError("a Moran model has no events; give at least one")
        self.scaling = {name: self._factor(name, value) for name, value in (scaling or {}).items()}

    def with_events(self, *events: Event, scaling: Mapping[str, Any] | None = None) -> "MoranModel":
        """The same model with more events, or with other scaling factors."""
        factors = {**self.scaling, **(scaling or {})}
        return MoranModel((*self.events, *events), backgrounds=self.backgrounds, scaling=factors)

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        found = set().union(*(event.rate.free_symbols for event in self.events))
        return tuple(sorted(found - {N, *frequencies(self.backgrounds)}, key=str))

    def fresh_symbol(self, name: str) -> sp.Symbol:
        """A symbol of the derivation's own, for people to read. It gives way to a parameter of the same name."""
        while sp.Symbol(name) in self.parameters:
            name += "_"
        return sp.Symbol(name)

    def factor(self, name: str) -> sp.Expr:
        """What the rescaling multiplies a parameter, the fitnesses ("s") or "time" by."""
        return self.scaling.get(name, N if name == "time" else 1 / N)

    def description(self) -> dict[str, Any]:
        """Plain data from which `from_description` rebuilds the model."""
        return {
            "backgrounds": self.backgrounds,
            "events": [{**vars(event), "rate": str(event.rate)} for event in self.events],
            "scaling": {name: str(factor) for name, factor in self.scaling.items()},
        }

    @classmethod
    def from_description(cls, data: Mapping[str, Any]) -> "MoranModel":
        events = [Event(**event) for event in data["events"]]
        return cls(events, backgrounds=data["backgrounds"], scaling=data["scaling"])

    def __reduce__(self) -> tuple[Any, ...]:
        return MoranModel.from_description, (self.description(),)

    def rows(self) -> Iterator[Row]:
        for event in self.events:
            dies, born = (background_name(self.backgrounds, int(i)) for i in (event.dies, event.born))
            donor = "the dead gene"
            if event.donor is not None:
                donor = f"a surviving {background_name(self.backgrounds, int(event.donor))}"
            yield Row(f"{event.name}: {born} replaces {dies}, neutral locus from {donor}", event.rate)
        for name in ("time", "s", *map(str, self.parameters)):
            symbol = sp.Symbol("t" if name == "time" else name)
            yield Row(f"rescaling of {name}", equation(self.fresh_symbol(f"{symbol}_N"), symbol * self.factor(name)))

    def _checked(self, event: Event) -> Event:
        donor = None if event.donor is None else self._index(event, event.donor)
        dies, born = self._index(event, event.dies), self._index(event, event.born)
        return replace(event, rate=self._rate(event.rate), dies=dies, born=born, donor=donor)

    def _index(self, event: Event, background: int | str) -> int:
        if self.backgrounds == 2 and background in ("P", "Q"):
            return "PQ".index(str(background))
        if type(background) is not int or not 0 <= background < self.backgrounds:
            raise InputError(
                f"event {quoted(event.name)} names the background {quoted(background)}; "
                f"use 0 to {self.backgrounds - 1}, or P and Q when there are two"
            )
        return background

    def _rate(self, rate: Any) -> sp.Expr:
        functions = {s.func.__name__: s for s in fitnesses(self.backgrounds) if s != 0}
        if not isinstance(rate, sp.Expr):
            words = re.findall(r"(?<![\w.])[A-Za-z]\w*\b(?!\s*\()", str(rate), flags=re.ASCII)
            names = {word: sp.Symbol(word) for word in words} | functions
            rate = read_formula(str(rate), names, {name: s.func for name, s in functions.items()})
        # Symbols are matched by name, whatever assumptions the caller made them with.
        rate = rate.xreplace({x: functions.get(x.name, sp.Symbol(x.name)) for x in rate.free_symbols})
        rate = exact(rate, {})
        for symbol in rate.free_symbols:
            taken = symbol.name in _RESERVED or symbol.name == "s"
            if taken or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", symbol.name):
                raise InputError(f"{quoted(symbol)} cannot name a parameter; use another plain name")
        if not rate.atoms(sp.Function) <= set(functions.values()):
            raise InputError(
                f"the rate {quoted(rate)} calls a function; write it as a rational function of N, the "
                f"frequencies, parameters and {', '.join(map(str, functions.values()))}"
            )
        return rate

    def _factor(self, name: str, value: Any) -> sp.Expr:
        known = ("time", "s", *map(str, self.parameters))
        if name not in known:
            raise InputError(f"scaling names {quoted(name)}, which no event uses; use one of {', '.join(known)}")
        factor = read_formula(str(value), {"N": N})
        coefficient, power = factor.as_coeff_exponent(N)
        if not (coefficient.is_Rational and coefficient > 0 and power.is_Rational and abs(power) <= 4 >= power.q):
            raise InputError(f"the scaling of {name} is {quoted(value)}; use a low power of N, such as 1/N")
        return factor


def check_backgrounds(m: Any) -> None:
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


def moran(backgrounds: int = 2, variant: str = "paper") -> MoranModel:
    """The Moran model of Definition 2.1 for any number of backgrounds, or one of its variants.

    `without-replacement` never draws one gene twice. `separate-mutation` mutates living genes, not offspring.
    `gene-conversion` adds conversion of the selected allele: `g1` is the rate from P to Q in a heterozygote and
    `g2` the rate from Q to P.
    """
    check_backgrounds(backgrounds)
    m, x = backgrounds, frequencies(backgrounds)
    if variant not in VARIANTS:
        raise InputError(f"unknown variant {quoted(variant)}; use one of {', '.join(VARIANTS)}")
    events = list(
        birth_events(m, replacement=variant != "without-replacement", mutation=variant != "separate-mutation")
    )
    for i, j in ((i, j) for i in range(m) for j in range(m) if i != j):
        if variant == "separate-mutation":
            events.append(Event(name="mutation", rate=N * x[i] * mutation_rate(m, i, j), dies=i, born=j))
        if variant == "gene-conversion":
            g = sp.Symbol(f"g{i + 1}" if m == 2 else f"g{i + 1}{j + 1}")
            events.append(Event(name="conversion", rate=N * g * x[i] * x[j], dies=i, born=j))
    return MoranModel(events, backgrounds=m)


VARIANTS = ("paper", "without-replacement", "separate-mutation", "gene-conversion")
