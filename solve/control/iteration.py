"""Two backgrounds by the paper's iteration, on the fast discretisation."""

from collections.abc import Iterator
from functools import partial

from solve.control.genealogy import Combine, Sample, unchanged
from solve.control.interval import IntervalGenealogy
from solve.control.ladder import Ladder
from solve.control.residuals import Check
from solve.control.stationary import integrated_average
from solve.engines.interval.curves import Curves
from solve.engines.interval.iteration import IterationEngine
from solve.engines.protocols import Run
from solve.numbers.arithmetic import Array
from solve.numbers.effort import Effort
from solve.numbers.memory import require_memory_for


class IteratedGenealogy(IntervalGenealogy):
    def first_ladder(self) -> Ladder[Run[Curves]]:
        """The direct method finds the effort that is needed, and stays as the run to compare with."""
        ladder = super().first_ladder()
        ladder.reach(self.worst_stretches)
        ladder.repeat_with(partial(self.run, self._iteration_check))
        return ladder

    def _iteration_check(self, effort: Effort) -> Check[Curves]:
        plan = self.collocation
        require_memory_for(effort, plan.footprint)
        engine = IterationEngine(self.diffusion, plan.edges, *plan.sizes(effort), self.problem.n, effort)
        return self.pointwise_check(engine, self.diffusion)

    def average(self, sample: Sample = None, combine: Combine = unchanged, floor: float = 0) -> Array:
        """A random sample's average is the integral of the iteration's own limit."""
        return integrated_average(self, combine) if sample is None else super().average(sample, combine, floor)

    def iterates(self) -> tuple[list[float], Iterator[tuple[Curves, float]]]:
        """At the top level: base-2 logarithms of the error bounds, and the steps afresh."""
        self.everywhere()
        engine = self.values_ladder().runs[1].engine
        assert isinstance(engine, IterationEngine)
        return engine.record.bounds, engine.record.replay()
