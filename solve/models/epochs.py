"""Epochs, checked and turned into the history that the engine steps through."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from derive.errors import InputError, naming
from derive.names import check_keys
from derive.spelling import words_in
from derive.syntax import Node, combine, number_node, quoted, substituted
from solve.engines.history.past import History, Stretch, over_time
from solve.formulas.kinks import analytic_pieces
from solve.formulas.timing import TIME, later, smooth_parts
from solve.inputs.kinds import Options, Plain
from solve.inputs.numbers import MAX_RATE, is_number, read_number
from solve.inputs.rates import MAX_SELECTION, mutation_name
from solve.models.kernels import kernel_for
from solve.models.loci import as_backgrounds
from solve.models.options import (
    MUTATION_KEYS,
    OF_THE_PAST,
    Specification,
    background_names,
    frequency_names_of,
    merged_options,
    mutation_rates_in,
    scaled_formula,
    specification,
)
from solve.models.selection import FORMS, SELECTION_KEYS, read_selection
from solve.models.sizes import Sized, check_size, read_duration, size_in, sizes_of_graph
from solve.models.units import check_scaled
from solve.numbers.arithmetic import HARDWARE

MAX_EPOCHS = 1000
_OWN_KEYS = ("duration", "size", "end_size", "origin")
_KEYS = (*_OWN_KEYS, *MUTATION_KEYS, *SELECTION_KEYS, "r", "nu", "parameters", "loci")
# Beside selection, these may be formulas in t.
_RATES = ("mu", "mu1", "mu2", "r", "nu")
_ONE = number_node(1)
# Of a stretch: a time at which a formula is unlikely to vanish by chance.
_SOME_SHARE = Fraction(10, 23)
# A rate that touches zero may be rounded to this far below it.
_ROUNDING = 1e-12


class _Epoch(NamedTuple):
    """`whole` may still have kinks in time. `place` names it in errors."""

    place: str
    whole: Stretch


def specified(options: Options) -> tuple[Specification, History | None]:
    """The ancestral population, and what has happened to it since, if anything."""
    epochs, graph = _checked_epochs(options), list(sizes_of_graph(options["demes"])) if "demes" in options else []
    top = {key: x for key, x in options.items() if key not in OF_THE_PAST}
    if not epochs and not graph:
        return specification(top, kernel_for), None
    if "loci" not in top:
        # An epoch may displace the matrix that implied their number.
        top["backgrounds"] = list(background_names(top))
    has_origin = bool(epochs) and "origin" in epochs[0]
    if has_origin:
        top = merged_options(top, {"mu": "0"})
    oldest = {key: x for key, x in top.items() if key not in SELECTION_KEYS or not has_origin}
    used = set().union(*(_words(x, (*FORMS, *_RATES, "size")) for x in (top, *epochs)))
    for_epochs = used - _words(oldest, FORMS)
    ancestral = specification(_without(oldest, for_epochs), kernel_for, stationary=not has_origin, is_whole=False)
    for k, epoch in enumerate(epochs, start=1):
        for name in epoch.get("parameters", {}).keys() - used - ancestral.diffusion.parameters.keys():
            raise InputError(f"epoch {k}: neither the events nor a formula use the parameter {name}; drop or rename it")
    with naming("the ancestral population"):
        (at_rest,) = _smooth(_Epoch("", _stretch(ancestral, oldest, Sized(Fraction(1), _ONE), False)))
    found = list(_epochs(epochs, top, ancestral))
    stretches = [x for epoch in _with_sizes(found, graph, at_rest) for x in _checked(epoch, has_origin)]
    # Time is counted from the first epoch, though a graph may begin before it.
    start = _length(x.whole for x in found) - _length(stretches) if found else Fraction(0)
    # Rates per generation would be weak in every epoch too. A new neutral allele has no rates to judge by.
    added = max(x.strengths.max() for x in stretches) - ancestral.diffusion.strength
    if ancestral.size is None and added < 1 and (added or not has_origin):
        check_scaled(ancestral.diffusion, top)
    return ancestral, History(at_rest, tuple(stretches), start)


def _words(options: Options, keys: Iterable[str]) -> set[str]:
    """The names in the formulas under these keys, and in those of any loci."""
    return set(words_in(str([options.get(key) for key in (*keys, "loci")])))


def _without(options: Options, names: set[str]) -> dict[str, Plain]:
    """Without these named parameters, unless the events use them."""
    named = options.get("parameters")
    if not isinstance(named, dict):
        return dict(options)
    events = kernel_for(len(background_names(options)), as_backgrounds(options).get("events", "paper")).PARAMETERS
    return {**options, "parameters": {name: x for name, x in named.items() if name not in names or name in events}}


def _checked_epochs(options: Options) -> list[Options]:
    epochs = options.get("epochs", [])
    if not isinstance(epochs, list) or not all(isinstance(x, dict) for x in epochs):
        raise InputError("epochs must be a list of dicts, or [[epoch]] tables in a file")
    if len(epochs) > MAX_EPOCHS:
        raise InputError(f"{len(epochs):,} epochs are past the limit of {MAX_EPOCHS:,}; join some")
    for k, epoch in enumerate(epochs, start=1):
        check_keys(epoch, _KEYS, f"epoch {k}")
        if "duration" not in epoch:
            raise InputError(f"epoch {k} has no duration; add one")
        if "demes" in options and (key := min(epoch.keys() & {"size", "end_size"}, default=None)):
            raise InputError(f"epoch {k} has a {key}, but the demes graph gives the sizes; leave it out")
        if "origin" in epoch and k > 1:
            raise InputError(f"epoch {k} has an origin, which only the first may have; begin the history there")
        if not all(isinstance(x.get("parameters", {}), dict) for x in (options, epoch)):
            raise InputError(f"epoch {k}: parameters must map names to numbers, as in {{g1 = 0.5}}")
        if any("t" in x.get("parameters", {}) for x in (options, epoch)):
            raise InputError(f"epoch {k}: t is the time since it began, so no parameter may be called t; rename it")
    if epochs and "origin" in epochs[0]:
        names = background_names(options)
        if len(names) > 2 or "loci" in options or epochs[0]["origin"] not in ("P", names[0]):
            raise InputError(
                f"epoch 1: the origin is {quoted(epochs[0]['origin'])}; it must be the first of two backgrounds, as in "
                'origin = "P"'
            )
    return epochs


def _epochs(epochs: list[Options], options: Options, ancestral: Specification) -> Iterator[_Epoch]:
    size, restates_nu = _ONE, False
    for k, epoch in enumerate(epochs, start=1):
        with naming(f"epoch {k}"):
            options = merged_options(options, {key: x for key, x in epoch.items() if key not in _OWN_KEYS})
            restates_nu |= "nu" in epoch
            duration = read_duration(epoch["duration"], ancestral.time_unit)
            sized = size_in(epoch, duration, size, _names(options, ancestral))
            whole, size = _stretch(ancestral, options, sized, restates_nu), sized.last_size
        yield _Epoch(f"epoch {k}", replace(whole, has_origin="origin" in epoch))


def _names(options: Options, ancestral: Specification) -> dict[str, Node]:
    """The named parameters, and t in the model's units."""
    named = options.get("parameters", {})
    time = combine("mul", number_node(ancestral.time_unit), TIME)
    return {"t": time} | {name: number_node(read_number(name, x)) for name, x in named.items()}


