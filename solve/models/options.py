"""A model's options, checked once and converted to the units of the limit generator."""

import unicodedata
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import permutations
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from derive.errors import InputError
from derive.kernel import Kernel
from derive.lineages import MAX_BACKGROUNDS
from derive.names import check_keys, foreign_advice
from derive.quantity import Quantity
from derive.spelling import is_plain_name, normal_name, words_in
from derive.syntax import Node, combine, number_node, quoted
from solve.engines.diffusion import Diffusion
from solve.inputs.kinds import Number, Options, Plain
from solve.inputs.lists import rows_in, square_matrix
from solve.inputs.numbers import MAX_RATE, is_array, read_number, read_rate, read_whole, single
from solve.inputs.rates import checked_diffusion, frequency_names, mutation_names, read_fitness, read_mutation
from solve.models.events import check_use, checked_rates
from solve.models.loci import as_backgrounds
from solve.models.selection import FORMS, Selection, read_selection
from solve.models.units import check_per_generation, check_scaled
from solve.numbers.decimals import exact_text

MAX_POPULATION = 10**15
MUTATION_KEYS = ("mu", "mu1", "mu2", "mutation")
_RESERVED = ("backgrounds", *MUTATION_KEYS, *FORMS, "h", "r", "nu", "population_size", "events", "parameters")
OF_THE_PAST = ("epochs", "demes", "deme")
OPTIONS = (*_RESERVED, "relative_to", "quantities", "loci", *OF_THE_PAST)
_LISTS = ("backgrounds", "mutation", "selection", "fitness", "balancing", "quantities", "loci", "epochs", "demes")


class Specification(NamedTuple):
    """`size` is the diploid population size, if rates were given per generation. `fitness` is scaled."""

    names: tuple[str, ...]
    size: Fraction | None
    diffusion: Diffusion
    fitness: list[Node]
    spelled_out: str | None
    quantities: Mapping[str, Quantity]
    events: Plain

    @property
    def time_unit(self) -> Fraction:
        """One unit of the limit generator's time, in the model's units."""
        return self.size or Fraction(1)

    @property
    def units(self) -> str:
        return units_for(self.size)

    def neutral_rate(self, nu: Number | None) -> Fraction:
        if nu is None:
            raise InputError("the neutral mutation rate is missing; give nu, such as 0.1")
        return read_rate("nu", nu, self.time_unit)


def units_for(size: Fraction | None) -> str:
    if size is None:
        return "scaled: mu, s and r are 2N x, and nu is N x, the rates per generation; times in N generations"
    return f"rates per Wright-Fisher generation, times in generations, for diploid N = {exact_text(size)}"


def plain_value(value: object) -> Plain:
    """Exact text, in lists and dicts: a form that JSON holds and that no caller can change later."""
    if isinstance(value, Quantity):
        return value.description()
    if hasattr(value, "_mpf_") or (isinstance(value, int | Fraction) and not isinstance(value, bool)):
        return exact_text(read_number("a parameter", value))
    if isinstance(value, list | tuple) or is_array(value):
        return [plain_value(item) for item in (value if isinstance(value, list | tuple) else np.asarray(value))]
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    # SymPy's symbols can be called, and print as formulas.
    if callable(value) and not hasattr(value, "free_symbols"):
        raise InputError(
            "a Python function cannot be solved to many digits; give its formula as text, "
            'such as s="16*(1/2 - p)", and any named values as parameters={"s0": 16}'
        )
    return str(value)


def plain_option(name: str, value: object) -> Plain:
    """A list of one number stands for that number, as optimisers give it, and a Series of parameters for a dict."""
    if name == "demes" and hasattr(value, "demes"):
        return value
    if name == "epochs" and isinstance(value, list | tuple) and all(isinstance(x, Mapping) for x in value):
        return [{str(key): plain_option(key, x) for key, x in epoch.items() if x is not None} for epoch in value]
    if name == "parameters" and hasattr(value, "items"):
        return {normal_name(str(key)): single(plain_value(x)) for key, x in value.items()}
    return plain_value(value) if name in _LISTS else single(plain_value(value))


def specification(
    options: Options, kernel_for: Callable[[int, Plain], Kernel], stationary: bool = True, is_whole: bool = True
) -> Specification:
    """`options` hold plain values. `kernel_for(m, events)` supplies the generated code.

    A part of a history need not be `stationary`, and only a model that `is_whole` has its units judged.
    """
    options = as_backgrounds(options)
    backgrounds, size, events = background_names(options), population_size_in(options), options.get("events", "paper")
    m, scale = len(backgrounds), 2 * size if size else Fraction(1)
    rates = {"r": read_rate("r", options.get("r", 0), scale)}
    # Events of one's own may have other mutation than the paper's.
    own_mutation = not isinstance(events, str) and not mutation_names(m) & kernel_for(m, events).IN_EVENTS
    if not own_mutation or options.keys() & set(MUTATION_KEYS):
        rates |= read_mutation(m, mutation_rates_in(options, m), scale, stationary)
    read_rate("nu", options.get("nu", 0), size or 1)

    names = frequency_names_of(backgrounds)
    named = _named_values(options.get("parameters", {}), reserved={*mutation_names(m), *names, *_RESERVED})
    names |= {name: number_node(value) for name, value in named.items()}
    selection = read_selection(options, backgrounds)
    fitness = [scaled_formula(label, formula, names, scale) for label, formula in selection.formulas]

    kernel = kernel_for(m, events)
    rates |= _for_the_events(kernel, named, scale, selection)
    diffusion = checked_diffusion(kernel, rates, fitness)
    if events != "paper":
        check_use(kernel, rates, fitness)
        diffusion = checked_rates(diffusion)
    if size is not None:
        check_per_generation(diffusion, scale, selection.against_q)
    elif is_whole:
        check_scaled(diffusion, options)
    quantities = own_quantities(options.get("quantities", []))
    return Specification(backgrounds, size, diffusion, fitness, selection.words, quantities, events)


