"""The averages of test polynomials, order by order. Each limit has its own basis, in which every order is finite."""

from collections.abc import Sequence
from functools import cache
from math import prod
from typing import NamedTuple

import sympy as sp
from flint import fmpq_mat, fmpq_mpoly

from derive.errors import InputError
from derive.lineages import compositions
from derive.series.action import Action
from derive.series.linear import Equation, LinearSystem
from derive.series.polynomials import Exact, Monomial
from derive.symbols import frequencies

Terms = dict[tuple[int, Monomial], Exact]


class Moment(NamedTuple):
    """The coefficient of epsilon^order in the average of a monomial of the basis."""

    order: int
    monomial: Monomial


class Basis(NamedTuple):
    """The offsets and the lineages of one set of variables, written in those of another."""

    offsets: Sequence[fmpq_mpoly]
    lineages: Sequence[fmpq_mpoly]


class Orders:
    """`natural` is the basis in the action's variables, and `inverse` the reverse. The scale is epsilon^`sign`."""

    sign = 1

    def __init__(self, action: Action, natural: Basis | None = None, inverse: Basis | None = None) -> None:
        self.action, self.ring, self.m = action, action.ring, action.m
        self._natural, self._inverse = natural, inverse
        self._zero, self._one = self.ring.exact(sp.S.Zero), self.ring.exact(sp.S.One)
        self._system = LinearSystem(self.equation_of)
        self.image = cache(self._image)

    def averages(self, polynomials: Sequence[fmpq_mpoly], order: int) -> list[list[Exact]]:
        """For each polynomial, the coefficients through this order."""
        sums = [[self.moments_in(self._in_basis(g), j) for j in range(order + 1)] for g in polynomials]
        self._system.solve(moment for series in sums for moments in series for moment in moments)
        return [[self.total(moments) for moments in series] for series in sums]

    def total(self, moments: dict[Moment, Exact]) -> Exact:
        self._system.solve(moments)
        return sum((c * self._system.values[moment] for moment, c in moments.items()), self._zero)

    def moments_in(self, terms: Terms, order: int) -> dict[Moment, Exact]:
        """Those that make up one order of an average."""
        moments = {Moment(order - self.sign * power, monomial): c for (power, monomial), c in terms.items()}
        return {moment: c for moment, c in moments.items() if moment.order >= self.least_order(moment.monomial)}

    def equation_of(self, moment: Moment) -> Equation[Moment]:
        if not any(moment.monomial):
            return Equation({moment: self._one}, self._zero if moment.order else -self._one)
        order = moment.order - self.is_fast(moment.monomial)
        return Equation(self.moments_in(self.image(moment.monomial), order), self._zero)

    def least_order(self, monomial: Monomial) -> int:
        return 0

    def is_fast(self, monomial: Monomial) -> bool:
        """Whether the terms in 1/epsilon settle its average."""
        return False

    def degree(self, monomial: Monomial) -> int:
        """In the frequencies."""
        return sum(monomial[: self.m - 1])

    def _in_basis(self, g: fmpq_mpoly) -> Terms:
        return self.ring.terms(g if self._inverse is None else self.ring.substituted(g, *self._inverse))

    def _image(self, monomial: Monomial) -> Terms:
        g = self.ring.monomial(monomial)
        g = g if self._natural is None else self.ring.substituted(g, *self._natural)
        terms = self._in_basis(self.action(g, sum(monomial[self.m - 1 :])))
        if self.sign < 0 and any(power > 1 for power, _ in terms):
            raise InputError("the rates of these events are not linear in the large parameter; scale it by 1/N")
        return terms


