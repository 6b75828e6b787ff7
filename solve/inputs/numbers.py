"""Users' numbers, read exactly, and the limits on them. Checks are made once, here at the door."""

import operator
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from derive.errors import InputError, UnreadableError
from derive.kernel import Kernel
from derive.lineages import Counts
from derive.syntax import (
    MAX_DEGREE,
    MAX_NUMBER_BITS,
    Node,
    combine,
    formal_degree,
    number_node,
    parse,
    quoted,
    substituted,
)
from solve.engines.diffusion import Diffusion, Point
from solve.formulas.kinks import analytic_pieces
from solve.formulas.values import has_cases
from solve.inputs.kinds import StateName

MUTATION_RANGE = Fraction(1, 10**20), 10**4
MAX_SELECTION = 10**5
MAX_RATE = 10**6


@lru_cache(maxsize=256, typed=True)
def _short_decimal(value: str | int) -> Fraction | None:
    """The common case, without the parser."""
    text = str(value) if isinstance(value, str) or abs(value) < 10**30 else ""
    return Fraction(text) if re.fullmatch(r"-?[0-9]{1,30}(\.[0-9]{1,30})?", text) else None


def read_number(name: str, value: object) -> Fraction:
    """0.1 is 1/10, as text or as a float."""
    if isinstance(value, str | int) and (decimal := _short_decimal(value)) is not None:
        return decimal
    if isinstance(value, Fraction) and value.denominator.bit_length() + value.numerator.bit_length() < MAX_NUMBER_BITS:
        return value
    # mpmath's protocol, which the numbers of all its contexts follow, and SymPy's floats too.
    negative, mantissa, exponent, _ = getattr(value, "_mpf_", (0, 0, 0, 0))
    if mantissa and abs(exponent) < MAX_NUMBER_BITS:
        return Fraction(int(-mantissa if negative else mantissa)) * Fraction(2) ** int(exponent)
    try:
        if isinstance(value, int | Fraction) and not isinstance(value, bool):
            node: Node | None = number_node(value)
        else:
            node = parse(str(value), ())
    except UnreadableError:
        node = None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if node is None or node.op != "number":
        raise InputError(
            f"{name} is {quoted(value)}, which is not a finite number; write one such as 0.05, 1/3 or 1e-8"
        )
    return Fraction(node.args[0])


def read_whole(name: str, value: object, least: int, most: int) -> int:
    number = read_number(name, value)
    if number.denominator != 1 or not least <= number <= most:
        raise InputError(f"{name} is {quoted(value)}; use a whole number from {least} to {most}")
    return int(number)


def read_rate(name: str, value: object, scale: Fraction | int = 1, most: int = MAX_RATE) -> Fraction:
    """In the units of the limit generator."""
    rate = read_number(name, value) * scale
    if rate < 0:
        raise InputError(f"{name} is negative ({value}); a rate must be zero or more")
    if rate > most:
        raise InputError(f"{name} is {quoted(value)}, past the limit of {most:g} in scaled units; use a smaller rate")
    return rate


def mutation_name(m: int, source: int, target: int) -> str:
    """As the generated code has it."""
    return f"mu{source + 1}" if m == 2 else f"mu{source + 1}{target + 1}"


def mutation_names(m: int) -> set[str]:
    return {mutation_name(m, i, j) for i in range(m) for j in range(m) if i != j}


def read_mutation(
    m: int, rates: Mapping[tuple[int, int], tuple[str, object]], scale: Fraction | int = 1
) -> dict[str, Fraction]:
    """From (label, value) for each ordered pair of backgrounds, to the generated code's parameters."""
    found = {}
    for key, (label, value) in rates.items():
        found[key] = read_rate(label, value, scale, MUTATION_RANGE[1])
        if found[key] == 0 and m == 2:
            raise InputError(
                f"{label} is zero, so one allele is lost for good and nothing is stationary; use a positive rate"
            )
        if 0 < found[key] < MUTATION_RANGE[0]:
            raise InputError(f"{label} is {quoted(value)}, below the limit of 1e-20 in scaled units; use a larger rate")
    for start in range(m):
        reached = {start}
        for _ in range(m):
            reached |= {j for (i, j), rate in found.items() if rate and i in reached}
        if len(reached) < m:
            missing = min(set(range(m)) - reached)
            raise InputError(
                f"the mutation matrix is reducible: no path leads from row {start + 1} to column {missing + 1}; "
                "add a positive rate that joins them"
            )
    return {mutation_name(m, *pair): rate for pair, rate in found.items()}


