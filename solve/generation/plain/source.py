"""Writes the plain solver: generated code for one system, joined with the modules that solve it."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import permutations
from typing import Any

from derive import Derivation, __version__
from derive.code.kernel import kernel_source
from derive.code.series import reference_source
from derive.code.written import residual_source
from derive.errors import InputError
from derive.lineages import Counts, compositions, level, multinomial, shifted, spectrum_weights, subsamples
from derive.notices import collected_notices
from derive.symbols import mutation_rate
from derive.syntax import spelled_out
from derive.system import System
from solve.generation.plain.joining import Joined
from solve.generation.plain.layout import condensed, constant, filled
from solve.inputs.lists import square_matrix
from solve.inputs.numbers import read_number
from solve.models.options import background_names
from solve.models.selection import read_selection
from solve.numbers.decimals import exact_text

Weights = dict[tuple[int, ...], Fraction | int]

_INTERFACE = '''def solve(*, at=(), digits=12, **options):
    """Gives the average, each state's values at the points `at` (as in 0,0.5), and an error estimate.
    Options are FLAGS: mutation as in "0,0.1;0.2,0", selection as in "0;2*p1", s as a formula in p, r, nu and so on."""
    return answers(Solver, globals(), at, digits, options)[0]

if __name__ == "__main__":
    sys.exit(main(Solver, globals(), sys.argv[1:]))'''
_ERRORS = '''class InputError(ValueError):
    """The request is malformed, or past a limit. The command exits 2."""

class PrecisionError(ArithmeticError):
    """The digits could not be reached, or a check failed. The command exits 1."""'''
_ONE_ERROR = "FailedCheckError", "PrecisionError"
_SOLVERS = {"interval": "IntervalSolver", "rational": "RationalSolver", "simplex": "SimplexSolver"}
_FROM_THE_KERNEL = {
    "interval": [],
    "rational": ["denominators"],
    "simplex": ["denominators", "frequency_generator", "adjoint_generator", "adjoint_jumps", "face_exponents"],
}
_UNITS = [
    "scaled: mu, s and r are 2N x, and nu is N x, the rates per generation; times in N generations",
    "rates per Wright-Fisher generation, times in generations, for diploid N = {}",
]
_FLAGS_FOR_TWO = ["mu1", "mu2", "s"]
_FLAGS = ["mu", "mutation", "selection", "r", "nu", "population_size", "parameters", "at", "digits"]


def plain_source(derivation: Derivation, defaults: Mapping[str, Any]) -> str:
    """A short solver for the derivation's system. `defaults` are a model's options, as plain values."""
    system = derivation.system
    m, n = system.dynamics.backgrounds, system.n
    root = "simplex" if m > 2 else "rational" if system.dynamics.denominators else "interval"
    solver = _SOLVERS[root]
    joined = Joined([f"solve.generation.plain.{name}" for name in (root, "command")], {solver, "answers", "main"})
    header = [
        f'"""{derivation.quantity} for {n} genes in {m} backgrounds, from coalbg {__version__} (MIT licence). '
        "Call solve(), or run with --help.",
        f"It needs {'only mpmath' if m == 2 else 'mpmath, NumPy and SciPy'}. "
        "It finds the minimal solution (Barton, Etheridge and Sturm 2004, Section 6) of:",
        *(filled(" ".join(line.split()), "", " " * 8) for line in str(derivation.equations).splitlines()[3:]),
        '"""',
    ]
    constants = "\n".join(constant(name, value) for name, value in _constants(system, defaults).items())
    generated = condensed(reference_source(system)) if m == 2 else condensed(residual_source(system), ["residual"])
    generated += condensed(kernel_source(system.dynamics), _FROM_THE_KERNEL[root])
    start = "\n".join([*header, joined.imports])
    parts = [start, "# ---- The model, as derived from its events\n" + constants, *generated]
    parts += ["# ---- The method\n" + _ERRORS, joined.text("solve.engines").replace(*_ONE_ERROR)]
    parts += ["# ---- Input and output\n" + joined.text("solve.generation").replace(*_ONE_ERROR)]
    parts += [_INTERFACE.replace("Solver", solver)]
    return "\n\n".join(parts) + "\n"


