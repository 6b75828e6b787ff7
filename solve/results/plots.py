"""Plots of results. Matplotlib is imported only with this module."""

import os
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from derive.errors import InputError
from derive.lineages import Counts, compositions
from solve.control.genealogy import Sample
from solve.control.routes import check_pointwise
from solve.inputs.storage import FilePath
from solve.models.model import Model
from solve.results.tabulate import state_label
from solve.results.values import Values

if TYPE_CHECKING:
    from solve.results.result import Result

_MOST_CURVES = 11
_TRIANGLE_STEPS = 30


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def new_figure() -> Axes:
    """For a file: it needs no display, and pyplot keeps no hold on it."""
    return Figure(layout="constrained").subplots()


def save_figure(ax: Axes, path: FilePath) -> None:
    try:
        ax.get_figure(root=True).savefig(path, dpi=150)  # type: ignore[union-attr]
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "unknown image format"
        raise InputError(
            f"cannot write {os.fspath(path)}: {cause}; choose a path that ends in .png, .pdf or .svg"
        ) from None


def time_label(model: Model) -> str:
    return "N generations" if model._spec.size is None else "generations"


def value_label(values: Values) -> str:
    label, power, unit = values.statistic.label, values.statistic.time_power, time_label(values.request.model)
    return label if power == 0 else f"{label} ({unit})" if power == 1 else f"{label} ({unit})$^{{{power}}}$"


def plot_result(result: "Result", ax: Axes | None, sample: Sample) -> Axes:
    values, request = result._values, result._request
    if values.statistic.vector:
        heights = values.average(sample).astype(float)
        ax = axes(ax)
        ax.bar(np.arange(1, len(heights) + 1), heights)
        ax.locator_params(axis="x", integer=True)
        ax.set(xlabel="genes below the branch, i", ylabel=value_label(values))
        return ax
    states = [sample] if sample else _some_states(result.states)
    if request.fixed is not None or (request.m > 2 and not _has_map(result)):
        heights = [float(values.average(state)[0]) for state in states]
        ax = axes(ax)
        ax.bar(list(map(state_label, states)), heights)
        ax.set(xlabel="types of the sample", ylabel=value_label(values))
        return ax
    return _curves(result, ax, states, sample is None) if request.m == 2 else _ternary(result, ax, sample)


def _some_states(states: tuple[Counts, ...]) -> list[Counts]:
    return [states[i] for i in np.unique(np.linspace(0, len(states) - 1, _MOST_CURVES).round().astype(int))]


def _has_map(result: "Result") -> bool:
    try:
        check_pointwise(result.model._diffusion, result._values.solver.problem, 1)
    except InputError:
        return False
    return True


def _curves(result: "Result", ax: Axes | None, states: list[Counts], with_mean: bool) -> Axes:
    # Crowded toward the ends, where the slope is infinite.
    p = np.sin(np.pi / 2 * np.sin(np.linspace(0, np.pi / 2, 301)) ** 2) ** 2
    curves = [result[state](p) for state in states]
    ax = axes(ax)
    for state, curve in zip(states, curves):
        ax.plot(p, curve, label=state_label(state))
    if with_mean:
        ax.plot(p, result.mean(p), "k--", label="random sample")
    ax.set(xlabel="frequency p of the allele P", ylabel=value_label(result._values), xlim=(0, 1))
    ax.legend(ncols=1 + len(states) // 6)
    return ax


def _ternary(result: "Result", ax: Axes | None, sample: Sample) -> Axes:
    values: Any = result._values
    if result.digits > 4:
        # Colours show no more than this.
        values = Values(replace(values.request, digits=4), values.statistic)
    steps = np.array(list(compositions(_TRIANGLE_STEPS, 3)))
    points = [tuple(Fraction(int(k), _TRIANGLE_STEPS) for k in row) for row in steps]
    heights = values.at([sample], points)[0, :, 0].astype(float)
    corners = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
    x, y = (steps / _TRIANGLE_STEPS @ corners).T
    ax = axes(ax)
    filled = ax.tricontourf(x, y, heights, levels=14)
    ax.figure.colorbar(filled, ax=ax, shrink=0.8, label=value_label(values))
    for (a, b), name, side in zip(corners, result.model.backgrounds, (-1, -1, 1)):
        ax.text(a, b + 0.04 * side, name, ha="center", va="center", parse_math=False, usetex=False)
    ax.set(
        aspect="equal",
        xlim=(-0.06, 1.06),
        ylim=(-0.08, 0.95),
        title="random sample" if sample is None else f"sample {state_label(sample)}",
    )
    ax.set_axis_off()
    return ax
