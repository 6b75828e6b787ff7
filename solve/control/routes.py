"""Which engine answers which request, behind one interface: run at an effort, then read balls by state."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from derive.errors import InputError, PrecisionError
from derive.lineages import count_states
from solve.control.ladder import Comparison
from solve.engines.diffusion import Diffusion
from solve.engines.fixed import FixedEngine
from solve.engines.interval.adjoint import AdjointAverages
from solve.engines.interval.collocation import Collocation
from solve.engines.interval.curves import exact_points
from solve.engines.levels import Problem, Progress, Run, sweep_levels
from solve.engines.simplex.moments import SimplexAverages
from solve.engines.simplex.triangle import TriangleValues, is_reversible
from solve.formulas.values import NotPolynomial
from solve.numbers.arithmetic import Array, balls
from solve.numbers.refinement import Effort

Point = tuple[Fraction, ...]
MAX_POINTWISE_STATES = 860
MAX_TRIANGLE_STATES = 40
MAX_TRIANGLE_DIGITS = 8
_NEAR_FACE = Fraction(1, 100)


class FixedAverages:
    def __init__(self, diffusion: Diffusion, problem: Problem, point: Point) -> None:
        self.diffusion, self.problem, self.point = diffusion, problem, point

    def run(self, effort: Effort, progress: Progress = iter, problem: Problem | None = None) -> Run:
        return sweep_levels(FixedEngine(self.diffusion, self.point, effort), problem or self.problem, progress)


def averages_route(diffusion: Diffusion, problem: Problem, fixed: Point | None) -> Any:
    if fixed is not None:
        return FixedAverages(diffusion, problem, fixed)
    return (AdjointAverages if diffusion.m == 2 else SimplexAverages)(diffusion, problem)


def check_pointwise(diffusion: Diffusion, problem: Problem, digits: int) -> None:
    """Refuses values at a point that are out of reach, before any work."""
    m, size = diffusion.m, count_states(diffusion.m, problem.n, problem.marked)
    instead = "averages, for a random sample or given its types, and values at fixed frequencies are available"
    if m > 3:
        raise InputError(f"values at a point need two or three backgrounds, not {m}; {instead}")
    if size > (most := MAX_POINTWISE_STATES if m == 2 else MAX_TRIANGLE_STATES):
        raise InputError(
            f"values at a point for n = {problem.n} need {size} functions, and the limit is {most}; {instead}"
        )
    if m == 2:
        return
    try:
        reversible = is_reversible(diffusion)
    except NotPolynomial:
        raise InputError(f"values at a point for three backgrounds need polynomial fitnesses; {instead}") from None
    if not reversible:
        raise InputError(
            f"this model is not reversible, so its backward drift, which values at a point need, is unknown; {instead}"
        )
    if digits > MAX_TRIANGLE_DIGITS:
        raise PrecisionError(
            f"cannot reach {digits} digits at a point for three backgrounds; ask for 6 (at most {MAX_TRIANGLE_DIGITS})"
        )


def near_faces(points: Sequence[Point]) -> bool:
    return len(points[0]) > 2 and min(map(min, points)) < _NEAR_FACE


def pointwise_route(diffusion: Diffusion, problem: Problem, resolution: float, near: bool) -> Any:
    if diffusion.m == 2:
        return Collocation(diffusion, problem, resolution)
    return TriangleValues(diffusion, problem, resolution, near)


def values_at(runs: Comparison, lineages: int, order: int, points: Sequence[Point]) -> Array:
    """Balls by state and point."""
    coarse, fine = (run.fields[lineages][order] for run in runs)
    if len(points[0]) > 2:
        rows = np.array(points, dtype=float)
        return runs.enclosed(fine.at(rows), fine.gaps(coarse, rows))
    located = exact_points([point[0] for point in points], fine.grid.edges, fine.grid.arithmetic)
    return runs.enclosed(fine.at(located, fine.grid.arithmetic), fine.gaps(coarse)[:, located.stretch])


def sampling_weights(counts: Array, points: Sequence[Point]) -> Array:
    """p^n, by state and point."""
    x = balls(np.array(points, dtype=object)).T
    powers = np.cumprod([x * 0 + 1, *[x] * int(counts.max())], axis=0)
    return math.prod(powers[counts[:, i], i] for i in range(len(x)))
