"""Plots of results. Matplotlib is imported only with this module."""

from dataclasses import replace
from fractions import Fraction
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes

from derive.errors import InputError
from derive.lineages import Counts, compositions
from solve.control.genealogy import Sample
from solve.control.sizes import check_pointwise_size
from solve.engines.triangle.chart import is_reversible
from solve.inputs.kinds import Answer
from solve.numbers.arithmetic import Array
from solve.reports.figures import axes
from solve.results.request import Request
from solve.results.statistics import Statistic
from solve.results.tabulate import state_label
from solve.results.values import Values

# More curves than this repeat their colours.
_MOST_CURVES = 11
# The lattice on which a ternary map is drawn: 496 points give smooth contours.
_TRIANGLE_STEPS = 30
# A model that is not reversible has no values on the faces, so its map stops this far from them.
_MARGIN = Fraction(1, 50)
_DIGITS_IN_A_COLOUR = 4
# Numbers that span more than this factor get a logarithmic axis.
_WIDE_RANGE = 50


class Curve(Protocol):
    """What is drawn of a profile."""

    r: Array
    distances: Array | None
    values: Array
    fixed: Array | None
    fixed_frequency: str | None

    @property
    def neutral(self) -> Answer | None: ...


def time_label(request: Request) -> str:
    return "N generations" if request.spec.size is None else "generations"


def value_label(request: Request, statistic: Statistic) -> str:
    label, power, unit = statistic.label, statistic.time_power, time_label(request)
    return label if power == 0 else f"{label} ({unit})" if power == 1 else f"{label} ({unit})$^{{{power}}}$"


def plot_values(values: Values, ax: Axes | None, sample: Sample) -> Axes:
    request = values.request
    if values.statistic.vector:
        heights = values.average(sample).astype(float)
        ax = axes(ax)
        ax.bar(np.arange(1, len(heights) + 1), heights)
        ax.locator_params(axis="x", integer=True)
        ax.set(xlabel="genes below the branch, i", ylabel=value_label(values.request, values.statistic))
        return ax
    states = [sample] if sample else _some_states(tuple(compositions(request.n, request.m)))
    if request.fixed is not None or request.history is not None or (request.m > 2 and not _has_map(values)):
        heights = np.array([float(values.average(state)[0]) for state in states])
        ax = axes(ax)
        ax.bar(list(map(state_label, states)), heights)
        ax.set(xlabel="types of the sample", ylabel=value_label(values.request, values.statistic))
        return ax
    return _curves(values, ax, states, sample is None) if request.m == 2 else _ternary(values, ax, sample)


def _some_states(states: tuple[Counts, ...]) -> list[Counts]:
    return [states[i] for i in np.unique(np.linspace(0, len(states) - 1, _MOST_CURVES).round().astype(int))]


def _has_map(values: Values) -> bool:
    if values.request.m > 3:
        return False
    try:
        check_pointwise_size(3, values.solver.problem)
    except InputError:
        return False
    return True


