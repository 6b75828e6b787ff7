"""The stationary density for two backgrounds, and integrals against it, to the digits asked for."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from flint import arb

from solve.control.genealogy import Combine, unchanged
from solve.control.integrals import CheckedRule, checked_rule
from solve.control.interval import IntervalGenealogy
from solve.control.ladder import Comparison, Ladder
from solve.engines.diffusion import Diffusion
from solve.engines.interval.density import quadrature_edges
from solve.numbers.arithmetic import Array, balls, objects

# A logarithm of this size has lost two digits to rounding, beyond those that the rule allows for.
_LARGE_LOGARITHM = 100


def stationary_density(diffusion: Diffusion, frequencies: Sequence[Fraction], digits: int) -> Array:
    """Balls. At an end the density is zero or infinite unless its exponent there is zero."""
    exponents = diffusion.kernel.density_exponents(diffusion.parameters, Fraction(1))
    limits = {end: arb(0 if a > 1 else "inf") for end, a in enumerate(exponents) if a != 1}
    finite = [x for x in frequencies if x not in limits]

    def measure(runs: Comparison[CheckedRule]) -> Array:
        # The exponential is taken in balls, since the density may lie far below the hardware's range.
        coarse, fine = (balls(run.rule.log_density(finite)) for run in runs)
        return np.exp(runs.enclosed(fine, fine - coarse, 1 + np.abs(fine) / _LARGE_LOGARITHM))

    ladder = Ladder(partial(checked_rule, diffusion, quadrature_edges(diffusion, 0)), digits)
    values = iter(ladder.reach(measure) if finite else ())
    return objects(limits[int(x)] if x in limits else next(values) for x in frequencies)


def integrated_average(genealogy: IntervalGenealogy, combine: Combine = unchanged) -> Array:
    """A random sample's average, by integrating the values at each point against the density. It uses no adjoint."""
    return genealogy.integrals.average(genealogy.values_ladder(), None, combine)
