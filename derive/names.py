"""Names that users give to options, keys, columns and keywords, and what they probably meant."""

import difflib
import functools
import inspect
import re
from collections.abc import Callable, Collection, Iterable
from typing import ParamSpec, TypeVar

from derive.errors import InputError
from derive.syntax import quoted

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_EITHER_MUTATION = "use {mu} for mutation at the selected site, or {nu} for the neutral locus"
# What other programs and papers call our parameters. None is taken in silence, since their units differ too.
_FOREIGN = {
    "ne n_e neff n_eff pop popsize pop_size population effective_size effective_population_size": (
        "use {population_size}, the diploid N"
    ),
    "rec recomb recombination rec_rate recomb_rate recombination_rate c": "use {r}, the recombination rate",
    "rho \N{GREEK SMALL LETTER RHO} 4nr": "use {r}, which in scaled units is rho/2, for rho = 4Nr",
    "theta \N{GREEK SMALL LETTER THETA} 4nu": "use {nu}, which in scaled units is theta/4, for theta = 4Nu",
    "gamma \N{GREEK SMALL LETTER GAMMA} 2ns sigma": "use {s}, which in scaled units is 2N times genic selection",
    "sel selection_coefficient sel_coeff": "use {s}",
    "u mut mut_rate mutation_rate mutrate \N{GREEK SMALL LETTER MU} \N{MICRO SIGN}": _EITHER_MUTATION,
    "neutral_rate neutral_mutation_rate \N{GREEK SMALL LETTER NU}": "use {nu}",
    "dominance dom": "use {h}",
    "samples sample sample_size samplesize nsam": "use {n}, the number of genes sampled",
    "precision dps prec": "use {digits}",
}
_ADVICE = {name: advice for names, advice in _FOREIGN.items() for name in names.split()}
_OF_THE_MODEL = ("mu", "mu1", "mu2", "s", "h", "r", "nu", "population_size", "fitness", "balancing", "directional")


def foreign_advice(name: str, spelled: Callable[[str], str] = str) -> str | None:
    """For another program's name, which of ours to use. `spelled` turns our names into flags, say."""
    key = "ne" if name == "N" else re.sub(r"[\s-]+", "_", name.strip().lower())
    advice = _ADVICE.get(key)
    return advice and re.sub(r"\{(\w+)\}", lambda match: spelled(match[1]), advice)


def advice_for(name: str, known: Collection[str]) -> str:
    """The fix for a name that is not among the `known` ones."""
    meant = foreign_advice(name, lambda ours: f"<{ours}>") or ""
    if any(f"<{ours}>" in meant for ours in known):
        return meant.replace("<", "").replace(">", "")
    close = difflib.get_close_matches(name.lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use {', '.join(known)}"


def check_keys(given: Iterable[str], known: Collection[str], place: str, kind: str = "key") -> None:
    for key in given:
        if key not in known:
            raise InputError(f"{place}: unknown {kind} {quoted(key)}; {advice_for(str(key), known)}")


class UnknownKeyword(InputError, TypeError):
    """Caught either as bad input, or as what Python raises for it."""


def suggests_keywords(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """An unknown keyword gets the name that was probably meant."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]
    title = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        for name in keywords:
            if name not in known:
                raise UnknownKeyword(f"{title} has no argument {quoted(name)}; {_keyword_advice(name, known)}")
        return function(*arguments, **keywords)

    return checked


def _keyword_advice(name: str, known: Collection[str]) -> str:
    if "model" in known and name in _OF_THE_MODEL:
        return f"it belongs to the model, as in model.replace({name}=...)"
    return advice_for(name, known)