def read_fitness(label: str, value: object, names: Mapping[str, Node]) -> Node:
    """A number or a formula, in the engines' own names for the frequencies."""
    if isinstance(value, int | Fraction) or hasattr(value, "_mpf_"):
        return number_node(read_number(label, value))
    try:
        formula = substituted(parse(str(value), names), names)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    if formal_degree(formula) > MAX_DEGREE:
        raise InputError(f"{label} has a degree above {MAX_DEGREE}; use lower powers")
    return formula


def frequency_names(m: int) -> dict[str, Node]:
    own = [Node("name", (name,)) for name in (("p", "q") if m == 2 else (f"x{i}" for i in range(m)))]
    return dict(zip("pq", own if m == 2 else ())) | {f"p{i + 1}": node for i, node in enumerate(own)}


def checked_diffusion(kernel: Kernel, parameters: Mapping[str, Fraction], fitness: Sequence[Node]) -> Diffusion:
    """`fitness` holds each background's marginal fitness, in the units of the limit generator."""
    if missing := [name for name in kernel.PARAMETERS if name not in parameters]:
        raise InputError(f"the events need a value for {', '.join(missing)}; give it as a parameter")
    parameters = {name: parameters[name] for name in kernel.PARAMETERS}
    if len(fitness) == 2:
        s = fitness[0] if fitness[1] == number_node(0) else combine("sub", *fitness)
        diffusion = Diffusion(kernel, parameters, pieces=analytic_pieces(s))
    elif any(map(has_cases, fitness)):
        raise InputError("a fitness has a kink or a condition; with more than two backgrounds use smooth formulas")
    else:
        diffusion = Diffusion(kernel, parameters, fitness=tuple(fitness))
    if not diffusion.strength <= MAX_SELECTION:
        raise InputError(f"|s| passes the limit of {MAX_SELECTION:g} in scaled units; use weaker selection")
    return diffusion


def read_point(m: int, value: object, name: str = "p") -> Point:
    """A frequency p, or all m frequencies as a sequence or as text such as 0.1:0.3:0.6."""
    parts = value.split(":") if isinstance(value, str) else list(np.ravel(np.array(value, dtype=object)))
    point = tuple(read_number(name, part) for part in parts)
    if not all(0 <= x <= 1 for x in point):
        raise InputError(f"{name} is {quoted(value)}, outside [0, 1]; give a frequency")
    if m == 2 and len(point) == 1:
        return point[0], 1 - point[0]
    # Floats such as 1/3 cannot sum to one exactly.
    slack = Fraction(1, 10**15) if all(isinstance(part, float | np.floating | int) for part in parts) else 0
    if len(point) != m or abs(sum(point, Fraction(-1))) > slack:
        example = ":".join([f"1/{m}"] * m)
        raise InputError(f"{name} is {quoted(value)}; give {m} frequencies that sum to 1, such as {example}")
    return tuple(x / sum(point) for x in point)


def read_fixed_point(m: int, value: object) -> Point:
    point = read_point(m, value, "the fixed frequency")
    if 0 in point:
        raise InputError("a fixed frequency of 0 or 1 leaves a background empty; use one strictly between")
    return point


def read_sample(m: int, n: int, state: StateName | int | Sequence[StateName | int]) -> Counts:
    """Counts in each background, as a tuple or as "2,0"; with two backgrounds also letters, as in "PQ"."""
    try:
        if isinstance(state, str) and m == 2 and set(state) <= set("PQ"):
            counts: Counts = state.count("P"), state.count("Q")
        else:
            counts = (
                tuple(map(int, state.split(",")))
                if isinstance(state, str)
                else tuple(map(operator.index, np.ravel(state)))
            )
    except (TypeError, ValueError):
        counts = ()
    if len(counts) != m or sum(counts) != n or min(counts) < 0:
        example = ",".join(map(str, (n, *[0] * (m - 1))))
        raise UnknownState(f"{quoted(state)} is not a state; give {m} counts that sum to {n}, such as {example}")
    return counts


class UnknownState(InputError, KeyError):
    """Caught either as bad input or as a missing key."""

    __str__ = InputError.__str__