def scaled_formula(label: str, formula: object, names: Mapping[str, Node], scale: Fraction) -> Node:
    node = read_fitness(label, formula, names)
    return node if scale == 1 else combine("mul", number_node(scale), node)


def population_size_in(options: Options) -> Fraction | None:
    if "population_size" not in options:
        return None
    size = read_number("the population size", options["population_size"])
    if not 1 <= size <= MAX_POPULATION:
        raise InputError(f"the population size is {quoted(options['population_size'])}; use a diploid N from 1 to 1e15")
    return size


def frequency_names_of(backgrounds: tuple[str, ...]) -> dict[str, Node]:
    """p1, p2, ..., and each by its background, as in p_A."""
    names = frequency_names(len(backgrounds))
    own = {normal_name(f"p_{name}"): names[f"p{i + 1}"] for i, name in enumerate(backgrounds)}
    return names | {name: node for name, node in own.items() if name.isidentifier()}


def _for_the_events(
    kernel: Kernel, named: Mapping[str, Fraction], scale: Fraction, selection: Selection
) -> dict[str, Fraction]:
    """The named values that the events use, scaled. Any other must stand in a formula for selection."""
    rates = {}
    for name, value in named.items():
        if name in kernel.PARAMETERS:
            rates[name] = value * scale if kernel.PARAMETERS[name] == "1" else value
            if abs(rates[name]) > MAX_RATE:
                raise InputError(f"{name} passes the limit of {MAX_RATE:g} in scaled units; use a smaller value")
        elif not any(name in words_in(str(formula)) for _, formula in selection.formulas):
            fix = foreign_advice(name) or "drop or rename it"
            raise InputError(f"neither the events nor the selection use the parameter {name}; {fix}")
    return rates


def merged_options(options: Options, changes: Options) -> dict[str, Plain]:
    """A new statement of mutation or selection displaces the old one, in whatever form that was."""
    merged, changes = dict(options), {key: value for key, value in changes.items() if value is not None}
    if changes.keys() & set(FORMS):
        kept = {"h": "s" in changes, "relative_to": bool(changes.keys() & {"s", "fitness"})}
        merged = {key: x for key, x in merged.items() if key not in FORMS and kept.get(key, True)}
    if changes.keys() & {"mu", "mutation"}:
        merged = {key: x for key, x in merged.items() if key not in MUTATION_KEYS}
    elif changes.keys() & {"mu1", "mu2"} and rows_in(merged.get("mutation")) == 2:
        (_, merged["mu1"]), (merged["mu2"], _) = square_matrix("mutation", merged.pop("mutation"), 2)
    if "demes" in changes and isinstance(merged.get("demes"), list):
        merged.pop("population_size", None)
    names = merged.get("backgrounds")
    if isinstance(names, list) and str(changes.get("backgrounds")) == str(len(names)):
        del changes["backgrounds"]
    if "parameters" in changes and isinstance(merged.get("parameters"), Mapping):
        changes["parameters"] = {**merged["parameters"], **changes["parameters"]}
    return merged | changes


def _implied_backgrounds(options: Options) -> int:
    events, mutation = options.get("events"), options.get("mutation")
    if isinstance(mutation, list):
        return len(mutation)
    if isinstance(events, dict):
        return events["backgrounds"]
    return rows_in(mutation) or rows_in(options.get("fitness")) or 2


def background_names(options: Options) -> tuple[str, ...]:
    options = as_backgrounds(options)
    names = options.get("backgrounds")
    if isinstance(names, str) and "," in names:
        names = [name.strip() for name in names.split(",")]
    if not isinstance(names, list):
        m = read_whole("the number of backgrounds", names or _implied_backgrounds(options), 2, MAX_BACKGROUNDS)
        names = list("PQ" if m == 2 else ascii_uppercase[:m])
    read_whole("the number of backgrounds", len(names), 2, MAX_BACKGROUNDS)
    seen: dict[str, int] = {}
    for position, name in enumerate(names, start=1):
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"backgrounds entry {position} is {quoted(name)}; give a name of printable characters")
        if (first := seen.setdefault(normal_name(name), position)) != position:
            raise InputError(
                f"backgrounds entries {first} and {position} are both {quoted(name)}; rename the duplicate"
            )
    events = options.get("events", "paper")
    if not isinstance(events, str) and (not isinstance(events, dict) or events.get("backgrounds") != len(names)):
        raise InputError(f"events must be a variant's name, or a MoranModel for {len(names)} backgrounds")
    return tuple(unicodedata.normalize("NFC", name) for name in names)


def mutation_rates_in(options: Options, m: int) -> dict[tuple[int, int], tuple[str, Plain]]:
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
        if name in reserved or not is_plain_name(name):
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
