"""Frequencies that stand still: the classical structured coalescent."""

from collections.abc import Sequence

import numpy as np

from derive.errors import InputError
from solve.control.genealogy import Genealogy
from solve.control.ladder import Comparison, Ladder
from solve.control.residuals import Check, PointwiseCheck
from solve.engines.diffusion import Diffusion, Point
from solve.engines.fixed import FixedEngine, FixedValues
from solve.engines.levels import Problem
from solve.engines.protocols import Progress, Run
from solve.numbers.arithmetic import Array
from solve.numbers.effort import Effort


class FixedGenealogy(Genealogy[FixedValues, FixedValues]):
    """Its averages are its values at the one point."""

    def __init__(
        self, diffusion: Diffusion, problem: Problem, digits: int, point: Point, progress: Progress = iter
    ) -> None:
        super().__init__(diffusion, problem, digits, progress)
        self.point = point

    def averages_check(self, effort: Effort) -> Check[FixedValues]:
        return PointwiseCheck(FixedEngine(self.diffusion, self.point, effort), self.diffusion)

    def values_ladder(self, points: Sequence[Point]) -> Ladder[Run[FixedValues]]:
        if any(point != self.point for point in points):
            raise InputError("this result holds the frequency fixed; ask for its values at that frequency only")
        return self.averages_ladder()

    def read_values(
        self, runs: Comparison[Run[FixedValues]], lineages: int, order: int, points: Sequence[Point]
    ) -> Array:
        return np.repeat(runs.of(lambda run: run.fields[lineages][order].values)[:, None], len(points), axis=1)