def _stretch(ancestral: Specification, options: Options, sized: Sized, restates_nu: bool) -> Stretch:
    options, m = as_backgrounds(options), len(ancestral.names)
    names, scale = _names(options, ancestral), 2 * ancestral.size if ancestral.size else Fraction(1)
    varying = [key for key in _RATES if key in options and not is_number(options[key])]
    # All that does not vary is read and checked as in any model.
    plain = {**options, **dict.fromkeys(varying, "0")}
    if "t" in _words(plain, FORMS):
        plain = {key: x for key, x in plain.items() if key not in SELECTION_KEYS}
    spec = specification(
        _without(plain, names.keys() - _words(plain, FORMS)), kernel_for, stationary=False, is_whole=False
    )
    if spec.names != ancestral.names:
        raise InputError(f"it has {len(spec.names)} backgrounds, and the ancestral population {m}; give it as many")

    parameters = {name: number_node(rate) for name, rate in spec.diffusion.parameters.items()}
    stated = {"r": ("r", options.get("r"))}
    if options.keys() & set(MUTATION_KEYS):
        stated |= {mutation_name(m, *pair): x for pair, x in mutation_rates_in(options, m).items()}
    for name, (label, formula) in stated.items():
        if label in varying and name in parameters:
            parameters[name] = scaled_formula(label, formula, names, scale)
    names |= frequency_names_of(spec.names)
    fitness = [scaled_formula(*formula, names, scale) for formula in read_selection(options, spec.names).formulas]
    nu = scaled_formula("nu", options["nu"], _names(options, ancestral), spec.time_unit) if restates_nu else None
    s = (combine("sub", *fitness),) if m == 2 else tuple(fitness)
    return Stretch(spec.diffusion.kernel, sized.duration, sized.size, parameters, s, nu)


