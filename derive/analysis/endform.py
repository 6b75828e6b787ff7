"""The equation near one end of [0, 1], in the form from which its recurrences are read."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import sympy as sp

from derive.analysis.faces import Face
from derive.errors import InputError
from derive.model.limit import LimitGenerator
from derive.symbols import fitnesses, on_simplex, p

z, s = sp.Dummy("z"), sp.Dummy("s")


@dataclass(frozen=True)
class EndForm:
    """The equation of any state near one end, in the distance z from it and with theta = z d/dz:

        second theta^2 f + first theta f + sum of rate x (f after - f) + clock x accrual = 0.

    `terms` holds these coefficients, cleared of denominators, as polynomials in z and s. `leave` and `enter`
    are one lineage's moves out of and into the vanishing background; `merge_here` and `merge_there` one pair's.
    """

    face: Face
    terms: Mapping[str, sp.Poly]


def end_form(limit: LimitGenerator, face: Face) -> EndForm:
    end = face.background
    diffusion, drift = limit.coefficient(0, 0), limit.coefficient(0) * (-1) ** end
    raw = {
        "second": diffusion / face.z**2,
        "first": drift / face.z - diffusion / face.z**2,
        "clock": sp.S.One,
        "leave": limit.move(end, 1 - end),
        "enter": limit.move(1 - end, end),
        "merge_here": limit.merge(end),
        "merge_there": limit.merge(1 - end),
    }
    local = {
        name: sp.cancel(on_simplex(x.xreplace({fitnesses(2)[0]: s})).subs(p, 1 - z if end else z))
        for name, x in raw.items()
    }
    clock = sp.lcm_list([sp.denom(x) for x in local.values()])
    clock /= sp.cancel(clock * local["second"]).subs(z, 0)
    cleared = {name: sp.cancel(clock * x) for name, x in local.items()}
    _check_selection(cleared, end)
    return EndForm(face, MappingProxyType({name: sp.Poly(x, z, s) for name, x in cleared.items()}))


def _check_selection(terms: Mapping[str, sp.Expr], end: int) -> None:
    if any(term.diff(s, 2) != 0 for term in terms.values()):
        raise InputError("the limit is not linear in s, which the end series need; scale s by 1/N")
    if any(term.subs(z, 0).has(s) for term in terms.values()):
        raise InputError(
            f"s enters the rate of mutation at p = {end}, which the end series cannot take; "
            "give the events that hold s a factor p*q"
        )