class Weak(Orders):
    """The last lineage variable is the sum over all backgrounds: a lineage that carries only the neutral locus.

    Recombination turns any other into that one times a frequency, so without selection no degree grows for ever. Among
    the haplotypes of several `loci`, the variables are the sums over those that have P at given loci, for that reason.
    """

    def __init__(self, action: Action, loci: int, n: int, order: int) -> None:
        m, ring = action.m, action.ring
        sums = [[int(not h & kept if loci > 1 else h == kept - 1) for h in range(m)] for kept in range(1, m)]
        matrix = fmpq_mat([*sums, [1] * m])

        def combined(rows: fmpq_mat, variables: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
            return [sum((c * x for c, x in zip(row, variables)), ring.zero) for row in rows.tolist()]

        natural = Basis(combined(matrix, action.frequencies)[:-1], combined(matrix, ring.lineages))
        inverse = Basis(combined(matrix.inv(), [*ring.offsets, ring.one])[:-1], combined(matrix.inv(), ring.lineages))
        super().__init__(action, natural, inverse)
        firsts = [tuple(int(i == j) for j in range(2 * m - 1)) for i in range(m - 1)]
        rise = max((self.degree(x) for first in firsts for power, x in self.image(first) if power), default=0)
        self._highest_degree = loci * (2 * n + order * rise)

    def equation_of(self, moment: Moment) -> Equation[Moment]:
        if self.degree(moment.monomial) > self._highest_degree:
            raise InputError(
                "even without selection the moments of this model do not close, so no term is exact: the events favour "
                "one background, or the killing rate counts backgrounds while r > 0; use the strong or loose series"
            )
        return super().equation_of(moment)


class Strong(Orders):
    """Laplace's method. The offsets are from the equilibrium, and each is of the size of the root of epsilon."""

    sign = -1

    def __init__(self, action: Action) -> None:
        super().__init__(action)
        for first in (tuple(int(i == j) for j in range(2 * self.m - 1)) for i in range(self.m - 1)):
            degrees = {self.degree(x) for power, x in self.image(first) if power}
            if min(degrees, default=0) != 1:
                raise InputError("under these events, selection does not hold the frequencies where the fitnesses meet")

    def least_order(self, monomial: Monomial) -> int:
        return (self.degree(monomial) + 1) // 2

    def is_fast(self, monomial: Monomial) -> bool:
        return self.degree(monomial) > 0


class Loose(Orders):
    """Averaging over fast moves. The variables are U, the sum over backgrounds, and Y_i - p_i U, which decay at r/2.

    Under selection the moments of the frequencies are not rational. If `with_means`, each is kept as the polynomial
    that it is the mean of. The slow equations can then be solved only while their solution does not vary with the
    frequencies, which is assumed and then checked.
    """

    sign = -1

    def __init__(self, action: Action, with_means: bool) -> None:
        ring, free = action.ring, action.frequencies[:-1]
        *firsts, last = ring.lineages
        whole = sum(ring.lineages, ring.zero)
        natural = Basis(ring.offsets, [*(y - x * whole for y, x in zip(firsts, free)), whole])
        undone = [y + x * last for y, x in zip(firsts, free)]
        super().__init__(action, natural, Basis(ring.offsets, [*undone, last - sum(undone, ring.zero)]))
        self.with_means = with_means
        self._assumed: set[tuple[int, int]] = set()

    def is_fast(self, monomial: Monomial) -> bool:
        return any(monomial[self.m - 1 : -1])

    def equation_of(self, moment: Moment) -> Equation[Moment]:
        order, monomial = moment
        fast = {x for power, x in self.image(monomial) if power}
        if fast != ({monomial} if self.is_fast(monomial) else set()):
            raise InputError("under these events r does more than part the two loci, so there is no loose series")
        if not self.with_means or self.is_fast(monomial) or not self.degree(monomial):
            return super().equation_of(moment)
        if level := monomial[-1]:
            self._assumed.add((order, level))
        return Equation({moment: -self._one, Moment(order, self._slow(level)): self._mean(monomial)}, self._zero)

    def is_exact(self) -> bool:
        """Whether all that was assumed solves its equations."""
        checked: set[tuple[int, int]] = set()
        while waiting := self._assumed - checked:
            if not self._is_constant(*min(waiting)):
                return False
            checked.add(min(waiting))
        return True

    def _is_constant(self, order: int, level: int) -> bool:
        """Each order brings two more derivatives of the test function, so these degrees decide it for all."""
        value = self.total({Moment(order, self._slow(level)): self._one})
        if self.ring.in_sympy(value).has(*frequencies(self.m)):
            return False
        for powers in (x for degree in range(1, 2 * order + 3) for x in compositions(degree, self.m - 1)):
            residual = self.total(self.moments_in(self.image(self._slow(level, powers)), order))
            # The mean of the generator applied to any function is zero, though the polynomial is not.
            if residual + -value * self.total(self.moments_in(self.image(self._slow(0, powers)), 0)):
                return False
        return True

    def _slow(self, level: int, powers: Monomial | None = None) -> Monomial:
        return *(powers or [0] * (self.m - 1)), *[0] * (self.m - 1), level

    def _mean(self, monomial: Monomial) -> Exact:
        return self.ring.exact(prod(x**power for x, power in zip(frequencies(self.m)[:-1], monomial)))
