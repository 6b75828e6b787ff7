"""A table of spectra under s = s0 (p0 - p), over the recombination rate, the strength and the equilibrium.

Rates are scaled. An allele is lost about once in exp(s0 p0^2) generations of N, so it is that depth which says whether
the site is polymorphic. The `hold` is depth/(depth + the depth at which it is so half the time): 0 is neutral, and 1 is
a fixed frequency. Each spectrum is its classes 1 ... n - 1, and then the mean height.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from derive.notices import collected_notices
from derive.quantity import SFS
from solve.control.spectrum import SpectrumGenealogy
from solve.engines.levels import Problem
from solve.fitting.pool import Pool
from solve.models.model import Model, specification_of
from solve.numbers.arithmetic import Array
from solve.quantities import sfs, tmrca

# Beyond this r a site counts as neutral. A pair's time is there within 2.5% of its neutral value.
REACH = 20.0
# With equal mutation rates, p0 and 1 - p0 give the same spectrum.
EQUILIBRIA = np.array([0.1, 0.15, 0.21, 0.28, 0.35, 0.41, 0.46, 0.5])
HOLDS = np.array([0, 0.32, 0.4, 0.48, 0.55, 0.62, 0.88, 1])
# Shares of the range of log(r + mu). These and the holds were placed to make the worst error least.
_RATE_STEPS = np.array([0, 0.16, 0.32, 0.49, 0.67, 0.81, 0.93, 1])
# Interpolation costs more than this.
_DIGITS = 2
# Midway between the nodes, as (step in r, p0, hold).
_TRIALS = (
    (0.4, 0.435, 0.75),
    (0.58, 0.245, 0.515),
    (0.08, 0.315, 0.585),
    (0.4, 0.125, 0.95),
    (0.74, 0.38, 0.44),
    (0.24, 0.48, 0.44),
    (0.24, 0.18, 0.36),
    (0.08, 0.48, 0.24),
)


class Task(NamedTuple):
    """A node is solved `once`. The trials have confirmed digits, so they measure that error too."""

    n: int
    mu: float
    r: float
    p0: float
    hold: float
    once: bool = False


def strength(mu: float, p0: Array | float, hold: Array | float) -> Array:
    """s0."""
    with np.errstate(divide="ignore"):
        return math.log(1 / mu + 7) * np.divide(hold, 1 - np.asarray(hold)) / np.square(p0)


def neutral_spectrum(n: int) -> Array:
    return np.append(4 / np.arange(1, n), 4 - 4 / n)


def _rates(mu: float, steps: Array) -> Array:
    return np.maximum(mu * (1 + REACH / mu) ** steps - mu, 0)


@dataclass(frozen=True)
class SpectrumTable:
    """`spectra` are by rate, equilibrium and hold.

    `error` is the largest share of a spectrum's length that interpolation misplaced, at some points between the nodes.
    """

    n: int
    mu: float
    spectra: Array
    error: float

    def at(self, rates: Array, equilibria: Array, holds: Array) -> Array:
        """By each of the three. The hold has a steep part, which a spline would overshoot."""
        steps = np.log1p(np.minimum(rates, REACH) / self.mu) / math.log1p(REACH / self.mu)
        logs = CubicSpline(EQUILIBRIA, np.log(self.spectra), axis=1)(equilibria)
        logs = PchipInterpolator(HOLDS, logs, axis=2)(holds)
        return np.exp(np.tensordot(CubicSpline(_RATE_STEPS, np.eye(len(_RATE_STEPS)))(steps), logs, axes=1))


def table_shape(n: int) -> tuple[int, ...]:
    return len(_RATE_STEPS), len(EQUILIBRIA), len(HOLDS), n


def solved_spectrum(task: Task) -> Array:
    n, mu, r, p0, hold, once = task
    if hold == 0:
        return neutral_spectrum(n)
    with collected_notices():
        if hold == 1:
            model = Model(mu=mu, r=f"{r:.6g}")
            return np.hstack(
                [x(model, n, digits=_DIGITS + 2, fixed_frequency=p0).average for x in (sfs, tmrca)]
            ).astype(float)
        model = Model(mu=mu, r=f"{r:.6g}", balancing=(f"{strength(mu, p0, hold):.6g}", p0))
    solver = SpectrumGenealogy(specification_of(model).diffusion, Problem(SFS, n, Fraction(0), 1), _DIGITS)
    return solver.with_height(once)


def computed_table(n: int, mu: float, pool: Pool) -> SpectrumTable:
    nodes = list(product(_rates(mu, _RATE_STEPS), EQUILIBRIA, HOLDS))
    trials = [(_rates(mu, np.array(step)), p0, hold) for step, p0, hold in _TRIALS]
    tasks = [
        Task(n, mu, float(r), float(p0), float(hold), k < len(nodes))
        for k, (r, p0, hold) in enumerate((*nodes, *trials))
    ]
    found = np.array(list(pool.map(solved_spectrum, tasks, len(tasks), f"spectra for {n} genes")))
    kept = np.array([float(f"{x:.5g}") for x in found[: len(nodes)].flat])
    table = SpectrumTable(n, mu, kept.reshape(table_shape(n)), math.nan)
    between = np.array([table.at(*np.array(trial)[:, None]).ravel() for trial in trials])[:, :-1]
    exact = found[len(nodes) :, :-1]
    return SpectrumTable(n, mu, table.spectra, float((np.abs(between - exact).sum(axis=1) / exact.sum(axis=1)).max()))
