"""Two backgrounds: averages through the adjoint system, and values on all of [0, 1]."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from derive.lineages import Counts, count_states, multinomial
from solve.control.genealogy import Combine, Genealogy, Sample, unchanged
from solve.control.integrals import Integrals
from solve.control.ladder import Comparison, Ladder, first_resolution
from solve.control.residuals import AveragesCheck, Check
from solve.control.sizes import (
    MAX_CHEBYSHEV_DIGITS,
    MAX_POINTWISE_STATES,
    MAX_STRONG_SAMPLE,
    check_moderate_rates,
    check_pointwise_size,
)
from solve.engines.diffusion import Diffusion, Point
from solve.engines.interval.adjoint import NodeWeights
from solve.engines.interval.adjoint_plan import AdjointAverages
from solve.engines.interval.curves import Curves, exact_points
from solve.engines.interval.plan import Collocation
from solve.engines.levels import RARE_CHANCE, Problem, level_arrays
from solve.engines.protocols import Progress, Run
from solve.numbers.arithmetic import Array, log2_size, objects
from solve.numbers.effort import Effort

# The adjoint solution grows like p^-n where the density is negligible, and collocation carries its errors from there to
# the mass. Beyond this strength it takes hundreds of panels to damp them. The values themselves stay of moderate size.
_STRONGEST_FOR_THE_ADJOINT = 10**4
_SPECTRUM_BY_LEVELS = f"a spectrum with over {MAX_CHEBYSHEV_DIGITS} digits or in a generated solver"


class IntervalGenealogy(Genealogy[NodeWeights, Curves]):
    def __init__(self, diffusion: Diffusion, problem: Problem, digits: int, progress: Progress = iter) -> None:
        super().__init__(diffusion, problem, digits, progress)
        is_small = problem.n <= MAX_STRONG_SAMPLE and not problem.is_spectrum
        if not is_small:
            check_moderate_rates(
                diffusion, _SPECTRUM_BY_LEVELS if problem.is_spectrum else f"over {MAX_STRONG_SAMPLE} genes"
            )
        self.integrates = is_small and diffusion.strength > _STRONGEST_FOR_THE_ADJOINT
        self.integrals = Integrals(diffusion, problem.n)
        self._values: Ladder[Run[Curves]] | None = None
        self._confirmed: tuple[Run[Curves], Array] | None = None

    @cached_property
    def _adjoint(self) -> AdjointAverages:
        return AdjointAverages(self.diffusion, self.problem)

    @cached_property
    def collocation(self) -> Collocation:
        return Collocation(self.diffusion, self.problem, first_resolution(self.digits))

    def averages_check(self, effort: Effort) -> Check[NodeWeights]:
        return AveragesCheck(self._adjoint.engine(effort), self.diffusion, self.problem.n, effort)

    def values_check(self, effort: Effort) -> Check[Curves]:
        return self.pointwise_check(self.collocation.engine(effort), self.diffusion)

    def average(self, sample: Sample = None, combine: Combine = unchanged, floor: float = 0) -> Array:
        if self.integrates or self._is_too_rare_for_the_adjoint(sample):
            return self.integrals.average(self.values_ladder(), sample, combine, floor)
        return super().average(sample, combine, floor)

    def _is_too_rare_for_the_adjoint(self, sample: Sample) -> bool:
        """It needs far more precision for such a sample than the values do, if they can be had."""
        has_values = count_states(2, self.problem.n) <= MAX_POINTWISE_STATES and not self.problem.is_spectrum
        return sample is not None and has_values and self.is_rare(sample)

    def is_rare(self, sample: Counts) -> bool:
        """A rare sample draws on the far tails of the lower levels, where rounding errors are relatively large."""
        ladder = self.averages_ladder()
        ladder.reach(lambda _: objects([]))
        chances = ladder.runs[1].engine.unit(level_arrays(2, self.problem.n)).moments()
        return log2_size(chances[sample[1]]) + math.log2(multinomial(sample)) < math.log2(RARE_CHANCE)

    @property
    def has_values(self) -> bool:
        """Whether any value at a point has been asked for."""
        return self._values is not None

    def values_ladder(self, points: Sequence[Point] = ()) -> Ladder[Run[Curves]]:
        if self._values is None:
            check_pointwise_size(2, self.problem)
            self._values = self.first_ladder()
        return self._values

    def first_ladder(self) -> Ladder[Run[Curves]]:
        def run(effort: Effort) -> Run[Curves]:
            pilot = self.collocation.pilot_run(self.problem, effort) if effort.checked_digits is None else None
            return pilot or self.run(self.values_check, effort)

        return Ladder(run, self.digits, self.lost)

    def read_values(self, runs: Comparison[Run[Curves]], lineages: int, order: int, points: Sequence[Point]) -> Array:
        coarse, fine = (run.fields[lineages][order] for run in runs)
        located = exact_points([point[0] for point in points], fine.grid.edges, fine.grid.arithmetic)
        return runs.enclosed(fine.at(located, fine.grid.arithmetic), fine.gaps(coarse)[:, located.stretch])

    def worst_stretches(self, runs: Comparison[Run[Curves]]) -> Array:
        """By order, two balls: on the stretches of [0, 1] with the worst relative and the worst absolute error."""
        found = []
        for coarse, fine in zip(*(run.fields[self.problem.n] for run in runs)):
            (least, largest), gaps = fine.extremes, fine.gaps(coarse)
            errors = gaps * 2 + fine.grid.arithmetic.scaled(largest, runs.noise_exponent)
            worst = [fine.grid.arithmetic.settled(x).argmax() for x in (errors / least, errors)]
            found.append(runs.enclosed(least.flat[worst], gaps.flat[worst], largest.flat[worst]))
        return np.array(found)

    def everywhere(self) -> Array:
        """Confirms the digits on all of [0, 1]. The radii bound the errors, by order."""
        ladder = self.values_ladder()
        if self._confirmed is None or self._confirmed[0] is not ladder.runs[1]:
            errors = ladder.reach(self.worst_stretches)
            self._confirmed = ladder.runs[1], errors
        return self._confirmed[1]

    def curves(self, order: int = 0) -> Curves:
        self.everywhere()
        return self.values_ladder().runs[1].fields[self.problem.n][order]
