"""The generated adjoint operator about the peak, in coordinates z in which the Gaussian is the standard one."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations_with_replacement, product

import numpy as np
from flint import acb, arb, arb_series, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from derive.syntax import Node
from solve.engines.diffusion import Diffusion
from solve.engines.gaussian.hermite import HermiteBasis, Polynomial, Powers, combination
from solve.engines.gaussian.peak import Peak
from solve.engines.simplex.sparse import SparseMatrix
from solve.formulas.values import (
    NotPolynomial,
    apply_to_ball,
    apply_to_box,
    as_polynomial,
    evaluate,
    fraction,
    rational,
)
from solve.numbers.arithmetic import HARDWARE, Scalar, flint_precision, midpoint
from solve.numbers.effort import OutOfReach

# A Taylor series is kept to these bits, and may have so many terms.
_TAYLOR_BITS, _MOST_TAYLOR_TERMS = 80, 3500
# A function must be analytic where z is within so many standard deviations, real or complex, and grow by no more than
# this factor there. Then no spike can hide from its Taylor series.
_DEVIATIONS, _MOST_GROWTH = 4, 1000


class Expansion:
    """`inputs` are the arguments of generated code, as exact polynomials in z and the counts."""

    def __init__(self, diffusion: Diffusion, peak: Peak, degree: int) -> None:
        self.m = m = diffusion.m
        variables = fmpq_mpoly_ctx.get(("v", 2 * m - 1)).gens()
        z, n, axes = (
            variables[: m - 1],
            variables[m - 1 :],
            [[rational(Fraction(x)) for x in row] for row in peak.axes_for(degree)],
        )
        x = [rational(centre) + sum(a * y for a, y in zip(row, z)) for centre, row in zip(peak.point, axes)]
        x.append(1 - sum(x))
        selection = [_fitness(formula, x, degree + degree // 2) for formula in diffusion.fitness]
        parameters = {name: rational(value) + 0 * z[0] for name, value in diffusion.parameters.items()}
        self.inputs = x, selection, n, parameters
        self.inverse = [[HARDWARE.number(fraction(y)) for y in row] for row in fmpq_mat(axes).inv().tolist()]
        self._generator = diffusion.kernel.adjoint_generator(*self.inputs)
        self._jumps = diffusion.kernel.adjoint_jumps(x, selection, parameters)

    def basis(self, degree: int) -> HermiteBasis:
        polynomials = *self._generator["first"], *self._generator["second"][0], *self._jumps.values()
        return HermiteBasis(self.m - 1, degree, max(int(y.total_degree()) for y in polynomials))

    def frequencies(self, basis: HermiteBasis) -> list[SparseMatrix]:
        return [basis.times(self._without_counts(x)) for x in self.inputs[0]]

    def jumps(self, basis: HermiteBasis) -> dict[tuple[int, int], SparseMatrix]:
        return {key: basis.times(self._without_counts(rate)) for key, rate in self._jumps.items()}

    def by_counts(self, polynomial: fmpq_mpoly) -> dict[Powers, Polynomial]:
        """For each product of powers of the counts, the polynomial in z that it multiplies."""
        parts: dict[Powers, dict[Powers, Scalar]] = {}
        for exponents, c in polynomial.terms():
            powers = tuple(map(int, exponents))
            parts.setdefault(powers[self.m - 1 :], {})[powers[: self.m - 1]] = HARDWARE.number(fraction(c))
        return dict(parts)

    def _without_counts(self, polynomial: fmpq_mpoly) -> Polynomial:
        return self.by_counts(polynomial).get((0,) * self.m, {})

    def within(self, basis: HermiteBasis, with_lineages: bool) -> dict[Powers, SparseMatrix]:
        """The operator within a state, as it acts on moments, by the powers of the counts that multiply it."""
        free, none = range(self.m - 1), (0,) * self.m
        potential = self.by_counts(self._generator["potential"]) if with_lineages else {}
        parts = {counts: basis.times(x) for counts, x in potential.items()}

        def add(counts: Powers, polynomial: Polynomial, derivative: SparseMatrix) -> None:
            term = derivative.T @ basis.times(polynomial)
            parts[counts] = parts[counts] + term if counts in parts else term

        first = list(map(self.by_counts, self._generator["first"]))
        for counts, axis in product(sorted({counts for x in first for counts in x if with_lineages} | {none}), free):
            add(counts, combination(self.inverse[axis], (x.get(counts, {}) for x in first)), basis.derivatives[axis])
        second = [list(map(self._without_counts, row)) for row in self._generator["second"]]
        halfway = [[combination(weights, row) for row in second] for weights in self.inverse]
        for i, j in combinations_with_replacement(free, 2):
            bend = basis.derivatives[i] @ basis.derivatives[j] * (1 if i == j else 2)
            add(none, combination(self.inverse[i], halfway[j]), bend)
        return {counts: matrix.tocsr() for counts, matrix in parts.items()}


def _fitness(formula: Node, x: Sequence[fmpq_mpoly], degree: int) -> fmpq_mpoly:
    """Exactly if it is a polynomial, and otherwise its Taylor series to this degree."""
    try:
        return as_polynomial(formula, {f"x{i}": y for i, y in enumerate(x)})
    except NotPolynomial:
        pass
    if math.comb(degree + len(x) - 1, degree) > _MOST_TAYLOR_TERMS:
        raise OutOfReach("a fitness that is no polynomial would need too long a Taylor series")
    with flint_precision(_TAYLOR_BITS, degree + 1):
        names = {f"x{i}": _Truncated(y, degree) for i, y in enumerate(x)}
        return evaluate(formula, names, lambda y: _Truncated(0 * x[0] + rational(y), degree), _applied).value


class _Truncated:
    """A polynomial, less its terms above a degree."""

    def __init__(self, value: fmpq_mpoly, degree: int) -> None:
        kept = {powers: rational(midpoint(arb(c))) for powers, c in value.terms() if sum(powers) <= degree}
        self.value, self.degree = value.context().from_dict(kept), degree

    def __add__(self, other: "_Truncated") -> "_Truncated":
        return _Truncated(self.value + other.value, self.degree)

    def __sub__(self, other: "_Truncated") -> "_Truncated":
        return _Truncated(self.value - other.value, self.degree)

    def __mul__(self, other: "_Truncated") -> "_Truncated":
        return _Truncated(self.value * other.value, self.degree)


def _applied(function: str, argument: _Truncated) -> _Truncated:
    centre = argument.value(*np.zeros(argument.value.context().nvars(), dtype=int).tolist())
    reach = sum(abs(arb(c)) * _DEVIATIONS ** int(sum(powers)) for powers, c in (argument.value - centre).terms())
    nearby = acb(apply_to_box(function, acb(arb(centre, reach), arb(0, reach))))
    if not nearby.rad() < _MOST_GROWTH * (1 + abs(apply_to_ball(function, arb(centre)))):
        raise OutOfReach("a fitness is not close to a polynomial near the equilibrium")
    series = arb_series(apply_to_ball(function, arb_series([arb(centre), 1])))
    step, total = (_Truncated(x, argument.degree) for x in (argument.value - centre, 0 * argument.value))
    for coefficient in reversed(series.coeffs()):
        total = _Truncated((total * step).value + rational(midpoint(coefficient)), argument.degree)
    return total
