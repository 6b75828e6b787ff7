"""Integrals against the stationary density of two backgrounds, by a checked quadrature."""

import math
from bisect import bisect_right
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from derive.lineages import multinomial
from solve.control.genealogy import Combine, Sample
from solve.control.ladder import Comparison, Ladder, failed_check
from solve.control.residuals import excess, tested_with_a_quadratic
from solve.engines.diffusion import Diffusion
from solve.engines.interval.collocation import CollocationEngine
from solve.engines.interval.curves import Curves, Points
from solve.engines.interval.density import StationaryRule, quadrature_edges
from solve.engines.interval.footprint import rule_footprint
from solve.engines.interval.mesh import Edges, checked_degree
from solve.engines.levels import level_arrays
from solve.engines.protocols import Run
from solve.numbers.arithmetic import Array, add_log2, arithmetic_for, balls, flint_precision
from solve.numbers.effort import Effort
from solve.numbers.memory import require_memory
from solve.numbers.sized import Sized

# The nodes on each panel of the quadrature, fitted to its narrowest ellipse of convergence.
_NODES_PER_DIGIT, _LEAST_NODES = 1.6, 10
# Toward an end each panel is this many times shorter, which keeps the logarithm smooth on it.
_GRADING = 4
# Beyond the size of s, the sums over a rule's nodes cost it about these bits.
_RULE_GUARD_BITS = 8
# A rule that fails its check is tried again at this many times the resolution, far more than truncation could need.
_FINER_RULE = 2


class CheckedRule(NamedTuple):
    rule: StationaryRule
    noise: float
    excess: float


def checked_rule(diffusion: Diffusion, edges: Edges, effort: Effort, n: int = 0) -> CheckedRule:
    """A stationary law gives the generator of any function the mean zero."""
    arithmetic = effort.arithmetic
    degree = checked_degree(_NODES_PER_DIGIT * effort.resolution + _LEAST_NODES)
    require_memory(sum(rule_footprint(n, len(edges) - 1, degree, 0, arithmetic)))
    rule = StationaryRule(diffusion, edges, degree, arithmetic)
    if effort.checked_digits is None:
        return CheckedRule(rule, rule.noise, math.nan)
    x = rule.panels.p, rule.panels.q
    selection, nobody = diffusion.selection(arithmetic, edges[:-1], *x), list(arithmetic.array([0, 0]))
    change = tested_with_a_quadratic(diffusion.kernel, x, selection, nobody, diffusion.numbers(arithmetic))[0, 0]
    masses = rule.masses.reshape(1, -1)
    mean = Sized(masses @ change.ravel(), np.abs(masses).sum(axis=1) * np.abs(arithmetic.rounded(change)).max())
    return CheckedRule(rule, rule.noise, excess(mean, arithmetic, effort.checked_digits))


class Integrated(NamedTuple):
    """Averages by order and state, given the state; and each state's chance in a random sample."""

    given: Array
    chances: Array
    noise: float
    excess: float


class Integrals:
    """Averages, by integrating the values at each point against the density. They use no adjoint."""

    def __init__(self, diffusion: Diffusion, n: int) -> None:
        self.diffusion, self.n = diffusion, n
        # Each entry holds its run, so that no other can take its id.
        self._known: dict[int, tuple[Run[Curves], Integrated]] = {}

    def average(self, ladder: Ladder[Run[Curves]], sample: Sample, combine: Combine, floor: float = 0) -> Array:
        def read(found: Integrated) -> Array:
            return found.given @ found.chances if sample is None else found.given[:, sample[1]]

        def measure(runs: Comparison[Run[Curves]]) -> Array:
            coarse, fine = map(self._of, runs)
            if not fine.excess <= 1:
                raise failed_check(fine.excess, ladder.checked_digits)
            return combine(Comparison(coarse, fine).of(read))

        return ladder.reach(measure, floor)

    def _of(self, run: Run[Curves]) -> Integrated:
        if id(run) not in self._known:
            self._known[id(run)] = run, _integrated(self.diffusion, run, self.n)
        return self._known[id(run)][1]


def _integrated(diffusion: Diffusion, run: Run[Curves], n: int) -> Integrated:
    assert isinstance(run.engine, CollocationEngine)
    inner, effort, arithmetic = run.engine.grid.edges, run.engine.effort, run.engine.arithmetic
    # The logarithms at the ends call for panels that shrink until p log p no longer counts.
    depth = math.ceil((effort.resolution + 3) / math.log10(_GRADING))
    graded = [x for k in range(1, depth) for x in (inner[0] / _GRADING**k, 1 - (1 - inner[-1]) / _GRADING**k)]
    edges, counts = quadrature_edges(diffusion, n, [*inner, *graded]), level_arrays(2, n).counts.tolist()
    # The log density is as large as s, so the rule may need more bits than the values do.
    wider = arithmetic_for(max(arithmetic.bits, math.log2(diffusion.strength + 1) + _RULE_GUARD_BITS - effort.goal))
    with flint_precision(wider.bits), np.errstate(under="ignore"):
        rule, noise, missed = checked_rule(diffusion, edges, effort._replace(arithmetic=wider), n)
        if missed > 1:
            # Like any residual that fails, it gets one finer run.
            finer = effort._replace(arithmetic=wider, resolution=effort.resolution * _FINER_RULE)
            rule, noise, missed = checked_rule(diffusion, edges, finer, n)
        panels = rule.panels_with_mass(n)
        p, q = rule.panels.p[panels].ravel(), rule.panels.q[panels].ravel()
        shares, logs = rule.given(np.array(counts)[:, 0], n, panels)
        chances = wider.apply("exp", logs) * wider.array(Fraction(multinomial(tuple(row))) for row in counts)
        if wider is not arithmetic:
            p, q, shares = map(arithmetic.promoted, (p, q, shares))
        stretches = np.repeat([bisect_right(inner, edges[panel]) for panel in panels], rule.panels.p.shape[1])
        given = [(curves.at(Points(p, q, stretches), arithmetic) * shares).sum(axis=1) for curves in run.fields[n]]
        return Integrated(balls(np.array(given)), balls(chances), add_log2(run.noise, noise), missed)
