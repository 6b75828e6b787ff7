"""Three backgrounds: values at a point, by finite elements."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from derive.errors import InputError, PrecisionError
from solve.control.genealogy import Combine, Sample, unchanged
from solve.control.ladder import Comparison, Ladder, first_resolution
from solve.control.residuals import Check
from solve.control.simplex import SimplexGenealogy
from solve.control.sizes import MAX_TRIANGLE_DIGITS, WHAT_REMAINS, check_pointwise_size
from solve.engines.diffusion import Diffusion, Point
from solve.engines.levels import Problem
from solve.engines.protocols import Progress, Run
from solve.engines.simplex.square import is_reversible
from solve.engines.simplex.triangle import Surfaces
from solve.engines.simplex.triangle_plan import TriangleValues
from solve.formulas.values import NotPolynomial
from solve.numbers.arithmetic import Array
from solve.numbers.effort import Effort

# Nearer to a face than this, a value needs the deeper mesh.
_NEAR_FACE = Fraction(1, 100)
# What the mesh gives at a modest cost, faces included.
_USUAL_DIGITS = 6


def check_triangle(diffusion: Diffusion, problem: Problem) -> None:
    """Refuses values at a point that are out of reach at any digits."""
    check_pointwise_size(diffusion.m, problem)
    try:
        reversible = is_reversible(diffusion)
    except NotPolynomial:
        raise InputError(f"values at a point for three backgrounds need polynomial fitnesses; {WHAT_REMAINS}") from None
    if not reversible:
        raise InputError(
            "this model is not reversible, so its backward drift, which values at a point need, is unknown; "
            + WHAT_REMAINS
        )


class TriangleGenealogy(SimplexGenealogy[Surfaces]):
    def __init__(self, diffusion: Diffusion, problem: Problem, digits: int, progress: Progress = iter) -> None:
        super().__init__(diffusion, problem, digits, progress)
        self._values: dict[bool, Ladder[Run[Surfaces]]] = {}

    def at(
        self, samples: Sequence[Sample], points: Sequence[Point], combine: Combine = unchanged, floor: float = 0
    ) -> Array:
        try:
            return super().at(samples, points, combine, floor)
        except PrecisionError as error:
            if not (self.may_settle and error.reached):
                raise
            self.values_ladder(points).digits = error.reached
            return self.at(samples, points, combine, floor)

    def values_ladder(self, points: Sequence[Point]) -> Ladder[Run[Surfaces]]:
        near = min(map(min, points)) < _NEAR_FACE
        if near not in self._values:
            check_triangle(self.diffusion, self.problem)
            digits = _USUAL_DIGITS if self.may_settle else self.digits
            if digits > MAX_TRIANGLE_DIGITS:
                raise PrecisionError(
                    f"cannot reach {digits} digits at a point for three backgrounds; "
                    f"ask for {_USUAL_DIGITS} (at most {MAX_TRIANGLE_DIGITS})"
                )
            route = TriangleValues(self.diffusion, self.problem, first_resolution(digits), near)

            def check_at(effort: Effort) -> Check[Surfaces]:
                return self.pointwise_check(route.engine(effort), self.diffusion)

            self._values[near] = Ladder(partial(self.run, check_at), digits, self.lost)
        return self._values[near]

    def read_values(self, runs: Comparison[Run[Surfaces]], lineages: int, order: int, points: Sequence[Point]) -> Array:
        coarse, fine = (run.fields[lineages][order] for run in runs)
        rows = np.array(points, dtype=float)
        return runs.enclosed(fine.at(rows), fine.gaps(coarse, rows))
