"""A model's options, checked once and converted to the units of the limit generator."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import permutations
from typing import NamedTuple

import numpy as np

from derive.errors import InputError
from derive.kernel import Kernel
from derive.lineages import MAX_BACKGROUNDS
from derive.names import check_keys
from derive.quantity import Quantity
from derive.syntax import Node, combine, number_node, quoted
from solve.engines.diffusion import Diffusion
from solve.inputs.kinds import Number, Options, Plain
from solve.inputs.numbers import (
    MAX_RATE,
    checked_diffusion,
    frequency_names,
    mutation_names,
    read_fitness,
    read_mutation,
    read_number,
    read_rate,
    read_whole,
)
from solve.models.events import check_use, checked_rates
from solve.models.selection import FORMS, marginal_fitnesses, square_matrix
from solve.numbers.decimals import exact_text

MAX_POPULATION = 10**15
OPTIONS = (
    "backgrounds",
    "mu",
    "mu1",
    "mu2",
    "mutation",
    *FORMS,
    "h",
    "r",
    "nu",
    "population_size",
    "events",
    "parameters",
    "quantities",
)


class Specification(NamedTuple):
    """`size` is the diploid population size, if rates were given per generation. `fitness` is scaled."""

    names: tuple[str, ...]
    size: Fraction | None
    diffusion: Diffusion
    fitness: list[Node]
    spelled_out: str | None
    quantities: Mapping[str, Quantity]

    @property
    def time_unit(self) -> Fraction:
        """One unit of the limit generator's time, in the model's units."""
        return self.size or Fraction(1)

    @property
    def units(self) -> str:
        if self.size is None:
            return "scaled: mu, s and r are 2N x, and nu is N x, the rates per generation; times in N generations"
        return f"rates per Wright-Fisher generation, times in generations, for diploid N = {exact_text(self.size)}"

    @property
    def mutation_rates(self) -> list[Fraction]:
        return [rate for name, rate in self.diffusion.parameters.items() if name in mutation_names(len(self.names))]

    def neutral_rate(self, nu: Number | None) -> Fraction:
        if nu is None:
            raise InputError("the neutral mutation rate is missing; give nu, such as 0.1")
        return read_rate("nu", nu, self.time_unit)


def plain_value(value: object) -> Plain:
    """Exact text, in lists and dicts: a form that JSON holds and that no caller can change later."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Quantity):
        return value.description()
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    if hasattr(value, "_mpf_") or (isinstance(value, int | Fraction) and not isinstance(value, bool)):
        return exact_text(read_number("a parameter", value))
    return str(value)


def specification(options: Options, kernel_for: Callable[[int, Plain], Kernel]) -> Specification:
    """`options` hold plain values. `kernel_for(m, events)` supplies the generated code."""
    backgrounds, size = _background_names(options), None
    if "population_size" in options:
        size = read_number("the population size", options["population_size"])
        if not 1 <= size <= MAX_POPULATION:
            raise InputError(
                f"the population size is {quoted(options['population_size'])}; use a diploid N from 1 to 1e15"
            )
    m, scale = len(backgrounds), 2 * size if size else Fraction(1)
    rates = {"r": read_rate("r", options.get("r", 0), scale)}
    events = options.get("events", "paper")
    # Events of one's own may have other mutation than the paper's.
    own_mutation = not isinstance(events, str) and not mutation_names(m) & kernel_for(m, events).IN_EVENTS
    if not own_mutation or options.keys() & {"mu", "mu1", "mu2", "mutation"}:
        rates |= read_mutation(m, _mutation_rates(options, m), scale)
    read_rate("nu", options.get("nu", 0), size or 1)

    names = frequency_names(m)
    own = {unicodedata.normalize("NFKC", f"p_{name}"): names[f"p{i + 1}"] for i, name in enumerate(backgrounds)}
    names |= {name: node for name, node in own.items() if name.isidentifier()}
    named = _named_values(
        options.get("parameters", {}), reserved={*mutation_names(m), *names, *OPTIONS} - {"quantities"}
    )
    names |= {name: number_node(value) for name, value in named.items()}
    formulas, spelled_out = marginal_fitnesses(options, m)
    fitness = [read_fitness(label, formula, names) for label, formula in formulas]
    if scale != 1:
        fitness = [combine("mul", number_node(scale), formula) for formula in fitness]

    kernel = kernel_for(m, events)
    for name, value in named.items():
        if name in kernel.PARAMETERS:
            rates[name] = value * scale if kernel.PARAMETERS[name] == "1" else value
            if abs(rates[name]) > MAX_RATE:
                raise InputError(f"{name} passes the limit of {MAX_RATE:g} in scaled units; use a smaller value")
        elif not any(re.search(rf"\b{name}\b", str(formula)) for _, formula in formulas):
            raise InputError(f"neither the events nor the selection use the parameter {name}; drop or rename it")
    diffusion = checked_diffusion(kernel, rates, fitness)
    if events != "paper":
        check_use(kernel, rates, fitness)
        diffusion = checked_rates(diffusion)
    quantities = own_quantities(options.get("quantities", []))
    return Specification(backgrounds, size, diffusion, fitness, spelled_out, quantities)


