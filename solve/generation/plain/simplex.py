"""Answers for more than two backgrounds, with their error control."""

from contextlib import suppress
from fractions import Fraction
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from mpmath import MPContext, MPIntervalContext

from derive.errors import PrecisionError
from solve.engines.reference.algebra import Real
from solve.engines.reference.equations import require
from solve.engines.reference.readings import Estimate
from solve.generation.plain.galerkin import ROUNDING, WIDE, Array, Galerkin
from solve.generation.plain.options import Model

DEGREES = (*range(2, 32, 2), 33, 36, 40)  # steps of two or more, since symmetry can idle one
MOST_UNKNOWNS, MOST_ENTRIES = 7000, 5e7  # in one level's matrix, and in the basis: each takes under a gigabyte
CELLS = 12  # along each edge of the simplex; a fitness must be analytic in a complex box round each cell
BROAD = 1000  # and grow less than this there, or it could hide a spike between the nodes
FORMULA_DIGITS = 50  # enough for any cancellation that the boxes let through


class SimplexSolver(Model):
    def check_model(self) -> None:
        m, iv, mutations = self.facts["backgrounds"], MPIntervalContext(), self.facts["mutations"]
        paths = np.eye(m)
        for name, pair in mutations.items():
            paths[pair] = self.parameters[name] > 0
        require(np.linalg.matrix_power(paths, m).all(), "the mutation matrix is reducible; add a rate that joins it")
        parameters = {name: iv.mpf(x.numerator) / x.denominator for name, x in self.parameters.items()}
        strength, box = 0.0, iv.mpc([-1, 1], [-1, 1]) / CELLS
        for cell in combinations_with_replacement(range(m), CELLS):
            x, is_broad = [iv.mpf(cell.count(i)) / CELLS for i in range(m)], False
            with suppress(ArithmeticError):
                sizes, fitnesses = [], self.fitnesses(iv, x)
                for point in x, [p + box for p in x]:
                    divisors = self.code["denominators"](point, parameters).values()
                    sizes.append(sum(map(abs, self.fitnesses(iv, point))) + sum(1 / abs(d) for d in divisors))
                is_broad = sizes[1] < BROAD * (1 + sizes[0])
            require(is_broad, "a fitness or a rate has a pole or a narrow feature; use formulas that vary slowly")
            strength = max(strength, max(float(w.b) for w in fitnesses) - min(float(w.a) for w in fitnesses))
        self.check_units(strength)

    def at_nodes(self, x: Array) -> Array:
        mp = MPContext()
        mp.dps = FORMULA_DIGITS
        points = ([mp.mpf(top) / bottom for top, bottom in map(WIDE.as_integer_ratio, point)] for point in x.T)
        rows = (self.fitnesses(mp, point) for point in points)
        return np.array([[WIDE(str(w - row[-1])) for w in row] for row in rows]).T

    def estimates(self, at: list[Real], digits: int) -> tuple[list[Fraction], list[Estimate]]:
        """The error is twice the gap between two degrees, the rounding, and a margin against agreement by chance."""
        require(not len(at), "values at a point need the backward drift, which is unknown here; ask for averages only")
        self.check_model()
        m, states, coarse, mp = self.facts["backgrounds"], list(self.code["JUMPS"]), None, MPContext()
        mp.dps, top = FORMULA_DIGITS, sum(sum(n[:m]) == sum(states[-1][:m]) for n in states)
        for degree in DEGREES if 10.0 ** -(digits + 1) > ROUNDING else ():
            size = comb(degree + m - 1, degree)
            if size * top > MOST_UNKNOWNS or size * (degree + 3) ** (m - 1) * (m + top) > MOST_ENTRIES:
                break
            method = Galerkin(self.code, self.parameters, self.at_nodes, degree)
            fine, misfit = method.averages(self.code["RANDOM_SAMPLE"])
            # An average is right to about the square of the residual, so half the digits are asked of that.
            if coarse is not None and misfit <= 10.0 ** (-digits / 2):
                errors = 2 * np.abs(fine - coarse) + ROUNDING * np.abs(fine).max() + np.abs(fine) / 10.0 ** (digits + 3)
                if np.all(errors <= np.abs(fine) / 10.0 ** (digits + 1)):
                    return [], [(mp.mpf(str(value)), mp.mpf(str(error))) for value, error in zip(fine, errors)]
            coarse = fine
        raise PrecisionError(
            f"polynomials of the degree that fits in memory do not reach {digits} digits; ask for fewer"
        )
