"""Where the frequencies would rest without random drift."""

from collections.abc import Callable
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import numpy as np

from derive.errors import InputError
from solve.engines.diffusion import Diffusion, Point
from solve.numbers.arithmetic import HARDWARE, Array

# The path is followed for this many times the slowest rate's own time, which leaves nothing of its approach.
_PATIENCE = 1e3
# A path that takes more evaluations than this is going round in cycles.
_MOST_EVALUATIONS = 50_000
# The equilibrium is given to six digits, and the path followed a little better.
_DIGITS, _RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 6, 1e-8, 1e-10
# The step in the logarithms from which stability is judged, and the share of the largest rate that counts as growth.
_NUDGE, _GROWTH = 1e-4, 1e-6


class Equilibrium(NamedTuple):
    point: Point
    is_stable: bool


class _NeverSettles(Exception):
    pass


def _shares(logs: Array) -> Array:
    """From the logarithms of each frequency over the last."""
    weights = np.exp(np.append(logs, 0) * HARDWARE.one - max(*logs, 0))
    return weights / weights.sum()


def equilibrium(diffusion: Diffusion, slowest_rate: Fraction) -> Equilibrium:
    """The end of the path from equal shares. A symmetry can keep that path on an unstable point."""
    from scipy.integrate import solve_ivp

    parameters, evaluations = diffusion.numbers(HARDWARE), count()

    def velocity(logs: Array) -> Array:
        if next(evaluations) > _MOST_EVALUATIONS:
            raise _NeverSettles
        x = _shares(logs)
        drift = np.array(
            diffusion.kernel.frequency_generator(x, diffusion.selection_at(HARDWARE, x), parameters)["first"]
        )
        return (drift / x[:-1] + drift.sum() / x[-1]).astype(float)

    span, start = (0, _PATIENCE / float(slowest_rate)), np.zeros(diffusion.m - 1)
    try:
        with np.errstate(all="ignore"):
            path = solve_ivp(
                lambda _, logs: velocity(logs), span, start, "Radau", rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE
            )
            if not path.success:
                raise _NeverSettles
            is_stable, shares = _is_stable(velocity, path.y[:, -1]), _shares(path.y[:, -1])
    except _NeverSettles:
        raise InputError(
            "without drift the frequencies settle nowhere; give the fixed frequency to compare with"
        ) from None
    x = [Fraction(f"{float(share):.{_DIGITS}g}") for share in shares]
    x[x.index(max(x))] += 1 - sum(x)
    return Equilibrium(tuple(x), is_stable)


def _is_stable(velocity: Callable[[Array], Array], logs: Array) -> bool:
    rates = np.linalg.eigvals([velocity(logs + step) - velocity(logs - step) for step in _NUDGE * np.eye(len(logs))])
    return bool(rates.real.max() <= _GROWTH * np.abs(rates).max())
