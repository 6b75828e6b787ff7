"""The solver's answer as a candidate for the checker. Nothing here is trusted."""

import math
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly

from derive.lineages import Counts
from solve.engines.diffusion import Diffusion
from solve.engines.interval.collocation import CollocationEngine
from solve.engines.interval.curves import Curves
from solve.engines.interval.mesh import MAX_PANELS, logit_cuts
from solve.engines.interval.plan import Collocation
from solve.engines.levels import Problem
from solve.engines.protocols import Progress, SolvedLevel
from solve.engines.sweep import sweep_levels
from solve.formulas.values import rational
from solve.numbers.arithmetic import (
    BITS_PER_DIGIT,
    HARDWARE,
    Array,
    Scalar,
    arithmetic_for,
    ball,
    flint_precision,
    midpoint,
)
from solve.numbers.effort import Effort, IllConditioned, OutOfReach
from solve.proof.ends import LOG, End, Z
from solve.proof.statement import END_RING, Candidate, Equations

# Beyond the resolution: for rounding, for the conditioning, and more for each time that this was too little.
_ROUNDING_DIGITS, _GUARD_BITS, _MORE_BITS = 4, 32, (0, 128, 384)
# What a mild model needs beyond the digits to be proved; and more than any within the limits on rates does.
_FIRST_MARGIN, _MOST_EXTRA_DIGITS = 13, 90
_MOST_ROUNDS = 16
# An unresolved panel pollutes the others, so a round cuts only those within this share of the worst.
_SHARE_OF_WORST = 1e-8


def _exact(value: Scalar) -> fmpq:
    return rational(midpoint(ball(value)))


class Fitted(NamedTuple):
    """A candidate, the digits to which its residual should be small, and the digits that it is written to."""

    candidate: Candidate
    aim: float
    resolution: float


class Candidates:
    """The checker costs far more than a solve, so the mesh and the resolution are first fitted to a guess at its bound.

    That bound is over the weights, in a time that is slow near the ends. So it magnifies errors that the values hardly
    feel, and needs a finer solution than they do.
    """

    def __init__(
        self, diffusion: Diffusion, problem: Problem, equations: Equations, digits: int, progress: Progress
    ) -> None:
        self.problem, self.equations, self.progress = problem, equations, progress
        self.resolution = float(digits + _FIRST_MARGIN)
        self._most_resolution = self.resolution + _MOST_EXTRA_DIGITS
        self._plan = Collocation(diffusion, problem, self.resolution)

    def fitted(self, digits: float) -> Fitted:
        for _ in range(_MOST_ROUNDS):
            engine, levels = self._solved()
            with flint_precision(engine.arithmetic.bits):
                sizes, tails, factors = (
                    np.vstack(x) for x in zip(*(self._measured(engine, level) for level in levels))
                )
                least = np.abs(levels[-1].field.samples.astype(float)).min() if self.equations.discounted else 1
            # An identity's bound is absolute. One that is lost in rounding is at least as small as that.
            aim, resolution = digits - math.log10(max(least, 10**-self.resolution)), self.resolution
            needed = aim + math.log10((sizes * factors).max())
            excess = (tails * factors).max(axis=0) * 10**aim
            if needed > self.resolution:
                self.resolution = needed + 1
            elif excess.max() > 1:
                self._cut(excess > max(1, excess.max() * _SHARE_OF_WORST))
            else:
                break
        return Fitted(self._written(levels), aim, resolution)

    def _solved(self) -> tuple[CollocationEngine, list[SolvedLevel[Curves]]]:
        if self.resolution > self._most_resolution:
            raise OutOfReach("the resolution has reached its limit")
        goal = -(self.resolution + _ROUNDING_DIGITS) * BITS_PER_DIGIT
        for more in _MORE_BITS:
            arithmetic = arithmetic_for(max(_GUARD_BITS + more - goal, HARDWARE.bits + 1))
            levels: list[SolvedLevel[Curves]] = []
            with suppress(IllConditioned), flint_precision(arithmetic.bits):
                engine = self._plan.engine(Effort(self.resolution, arithmetic, goal))
                sweep_levels(engine, self.problem, self.progress, levels.append)
                return engine, levels
        raise OutOfReach("the problem is too ill-conditioned")

    def _measured(self, engine: CollocationEngine, level: SolvedLevel[Curves]) -> tuple[Array, Array, Array]:
        """By state and panel: the solution's size, its last coefficients, and what the bound multiplies an error by."""
        coefficients = np.abs(level.field.coefficients.astype(float))
        slope = coefficients.shape[2] ** 2
        rates = sum(rate.astype(float) for rate in engine.rates.values()) * level.arrays.lineages**2
        terms = (slope**2 + slope * np.abs(engine.first.astype(float)) + rates) / engine.clock.astype(float)
        weights = np.array([[float(self.equations.weights[state])] for state in _states(level)])
        return coefficients.sum(axis=2), coefficients[..., -2:].sum(axis=2), terms.max(axis=1) / weights

    def _cut(self, chosen: Array) -> None:
        edges = self._plan.edges
        cuts = [x for pair, is_chosen in zip(pairwise(edges), chosen) if is_chosen for x in logit_cuts(*pair, 2)]
        self._plan.edges = tuple(sorted([*edges, *cuts]))
        if len(self._plan.edges) > MAX_PANELS:
            raise OutOfReach(f"the solution needs more than {MAX_PANELS} panels")

    def _written(self, levels: list[SolvedLevel[Curves]]) -> Candidate:
        grid = levels[0].field.grid
        panels: list[dict[Counts, fmpq_poly]] = [{} for _ in grid.edges[1:]]
        ends: tuple[dict[Counts, fmpq_mpoly], dict[Counts, fmpq_mpoly]] = {}, {}
        legendre = [fmpq_poly.legendre_p(k) for k in range(levels[0].field.coefficients.shape[2])]
        for level in levels:
            for row, state in enumerate(_states(level)):
                for panel, coefficients in zip(panels, level.field.coefficients[row]):
                    panel[state] = sum((f * _exact(c) for f, c in zip(legendre, coefficients)), fmpq_poly())
                for end, series in zip(ends, level.field.series):
                    terms = ((k, j, c) for k, logs in enumerate(series[..., row]) for j, c in enumerate(logs[: k + 1]))
                    end[state] = END_RING.from_dict({(k, j, 0): _exact(c) / math.factorial(j) for k, j, c in terms})
        for index, length in enumerate(grid.lengths):
            remove_singular_terms(self.equations, index, length, ends[index])
        return Candidate(grid.edges, panels, ends)


def _states(level: SolvedLevel[Curves]) -> list[Counts]:
    return list(map(tuple, level.arrays.counts.tolist()))


def remove_singular_terms(equations: Equations, end: int, length: Fraction, g: dict[Counts, fmpq_mpoly]) -> None:
    """Rounding leaves terms in 1/z and log z in the residual. This solves the first two orders again, exactly."""
    piece = End(equations, end, length, g)
    indicial = equations.kernel.indicial_1 if end else equations.kernel.indicial_0
    for state in sorted(g, key=lambda state: (sum(state), state[end])):
        for k, logs in [(0, 0), *((1, logs) for logs in range(sum(state) + 1, 0, -1))]:
            if left := piece.residual(state).to_dict().get((k, logs, 0)):
                value, slope, _ = indicial(fmpq(k), state, piece.parameters, fmpq(1))
                # At a resonance the next power of the logarithm takes it up.
                g[state] -= left * Z**k * (LOG**logs / value if value else LOG ** (logs + 1) / (slope * (logs + 1)))
