"""The statistics that can be drawn from a quantity: its mean, its moments, and the summaries of a spectrum."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from derive.errors import InputError
from derive.syntax import quoted
from solve.control.genealogy import unchanged
from solve.inputs.numbers import read_whole
from solve.models.model import neutral_rate
from solve.numbers.arithmetic import Array, ball
from solve.results.request import Request

MAX_ORDER = 20


class Statistic(NamedTuple):
    """`combine` maps balls for the first `orders` moments, or for the spectrum, to this statistic's.

    Its first axis has length one unless the statistic is a `vector`. Values below `floor` get absolute digits.
    """

    name: str
    argument: int | str | None
    label: str
    combine: Callable[[Array], Array]
    orders: int = 1
    time_power: int = 0
    vector: bool = False
    floor: float = 0

    @property
    def full_name(self) -> str:
        return f"moment_{self.argument}" if self.name == "moment" else self.name


def statistic_for(request: Request, name: str = "mean", argument: object = None) -> Statistic:
    quantity, n, label = request.definition, request.n, request.definition.label
    if name == "mean":
        return Statistic(
            name, None, label, unchanged, time_power=int(not quantity.discounted), vector=quantity.is_spectrum
        )
    if name in ("variance", "moment") and not (quantity.discounted or quantity.is_spectrum):
        if name == "variance":
            return Statistic(name, None, f"variance of the {label}", lambda x: x[1:] - x[:1] * x[:1], 2, 2)
        order = read_whole("the order of a moment", argument, 1, MAX_ORDER)
        return Statistic(name, order, f"moment {order} of the {label}", lambda x: x[-1:], order, order)
    if name == "folded" and quantity.is_spectrum:
        return Statistic(name, None, "branch length above i or n - i genes", _folded, time_power=1, vector=True)
    if name not in _OF_THE_SPECTRUM or not quantity.is_spectrum:
        raise InputError(f"{quantity.name} has no statistic {quoted(name)}; see the manual's list of quantities")
    if name == "tajimas_d" and n < 4:
        raise InputError(f"Tajima's D is undefined for n = {n}; use 4 genes or more")
    if request.history is not None and request.history.changes_nu:
        raise InputError(f"{name} needs one neutral mutation rate for all time; leave nu out of the epochs")
    nu, scaled = neutral_rate(request.model, argument)
    if name == "tajimas_d" and scaled == 0:
        raise InputError("Tajima's D is undefined without segregating sites; use a positive nu")
    label, function = _OF_THE_SPECTRUM[name]
    return Statistic(name, nu, label, lambda x: function(x * ball(scaled)), floor=int(name == "tajimas_d"))


def named_statistic(request: Request, name: str, nu: object = None) -> Statistic:
    """By the name that reports give it, which for a moment holds its order."""
    start, _, order = str(name).strip().partition("moment_")
    return statistic_for(request, start or "moment", order or nu)


def _folded(spectrum: Array) -> Array:
    n = len(spectrum) + 1
    return np.array(
        [spectrum[i - 1] + (spectrum[n - i - 1] if 2 * i < n else 0) for i in range(1, n // 2 + 1)],
        dtype=object,
    )


def _segregating_sites(sites: Array) -> Array:
    return sites.sum(axis=0, keepdims=True)


def _diversity(sites: Array) -> Array:
    n = len(sites) + 1
    return np.tensordot(np.array([[i * (n - i) for i in range(1, n)]], dtype=object), sites, axes=1) / math.comb(n, 2)


def _tajimas_d(sites: Array) -> Array:
    """Tajima's (1989) statistic, of the expectations. Its variance term is positive for any mean S > 0."""
    n, total = len(sites) + 1, _segregating_sites(sites)
    a1, a2 = (sum(Fraction(1, i**power) for i in range(1, n)) for power in (1, 2))
    c1 = Fraction(n + 1, 3 * (n - 1)) - 1 / a1
    c2 = Fraction(2 * (n * n + n + 3), 9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
    variance = total * ball(c1 / a1) + total * (total - 1) * ball(c2 / (a1**2 + a2))
    return (_diversity(sites) - total * ball(1 / a1)) / np.sqrt(variance)


_OF_THE_SPECTRUM = {
    "diversity": ("pairwise diversity", _diversity),
    "segregating_sites": ("segregating sites", _segregating_sites),
    "tajimas_d": ("Tajima's D", _tajimas_d),
}
