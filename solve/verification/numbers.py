"""The paper's numerical claims, each put to a stated test.

The paper says "strong" or "striking" where a test needs a number. Those numbers are ours, and the evidence names them.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np

from derive.checks.verdict import Verdict, tested
from derive.errors import PrecisionError
from solve.finite.chains import moran_chain, wright_fisher
from solve.models.model import Model
from solve.quantities import identity, tmrca
from solve.results.result import Result
from solve.verification.readings import (
    CAPTION_SIZE,
    CAPTION_STRENGTHS,
    READINGS,
    STATES,
    as_captioned,
    as_figure_1,
    figure_model,
)

# The least difference in a probability that shows in a plot.
_VISIBLE = 0.01
# Ten times that: nobody would call such an approximation good.
_POOR = 0.1
# The solver confirms 12 digits of each value; a ratio or a sum of several may lose one.
_ONE_VALUE, _SEVERAL_VALUES = 1e-12, 1e-11
# What the diffusion may miss by in Figure 1. Coalescence has the chance 1/j among j copies, and that step makes the
# recursions for f_PP and f_QQ coarse where copies are few: they are held to 1/N, the order of the approximation.
_FIGURE_1_GAPS = {"PP": 1 / CAPTION_SIZE, "PQ": _VISIBLE, "QQ": 1 / CAPTION_SIZE}
# The error is of order 1/N, so it should fall tenfold from each size to the next. Half of that must show.
_MORAN_SIZES, _LEAST_FALL = (100, 1000, 10_000), 5
# Three of the four curves meet at p = 0, so their order is read one gene away.
_NEAR_ZERO = "0.01"
# The strengths of Figures 2 and 3, and two far beyond them.
_FIGURE_4_STRENGTHS = ("0.16", "0.32", "1", "10")
# At a fixed frequency the identities are fractions, with denominators well below this.
_LARGEST_DENOMINATOR = 1000
# Two more than any evidence shows.
_PROVED_DIGITS = 6
_PROVED = "by proved enclosures"

Bounds = tuple[float, float]
# A reading of the captions gives the model for each s0.
Reading = Callable[[str], Model]
# Whether a test passed, and what it found.
Finding = tuple[bool, str]


def iteration_claims() -> Iterator[Verdict]:
    """Section 6."""
    model, p = figure_model(), np.linspace(0, 1, 21)
    exact = identity(model)
    iterates = [np.array([x[state](p) for state in STATES]) for x in identity(model, method="iteration").iterates]
    least = min(float((after - before).min()) for before, after in pairwise(iterates))
    left = float(np.abs(iterates[-1] - [exact[state](p) for state in STATES]).max())
    yield tested(
        "theorem-6.1-iteration",
        'Section 6: the iterates "converge (monotonically) to the minimal solution of (24)"',
        least >= 0 and left < _ONE_VALUE,
        f"Figure 1's model at {len(p)} points: {len(iterates)} iterates, least step {least:.0e}, "
        f"last within {left:.0e} of the direct solution (allowed: {_ONE_VALUE})",
    )


def convergence_claims() -> Iterator[Verdict]:
    """Section 5. No computation tests weak convergence, so we test a consequence."""
    model = as_figure_1(CAPTION_STRENGTHS[1])
    exact = identity(model).average
    errors = [abs(float(moran_chain(model, size=size).average - exact)) for size in _MORAN_SIZES]
    verdict = tested(
        "theorem-5.1-identity",
        "as Theorem 5.1 implies, the mean identity in the Moran model tends to that of the diffusion",
        all(a > _LEAST_FALL * b for a, b in pairwise(errors)),
        f"the error at N = {_listed(_MORAN_SIZES)}, to fall {_LEAST_FALL}-fold each time: {_listed(errors, '.1e')}",
    )
    yield replace(verdict, ours=True)


def figure_claims() -> Iterator[Verdict]:
    """Section 7."""
    yield _agreement()
    yield _order_of_curves()
    yield _mean_frequency()
    yield _strong_selection(2)
    yield _strong_selection(3)
    yield _fixed_identity()
    yield _fixed_time()
    yield _neutral_time()
    yield _approach()


def _listed(values: Iterable[float | str], form: str = "") -> str:
    return ", ".join(format(x, form) for x in values)


@cache
def _proved_identity(model: Model) -> Result:
    return identity(model, digits=_PROVED_DIGITS, prove=True)


def _mean_identity(model: Model) -> Bounds:
    return _proved_identity(model).enclosure()


def _difference(first: Bounds, second: Bounds) -> Bounds:
    """In doubles, and widened for their rounding."""
    return float(first[0]) - float(second[1]) - _ONE_VALUE, float(first[1]) - float(second[0]) + _ONE_VALUE


def _exceeds(bounds: Bounds, level: float) -> bool:
    if bounds[0] <= level <= bounds[1]:
        raise PrecisionError(f"an enclosure holds the threshold {level}, so it decides nothing")
    return bounds[0] > level


def _in_each_reading(identifier: str, statement: str, test: Callable[[Reading], Finding], criterion: str) -> Verdict:
    """A claim fails only if no reading of the captions saves it, and is undecided if the readings differ."""
    findings = {name: test(reading) for name, reading in READINGS.items()}
    evidence = f"{criterion}: " + "; ".join(f"{text} {name}" for name, (_, text) in findings.items())
    outcomes = {passed for passed, _ in findings.values()}
    if len(outcomes) > 1:
        return Verdict(identifier, statement, "undecided", evidence)
    correction = " or ".join(text for _, text in findings.values()) + ", depending on the units"
    return tested(identifier, statement, outcomes.pop(), evidence, correction)


def _agreement() -> Verdict:
    chain = wright_fisher(figure_model())
    # The paper states (1) for 1 < j < 2N - 1 copies.
    inside = slice(2, -2)

    def gaps(model: Model) -> dict[str, float]:
        f = identity(model)
        return {state: float(np.abs(chain[state][inside] - f[state](chain.p[inside])).max()) for state in STATES}

    found = gaps(figure_model())
    by_n = gaps(as_captioned(str(CAPTION_SIZE * Fraction(CAPTION_STRENGTHS[1]))))
    return tested(
        "figure-1-agreement",
        'Figure 1: against (1)-(2) at N = 50, "the accuracy of the diffusion approximation is striking"',
        all(found[state] < _FIGURE_1_GAPS[state] for state in STATES),
        f"the largest gaps in f_PP, f_PQ and f_QQ at 2 to 98 copies, to be below {_listed(_FIGURE_1_GAPS.values())}: "
        + _listed(found.values(), ".3f"),
    ).with_remark(f"that is with mu and s scaled by 2N; scaled by N, the gaps are {_listed(by_n.values(), '.3f')}")


def _order_of_curves() -> Verdict:
    def test(reading: Reading) -> Finding:
        f = _proved_identity(reading(CAPTION_STRENGTHS[2]))
        values = [f.enclosure(state, _NEAR_ZERO) for state in ("PP", "QQ", None, "PQ")]
        ordered = all(_exceeds(_difference(a, b), 0) for a, b in pairwise(values))
        return ordered, _listed((float(low) for low, _ in values), ".4f")

    statement = 'Figure 2: "From top to bottom at p = 0" the curves are f_PP, f_QQ, the mean and f_PQ'
    return _in_each_reading(
        "figure-2-order", statement, test, f"at p = {_NEAR_ZERO}, since the last three meet at 0, {_PROVED}"
    )


def _mean_frequency() -> Verdict:
    def test(reading: Reading) -> Finding:
        p = np.linspace(0.01, 0.49, 49)
        densities = [reading(CAPTION_STRENGTHS[figure]).density for figure in (2, 3)]
        skew = max(float(np.abs(density(p) / density(1 - p) - 1).max()) for density in densities)
        return skew < _SEVERAL_VALUES, f"{skew:.0e}"

    statement = "Section 7: in Figures 2 and 3 the mean allele frequency is 1/2"
    criterion = f"the density's asymmetry about 1/2, to be below {_SEVERAL_VALUES}"
    return _in_each_reading("section-7-mean-frequency", statement, test, criterion)


def _strong_selection(figure: int) -> Verdict:
    s0 = CAPTION_STRENGTHS[figure]

    def test(reading: Reading) -> Finding:
        low, high = _difference(_mean_identity(reading("0")), _mean_identity(reading(s0)))
        return _exceeds((low, high), _VISIBLE), f"{low:.4f}"

    verdict = _in_each_reading(
        f"figure-{figure}-units",
        f'Figure {figure}, with s0 = {s0}, mu = 0.025 and nu = 0.1, shows "strong balancing selection"',
        test,
        f"the fall in mean identity that selection causes, to exceed {_VISIBLE}, {_PROVED}",
    )
    remark = (
        "the caption states no units. We read s0 as per generation at N = 50, and mu and nu as already multiplied "
        "by N, which gives Figure 1's population"
    )
    return replace(verdict, remark=remark, changes_numbers=True)


def _fixed_identity() -> Verdict:
    def test(reading: Reading) -> Finding:
        value = float(identity(reading(CAPTION_STRENGTHS[2]), fixed_frequency="1/2").average)
        return f"{value:.2f}" == "0.43", f"{Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)} = {value:.4f}"

    statement = 'Section 7: at p = 1/2 the structured coalescent gives the mean identity "the constant value 0.43"'
    verdict = _in_each_reading("section-7-0.43", statement, test, "to two decimals")
    return replace(verdict, changes_numbers=not verdict)


def _fixed_time() -> Verdict:
    def test(reading: Reading) -> Finding:
        time = float(tmrca(reading(CAPTION_STRENGTHS[2]), fixed_frequency="1/2").average)
        return round(time) == 6, f"{time:.6g}N = {time / 2:.6g} x 2N"

    statement = 'Figure 5: for the mean coalescence time, "the prediction from the structured coalescent (6N)"'
    verdict = _in_each_reading("figure-5-6N", statement, test, "to the nearest N")
    if verdict:
        return verdict
    remark = "the figure's axis is in units of 2N, so 6N may be a slip for the value on that axis"
    return replace(verdict, remark=remark, changes_numbers=True)


def _neutral_time() -> Verdict:
    def test(reading: Reading) -> Finding:
        low, high = tmrca(reading("0"), prove=True).enclosure()
        return 2 - _SEVERAL_VALUES < low < high < 2 + _SEVERAL_VALUES, f"{low:.11f}N"

    statement = 'Figure 5: for the mean coalescence time, "the neutral expectation (2N)"'
    return _in_each_reading("figure-5-neutral", statement, test, f"to within {_SEVERAL_VALUES}, {_PROVED}")


def _approach() -> Verdict:
    fixed = float(identity(figure_model(), fixed_frequency="1/2").average)
    gaps = [_difference(_mean_identity(as_figure_1(s0)), (fixed, fixed)) for s0 in _FIGURE_4_STRENGTHS]
    falls = all(_exceeds(_difference(a, b), 0) for a, b in pairwise(gaps))
    return tested(
        "figure-4-approach",
        'Figure 4: selection "has to be very strong indeed" before the structured coalescent is a good approximation',
        falls and _exceeds(gaps[0], _POOR) and _exceeds(gaps[-1], 0) and not _exceeds(gaps[-1], _VISIBLE),
        f"for Figure 1's population, the excess of mean identity at s0 = {_listed(_FIGURE_4_STRENGTHS)} per "
        f"generation, to fall from above {_POOR} to below {_VISIBLE}, {_PROVED} with drift: "
        + _listed((low for low, _ in gaps), ".4f"),
    )
