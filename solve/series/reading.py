"""A model's options, in which any parameter may be missing or be a name."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from derive.errors import InputError
from derive.model.events import MoranModel
from derive.series.expansion import epsilon
from derive.symbols import checked_formula, fitnesses, frequencies, read_with_symbols
from derive.syntax import quoted
from solve.inputs.kinds import Options, Plain
from solve.inputs.lists import listed, rows_in
from solve.inputs.numbers import is_number
from solve.inputs.rates import mutation_name, read_mutation
from solve.models.kernels import events_of
from solve.models.loci import as_backgrounds
from solve.models.options import background_names, frequency_names_of, mutation_rates_in, population_size_in
from solve.models.selection import FORMS, read_selection


class Symbolic(NamedTuple):
    """`values` are scaled. `selection` holds the marginal fitnesses as text, in the user's units."""

    events: MoranModel
    values: dict[str, sp.Expr]
    selection: list[str]
    size: sp.Expr | None


class _Reader:
    """A name with no value becomes a symbol."""

    def __init__(self, named: Mapping[str, Plain], of_frequencies: Mapping[str, sp.Expr]) -> None:
        self.of_frequencies, self.named, self.used = of_frequencies, dict[str, sp.Expr](), set[str]()
        self.named |= {name: self.formula(name, value) for name, value in named.items()}
        self.used.clear()

    def formula(self, label: str, value: object, with_frequencies: bool = False) -> sp.Expr:
        known = self.of_frequencies if with_frequencies else {}
        try:
            formula = read_with_symbols(str(value), {**known, **{name: sp.Symbol(name) for name in self.named}})
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        names = set(map(str, formula.free_symbols - set(known.values())))
        if taken := sorted(names & {epsilon.name, "Mean", *self.of_frequencies}):
            raise InputError(f"{label} holds {taken[0]}, which has another meaning here; use another name")
        self.used |= names
        return checked_formula(formula.xreplace({sp.Symbol(name): x for name, x in self.named.items()}), str(value))

    def rate(self, label: str, value: object) -> sp.Expr:
        rate = self.formula(label, value)
        if rate.is_negative:
            raise InputError(f"{label} is negative ({value}); a rate must be zero or more")
        return rate


def symbolic_model(options: Options, limit: str) -> Symbolic:
    options = as_backgrounds(options)
    backgrounds, size = background_names(options), population_size_in(options)
    m, genes = len(backgrounds), sp.Rational(2 * size if size else 1)
    events = events_of(m, options.get("events", "paper"))
    own = [node.args[0] for node in frequency_names_of(backgrounds).values()]
    symbols = dict(zip(dict.fromkeys(own), frequencies(m)))
    reader = _Reader(options.get("parameters", {}), dict(zip(frequency_names_of(backgrounds), map(symbols.get, own))))

    given = {"r": reader.rate("r", options.get("r", "r"))} | _mutation(options, m, reader)
    values = {}
    for name in events.parameter_names:
        is_rate = events.factor(name) == events.factor("time") ** -1
        values[name] = given.get(name, reader.named.get(name, sp.Symbol(name))) * (genes if is_rate else 1)
    values["nu"] = reader.rate("nu", options.get("nu", "nu")) * (genes / 2 if size else 1)

    if limit == "weak" and m == 2 and not options.keys() & set(FORMS):
        options = {**options, "s": "s"}
    formulas = read_selection(_as_a_formula(options) if m == 2 else options, backgrounds).formulas
    fitness = [reader.formula(label, formula, with_frequencies=True) * genes for label, formula in formulas]
    fitness = [fitness[0] - fitness[1]] if m == 2 else fitness
    values |= {s.func.__name__: formula for s, formula in zip(fitnesses(m), fitness)}
    if unused := sorted(reader.named.keys() - reader.used - set(events.parameter_names)):
        raise InputError(f"neither the events nor the selection use the parameter {unused[0]}; drop or rename it")
    return Symbolic(events, values, [str(formula) for _, formula in formulas], size and sp.Rational(size))


def _mutation(options: Options, m: int, reader: _Reader) -> dict[str, sp.Expr]:
    """With more than two backgrounds, rates that are not given are all the one symbol mu."""
    if not options.keys() & {"mu", "mutation"}:
        options = ({"mu1": "mu1", "mu2": "mu2"} if m == 2 else {"mu": "mu"}) | dict(options)
    labelled = mutation_rates_in(options, m)
    rates = {pair: reader.rate(label, value) for pair, (label, value) in labelled.items()}
    # Any positive number can stand for a symbol, to see that mutation joins all the backgrounds.
    read_mutation(m, {pair: (labelled[pair][0], str(x) if x.is_Rational else 1) for pair, x in rates.items()})
    return {mutation_name(m, *pair): rate for pair, rate in rates.items()}


def _as_a_formula(options: Options) -> Options:
    """A named form of selection in two backgrounds takes only numbers, so one with symbols is written out as s."""
    forms = options.keys() & set(FORMS)
    if forms == {"s"} and "h" in options:
        parts, formula = [options["s"], options["h"]], "({0})*((1 - ({1}))*p + ({1})*q)"
    elif forms == {"directional"}:
        parts, formula = [options["directional"]], "{0}"
    elif forms == {"balancing"}:
        parts, formula = listed("balancing", options["balancing"], 2, "s0 and p0"), "({0})*(({1}) - p)"
    elif forms == {"fitness"} and rows_in(options["fitness"]) is None and "population_size" not in options:
        parts, formula = (
            listed("fitness", options["fitness"], 3, "those of PP, PQ and QQ"),
            "({0} - ({1}))*p + ({1} - ({2}))*q",
        )
    else:
        return options
    if all(map(is_number, parts)):
        return options
    if varying := [part for part in parts if re.search(r"(?<![^\W\d])[pq]+\b", str(part))]:
        raise InputError(f"{quoted(varying[0])} varies with the frequency; give the whole formula as s, alone")
    rest = {key: x for key, x in options.items() if key not in (*FORMS, "h")}
    return rest | {"s": formula.format(*parts)}
