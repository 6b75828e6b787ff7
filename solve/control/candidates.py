"""The solver's answer as a candidate for the checker. Nothing here is trusted."""

import math
from fractions import Fraction

from flint import fmpq, fmpq_mpoly, fmpq_poly

from derive.lineages import Counts
from solve.engines.diffusion import Diffusion
from solve.engines.interval.curves import Curves
from solve.engines.interval.plan import Collocation
from solve.engines.levels import Problem
from solve.engines.protocols import Progress, SolvedLevel
from solve.engines.sweep import sweep_levels
from solve.formulas.values import rational
from solve.numbers.arithmetic import BITS_PER_DIGIT, HARDWARE, Scalar, arithmetic_for, ball, flint_precision, midpoint
from solve.numbers.effort import Effort, IllConditioned, OutOfReach
from solve.proof.ends import LOG, End, Z
from solve.proof.statement import END_RING, Candidate, Equations

# Beyond the resolution: for rounding, for the conditioning, and more for each time that this was too little.
_ROUNDING_DIGITS, _GUARD_BITS, _MORE_BITS = 4, 32, (0, 128, 384)


def _exact(value: Scalar) -> fmpq:
    return rational(midpoint(ball(value)))


def candidate_for(
    diffusion: Diffusion, problem: Problem, equations: Equations, resolution: float, progress: Progress = iter
) -> Candidate:
    levels = _solved(diffusion, problem, resolution, progress)
    edges = levels[0].field.grid.edges
    panels: list[dict[Counts, fmpq_poly]] = [{} for _ in edges[1:]]
    ends: tuple[dict[Counts, fmpq_mpoly], dict[Counts, fmpq_mpoly]] = {}, {}
    with flint_precision(levels[0].field.grid.arithmetic.bits):
        legendre = [fmpq_poly.legendre_p(k) for k in range(levels[0].field.coefficients.shape[2])]
        for level in levels:
            for row, state in enumerate(map(tuple, level.arrays.counts.tolist())):
                for panel, coefficients in zip(panels, level.field.coefficients[row]):
                    panel[state] = sum((f * _exact(c) for f, c in zip(legendre, coefficients)), fmpq_poly())
                for end, series in zip(ends, level.field.series):
                    terms = ((k, j, c) for k, logs in enumerate(series[..., row]) for j, c in enumerate(logs[: k + 1]))
                    end[state] = END_RING.from_dict({(k, j, 0): _exact(c) / math.factorial(j) for k, j, c in terms})
    for index, length in enumerate((edges[0], 1 - edges[-1])):
        remove_singular_terms(equations, index, length, ends[index])
    return Candidate(edges, panels, ends)


def _solved(diffusion: Diffusion, problem: Problem, resolution: float, progress: Progress) -> list[SolvedLevel[Curves]]:
    plan, goal = Collocation(diffusion, problem, resolution), -(resolution + _ROUNDING_DIGITS) * BITS_PER_DIGIT
    for more in _MORE_BITS:
        arithmetic = arithmetic_for(max(_GUARD_BITS + more - goal, HARDWARE.bits + 1))
        levels: list[SolvedLevel[Curves]] = []
        try:
            with flint_precision(arithmetic.bits):
                sweep_levels(plan.engine(Effort(resolution, arithmetic, goal)), problem, progress, levels.append)
        except IllConditioned:
            continue
        return levels
    raise OutOfReach("the problem is too ill-conditioned")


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
