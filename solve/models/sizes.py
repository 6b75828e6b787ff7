"""The size of a population through time, relative to the ancestral one, from an epoch or from a graph."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from derive.errors import InputError
from derive.names import check_keys
from derive.syntax import Node, combine, names_in, number_node, quoted, substituted
from solve.formulas.timing import TIME
from solve.inputs.demography import sizes_in
from solve.inputs.kinds import Options, Plain
from solve.inputs.numbers import read_number
from solve.inputs.rates import read_fitness
from solve.models.options import population_size_in

# Beyond these a size is more likely a count of individuals, or a mistake.
SIZE_RANGE = Fraction(1, 10**6), 10**6
# In the ancestral N generations.
DURATION_RANGE = Fraction(1, 10**12), 10**9


class Sized(NamedTuple):
    """The `size` is a formula in t, from 0 to the `duration`. Times are scaled."""

    duration: Fraction
    size: Node

    @property
    def last_size(self) -> Node:
        return substituted(self.size, {"t": number_node(self.duration)})


def with_graph_read(options: Options) -> dict[str, Plain]:
    """A file or a graph becomes plain data, so that the model needs it no more. It supplies the population size."""
    found, graph = dict(options), options.get("demes")
    if "deme" in found and (graph is None or isinstance(graph, list)):
        raise InputError("deme chooses from a graph; give that too, with --demes FILE or demes=")
    if graph is None:
        return found
    if not isinstance(graph, list):
        found["demes"] = graph = sizes_in(graph, found.pop("deme", None))
    if not graph or not all(isinstance(entry, dict) and "size" in entry for entry in graph):
        raise InputError("demes must be a YAML file or a demes.Graph")
    ancestral = read_number("the ancestral size", graph[0]["size"])
    if population_size_in(options) not in (None, ancestral):
        raise InputError(
            f"the population size is {options['population_size']}, but the graph begins with {graph[0]['size']}; "
            "leave the population size out"
        )
    return found | {"population_size": graph[0]["size"]}


def read_duration(value: Plain, unit: Fraction) -> Fraction:
    duration = read_number("the duration", value) / unit
    if duration <= 0:
        raise InputError(f"the duration is {quoted(value)}; give a positive one")
    if not DURATION_RANGE[0] <= duration <= DURATION_RANGE[1]:
        raise InputError(f"the duration is {quoted(value)}, outside 1e-12 to 1e9 in scaled units; change it")
    return duration


def check_size(name: str, size: Fraction | float) -> None:
    if not size > 0:
        raise InputError(f"the {name} is {float(size):g}; give a positive one, relative to the ancestral size")
    if not SIZE_RANGE[0] <= size <= SIZE_RANGE[1]:
        raise InputError(f"the {name} is {float(size):g} times the ancestral one; keep that from 1e-6 to 1e6")


def size_in(epoch: Options, duration: Fraction, before: Node, names: Mapping[str, Node]) -> Sized:
    """`before` is the size at which the last epoch ended."""
    size = read_fitness("size", epoch["size"], names) if "size" in epoch else before
    if size.op == "number":
        check_size("size", size.args[0])
    if "end_size" not in epoch:
        return Sized(duration, size)
    if "t" in names_in(size):
        raise InputError("the size is a formula in t, so it has its own end; leave out end_size")
    check_size("end_size", end := read_number("end_size", epoch["end_size"]))
    return _between(duration, size, number_node(end), "exponential")


def sizes_of_graph(graph: list[Options]) -> Iterator[Sized]:
    unit = read_number("the ancestral size", graph[0]["size"])
    for entry in graph[1:]:
        check_keys(entry, ("duration", "size", "end_size", "size_function"), "demes")
        first, last = (read_number("a size", entry.get(key, entry["size"])) / unit for key in ("size", "end_size"))
        for size in (first, last):
            check_size("size of a deme", size)
        duration = read_duration(entry.get("duration"), unit)
        yield _between(duration, number_node(first), number_node(last), entry.get("size_function"))


def _between(duration: Fraction, first: Node, last: Node, function: Plain) -> Sized:
    share = combine("div", TIME, number_node(duration))
    if first == last:
        return Sized(duration, first)
    if function == "linear":
        return Sized(duration, combine("add", first, combine("mul", combine("sub", last, first), share)))
    return Sized(duration, combine("mul", first, combine("pow", combine("div", last, first), share)))
