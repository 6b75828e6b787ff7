"""The stationary density for two backgrounds, and integrals against it, to the digits asked for."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from flint import arb

from derive.lineages import multinomial
from solve.control.ladder import Comparison, Ladder
from solve.engines.diffusion import Diffusion
from solve.engines.interval.curves import Points
from solve.engines.interval.density import StationaryRule, quadrature_edges
from solve.engines.interval.mesh import checked_degree
from solve.engines.levels import Run, level_arrays
from solve.numbers.arithmetic import Array, balls, objects
from solve.numbers.refinement import Effort


def _rule(diffusion: Diffusion, edges: tuple[Fraction, ...], effort: Effort) -> StationaryRule:
    return StationaryRule(diffusion, edges, checked_degree(1.6 * effort.resolution + 10), effort.arithmetic)


def stationary_density(diffusion: Diffusion, frequencies: Sequence[Fraction], digits: int) -> Array:
    """Balls. At an end the density is zero or infinite unless its exponent there is zero."""
    exponents = diffusion.kernel.density_exponents(diffusion.parameters, Fraction(1))
    limits = {end: arb(0 if a > 1 else "inf") for end, a in enumerate(exponents) if a != 1}
    finite = [x for x in frequencies if x not in limits]

    def measure(runs: Comparison) -> Array:
        # The exponential is taken in balls, since the density may lie far below the hardware's range.
        coarse, fine = (balls(rule.log_density(finite)) for rule in runs)
        return np.exp(runs.enclosed(fine, fine - coarse, 1 + np.abs(fine) / 100))

    ladder = Ladder(partial(_rule, diffusion, quadrature_edges(diffusion, 0)), digits)
    values = iter(ladder.reach(measure) if finite else ())
    return objects(limits[int(x)] if x in limits else next(values) for x in frequencies)


def integrated_mean(diffusion: Diffusion, run: Run, n: int, order: int) -> Array:
    """A random sample's average, by integrating a pointwise run against the density. It uses no adjoint."""
    curves, effort = run.fields[n][order], run.engine.effort
    inner, arithmetic = curves.grid.edges, effort.arithmetic
    # The logarithms at the ends call for panels that shrink until p log p no longer counts.
    depth = math.ceil((effort.resolution + 3) / math.log10(4))
    graded = [x for k in range(1, depth) for x in (inner[0] / 4**k, 1 - (1 - inner[-1]) / 4**k)]
    rule = _rule(diffusion, quadrature_edges(diffusion, n, [*inner, *graded]), effort)
    stretches = np.repeat([bisect_right(inner, x) for x in rule.edges[:-1]], rule.panels.p.shape[1])
    p, q = rule.panels.p.ravel(), rule.panels.q.ravel()
    values = curves.at(Points(p, q, stretches), arithmetic)
    counts = level_arrays(2, n).counts.tolist()
    mean = sum(f * p**i * q**j * arithmetic.number(Fraction(multinomial((i, j)))) for f, (i, j) in zip(values, counts))
    return np.array([mean @ rule.masses.ravel()])