def _constants(system: System, defaults: Mapping[str, Any]) -> dict[str, object]:
    m, quantity, dynamics = system.dynamics.backgrounds, system.quantity, system.dynamics
    mutations = {mutation_rate(m, i, j).name: (i, j) for i, j in permutations(range(m), 2)}
    # With a population size N, each rate is multiplied by this multiple of N; 0 leaves it alone.
    scales = {x.name: 2 * (k == 1) for x, k in dynamics.powers_of_n.items()} | dict.fromkeys([*mutations, "r"], 2)
    names = {"p": "p1", "q": "p2"} if m == 2 else {}
    for i, name in enumerate(background_names(defaults)):
        names[unicodedata.normalize("NFKC", f"p_{name}")] = f"p{i + 1}"
    facts = {"quantity": quantity.name, "backgrounds": m, "is_time": not quantity.discounted}
    facts |= {"mutations": mutations, "scales": scales | ({"nu": 1} if quantity.discounted else {})}
    facts |= {"classes": system.n - 1 if quantity.is_spectrum else 0, "names": names | {"E": "exp(1)", "e": "exp(1)"}}
    selects = any(re.fullmatch(r"s\d*", name) for name in dynamics.in_events)
    unused = ([] if selects else ["s", "selection"]) + ([] if "r" in dynamics.in_events else ["r"])
    return {
        "DEFAULTS": _reduced(defaults, mutations, m),
        "FLAGS": [flag for flag in (_FLAGS_FOR_TWO if m == 2 else []) + _FLAGS if flag not in unused],
        "FACTS": facts | {"units": _UNITS},
        "SAMPLES": {counts: _weights(system, counts) for counts in compositions(system.n, m)} if m == 2 else {},
        "RANDOM_SAMPLE": _weights(system, None),
    } | (_sample_process(system) if m > 2 else {})


def _sample_process(system: System) -> dict[str, object]:
    """For each state its accrual, and its jumps: where each leads, in how many ways, and between which backgrounds."""
    m = system.dynamics.backgrounds
    jumps: dict[tuple[int, ...], list[object]] = {state.counts: [] for state in system.unknowns}
    for lineages in range(2, system.n + 1):
        here = level(m, lineages)
        for row, column, ways, i, j in here.moves:
            jumps[here.states[row].counts].append((here.states[column].counts, ways, (i, j)))
        for row, _, ways, i, _ in here.merges:
            counts = here.states[row].counts
            jumps[counts].append((shifted(counts, i), ways, (i, i)))
    accruals = {state.counts: system.quantity.weight(state.counts) for state in system.unknowns}
    return {"JUMPS": jumps, "ACCRUALS": accruals}


def _reduced(defaults: Mapping[str, Any], mutations: Mapping[str, tuple[int, int]], m: int) -> dict[str, object]:
    """The defaults as exact numbers, with every form of mutation as single rates, and of selection as formulas."""
    rates = {name: defaults[key] for name in mutations for key in ("mu", name) if key in defaults}
    if "mutation" in defaults:
        matrix = square_matrix("mutation", defaults["mutation"], m)
        rates = {name: matrix[i][j] for name, (i, j) in mutations.items()}
    rates |= {"r": 0} | {key: defaults[key] for key in ("r", "nu", "population_size") if key in defaults}

    def numbers(values: Mapping[str, Any]) -> dict[str, object]:
        return {key: exact_text(read_number(key, value)) for key, value in values.items()}

    def formulas(options: Mapping[str, Any]) -> list[str]:
        """Spelled out, since the plain solver's reader takes no implied products."""
        # Whatever there is to warn of was said when the model was made.
        with collected_notices():
            found = read_selection(options, background_names(defaults)).formulas
        return [spelled_out(str(formula)) for _, formula in found]

    reduced = numbers(rates) | {"selection": formulas(defaults), "parameters": numbers(defaults.get("parameters", {}))}
    if "fitness" in defaults:  # with a population size, which may be given later, fitnesses are relative
        reduced["relative"] = reduced["selection"]
        with suppress(InputError):  # a negative fitness can only have been meant as scaled
            reduced["relative"] = formulas({**defaults, "population_size": 1})
    return reduced


def _weights(system: System, sample: Counts | None) -> list[Weights]:
    """For each number in an answer, how much each state counts. For a random sample, p^n is yet to be put in."""
    m, n = system.dynamics.backgrounds, system.n
    if not system.quantity.is_spectrum:
        return [{sample: 1} if sample else {counts: multinomial(counts) for counts in compositions(n, m)}]
    states = [counts for lineages in range(2, n + 1) for counts in compositions(lineages, m)]
    return [
        {counts: weight for counts in states if (weight := subsamples(n, sample, counts) * row[sum(counts) - 2])}
        for row in spectrum_weights(n)
    ]
