"""A generated solver's own `residual` and `boundary_i`, put to work on its values."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace

from derive.lineages import level as level_of
from solve.control.residuals import PointwiseCheck
from solve.engines.diffusion import Diffusion
from solve.engines.levels import Problem
from solve.engines.protocols import Field, Jet, PointwiseEngine, Probe, SolvedLevel
from solve.numbers.sized import Sized


class WrittenCheck(PointwiseCheck[Field]):
    """The written-out equations span all levels, so they are evaluated once the last is solved."""

    def __init__(
        self, code: SimpleNamespace, problem: Problem, engine: PointwiseEngine[Field], diffusion: Diffusion
    ) -> None:
        super().__init__(engine, diffusion)
        self.code, self.n = code, problem.n
        self.parameters = {**self.parameters, "nu": engine.arithmetic.number(problem.discount)}
        self.probes: dict[int, Probe] = {}

    def at_sites(
        self, level: SolvedLevel[Field], here: Probe, below: Probe | None, source: Probe | None
    ) -> Iterator[Sized]:
        yield from super().at_sites(level, here, below, source)
        self.probes[level.arrays.lineages] = here
        if level.arrays.lineages < self.n:
            return
        for index, (x, s, face, reversal) in enumerate(self.engine.sites):
            jets = self._by_state(index)
            f = {key: jet.value for key, jet in jets.items()}
            function = getattr(self.code, "residual" if face is None else f"boundary_{face}")
            if self.engine.m == 2:
                df = {key: jet.slopes[0] for key, jet in jets.items()}
                d2f = {key: jet.bends[0][0] for key, jet in jets.items() if jet.bends}
                yield from function(x, s, self.parameters, f, df, d2f).values()
            else:
                slopes, bends = ({key: jet[order] for key, jet in jets.items()} for order in (1, 2))
                drift = self.kernel.frequency_generator(x, s, self.parameters)["first"]
                drift = drift if reversal is None else [a + b for a, b in zip(drift, reversal)]
                yield from function(x, s, self.parameters, f, slopes, bends, drift).values()

    def _by_state(self, index: int) -> Mapping[tuple[int, ...], Jet]:
        """A level that was passed over is zero."""
        jets = {}
        for lineages in range(2, self.n + 1):
            solved = lineages in self.probes
            value, slopes, bends = self.probes[lineages if solved else self.n].jets[index]
            for row, state in enumerate(level_of(self.engine.m, lineages).states):
                jets[state.counts] = Jet(
                    value[row] * solved,
                    [x[row] * solved for x in slopes],
                    [[x[row] * solved for x in line] for line in bends],
                )
        return jets
