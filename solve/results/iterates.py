"""The iterates of the minimal-solution iteration, open to inspection."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import islice
from typing import Any

import mpmath
from flint import arb

from derive.errors import InputError
from derive.lineages import Counts
from solve.control.iteration import IteratedGenealogy
from solve.control.reference import ReferenceGenealogy
from solve.engines.interval.curves import Curves, exact_points
from solve.inputs.arrays import spread
from solve.inputs.kinds import Answer, Numbers
from solve.inputs.numbers import read_point, read_sample
from solve.numbers.arithmetic import BITS_PER_DIGIT, ball, balls, flint_precision, objects
from solve.numbers.decimals import as_mpf
from solve.results.values import Values

# The plain iterates of the reference method are all kept, and so many take minutes and some hundred megabytes.
_MOST_PLAIN_ITERATES = 2000


class Iterate:
    """`iterate[state](p)`. `error_bound` bounds its relative distance from the limit; it is infinite at first."""

    def __init__(self, values: Values, number: int, curves: Curves | None, bound: float) -> None:
        self._values, self.number, self._curves = values, number, curves
        with flint_precision(53):
            self.error_bound = as_mpf((arb(2) ** bound).upper()) if math.isfinite(bound) else mpmath.inf

    def __getitem__(self, state: str | Sequence[int]) -> Callable[[Numbers], Answer]:
        return partial(self._at, read_sample(2, self._values.request.n, state)[1])

    def _at(self, row: int, p: Numbers) -> Answer:
        points = spread(p, lambda x: read_point(2, x)[0])
        if self._curves is None:
            return points.shaped(objects(arb(0) for _ in points.items))
        grid = self._curves.grid
        with flint_precision(grid.arithmetic.bits):
            located = exact_points(points.items, grid.edges, grid.arithmetic)
            return points.shaped(balls(self._curves.at(located, grid.arithmetic, [row])[0]) * ball(self._values.unit))

    def __repr__(self) -> str:
        return f"<iterate {self.number}, relative error at most {float(self.error_bound):.1e}>"


class Iterates(Sequence[Any]):
    """They are recomputed as far as they are read, since there may be thousands."""

    def __init__(self, values: Values) -> None:
        if not isinstance(values.solver, IteratedGenealogy) or values.statistic.name != "mean":
            raise InputError('only a mean solved with method="iteration" or "reference" has iterates; ask for that')
        self._values, self._solver = values, values.solver
        bounds, self._steps = values.solver.iterates()
        self._bounds = [math.inf, *bounds]
        self._sums: list[Curves | None] = [None]

    def __len__(self) -> int:
        return len(self._bounds)

    def __getitem__(self, index: Any) -> Any:
        number = range(len(self))[index]
        if isinstance(number, range):
            return [self[k] for k in number]
        with flint_precision(self._solver.curves().grid.arithmetic.bits):
            while len(self._sums) <= number:
                step, last = next(self._steps)[0], self._sums[-1]
                self._sums.append(step if last is None else last + step)
        return Iterate(self._values, number, self._sums[number], self._bounds[number])

    def __repr__(self) -> str:
        return f"<{len(self)} iterates, from zero>"


class ReferenceIterate:
    """`iterate[state](p)`. `error_bound` is twice its largest relative distance from the limit; infinite at first."""

    def __init__(self, values: Values, solver: ReferenceGenealogy, number: int) -> None:
        self._values, self._solver, self.number = values, solver, number

    @cached_property
    def error_bound(self) -> mpmath.mpf:
        return mpmath.mp.convert(2 * self._solver.iterate_distance(self.number)) if self.number else mpmath.inf

    def __getitem__(self, state: str | Sequence[int]) -> Callable[[Numbers], Answer]:
        return partial(self._at, read_sample(2, self._values.request.n, state))

    def _at(self, state: Counts, p: Numbers) -> Answer:
        points = spread(p, lambda x: read_point(2, x)[0])
        values = self._solver.iterate_at(self.number, state, points.items)
        with flint_precision(int(2 * BITS_PER_DIGIT * self._values.request.digits) + 64):
            return points.shaped(values * ball(self._values.unit))

    def __repr__(self) -> str:
        return f"<iterate {self.number}, relative error at most {float(self.error_bound):.1e}>"


class ReferenceIterates(Sequence[Any]):
    """The plain iterates, computed as far as they are read. They end once they have the digits, or at a limit."""

    def __init__(self, values: Values) -> None:
        if not isinstance(values.solver, ReferenceGenealogy) or values.statistic.name != "mean":
            raise InputError("only a mean has iterates; ask the first result for them")
        self._found = [ReferenceIterate(values, values.solver, 0)]
        self._make, self._goal = partial(ReferenceIterate, values, values.solver), 10.0**-values.request.digits

    def __iter__(self) -> Iterator[ReferenceIterate]:
        for number in range(_MOST_PLAIN_ITERATES):
            if number == len(self._found):
                self._found.append(self._make(number))
            yield self._found[number]
            if self._found[number].error_bound <= self._goal:
                return

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, index: Any) -> Any:
        last = index.stop if isinstance(index, slice) else index
        is_from_the_start = last is not None and last >= 0 and (getattr(index, "start", 0) or 0) >= 0
        return list(islice(self, last + 1 if is_from_the_start else None))[index]

    def __repr__(self) -> str:
        return "<the plain iterates, from zero>"
