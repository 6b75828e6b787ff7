"""A model as the engines see it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq_mpoly, fmpq_mpoly_ctx

from derive.kernel import Kernel
from derive.syntax import Node
from solve.formulas.fitness import fitness_range, sampling_degree, simplex_samples
from solve.formulas.pieces import Piece, taylor_coefficients
from solve.formulas.values import evaluate, evaluate_in, is_linear, no_functions, rational
from solve.numbers.arithmetic import HARDWARE, Arithmetic, Array, Scalar
from solve.numbers.legendre import gauss_basis

# A piece is analytic in a box round it, so this many points see all that s does there.
_SAMPLES_IN_A_PIECE = 24
# Keeps an absurd strength within the range of floats, so that it can be refused by name.
_LARGEST_STRENGTH = Fraction(10**300)
Point = tuple[Fraction, ...]


@dataclass(frozen=True)
class Diffusion:
    """Generated code, with exact values for its parameters, in the units of the limit generator.

    With two backgrounds `pieces` holds s(p). With more, `fitness` holds formulas in x0, x1, ...
    """

    kernel: Kernel
    parameters: Mapping[str, Fraction]
    pieces: tuple[Piece, ...] = ()
    fitness: tuple[Node, ...] = ()

    @property
    def m(self) -> int:
        return self.kernel.BACKGROUNDS

    @cached_property
    def breaks(self) -> tuple[Fraction, ...]:
        return *(piece.left for piece in self.pieces), Fraction(1)

    @cached_property
    def strength(self) -> float:
        """The largest difference in fitness, on a sample of the frequencies."""
        if self.m > 2:
            return fitness_range(self.fitness)
        if self.is_gentle:
            return float(min(max(abs(x) for x in self._at_ends), _LARGEST_STRENGTH))
        with np.errstate(all="ignore"):
            return float(np.abs(self.sampled()[1][0]).max())

    def sampled(self) -> tuple[list[Array], Sequence[Array | Scalar]]:
        """Frequencies spread over the simplex, or over each piece of [0, 1], and the fitnesses there."""
        if self.m > 2:
            x = list(HARDWARE.promoted(simplex_samples(self.m, sampling_degree(self.m))).T)
            return x, self.fitness_at(HARDWARE, x)
        edges = HARDWARE.array(self.breaks)[:, None]
        t = gauss_basis(_SAMPLES_IN_A_PIECE, HARDWARE).points
        p = edges[:-1] + (edges[1:] - edges[:-1]) * (1 + t) / 2
        return [p, 1 - p], self.selection(HARDWARE, self.breaks[:-1], p, 1 - p)

    @cached_property
    def face_rates(self) -> Array:
        """With more than two backgrounds, the density's exponents on each face at its corners, where not zero.

        They are twice the rates of mutation.
        """
        exponents = self.kernel.face_exponents(np.eye(self.m) * HARDWARE.one, [0] * self.m, self.numbers(HARDWARE))
        rates = np.array(exponents, dtype=float)[~np.eye(self.m, dtype=bool)]
        return rates[rates > 0]

    @cached_property
    def is_polynomial(self) -> bool:
        """Whether the rates of the limit divide by nothing that varies, other than the frequencies themselves."""
        return all(denominator.is_constant() for denominator in self.denominators.values())

    @cached_property
    def denominators(self) -> dict[str, fmpq_mpoly]:
        """By their formulas, as exact polynomials in the free frequencies."""
        free = list(fmpq_mpoly_ctx.get(("v", self.m - 1)).gens())
        parameters = {name: rational(value) + 0 * free[0] for name, value in self.parameters.items()}
        return self.kernel.denominators([*free, 1 - sum(free)], parameters)

    @cached_property
    def is_gentle(self) -> bool:
        """Whether s is a constant or a straight line."""
        return len(self.pieces) == 1 and is_linear(self.pieces[0].formula)

    @cached_property
    def _in_hardware(self) -> dict[str, Scalar]:
        return {name: HARDWARE.number(value) for name, value in self.parameters.items()}

    def numbers(self, arithmetic: Arithmetic) -> dict[str, Scalar]:
        if arithmetic is HARDWARE:
            return self._in_hardware
        return {name: arithmetic.number(value) for name, value in self.parameters.items()}

    def selection_series(self, arithmetic: Arithmetic, end: int, orders: int) -> Array:
        """s in powers of the distance from p = end."""
        if not self.is_gentle:
            return arithmetic.array(taylor_coefficients(self.pieces[-end].formula, end, orders, arithmetic.bits))
        here, there = self._at_ends[end], self._at_ends[1 - end]
        known = arithmetic.array([here, there - here])
        return np.concatenate([known, np.zeros(orders - 2, dtype=known.dtype)])

    @cached_property
    def _at_ends(self) -> list[Fraction]:
        ends = Fraction(0), Fraction(1)
        return [evaluate(self.pieces[0].formula, {"p": p, "q": 1 - p}, Fraction, no_functions) for p in ends]

    def selection(self, arithmetic: Arithmetic, lefts: Iterable[Fraction], p: Array, q: Array) -> list[Array]:
        """s at points, one row for each panel. A panel is known by its left edge, and lies within one piece."""
        if len(self.pieces) == 1:
            return [evaluate_in(arithmetic, self.pieces[0].formula, {"p": p, "q": q}) + np.zeros_like(p)]
        rows = []
        for left, p_row, q_row in zip(lefts, p, q):
            piece = next(x for x in reversed(self.pieces) if x.left <= left)
            rows.append(evaluate_in(arithmetic, piece.formula, {"p": p_row, "q": q_row}) + 0 * p_row)
        return [np.stack(rows)]

    def fitness_at(self, arithmetic: Arithmetic, x: Iterable[Array]) -> list[Array | Scalar]:
        """For more than two backgrounds, at the frequencies x."""
        names = {f"x{i}": value for i, value in enumerate(x)}
        return [evaluate_in(arithmetic, formula, names) for formula in self.fitness]

    def selection_at(self, arithmetic: Arithmetic, x: Array, exact_p: Fraction | None = None) -> list[Array | Scalar]:
        """s, or the fitnesses, at one point x. `exact_p` picks the piece where x is rounded."""
        if self.m > 2:
            return self.fitness_at(arithmetic, x)
        p = Fraction(float(x[0])) if exact_p is None else exact_p
        return [self.selection(arithmetic, [p], x[None, :1], x[None, 1:])[0][0, 0]]
