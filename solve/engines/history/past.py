"""A population's past, as the engine sees it. Sizes are relative to the ancestral one, whose N scales all else."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from derive.kernel import Kernel
from derive.syntax import Node, names_in
from solve.formulas.fitness import sampling_degree, simplex_samples
from solve.formulas.values import evaluate_in
from solve.numbers.arithmetic import HARDWARE, Array

# A stretch is analytic in a box round it, so this many times see all that happens in it.
_SAMPLED_TIMES = 17
_SAMPLED_FREQUENCIES = 64


class Conditions(NamedTuple):
    """Arguments for the kernel, by time, node and state, as a population of the present size would scale them.

    Its generator runs `speed` times as fast in the ancestral unit of time.
    """

    x: list[Array]
    s: list[Array]
    parameters: dict[str, Array]
    speed: Array


@dataclass(frozen=True, eq=False)
class Stretch:
    """A time in which nothing has a kink. Each formula is in `t`, from 0 to `duration`.

    `fitness` is in the frequencies too, and for two backgrounds it is s alone. With no `nu`, the request's holds.
    If `is_abrupt`, it does not continue the one before smoothly. If `has_origin`, P arises as it begins.
    """

    kernel: Kernel
    duration: Fraction
    size: Node
    parameters: Mapping[str, Node]
    fitness: tuple[Node, ...]
    nu: Node | None = None
    is_abrupt: bool = True
    has_origin: bool = False

    @cached_property
    def is_constant(self) -> bool:
        formulas = [self.size, *self.parameters.values(), *self.fitness, *([self.nu] if self.nu else [])]
        return not any("t" in names_in(formula) for formula in formulas)

    @cached_property
    def sampled_times(self) -> Array:
        return HARDWARE.number(self.duration) * np.linspace(0, 1, 1 if self.is_constant else _SAMPLED_TIMES)

    @cached_property
    def sizes(self) -> Array:
        return over_time(self.size, self.sampled_times).astype(float)

    @cached_property
    def advantages(self) -> Array:
        """By background and sampled time: the most by which it is fitter than another, in the ancestral units."""
        m = self.kernel.BACKGROUNDS
        x = simplex_samples(m, _SAMPLED_FREQUENCIES if m == 2 else sampling_degree(m))
        found = self._fitness(self.sampled_times[:, None], list(HARDWARE.promoted(x).T))
        fitness = np.array([*found, *[0 * found[0]] * (m == 2)], dtype=float)
        return (fitness - fitness.min(axis=0)).max(axis=2)

    @property
    def strengths(self) -> Array:
        return self.advantages.max(axis=0)

    @cached_property
    def largest_rate(self) -> float:
        return max((float(np.abs(over_time(x, self.sampled_times)).max()) for x in self.parameters.values()), default=0)

    def conditions(self, times: Array, nodes: Sequence[Array]) -> Conditions:
        t, x, kernel = times[:, None, None], [node[:, None] for node in nodes], self.kernel
        size = over_time(self.size, t)

        def grown(power: str) -> Array:
            return size ** HARDWARE.number(Fraction(power))

        s = [fitness * grown(kernel.POWERS["s"]) for fitness in self._fitness(t, x)]
        parameters = {name: over_time(self.parameters[name], t) * grown(k) for name, k in kernel.PARAMETERS.items()}
        return Conditions(x, s, parameters, grown(kernel.POWERS["time"]))

    def _fitness(self, t: Array, x: Sequence[Array]) -> list[Array]:
        names = dict(zip("pq" if len(x) == 2 else [f"x{i}" for i in range(len(x))], x)) | {"t": t}
        return [evaluate_in(HARDWARE, formula, names) + 0 * t * x[0] for formula in self.fitness]


@dataclass(frozen=True)
class History:
    """The stationary `ancestral` population, and then the stretches, the first of which begins at the time `start`.

    If one of them has the origin of P, there is only Q until then.
    """

    ancestral: Stretch
    stretches: tuple[Stretch, ...]
    start: Fraction = Fraction(0)

    @property
    def m(self) -> int:
        return self.ancestral.kernel.BACKGROUNDS

    @property
    def present(self) -> Fraction:
        return self.start + sum(stretch.duration for stretch in self.stretches)

    @property
    def has_origin(self) -> bool:
        return any(stretch.has_origin for stretch in self.stretches)

    @property
    def changes_nu(self) -> bool:
        return any(stretch.nu is not None for stretch in self.stretches)


class Wanted(NamedTuple):
    """What a run must serve: these times, a panel of so many genes, and a frequency at this angle from an end."""

    times: tuple[Fraction, ...]
    panel: int = 0
    angle: float = math.inf


def angle_from_an_end(p: float) -> float:
    return 2 * math.asin(math.sqrt(min(p, 1 - p)))


def over_time(formula: Node, t: Array) -> Array:
    return evaluate_in(HARDWARE, formula, {"t": t}) + 0 * t
