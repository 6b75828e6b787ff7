"""The adjoint system of one model and quantity, as an operator on test polynomials."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product

import sympy as sp
from flint import fmpq, fmpq_mpoly

from derive.analysis.adjoint import AdjointForm
from derive.lineages import Counts
from derive.quantity import Quantity
from derive.series.polynomials import Ring, taylor
from derive.symbols import frequencies, lineage_counts, nu

# What the limit multiplies its parameter by: epsilon in weak selection, and 1/epsilon otherwise.
SCALE = sp.Dummy("scale")


def offsets_of(m: int) -> tuple[sp.Symbol, ...]:
    """The free frequencies, less their values at the centre. No user's name starts with an underscore."""
    return sp.symbols(f"_y1:{m}")


class Action:
    """The average of `action(g)` vanishes for every test polynomial g.

    `values` replace the parameters and fitnesses, in the offsets from `centre`. Coefficients that are no polynomials
    are expanded through `degree`. Exact numbers may hold `more` symbols than the coefficients do.
    """

    def __init__(
        self,
        form: AdjointForm,
        quantity: Quantity,
        values: Mapping[sp.Expr, sp.Expr],
        centre: Sequence[sp.Expr],
        degree: int | None = None,
        more: Iterable[sp.Expr] = (),
    ) -> None:
        self.m, self.quantity = len(centre) + 1, quantity
        offsets, counts = offsets_of(self.m), lineage_counts(self.m)
        free = [start + offset for start, offset in zip(centre, offsets)]
        place = [*free, 1 - sum(free)]
        changes = dict(zip(frequencies(self.m), place)) | dict(values)

        def valued(expression: sp.Expr) -> sp.Expr:
            return taylor(expression.xreplace(changes), offsets, degree)

        # Within a state, by the derivatives that they multiply and by their powers of the counts.
        coefficients: dict[tuple[int, ...], sp.Expr] = {(): form.potential}
        coefficients |= {(i,): b for i, b in enumerate(form.first)}
        coefficients |= {(i, j): form.second[i, j] for i, j in product(range(self.m - 1), repeat=2)}
        within = {
            (derivatives, powers): valued(part)
            for derivatives, coefficient in coefficients.items()
            for powers, part in _by_counts(coefficient, counts).items()
        }
        jumps = {pair: valued(weight) for pair, weight in form.jumps.items()}
        killing = valued(nu) if quantity.discounted else sp.S.Zero
        self.ring = ring = Ring(offsets, SCALE, [*within.values(), *jumps.values(), *place, killing], more)
        self._within = {key: ring(x) for key, x in within.items()}
        self._jumps = {key: ring(x) for key, x in jumps.items()}
        self._killing, self.frequencies = ring(killing), [ring(x) for x in place]

    def __call__(self, g: fmpq_mpoly, level: int) -> fmpq_mpoly:
        result = self.ring.zero
        for (derivatives, powers), coefficient in self._within.items():
            result += coefficient * self._counted(_differentiated(g, derivatives), powers)
        if level == 0:
            return result
        lineages, merged = self.ring.lineages, self.ring.zero
        for (source, target), weight in self._jumps.items():
            each = g.derivative(self.m - 1 + source)
            if source == target:
                merged += weight * lineages[source] * each.derivative(self.m - 1 + source) / 2
            else:
                result += weight * lineages[target] * each
        if self.quantity.discounted:
            result -= self._killing * self._weighted(g, level)
            return result + (merged if level > 2 else self.of_one(merged))
        return result + self.of_one(self._weighted(g, level)) + (merged if level > 2 else 0)

    def of_one(self, g: fmpq_mpoly) -> fmpq_mpoly:
        """With f replaced by 1, which leaves a polynomial in the frequencies."""
        return self.ring.substituted(g, self.ring.offsets, self.frequencies)

    def _counted(self, g: fmpq_mpoly, powers: Counts) -> fmpq_mpoly:
        """Each state's part, times these powers of its counts."""
        for i, power in enumerate(powers):
            for _ in range(power):
                g = self.ring.lineages[i] * g.derivative(self.m - 1 + i)
        return g

    def _weighted(self, g: fmpq_mpoly, level: int) -> fmpq_mpoly:
        parts = self.ring.by_state(g) if self.quantity.sees_backgrounds else [((level, *[0] * (self.m - 1)), g)]
        return sum((part * fmpq(*self.quantity.weight(n).as_integer_ratio()) for n, part in parts), self.ring.zero)


def _by_counts(coefficient: sp.Expr, counts: Sequence[sp.Symbol]) -> dict[Counts, sp.Expr]:
    parts: dict[Counts, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(coefficient)):
        rest, counted = term.as_independent(*counts, as_Add=False)
        powers = tuple(int(counted.as_powers_dict().get(n, 0)) for n in counts)
        parts[powers] = parts.get(powers, sp.S.Zero) + rest
    return parts


def _differentiated(g: fmpq_mpoly, variables: Iterable[int]) -> fmpq_mpoly:
    for variable in variables:
        g = g.derivative(variable)
    return g
