"""From the ancestral population to the times of sampling.

Level 0 is the law of the frequencies. Every other holds, for each state n, the measure p^n f_n times that law. For a
quantity with a killing rate, f is 1 less its value. So f is always zero for one lineage, and has a source.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from derive.lineages import compositions
from solve.engines.history.assembly import Level, Operator
from solve.engines.history.chebyshev import Chebyshev, frequencies, multiplied
from solve.engines.history.plan import Plan, Stride
from solve.engines.history.radau import EPSILON, STAGES, NotConverged, Solution, Step, at_rest, tableau
from solve.engines.levels import LevelArrays, Problem, level_arrays
from solve.engines.protocols import Progress
from solve.numbers.arithmetic import HARDWARE, Array, Scalar
from solve.numbers.effort import OutOfReach

# By the number of lineages: the moments for each order, by test function and state.
Fields = dict[int, list[Array]]
# Halving a step mends a failure to converge at once, unless the cause is another.
_MOST_HALVINGS = 6


class Solved(NamedTuple):
    """The claim that  d(moments)/dt = the generator's terms + order x weights x lower,  at the stages of a step.

    `start` is None at rest. Merges lead to `below`. `lower` is the order before, or for the first the law times p^n.
    """

    operator: Operator
    length: Scalar | None
    start: Array | None
    moments: Array
    below: Array | None = None
    lower: Array | None = None
    order: int = 0


class March:
    """`inspect` sees each level of each step. `noise` is the largest relative rounding error that was met at rest."""

    def __init__(self, plan: Plan, problem: Problem, inspect: Callable[[Solved], None]) -> None:
        self.plan, self.problem, self.inspect = plan, problem, inspect
        self.tolerance, self.noise, m = max(plan.tolerance, EPSILON), 0.0, plan.history.m
        law, self.space = plan.space(0), plan.space(problem.n)
        self.levels = {0: Level(law, LevelArrays(0, np.zeros((1, m), dtype=int), [], [], {}), HARDWARE.array([0]))}
        for k in range(2, problem.n + 1):
            self.levels[k] = Level(self.space, level_arrays(m, k), HARDWARE.array(problem.weights(m, k)))
        self._nu = Fraction(problem.discount) if problem.quantity.discounted else None
        self._steps: dict[int, Step] = {}

    def samples(self, progress: Progress = iter) -> dict[Fraction, Fields]:
        try:
            fields = self._ancestral()
        except NotConverged:
            raise OutOfReach("the ancestral population is too ill-conditioned") from None
        found = {self.plan.history.start: fields}
        steps = [(stride, k) for stride in self.plan.strides for k in range(stride.steps)]
        for index in progress(range(len(steps))):
            stride, k = steps[index]
            if stride.stretch.has_origin and stride.start == k == 0:
                fields = self._with_one_copy(fields)
            fields = self._advanced(fields, stride._replace(start=stride.start + k * stride.length))
            if stride.sampled is not None:
                found[stride.sampled] = fields
        self._steps = {}
        return found

    def _ancestral(self) -> Fields:
        def operator(k: int) -> Operator:
            return Operator(self.levels[k], self.plan.history.ancestral, HARDWARE.array([0]), self._nu if k else None)

        def solve(here: Operator, _: Array | None, sources: Array | None) -> Solution:
            solution = at_rest(here, sources)
            self.noise = max(self.noise, solution.noise)
            return solution

        if self.plan.history.has_origin:
            law = self._at_zero[0][None, :, None]
        else:
            law = solve(of_the_law := operator(0), None, None).moments
            self.inspect(Solved(of_the_law, None, None, law))
        return self._levels(law, operator, solve, None, None)

    def _advanced(self, fields: Fields, stride: Stride, halvings: int = 0) -> Fields:
        def operator(k: int) -> Operator:
            return self._step(k, stride).operator

        def solve(here: Operator, start: Array | None, sources: Array | None) -> Solution:
            assert start is not None
            return self._steps[here.level.arrays.lineages](start, 0 if sources is None else sources, self.tolerance)

        length = HARDWARE.number(stride.length)
        try:
            law = solve(of_the_law := operator(0), fields[0][0], None).moments
            self.inspect(Solved(of_the_law, length, fields[0][0], law))
            return self._levels(law, operator, solve, fields, length)
        except NotConverged:
            if halvings == _MOST_HALVINGS:
                raise OutOfReach("the steps in time did not converge") from None
        half = stride._replace(length=stride.length / 2)
        fields = self._advanced(fields, half, halvings + 1)
        return self._advanced(fields, half._replace(start=half.start + half.length), halvings + 1)

    def _step(self, k: int, stride: Stride) -> Step:
        """While nothing changes, the last one serves again."""
        stretch, length, last = stride.stretch, HARDWARE.number(stride.length), self._steps.get(k)
        if last is not None and stretch.is_constant and last.operator.stretch is stretch:
            self._steps[k] = last if last.length == length else Step(last.operator, length)
        else:
            times = HARDWARE.number(stride.start) + length * tableau().nodes[: 1 if stretch.is_constant else STAGES]
            self._steps[k] = Step(Operator(self.levels[k], stretch, times, self._nu if k else None), length)
        return self._steps[k]

    def _levels(
        self,
        law: Array,
        operator: Callable[[int], Operator],
        solve: Callable[[Operator, Array | None, Array | None], Solution],
        before: Fields | None,
        length: Scalar | None,
    ) -> Fields:
        """Each in turn, given the law at the stages."""
        fields, below = {0: [law[-1]]}, list[Solution]()
        for k, lower in self._units(law):
            here, solutions = operator(k), []
            for order in range(max(self.problem.orders, 1)):
                start = None if before is None else before[k][order]
                sources = (order + 1) * here.weights * lower + (here.merged(below[order].unknowns) if below else 0)
                solutions.append(solution := solve(here, start, sources))
                merged = below[order].moments if below else None
                self.inspect(Solved(here, length, start, solution.moments, merged, lower, order + 1))
                lower = solution.moments
            fields[k], below = [solution.moments[-1].copy() for solution in solutions], solutions
        return fields

    def _units(self, law: Array) -> Iterator[tuple[int, Array]]:
        """For each level, the moments of the law times p^n, by stage, test function and state."""
        return self._gauged_units(law) if self.plan.gauge.shifts else self._plain_units(law)

    def _gauged_units(self, law: Array) -> Iterator[tuple[int, Array]]:
        for k, factors in self._factors.items():
            yield k, np.swapaxes(multiplied(np.swapaxes(law, 0, 1), factors[:, None])[: self.space.basis.size], 0, 1)

    @cached_property
    def _factors(self) -> dict[int, Array]:
        p, q = x = [node[:, None] for node in frequencies(self.levels[0].shape[0])]
        counts = {k: level.arrays.counts for k, level in self.levels.items() if k}
        return {k: p ** n[:, 0] * q ** n[:, 1] * self.plan.gauge.factor(x, n) for k, n in counts.items()}

    def _plain_units(self, law: Array) -> Iterator[tuple[int, Array]]:
        stages, m, n = len(law), self.plan.history.m, self.problem.n
        products = np.swapaxes(law, 0, 1)
        for k in range(1, n + 1):
            # In the order of `compositions`, those that begin in a background extend a tail of the level below.
            tails = (products[..., -len(list(compositions(k - 1, m - i))) :] for i in range(m))
            parts = [times @ tail.reshape(len(tail), -1) for times, tail in zip(self._times[k - 1], tails)]
            products = np.concatenate([part.reshape(len(part), stages, -1) for part in parts], axis=2)
            if k > 1:
                lowered = self._lowerings[k] @ products.reshape(len(products), -1)
                yield k, np.swapaxes(lowered.reshape(len(lowered), stages, -1), 0, 1)

    @cached_property
    def _times(self) -> list[list[csr_array]]:
        basis = self.levels[0].space.basis
        return [[basis.times(i, basis.degree - k) for i in range(basis.m)] for k in range(self.problem.n)]

    @cached_property
    def _lowerings(self) -> dict[int, csr_array]:
        """From the degree that is left after k products, to that of the levels. The frequencies add up to 1."""
        found = {self.problem.n: eye_array(self.space.basis.size, format="csr")}
        for k in range(self.problem.n - 1, 1, -1):
            found[k] = found[k + 1] @ sum(self._times[k])
        return found

    @property
    def _at_zero(self) -> tuple[Array, Array]:
        basis = self.levels[0].space.basis
        assert isinstance(basis, Chebyshev)
        return basis.at_zero()

    def _with_one_copy(self, fields: Fields) -> Fields:
        """All is linear in the first frequency, so this is the derivative in it. The copy of P was a Q just before."""
        law = self._at_zero[1][None, :, None]
        found, ends = {0: [law[0]]}, [HARDWARE.array([0]), HARDWARE.array([1])]
        for k, unit in self._units(law):
            factor = self.plan.gauge.factor(ends, self.levels[k].arrays.counts[-1:])
            found[k] = [unit[0] * only_q[0, -1] / factor for only_q in fields[k]]
        return found