def _with_sizes(epochs: list[_Epoch], graph: list[Sized], ancestral: Stretch) -> Iterator[_Epoch]:
    """Both end at the present. Before either begins, the ancestral values hold."""
    if not graph:
        yield from epochs
        return
    own, drawn = _length(x.whole for x in epochs), _length(graph)
    epochs = [_Epoch("demes", replace(ancestral, duration=max(drawn - own, Fraction(0)))), *epochs]
    graph = [Sized(max(own - drawn, Fraction(0)), _ONE), *graph]
    starts = list(accumulate((x.whole.duration for x in epochs), initial=Fraction(0)))
    changes = list(accumulate((x.duration for x in graph), initial=Fraction(0)))
    for left, right in pairwise(sorted({*starts, *changes})):
        i, j = (max(k for k, edge in enumerate(edges) if edge <= left) for edges in (starts, changes))
        place, whole = epochs[i]
        part = _with_formulas(whole, [later(x, left - starts[i]) for x in _formulas(whole)])
        size, has_origin = later(graph[j].size, left - changes[j]), whole.has_origin and left == starts[i]
        yield _Epoch(place, replace(part, duration=right - left, size=size, has_origin=has_origin))


def _length(parts: Iterable[Stretch | Sized]) -> Fraction:
    return Fraction(sum(part.duration for part in parts))


def _formulas(stretch: Stretch) -> list[Node]:
    return [stretch.size, *stretch.parameters.values(), *stretch.fitness, *([stretch.nu] if stretch.nu else [])]


def _with_formulas(stretch: Stretch, formulas: list[Node]) -> Stretch:
    rest = iter(formulas)
    size, parameters = next(rest), {name: next(rest) for name in stretch.parameters}
    fitness = tuple(next(rest) for _ in stretch.fitness)
    return replace(stretch, size=size, parameters=parameters, fitness=fitness, nu=next(rest, None))


def _smooth(epoch: _Epoch) -> Iterator[Stretch]:
    whole = epoch.whole
    # Drift goes as 1/size, which must be smooth too.
    inverse = Node("div", (_ONE, whole.size))
    for k, part in enumerate(smooth_parts([inverse, *_formulas(whole)], whole.duration)):
        stretch = _with_formulas(whole, list(part.formulas[1:]))
        yield replace(stretch, duration=part.duration, is_abrupt=part.is_abrupt, has_origin=whole.has_origin and not k)


@np.errstate(all="ignore")
def _checked(epoch: _Epoch, has_origin: bool) -> list[Stretch]:
    with naming(epoch.place):
        stretches = list(_smooth(epoch))
        for stretch in stretches:
            for size in (stretch.sizes.min(), stretch.sizes.max()):
                check_size("size", size * (1 + _ROUNDING * np.sign(1 - size)))
            _check_rates({**stretch.parameters, **({"nu": stretch.nu} if stretch.nu else {})}, stretch)
            if len(stretch.fitness) == 1 and not stretch.is_constant:
                for time in (0, stretch.duration * _SOME_SHARE, stretch.duration):
                    analytic_pieces(substituted(stretch.fitness[0], {"t": number_node(time)}))
            if has_origin:
                _check_no_other_origin(stretch)
    return stretches


def _check_rates(rates: Mapping[str, Node], stretch: Stretch) -> None:
    if not (stretch.strengths * stretch.sizes).max() <= MAX_SELECTION:
        raise InputError(f"s is undefined, or passes the limit of {MAX_SELECTION:g} in scaled units; change it")
    for name, formula in rates.items():
        values = over_time(formula, stretch.sampled_times)
        if formula.op != "number" and not -_ROUNDING <= values.min() <= values.max() <= MAX_RATE:
            raise InputError(f"{name} leaves the range from 0 to {MAX_RATE:g} in scaled units; keep it inside")


def _check_no_other_origin(stretch: Stretch) -> None:
    now = stretch.conditions(stretch.sampled_times, [HARDWARE.array([0]), HARDWARE.array([1])])
    if np.any(stretch.kernel.adjoint_generator(now.x, now.s, (0, 0), now.parameters)["first"][0]):
        raise InputError(
            "with an origin P arose once, so nothing may turn Q into P; set mu2 to 0, or leave out the origin "
            "for recurrent mutation"
        )
