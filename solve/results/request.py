"""A request for a quantity, checked once, and the statistics that can be drawn from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from derive.errors import InputError
from derive.quantity import QUANTITIES
from derive.syntax import quoted
from solve.control.routes import Point
from solve.engines.levels import Problem
from solve.inputs.numbers import MAX_DIGITS, checked_problem, read_fixed_point, read_whole
from solve.models.model import Model
from solve.numbers.arithmetic import Array, ball
from solve.numbers.decimals import exact_text

MAX_ORDER = 20
METHODS = ("direct", "iteration")


@dataclass(frozen=True)
class Request:
    quantity: str
    model: Model
    n: int
    digits: int
    nu: str | None
    method: str
    fixed: Point | None

    @classmethod
    def checked(
        cls, quantity: str, model: Any, n: Any, digits: Any, nu: Any, method: str, fixed_frequency: Any
    ) -> "Request":
        if not isinstance(model, Model):
            raise InputError(f"{quoted(model)} is not a model; pass a solve.Model")
        if quantity not in QUANTITIES:
            raise InputError(f"unknown quantity {quoted(quantity)}; use one of {', '.join(QUANTITIES)}")
        if method not in METHODS:
            raise InputError(f"unknown method {quoted(method)}; use {' or '.join(METHODS)}")
        m = len(model.backgrounds)
        fixed = None if fixed_frequency is None else read_fixed_point(m, fixed_frequency)
        if method == "iteration" and (m > 2 or fixed or quantity == "sfs"):
            raise InputError(
                "the iteration is for identity, tmrca and length in two drifting backgrounds; use the direct method"
            )
        nu = model._neutral_rate(nu)[0] if quantity == "identity" else None
        request = cls(
            quantity,
            model,
            read_whole("n", n, 2, 10**9),
            read_whole("digits", digits, 1, MAX_DIGITS),
            nu,
            method,
            fixed,
        )
        request.problem(1)
        return request

    @property
    def m(self) -> int:
        return len(self.model.backgrounds)

    def problem(self, orders: int) -> Problem:
        nu = Fraction(0) if self.nu is None else self.model._neutral_rate(self.nu)[1]
        return checked_problem(self.quantity, self.m, self.n, nu, orders, self.digits, self.fixed is not None)

    def parameters(self) -> dict[str, Any]:
        """Everything that was asked for, as JSON holds it."""
        asked: dict[str, Any] = {"n": self.n, "digits": self.digits, "method": self.method}
        if self.nu is not None:
            asked["nu"] = self.nu
        if self.fixed is not None:
            asked["fixed_frequency"] = ":".join(map(exact_text, self.fixed[: 1 if self.m == 2 else None]))
        return self.model.parameters | asked

    @classmethod
    def from_parameters(cls, quantity: str, parameters: dict[str, Any]) -> "Request":
        options = dict(parameters)
        n, digits, method = options.pop("n"), options.pop("digits"), options.pop("method")
        fixed = options.pop("fixed_frequency", None)
        return cls.checked(quantity, Model(**options), n, digits, None, method, fixed)


class Statistic(NamedTuple):
    """`combine` maps balls for the first `orders` moments, or for the spectrum, to this statistic's.

    Its first axis has length one unless the statistic is a `vector`. Values below `floor` get absolute digits.
    """

    name: str
    argument: Any
    label: str
    combine: Callable[[Array], Array]
    orders: int = 1
    time_power: int = 0
    vector: bool = False
    floor: float = 0


_LABELS = {
    "identity": "probability of identity",
    "tmrca": "time to the common ancestor",
    "length": "total branch length",
    "sfs": "branch length above i genes",
}


def statistic_for(request: Request, name: str = "mean", argument: Any = None) -> Statistic:
    quantity, n, label = request.quantity, request.n, _LABELS[request.quantity]
    if name == "mean":
        return Statistic(
            name, None, label, lambda x: x, time_power=int(quantity != "identity"), vector=quantity == "sfs"
        )
    if name in ("variance", "moment") and quantity in ("tmrca", "length"):
        if name == "variance":
            return Statistic(name, None, f"variance of the {label}", lambda x: x[1:] - x[:1] * x[:1], 2, 2)
        order = read_whole("the order of a moment", argument, 1, MAX_ORDER)
        return Statistic(name, order, f"moment {order} of the {label}", lambda x: x[-1:], order, order)
    if name == "folded" and quantity == "sfs":
        return Statistic(name, None, "branch length above i or n - i genes", _folded, time_power=1, vector=True)
    if name not in _OF_THE_SPECTRUM or quantity != "sfs":
        raise InputError(f"{quantity} has no statistic {quoted(name)}; see the manual's list of quantities")
    if name == "tajimas_d" and n < 4:
        raise InputError(f"Tajima's D is undefined for n = {n}; use 4 genes or more")
    nu, scaled = request.model._neutral_rate(argument)
    if name == "tajimas_d" and scaled == 0:
        raise InputError("Tajima's D is undefined without segregating sites; use a positive nu")
    label, function = _OF_THE_SPECTRUM[name]
    return Statistic(name, nu, label, lambda x: function(x * ball(scaled)), floor=int(name == "tajimas_d"))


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
