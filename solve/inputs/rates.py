"""Mutation and selection, from what users give to what the engines take."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from derive.errors import InputError, UnknownNameError
from derive.kernel import Kernel
from derive.syntax import (
    MAX_DEGREE,
    Node,
    combine,
    formal_degree,
    number_node,
    parse,
    quoted,
    substituted,
)
from solve.engines.diffusion import Diffusion
from solve.formulas.kinks import analytic_pieces
from solve.formulas.values import has_cases
from solve.inputs.numbers import read_number, read_rate

# The stress run covers these ranges, or most of them.
MUTATION_RANGE = Fraction(1, 10**20), 10**4
MAX_SELECTION = 10**8


def mutation_name(m: int, source: int, target: int) -> str:
    """As the generated code has it."""
    return f"mu{source + 1}" if m == 2 else f"mu{source + 1}{target + 1}"


def mutation_names(m: int) -> set[str]:
    return {mutation_name(m, i, j) for i in range(m) for j in range(m) if i != j}


def read_mutation(
    m: int, rates: Mapping[tuple[int, int], tuple[str, object]], scale: Fraction | int = 1, stationary: bool = True
) -> dict[str, Fraction]:
    """From (label, value) for each ordered pair of backgrounds, to the generated code's parameters.

    A population can be `stationary` only if every allele can come back.
    """
    found = {}
    for key, (label, value) in rates.items():
        found[key] = read_rate(label, value, scale, MUTATION_RANGE[1])
        if found[key] == 0 and m == 2 and stationary:
            raise InputError(
                f"{label} is zero, so one allele is lost for good and nothing is stationary; use a positive rate"
            )
        if 0 < found[key] < MUTATION_RANGE[0]:
            raise InputError(f"{label} is {quoted(value)}, below the limit of 1e-20 in scaled units; use a larger rate")
    for start in range(m if stationary else 0):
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
    except UnknownNameError as error:
        fix = f"--set {error.name}=VALUE, or parameters={{{error.name!r}: VALUE}}"
        raise InputError(f"{label}: {error}; or give it a value with {fix}") from None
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
        raise InputError(
            f"the events need a value for {', '.join(missing)}; "
            f"give it with --set {missing[0]}=VALUE, or parameters={{{missing[0]!r}: VALUE}}"
        )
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