def _curves(values: Values, ax: Axes | None, states: list[Counts], with_mean: bool) -> Axes:
    # Crowded toward the ends, where the slope is infinite.
    p = np.sin(np.pi / 2 * np.sin(np.linspace(0, np.pi / 2, 301)) ** 2) ** 2
    curves = [values.doubles(state, p) for state in states]
    ax = axes(ax)
    for state, curve in zip(states, curves):
        ax.plot(p, curve, label=state_label(state))
    if with_mean:
        ax.plot(p, values.doubles(None, p), "k--", label="random sample")
    ax.set(xlabel="frequency p of the allele P", ylabel=value_label(values.request, values.statistic), xlim=(0, 1))
    ax.legend(ncols=1 + len(states) // 6)
    return ax


def _ternary(values: Values, ax: Axes | None, sample: Sample) -> Axes:
    if values.request.digits > _DIGITS_IN_A_COLOUR:
        values = Values(replace(values.request, digits=_DIGITS_IN_A_COLOUR, may_settle=False), values.statistic)
    steps = np.array(list(compositions(_TRIANGLE_STEPS, 3)))
    margin = Fraction(0) if is_reversible(values.request.spec.diffusion) else _MARGIN
    points = [tuple(margin + (1 - 3 * margin) * Fraction(int(k), _TRIANGLE_STEPS) for k in row) for row in steps]
    heights = values.at([sample], points)[0, :, 0].astype(float)
    corners = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
    x, y = (np.array(points, dtype=float) @ corners).T
    ax = axes(ax)
    filled = ax.tricontourf(x, y, heights, levels=14)
    ax.figure.colorbar(filled, ax=ax, shrink=0.8, label=value_label(values.request, values.statistic))
    for (a, b), name, side in zip(corners, values.request.model.backgrounds, (-1, -1, 1)):
        ax.text(a, b + 0.04 * side, name, ha="center", va="center", parse_math=False, usetex=False)
    ax.set(
        aspect="equal",
        xlim=(-0.06, 1.06),
        ylim=(-0.08, 0.95),
        title="random sample" if sample is None else f"sample {state_label(sample)}",
    )
    ax.set_axis_off()
    return ax


def plot_timeline(values: Values, label: str, times: Array, heights: Array, ax: Axes | None) -> Axes:
    """`heights` are by time and component."""
    ax, order, request = axes(ax), np.argsort(times), values.request
    for i, curve in enumerate(heights[order].T):
        name = f"i = {i + 1}" * (heights.shape[1] <= _MOST_CURVES) if values.statistic.vector else label
        ax.plot(times[order], curve, label=name)
    since = "P arose" if request.history and request.history.has_origin else "the history began"
    ax.set(xlabel=f"time since {since} ({time_label(request)})", ylabel=value_label(request, values.statistic))
    if heights.shape[1] <= _MOST_CURVES:
        ax.legend()
    return ax


def plot_profile(profile: Curve, request: Request, statistic: Statistic, ax: Axes | None) -> Axes:
    ax, x = axes(ax), profile.r if profile.distances is None else profile.distances
    rows = np.arange(len(x))
    is_map = "loci" in request.model.parameters
    if profile.distances is not None and not is_map and (x.min() >= 0 or x.max() <= 0):
        x, rows = np.concatenate([-x, x]), np.tile(rows, 2)
    x, first = np.unique(x, return_index=True)

    def curves(values: Array) -> Array:
        return np.array(values, dtype=float)[rows[first]].reshape(len(x), -1).T

    free, fixed = curves(profile.values), None if profile.fixed is None else curves(profile.fixed)
    for i, solid in enumerate(free):
        named = not statistic.vector or len(free) <= _MOST_CURVES
        (line,) = ax.plot(x, solid, label=(f"i = {i + 1}" if statistic.vector else "frequency drifts") * named)
        if fixed is not None:
            colour = line.get_color() if statistic.vector else None
            ax.plot(x, fixed[i], "--", color=colour, label=f"frequency fixed at {profile.fixed_frequency}" * (not i))
    for i, level in enumerate(() if profile.neutral is None else np.ravel(profile.neutral)):
        ax.axhline(float(level), color="0.4", linestyle=":", label="neutral" * (not i))
    if is_map:
        ax.set_xlabel(f"place of the neutral locus ({'units of r' if profile.distances is None else 'bases'})")
    elif profile.distances is None:
        _label_rates(ax, x, request)
    else:
        ax.set_xlabel("distance from the selected site (bases)")
    if free.min() > 0 and max(free.max(), 0 if fixed is None else fixed.max()) > _WIDE_RANGE * free.min():
        ax.set_yscale("log")
    ax.set_ylabel(value_label(request, statistic))
    ax.legend()
    return ax


def _label_rates(ax: Axes, rates: Array, request: Request) -> None:
    positive = rates[rates > 0]
    if len(positive) and positive.max() > _WIDE_RANGE * positive.min():
        if len(positive) == len(rates):
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=positive.min())
    ax.set_xlabel(f"recombination rate r ({'2N x per generation' if request.spec.size is None else 'per generation'})")
