"""Linked selected loci, turned into the options of a model whose backgrounds are their haplotypes."""

import re
from fractions import Fraction
from itertools import pairwise

from derive.errors import InputError, naming
from derive.loci import MAX_LOCI, bit, crossover_name, haplotype_name
from derive.names import check_keys
from derive.syntax import number_node, spelled_out
from solve.inputs.kinds import Options, Plain
from solve.inputs.numbers import read_number, read_rate
from solve.inputs.rates import frequency_names, read_fitness
from solve.models.selection import FORMS, SELECTION_KEYS, read_selection
from solve.numbers.decimals import exact_text

_KEYS = ("position", "mu", "mu1", "mu2", *SELECTION_KEYS)
# What the loci settle for themselves.
_SET_BY_LOCI = ("backgrounds", "mu", "mu1", "mu2", "mutation", "r", "s", "h", "balancing", "directional", "events")


def checked_loci(options: Options) -> list[Options]:
    loci = options["loci"]
    if not isinstance(loci, list) or not all(isinstance(x, dict) for x in loci):
        raise InputError("loci must be a list of dicts, or [[locus]] tables in a file")
    if not 1 <= len(loci) <= MAX_LOCI:
        raise InputError(f"{len(loci)} loci are out of range; give 1 to {MAX_LOCI}")
    for k, locus in enumerate(loci):
        check_keys(locus, _KEYS, f"locus {k + 1}")
        if "position" not in locus:
            raise InputError(f"locus {k + 1} has no position; give its signed map distance from the neutral locus")
    return loci


def positions_of(options: Options) -> list[Fraction]:
    return [read_number(f"locus {k + 1}: position", x["position"]) for k, x in enumerate(checked_loci(options))]


def with_neutral_locus_at(options: Options, place: Fraction) -> list[Options]:
    """The loci, as seen from another place on the map."""
    return [{**x, "position": exact_text(at - place)} for x, at in zip(options["loci"], positions_of(options))]


def as_backgrounds(options: Options) -> Options:
    """The same model with no `loci`. Rates stay in the units in which they were given."""
    if "loci" not in options:
        return options
    loci = checked_loci(options)
    for key in (key for key in _SET_BY_LOCI if key in options):
        fix = "the positions of the loci give the recombination" if key == "r" else "each locus states its own"
        raise InputError(f"{key} cannot stand beside loci, since {fix}; leave it out")
    rest = {key: x for key, x in options.items() if key != "loci"}
    own_selection = [k for k, locus in enumerate(loci) if locus.keys() & set(SELECTION_KEYS)]
    if own_selection and (for_all := rest.keys() & set(FORMS)):
        raise InputError(
            f"locus {own_selection[0] + 1} and the haplotypes' {min(for_all)} both state selection; keep one"
        )
    rates = _crossovers(positions_of(options))
    found = {**rest, "r": rates.pop("r"), "mutation": _mutation(loci)}
    if len(loci) == 1:
        return found | {key: x for key, x in loci[0].items() if key in SELECTION_KEYS}
    if taken := rates.keys() & options.get("parameters", {}).keys():
        raise InputError(f"{min(taken)} is a rate of crossover, which the positions give; use another name")
    found |= {"backgrounds": [haplotype_name(len(loci), h) for h in range(2 ** len(loci))], "events": "linked-loci"}
    found["parameters"] = {**options.get("parameters", {}), **rates}
    return found | ({"selection": _without_epistasis(loci, options)} if own_selection else {})


def _crossovers(positions: list[Fraction]) -> dict[str, Plain]:
    """Each stretch between two neighbours on the map parts the loci beyond it from the neutral one, which is at 0."""
    loci = len(positions)
    rates = {crossover_name(loci, parted): Fraction(0) for parted in range(1, 2**loci)}
    for left, right in pairwise(sorted({Fraction(0), *positions})):
        beyond = [k for k, at in enumerate(positions) if (at >= right if left >= 0 else at <= left)]
        rates[crossover_name(loci, sum(bit(loci, k) for k in beyond))] += right - left
    return {name: exact_text(rate) for name, rate in rates.items()}


def _mutation(loci: list[Options]) -> list[list[str]]:
    """One locus mutates at a time."""
    m = 2 ** len(loci)
    matrix = [["0"] * m for _ in range(m)]
    for k, locus in enumerate(loci):
        with naming(f"locus {k + 1}"):
            keys = [key if key in locus else "mu" for key in ("mu1", "mu2")]
            if not all(key in locus and read_rate(key, locus[key]) for key in keys):
                raise InputError("a mutation rate is missing or zero; give mu1 and mu2, or mu for both")
        for haplotype in range(m):
            matrix[haplotype][haplotype ^ bit(len(loci), k)] = locus[keys[bool(haplotype & bit(len(loci), k))]]
    return matrix


def _without_epistasis(loci: list[Options], options: Options) -> list[str]:
    """A haplotype's marginal fitness is the sum of its alleles', each at its own locus's frequency."""
    count, size = len(loci), {key: x for key, x in options.items() if key == "population_size"}
    named = {name: number_node(read_number(name, x)) for name, x in options.get("parameters", {}).items()}
    names = frequency_names(2) | named
    terms: list[list[str]] = [[] for _ in range(2**count)]
    for k, locus in enumerate(loci):
        carriers = [[h for h in range(2**count) if bool(h & bit(count, k)) == is_q] for is_q in (False, True)]
        p, q = ("(" + " + ".join(f"p{h + 1}" for h in haplotypes) + ")" for haplotypes in carriers)
        with naming(f"locus {k + 1}"):
            formulas = read_selection({**locus, **size}, ("P", "Q")).formulas
            for label, formula in formulas:
                read_fitness(label, formula, names)
        texts = [_in_haplotypes(str(formula), p, q) for _, formula in formulas]
        for haplotypes, text in zip(carriers, texts):
            for haplotype in haplotypes if text != "0" else ():
                terms[haplotype].append(f"({text})")
    return [" + ".join(parts) or "0" for parts in terms]


def _in_haplotypes(formula: str, p: str, q: str) -> str:
    return re.sub(r"\b(?:(p|p1)|q|p2)\b", lambda word: p if word[1] else q, spelled_out(formula))
