"""What is done with a spectrum beyond its four forms: panels, projection, and the files of dadi and moments."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from derive.errors import InputError
from solve.control.choice import is_a_sum_of_classes
from solve.control.history import HistoryGenealogy
from solve.control.sizes import MAX_CHEBYSHEV_DIGITS, MAX_PANEL
from solve.control.spectrum import SpectrumGenealogy
from solve.inputs.kinds import Number
from solve.inputs.numbers import read_whole
from solve.models.model import neutral_rate
from solve.numbers.arithmetic import Array, ball, balls, flint_precision
from solve.numbers.decimals import Printer
from solve.reports.progress import progress_bar
from solve.results.request import Request
from solve.results.statistics import statistic_for
from solve.results.values import Values

# Bits for each digit of a sum of positive terms, and some to spare.
_BITS_PER_DIGIT, _SPARE_BITS = 4, 64


class Panel(NamedTuple):
    """`copies` of its `size` genes are P. If `nested`, the sample is drawn from it, and otherwise apart from it."""

    copies: int
    size: int
    nested: bool


def read_panel(request: Request, count: Number, size: Number, nested: bool) -> Panel:
    size = read_whole("the panel's size", size, request.n if nested else 1, MAX_PANEL)
    return Panel(read_whole("the panel's count of P", count, 0, size), size, bool(nested))


def given_panel(values: Values, panel: Panel) -> Array:
    request, statistic = values.request, values.statistic
    problem = request.problem(statistic.orders)
    if request.m == 2 and isinstance(values.solver, HistoryGenealogy):
        return values.finished(values.solver.given_panel(*panel, values.combine, statistic.floor))
    if request.m != 2 or not is_a_sum_of_classes(problem):
        raise InputError("a panel is for the spectrum, or the mean height or length, in two backgrounds; use given")
    if request.fixed is not None:
        raise InputError("a panel tells of the frequency, which is fixed here; use given, or let it drift")
    if request.digits > MAX_CHEBYSHEV_DIGITS:
        raise InputError(f"values given a panel have at most {MAX_CHEBYSHEV_DIGITS} digits; ask for fewer")
    solver = values.solver
    if not isinstance(solver, SpectrumGenealogy):
        solver = SpectrumGenealogy(request.spec.diffusion, problem, request.digits, progress_bar)
    return values.finished(solver.given_panel(*panel, values.combine, statistic.floor))


def projected(values: Values, n: Number) -> Values:
    """What is known for a random sample is projected. The rest is solved for, which gives the same numbers."""
    request = values.request
    if not request.definition.is_spectrum or values.statistic.name != "mean":
        raise InputError("only a whole spectrum can be projected; project it first, then fold or summarise it")
    smaller = replace(request, n=read_whole("the sample to project to", n, 2, request.n))
    found = Values(smaller, statistic_for(smaller))
    with flint_precision(_BITS_PER_DIGIT * request.digits + _SPARE_BITS):
        weights = balls(np.array(_projection(request.n, smaller.n), dtype=object))
        for (sample, point), classes in values.known.items():
            if sample is None:
                found.known[sample, point] = found.finished(weights @ classes)
    return found


def _projection(n: int, k: int) -> list[list[Fraction]]:
    """The chance that a branch above i of n genes is above j of k that are drawn from them."""
    ways = math.comb(n, k)
    return [[Fraction(math.comb(i, j) * math.comb(n - i, k - j), ways) for i in range(1, n)] for j in range(1, k)]


def fs_text(values: Values, classes: Array) -> str:
    """Comments; the number of entries; the entries for 0 ... n copies; and a mask, with 1 for an entry to leave out."""
    request, name = values.request, values.statistic.name
    if not values.statistic.vector:
        raise InputError("a .fs file holds a spectrum, whole or folded; save anything else as JSON")
    if "nu" in request.model.parameters:
        given, rate = neutral_rate(request.model)
        meaning = f"expected numbers of sites, at the neutral mutation rate {' '.join(given.split())}"
    else:
        rate, meaning = Fraction(1, 4), "expected numbers of sites at theta = 1, which are 1/i under neutrality"
    with flint_precision(_BITS_PER_DIGIT * request.digits + _SPARE_BITS):
        sites = Printer(request.digits).all(classes * ball(rate / request.spec.time_unit))
    beyond = request.n - len(sites)
    lines = [
        f"# coalbg: {meaning}",
        f"{request.n + 1} {'folded' if name == 'folded' else 'unfolded'}",
        " ".join(["0", *sites, *["0"] * beyond]),
        " ".join(["1", *["0"] * len(sites), *["1"] * beyond]),
    ]
    return "\n".join(lines) + "\n"
