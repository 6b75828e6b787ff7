"""Figures 1 to 5 of the paper, computed afresh."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from derive.errors import InputError
from solve.finite.chains import wright_fisher
from solve.inputs.paths import FilePath
from solve.inputs.storage import write_text
from solve.numbers.arithmetic import Array
from solve.quantities import identity, tmrca
from solve.reports.figures import new_figure, save_figure
from solve.reports.spreadsheets import csv_text
from solve.results.result import Result
from solve.verification.readings import (
    CAPTION_MU,
    CAPTION_NU,
    CAPTION_SIZE,
    CAPTION_STRENGTHS,
    STATES,
    as_figure_1,
    figure_model,
)

READING = """How we read the captions' units. The paper does not state them: this is our inference.
We take all five figures to describe one population: N = 50 diploids, with mu = 0.0005, nu = 0.002 and s0
per generation, as in the caption of Figure 1. The other captions give mu = 0.025 and nu = 0.1, which are
these times N, beside the same s0. Equation (24) needs 2N times mu and s0, and N times nu. So mu = 0.05,
nu = 0.1, and s0 = 0.16 and 0.32 become 16 and 32. Where Figure 5 says "6N", this reading gives 6 x 2N.
"""
# Two fewer than the solver confirms by default.
_DIGITS = 10
# Smooth curves, with every frequency of the Wright-Fisher chain among their points.
_POINTS_PER_COPY = 4
# Figures 4 and 5: from negligible to overwhelming selection per generation, twelve points to a decade.
_STRENGTHS = [f"{x:.3g}" for x in np.geomspace(0.01, 10, 37)]
# The density has no bound at the ends, so its axis is cut; the other axis leaves room for the legend.
_DENSITY_TOP, _IDENTITY_TOP = 5, 1.12
_RATES = f"$\\mu$ = {CAPTION_MU}, $\\nu$ = {CAPTION_NU} per generation"

Columns = Mapping[str, Array]


def _identities(ax: Axes, s0: str, with_chain: bool) -> Columns:
    model, steps = figure_model(s0), 2 * CAPTION_SIZE * _POINTS_PER_COPY
    f, p = identity(model), np.arange(steps + 1) / steps
    columns = {
        "p": p,
        **{f"f_{state}": f[state](p) for state in STATES},
        "f_mean": f.mean(p),
        "density": model.density(p),
    }
    lines = {state: ax.plot(p, columns[f"f_{state}"], linewidth=1.2, label=f"$f_{{{state}}}$")[0] for state in STATES}
    if with_chain:
        chain = wright_fisher(model)
        for state, line in lines.items():
            ax.plot(chain.p, chain[state], ".", markersize=3, color=line.get_color())
            columns[f"wright_fisher_{state}"] = np.full(len(p), np.nan)
            columns[f"wright_fisher_{state}"][::_POINTS_PER_COPY] = chain[state]
        ax.plot([], [], "k.", markersize=3, label="Wright-Fisher")
    else:
        ax.plot(p, columns["f_mean"], "k--", linewidth=1.2, label="random pair")
    right = ax.twinx()
    right.plot(p[1:-1], columns["density"][1:-1], color="0.6", linewidth=2.5)
    right.set(ylabel="stationary density of p (grey)", ylim=(0, _DENSITY_TOP))
    ax.set(xlabel="frequency p of the allele P", ylabel="probability of identity", xlim=(0, 1), ylim=(0, _IDENTITY_TOP))
    ax.set(zorder=1, facecolor="none", title=f"N = {CAPTION_SIZE}, $s_0$ = {s0}, {_RATES}")
    ax.legend(loc="upper center", ncols=4, frameon=False)
    return columns


def _against_selection(ax: Axes, quantity: Callable[..., Result], unit: int, label: str) -> Columns:
    averages = np.array([float(quantity(as_figure_1(s0)).average) for s0 in _STRENGTHS]) / unit
    fixed = float(quantity(as_figure_1(_STRENGTHS[0]), fixed_frequency="1/2").average) / unit
    s0 = np.array(_STRENGTHS, dtype=float)
    ax.semilogx(s0, averages, label="frequency drifts")
    ax.axhline(fixed, color="k", linestyle="--", label="frequency fixed at 1/2")
    ax.set(xlabel="strength of balancing selection $s_0$ (per generation)", ylabel=label)
    ax.set_title(f"N = {CAPTION_SIZE}, {_RATES}")
    ax.legend(loc="center right")
    return {
        "s0_per_generation": s0,
        "s0_scaled": 2 * CAPTION_SIZE * s0,
        "average": averages,
        "fixed_frequency": np.full(len(s0), fixed),
    }


def draw_figure(number: int, ax: Axes) -> Columns:
    if number in CAPTION_STRENGTHS:
        return _identities(ax, CAPTION_STRENGTHS[number], with_chain=number == 1)
    if number == 4:
        return _against_selection(ax, identity, 1, "mean probability of identity")
    return _against_selection(ax, tmrca, 2, "mean coalescence time (2N generations)")


def write_figures(directory: FilePath) -> Iterator[Path]:
    """Yields each file as it is written."""
    folder = Path(directory)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}; choose another") from None
    write_text(folder / "units.txt", READING)
    for number in range(1, 6):
        ax, image = new_figure(), folder / f"figure{number}.png"
        columns = draw_figure(number, ax)
        save_figure(ax, image)
        rows = [["" if np.isnan(x) else f"{x:.{_DIGITS}g}" for x in row] for row in zip(*columns.values())]
        write_text(image.with_suffix(".csv"), csv_text([list(columns), *rows]))
        yield from (image, image.with_suffix(".csv"))