def merged_options(options: Options, changes: Options) -> dict[str, Plain]:
    """A new statement of mutation or selection displaces the old one, in whatever form that was."""
    merged, changes = dict(options), {key: value for key, value in changes.items() if value is not None}
    if changes.keys() & set(FORMS):
        merged = {key: x for key, x in merged.items() if key not in FORMS and (key != "h" or "s" in changes)}
    if changes.keys() & {"mu", "mutation"}:
        merged = {key: x for key, x in merged.items() if key not in ("mu", "mu1", "mu2", "mutation")}
    elif changes.keys() & {"mu1", "mu2"} and np.shape(np.array(merged.get("mutation"), dtype=object)) == (
        2,
        2,
    ):
        (_, merged["mu1"]), (merged["mu2"], _) = merged.pop("mutation")
    if isinstance(merged.get("backgrounds"), list) and str(changes.get("backgrounds")) == str(
        len(merged["backgrounds"])
    ):
        del changes["backgrounds"]
    if "parameters" in changes and isinstance(merged.get("parameters"), Mapping):
        changes["parameters"] = {**merged["parameters"], **changes["parameters"]}
    return merged | changes


def _background_names(options: Options) -> tuple[str, ...]:
    names = options.get("backgrounds")
    if not isinstance(names, list):
        events, matrix = options.get("events"), options.get("mutation")
        implied = len(matrix) if isinstance(matrix, list) else events["backgrounds"] if isinstance(events, dict) else 2
        m = read_whole("the number of backgrounds", names or implied, 2, MAX_BACKGROUNDS)
        names = list("PQ" if m == 2 else "ABCDEF"[:m])
    read_whole("the number of backgrounds", len(names), 2, MAX_BACKGROUNDS)
    seen: dict[str, int] = {}
    for position, name in enumerate(names, start=1):
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"backgrounds entry {position} is {quoted(name)}; give a name of printable characters")
        if (first := seen.setdefault(unicodedata.normalize("NFKC", name), position)) != position:
            raise InputError(
                f"backgrounds entries {first} and {position} are both {quoted(name)}; rename the duplicate"
            )
    events = options.get("events", "paper")
    if not isinstance(events, str) and (not isinstance(events, dict) or events.get("backgrounds") != len(names)):
        raise InputError(f"events must be a variant's name, or a MoranModel for {len(names)} backgrounds")
    return tuple(unicodedata.normalize("NFC", name) for name in names)


def _mutation_rates(options: Options, m: int) -> dict[tuple[int, int], tuple[str, Plain]]:
    pairs = [(pair[0], pair[1]) for pair in permutations(range(m), 2)]
    if "mutation" in options:
        if extra := options.keys() & {"mu", "mu1", "mu2"}:
            raise InputError(f"mutation and {min(extra)} both state the mutation rates; keep one")
        matrix = square_matrix("mutation", options["mutation"], m)
        for i in (i for i in range(m) if read_number(f"mutation row {i + 1}, column {i + 1}", matrix[i][i])):
            raise InputError(f"mutation row {i + 1}, column {i + 1} is on the diagonal; set it to 0")
        return {(i, j): (f"mutation row {i + 1}, column {j + 1}", matrix[i][j]) for i, j in pairs}
    if m > 2 and (options.keys() & {"mu1", "mu2"} or "mu" not in options):
        raise InputError(f"{m} backgrounds need a mutation matrix, or one rate mu for every pair; give one")
    keys = {(i, j): f"mu{i + 1}" if f"mu{i + 1}" in options else "mu" for i, j in pairs}
    if not set(keys.values()) <= options.keys():
        raise InputError("a mutation rate is missing; give mu1 and mu2, or mu for both")
    return {pair: (key, options[key]) for pair, key in keys.items()}


def _named_values(parameters: Plain, reserved: set[str]) -> dict[str, Fraction]:
    if not isinstance(parameters, dict):
        raise InputError("parameters must map names to numbers, as in {g1 = 0.5}")
    for name in parameters:
        if name in reserved or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
            raise InputError(f"{quoted(name)} cannot name a parameter; use another plain name")
    return {name: read_number(name, value) for name, value in parameters.items()}


def own_quantities(descriptions: object) -> dict[str, Quantity]:
    if not isinstance(descriptions, list) or not all(isinstance(x, dict) for x in descriptions):
        raise InputError("quantities must be a list of Quantity objects, or [[quantity]] tables in a file")
    found: dict[str, Quantity] = {}
    for position, description in enumerate(descriptions, start=1):
        quantity = quantity_from(description, f"quantity {position}")
        if found.setdefault(quantity.name, quantity) is not quantity:
            raise InputError(f"two quantities are named {quantity.name}; rename one")
    return found


def quantity_from(description: Mapping[str, str], place: str) -> Quantity:
    check_keys(description, ("name", "reward", "killing"), place)
    if "name" not in description:
        raise InputError(f"{place} has no name; add one")
    return Quantity(**description)
