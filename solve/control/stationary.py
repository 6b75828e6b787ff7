"""The stationary density for two backgrounds, and integrals against it, to the digits asked for."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import arb

from derive.lineages import multinomial
from solve.control.genealogy import Combine, unchanged
from solve.control.interval import IntervalGenealogy
from solve.control.ladder import Comparison, Ladder, failed_check
from solve.control.residuals import excess, tested_with_a_quadratic
from solve.engines.diffusion import Diffusion
from solve.engines.interval.collocation import CollocationEngine
from solve.engines.interval.curves import Curves, Points
from solve.engines.interval.density import StationaryRule, quadrature_edges
from solve.engines.interval.mesh import Edges, checked_degree
from solve.engines.levels import level_arrays
from solve.engines.protocols import Run
from solve.numbers.arithmetic import Array, balls, objects
from solve.numbers.effort import Effort
from solve.numbers.sized import Sized

# The nodes on each panel of the quadrature, fitted to its narrowest ellipse of convergence.
_NODES_PER_DIGIT, _LEAST_NODES = 1.6, 10
# Toward an end each panel is this many times shorter, which keeps the logarithm smooth on it.
_GRADING = 4
# A logarithm of this size has lost two digits to rounding, beyond those that the rule allows for.
_LARGE_LOGARITHM = 100


class CheckedRule(NamedTuple):
    rule: StationaryRule
    noise: float
    excess: float


def _checked_rule(diffusion: Diffusion, edges: Edges, effort: Effort) -> CheckedRule:
    """A stationary law gives the generator of any function the mean zero."""
    arithmetic = effort.arithmetic
    degree = checked_degree(_NODES_PER_DIGIT * effort.resolution + _LEAST_NODES)
    rule = StationaryRule(diffusion, edges, degree, arithmetic)
    if effort.checked_digits is None:
        return CheckedRule(rule, rule.noise, math.nan)
    x = rule.panels.p, rule.panels.q
    selection, nobody = diffusion.selection(arithmetic, edges[:-1], *x), list(arithmetic.array([0, 0]))
    change = tested_with_a_quadratic(diffusion.kernel, x, selection, nobody, diffusion.numbers(arithmetic))[0, 0]
    masses = rule.masses.reshape(1, -1)
    mean = Sized(masses @ change.ravel(), np.abs(masses).sum(axis=1) * np.abs(arithmetic.rounded(change)).max())
    return CheckedRule(rule, rule.noise, excess(mean, arithmetic, effort.checked_digits))


def stationary_density(diffusion: Diffusion, frequencies: Sequence[Fraction], digits: int) -> Array:
    """Balls. At an end the density is zero or infinite unless its exponent there is zero."""
    exponents = diffusion.kernel.density_exponents(diffusion.parameters, Fraction(1))
    limits = {end: arb(0 if a > 1 else "inf") for end, a in enumerate(exponents) if a != 1}
    finite = [x for x in frequencies if x not in limits]

    def measure(runs: Comparison[CheckedRule]) -> Array:
        # The exponential is taken in balls, since the density may lie far below the hardware's range.
        coarse, fine = (balls(run.rule.log_density(finite)) for run in runs)
        return np.exp(runs.enclosed(fine, fine - coarse, 1 + np.abs(fine) / _LARGE_LOGARITHM))

    ladder = Ladder(partial(_checked_rule, diffusion, quadrature_edges(diffusion, 0)), digits)
    values = iter(ladder.reach(measure) if finite else ())
    return objects(limits[int(x)] if x in limits else next(values) for x in frequencies)


class Integrated(NamedTuple):
    """A random sample's averages, by order."""

    values: Array
    noise: float
    excess: float


def integrated_average(genealogy: IntervalGenealogy, combine: Combine = unchanged) -> Array:
    """A random sample's average, by integrating the values at each point against the density. It uses no adjoint."""
    ladder, n = genealogy.values_ladder(), genealogy.problem.n

    def measure(runs: Comparison[Run[Curves]]) -> Array:
        coarse, fine = (_integrated(genealogy.diffusion, run, n) for run in runs)
        if not fine.excess <= 1:
            raise failed_check(fine.excess, ladder.checked_digits)
        return combine(Comparison(coarse, fine).of(lambda found: found.values))

    return ladder.reach(measure)


def _integrated(diffusion: Diffusion, run: Run[Curves], n: int) -> Integrated:
    assert isinstance(run.engine, CollocationEngine)
    inner, effort, arithmetic = run.engine.grid.edges, run.engine.effort, run.engine.arithmetic
    # The logarithms at the ends call for panels that shrink until p log p no longer counts.
    depth = math.ceil((effort.resolution + 3) / math.log10(_GRADING))
    graded = [x for k in range(1, depth) for x in (inner[0] / _GRADING**k, 1 - (1 - inner[-1]) / _GRADING**k)]
    rule, _, missed = _checked_rule(diffusion, quadrature_edges(diffusion, n, [*inner, *graded]), effort)
    stretches = np.repeat([bisect_right(inner, x) for x in rule.edges[:-1]], rule.panels.p.shape[1])
    p, q = rule.panels.p.ravel(), rule.panels.q.ravel()
    counts = level_arrays(2, n).counts.tolist()
    masses = [p**i * q**j * rule.masses.ravel() * arithmetic.number(Fraction(multinomial((i, j)))) for i, j in counts]
    means = [(curves.at(Points(p, q, stretches), arithmetic) * masses).sum() for curves in run.fields[n]]
    return Integrated(np.array(means), run.noise, missed)
