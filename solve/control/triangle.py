"""Three backgrounds, where finite elements give averages under any selection, and values at a point."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from derive.errors import InputError, PrecisionError
from solve.control.genealogy import Combine, Sample, unchanged
from solve.control.ladder import Comparison, Ladder, first_resolution
from solve.control.residuals import Check
from solve.control.simplex import WEAK_SELECTION, Plan, SimplexGenealogy
from solve.control.sizes import MAX_TRIANGLE_DIGITS, check_pointwise_size
from solve.engines.diffusion import Diffusion, Point
from solve.engines.levels import Problem
from solve.engines.protocols import Progress, Run
from solve.engines.triangle.averages import TriangleAverages
from solve.engines.triangle.chart import is_reversible
from solve.engines.triangle.engine import Surfaces
from solve.engines.triangle.probes import gaps, values_at
from solve.engines.triangle.values import TriangleValues
from solve.numbers.arithmetic import Array
from solve.numbers.effort import Effort

# Nearer to a face than this, a value needs the deeper mesh.
_NEAR_FACE = Fraction(1, 100)
# What the mesh gives at a modest cost, faces included.
_USUAL_DIGITS = 6


class TriangleGenealogy(SimplexGenealogy[Surfaces]):
    def __init__(self, diffusion: Diffusion, problem: Problem, digits: int, progress: Progress = iter) -> None:
        super().__init__(diffusion, problem, digits, progress)
        self._values: dict[bool, Ladder[Run[Surfaces]]] = {}

    def general_plans(self) -> Iterator[Plan]:
        plans = [*super().general_plans(), TriangleAverages(self.diffusion, self.problem)]
        is_weak = self.diffusion.strength <= WEAK_SELECTION * (self.problem.n / 2) ** 0.5
        yield from plans if is_weak else reversed(plans)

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
        if min(map(min, points)) == 0 and not is_reversible(self.diffusion):
            raise InputError(
                "this model is not reversible, so its backward drift is infinite on a face; ask for points inside"
            )
        if near not in self._values:
            check_pointwise_size(3, self.problem)
            digits = _USUAL_DIGITS if self.may_settle else self.digits
            if digits > MAX_TRIANGLE_DIGITS:
                raise PrecisionError(
                    f"cannot reach {digits} digits at a point for three backgrounds; "
                    f"ask for {_USUAL_DIGITS} (at most {MAX_TRIANGLE_DIGITS})"
                )
            route = TriangleValues(self.diffusion, self.problem, first_resolution(digits), near)

            def check_at(effort: Effort) -> Check[Surfaces]:
                return self.pointwise_check(route.engine(effort), self.diffusion)

            self._values[near] = Ladder(partial(self.run, check_at), digits, self.lost, in_hardware=True)
        return self._values[near]

    def read_values(self, runs: Comparison[Run[Surfaces]], lineages: int, order: int, points: Sequence[Point]) -> Array:
        coarse, fine = (run.fields[lineages][order] for run in runs)
        rows = np.array(points, dtype=float)
        return runs.enclosed(values_at(fine, rows), gaps(fine, coarse, rows))
