"""Sizes through time, from a graph of the `demes` library to plain data.

That is a list, oldest first, in diploid individuals and generations. Its first entry has the ancestral `size` alone.
Each other has a `duration`, a `size`, an `end_size` and a `size_function`.
"""

import io
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from derive.errors import InputError
from derive.syntax import quoted
from solve.inputs.kinds import Plain
from solve.inputs.numbers import read_number
from solve.inputs.storage import read_text
from solve.numbers.decimals import exact_text

if TYPE_CHECKING:
    import demes

# Parsers report the place of a fault in a few lines, and then may quote the whole file.
_LONGEST_CAUSE = 240


def read_graph(source: object) -> "demes.Graph":
    """From a YAML file, unless it is a graph already."""
    try:
        import demes
    except ImportError:
        raise InputError("demes is not installed; run: pip install demes") from None
    if isinstance(source, demes.Graph):
        return source
    text = read_text(str(source))
    try:
        return demes.load(io.StringIO(text))
    except Exception as error:
        # The library and its YAML parser raise a dozen kinds.
        cause = " ".join(str(error).split())[:_LONGEST_CAUSE]
        raise InputError(f"{source} is not a valid demes file: {cause}; correct it there") from None


def chosen_deme(graph: "demes.Graph", name: object) -> str:
    names = [deme.name for deme in graph.demes]
    if name is None and len(names) > 1:
        raise InputError(f"the graph has the demes {', '.join(names)}; name one with --deme, or deme=")
    if name is not None and name not in names:
        raise InputError(f"the graph has no deme {quoted(name)}; use one of {', '.join(names)}")
    return names[0] if name is None else str(name)


def sizes_in(source: object, name: object) -> list[dict[str, Plain]]:
    graph = read_graph(source)
    generation, sizes = read_number("the generation time", graph.generation_time), []
    for epoch, end in _ancestry(graph, chosen_deme(graph, name)):
        size = _text(epoch.start_size)
        if math.isinf(epoch.start_time):
            sizes.append({"size": size})
            continue
        duration = (read_number("a time", epoch.start_time) - read_number("a time", end)) / generation
        sizes.append(
            {
                "duration": exact_text(duration),
                "size": size,
                "end_size": _text(_size_at(epoch, end)),
                "size_function": epoch.size_function,
            }
        )
    return sizes[::-1]


def _text(size: float) -> str:
    return exact_text(read_number("a size", size))


def _size_at(epoch: "demes.Epoch", time: float) -> float:
    if time == epoch.end_time or epoch.start_size == epoch.end_size:
        return epoch.end_size
    share = (epoch.start_time - time) / (epoch.start_time - epoch.end_time)
    if epoch.size_function == "linear":
        return epoch.start_size + share * (epoch.end_size - epoch.start_size)
    return epoch.start_size * (epoch.end_size / epoch.start_size) ** share


def _ancestry(graph: "demes.Graph", name: str) -> Iterator[tuple["demes.Epoch", float]]:
    """The epochs that the deme's ancestors lived through, newest first, each with the time at which they left it."""
    deme = graph[name]
    until = deme.end_time
    while True:
        _check_isolated(graph, deme, until)
        for epoch in (epoch for epoch in reversed(deme.epochs) if epoch.start_time > until):
            if epoch.selfing_rate or epoch.cloning_rate:
                raise InputError(f"the deme {deme.name} has selfing or cloning, and mating here is random; remove it")
            yield epoch, max(epoch.end_time, until)
        if not deme.ancestors:
            return
        deme, until = graph[deme.ancestors[0]], deme.start_time


def _check_isolated(graph: "demes.Graph", deme: "demes.Deme", until: float) -> None:
    causes = [f"is an admixture of {' and '.join(deme.ancestors)}"] * (len(deme.ancestors) > 1)
    causes += [
        f"has migration from {x.source}"
        for x in graph.migrations
        if x.dest == deme.name and x.start_time > until and x.rate
    ]
    causes += [
        f"has a pulse of admixture from {' and '.join(x.sources)}"
        for x in graph.pulses
        if x.dest == deme.name and x.time >= until and any(x.proportions)
    ]
    if causes:
        raise InputError(
            f"the deme {deme.name} {causes[0]}, so the sample's ancestors do not stay in one population, "
            "as this model needs; remove that from the graph, or choose another deme"
        )
