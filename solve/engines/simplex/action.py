"""The adjoint operator on monomials, as exact polynomials."""

import math
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from solve.engines.diffusion import Diffusion
from solve.formulas.fitness import polynomial_fitness
from solve.formulas.values import fraction, rational


class Term(NamedTuple):
    """A monomial in the powers k and the counts n."""

    coefficient: Fraction
    powers_of_k: tuple[int, ...]
    powers_of_n: tuple[int, ...]


Shifts = dict[tuple[int, ...], list[Term]]


class MonomialAction:
    """What the generated adjoint operator does to p^k: for each shift of k, a polynomial in k and n."""

    def __init__(self, diffusion: Diffusion, resolution: float) -> None:
        self.m = m = diffusion.m
        variables = list(fmpq_mpoly_ctx.get(("v", 3 * m)).gens())
        x, k, n = variables[:m], variables[m : 2 * m], variables[2 * m :]
        selection = [polynomial_fitness(formula, x, resolution) for formula in diffusion.fitness]
        parameters = {name: rational(value) + 0 * x[0] for name, value in diffusion.parameters.items()}
        self.inputs = x, selection, n, parameters
        generator = diffusion.kernel.adjoint_generator(x, selection, n, parameters)

        # A derivative in a free frequency also lowers the last one. Everything is multiplied by `clear`.
        clear = math.prod(x) ** 2
        slope = [clear / x[i] * k[i] for i in range(m)]
        bend = [[slope[i] / x[j] * (k[j] - (i == j)) for j in range(m)] for i in range(m)]
        action = generator["potential"] * clear
        for i in range(m - 1):
            action += generator["first"][i] * (slope[i] - slope[-1])
            for j in range(m - 1):
                action += generator["second"][i][j] * (bend[i][j] - bend[i][-1] - bend[-1][j] + bend[-1][-1])
        self.within = self.shifts(action, 2)
        rates = diffusion.kernel.adjoint_jumps(x, selection, parameters)
        self.jumps = {key: self.shifts(rate) for key, rate in rates.items()}
        # The most by which any term raises the degree.
        self.reach = max(0, *map(sum, chain(self.within, *self.jumps.values())))

    def shifts(self, polynomial: fmpq_mpoly, cleared: int = 0) -> Shifts:
        """Its terms by their powers of the frequencies, less the `cleared` power of each."""
        m = self.m
        shifts: Shifts = {}
        for exponents, c in polynomial.terms():
            powers = tuple(map(int, exponents))
            term = Term(fraction(c), powers[m : 2 * m], powers[2 * m :])
            shifts.setdefault(tuple(power - cleared for power in powers[:m]), []).append(term)
        return shifts
