"""A series against the numerical solver. Matplotlib is imported only with this module."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes

from derive.errors import InputError, PrecisionError
from solve.inputs.kinds import Numbers
from solve.inputs.ranges import read_numbers
from solve.numbers.arithmetic import Array
from solve.reports.figures import axes

_SOLVED_POINTS, _DRAWN_POINTS = 12, 120
_MOST_SUMS = 4
# The default range ends this far beyond where the last term is a tenth of the first.
_TERM_SHARE, _BEYOND = 0.1, 2
# Partial sums run off to infinity, so the axis is the solver's range with this share more on each side.
_MARGIN = 0.35


def _default_points(coefficients: Array) -> list[Fraction]:
    orders = np.flatnonzero(coefficients)
    end = 1.0
    if len(orders) > 1:
        first, last = orders[0], orders[-1]
        end = _BEYOND * abs(_TERM_SHARE * coefficients[first] / coefficients[last]) ** (1 / (last - first))
    return [Fraction(f"{end:.1g}") * k / _SOLVED_POINTS for k in range(1, _SOLVED_POINTS + 1)]


def plot_series(
    ax: Axes | None,
    coefficients: Array,
    pade: Callable[[Array], Array],
    solved: Callable[[Fraction], float],
    points: Numbers | None,
    labels: tuple[str, str],
) -> Axes:
    places = _default_points(coefficients) if points is None else read_numbers("epsilon", points)
    if not places or min(places) <= 0:
        raise InputError("the solver needs positive values of epsilon; give some")
    truth = {}
    for place in places:
        try:
            truth[float(place)] = solved(place)
        except PrecisionError:
            continue
    x = np.linspace(0, float(max(places)), _DRAWN_POINTS)
    ax = axes(ax)
    orders = np.flatnonzero(coefficients)
    for order in orders[np.unique(np.linspace(0, len(orders) - 1, min(_MOST_SUMS, len(orders))).round().astype(int))]:
        ax.plot(x, np.polynomial.polynomial.polyval(x, coefficients[: order + 1]), label=f"through order {order}")
    ax.plot(x, pade(x), "k--", label="Padé approximant")
    ax.plot(list(truth), list(truth.values()), "ko", markersize=4, label="numerical solver")
    low, high = (extreme([coefficients[0], *truth.values()]) for extreme in (min, max))
    if high > low:
        ax.set_ylim(low - _MARGIN * (high - low), high + _MARGIN * (high - low))
    ax.set(xlabel=labels[0], ylabel=labels[1], xlim=(0, x[-1] * 1.02))
    ax.legend()
    return ax
