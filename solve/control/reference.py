"""The reference method behind a result. Its numbers are found in mpmath alone; balls only carry them to the caller."""

import threading
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

import numpy as np
from flint import arb
from mpmath import MPContext

from derive.errors import InputError
from derive.lineages import Counts, compositions, count_states, multinomial
from solve.control.genealogy import Combine, Sample, unchanged
from solve.engines.diffusion import Diffusion, Point
from solve.engines.levels import Problem
from solve.engines.reference.accuracy import MOST_PIECES, RUNGS, Reader, confirmed, finer_solutions
from solve.engines.reference.algebra import Real
from solve.engines.reference.checks import misfits
from solve.engines.reference.density import density_at
from solve.engines.reference.equations import Code
from solve.engines.reference.iterates import PlainIterates
from solve.engines.reference.iteration import Grid, Piece, Solution
from solve.engines.reference.moments import Moment
from solve.engines.reference.readings import Estimate, Weights, average, stationary_masses, value_at
from solve.formulas.values import evaluate
from solve.numbers.arithmetic import BITS_PER_DIGIT, Array, flint_precision, objects

# Near these limits an answer takes minutes. Past the last, in scaled units, the iteration rarely settles.
MOST_GENES, MOST_DIGITS, MOST_RATE = 8, 60, 1000
_SPARE_DIGITS = 10
_MOST_WORK = 3 * (MOST_DIGITS + _SPARE_DIGITS) ** 3


def check_reference(problem: Problem, m: int, digits: int, is_fixed: bool) -> None:
    """Refuses at once what the reference method cannot do, or would take hours over."""
    if m > 2 or is_fixed or problem.is_spectrum:
        raise InputError(
            "the reference method is for two drifting backgrounds, and not for the spectrum; use the direct method"
        )
    if problem.n > MOST_GENES or digits > MOST_DIGITS:
        raise InputError(f"the reference method takes up to {MOST_GENES} genes and {MOST_DIGITS} digits; ask for less")
    functions = count_states(2, problem.n) * max(problem.orders, 1)
    if functions * (digits + _SPARE_DIGITS) ** 3 > _MOST_WORK:
        raise InputError(
            f"{functions} functions to {digits} digits are too much for the reference method; "
            "lower n, the digits or the moments"
        )


class ReferenceProblem:
    """A diffusion as the reference method sees it."""

    def __init__(self, code: Code, diffusion: Diffusion, nu: Fraction) -> None:
        self.code, self.parameters = code, {**diffusion.parameters, "nu": nu}
        self.breaks, self._pieces = diffusion.breaks, diffusion.pieces

    def selection(self, mp: MPContext, p: Real) -> Real:
        def apply(function: str, x: Real) -> Real:
            if function == "pi":
                return +mp.pi
            return 1 / x if function == "inverse" else getattr(mp, function)(x)

        piece = next((piece for piece in self._pieces if p <= mp.convert(piece.right)), self._pieces[-1])
        return evaluate(piece.formula, {"p": p, "q": 1 - p}, mp.convert, apply)


class ReferenceGenealogy:
    """Answers as a `Genealogy` does, in balls whose first axis is the order of the moment."""

    def __init__(self, code: Code, diffusion: Diffusion, problem: Problem, digits: int) -> None:
        if len(diffusion.pieces) > MOST_PIECES // 2:
            raise InputError(f"the reference method takes an s of up to {MOST_PIECES // 2} smooth pieces; smooth it")
        if diffusion.strength > MOST_RATE or any(abs(x) > MOST_RATE for x in diffusion.parameters.values()):
            raise InputError(f"the reference method takes |s| and rates up to {MOST_RATE}; use the direct method")
        self.diffusion, self.problem, self.digits = diffusion, problem, digits
        self._model = ReferenceProblem(code, diffusion, Fraction(problem.discount))
        self._lock = threading.RLock()  # mpmath raises its context's precision while it differentiates
        self._moments: dict[Solution, list[Solution]] = {}
        self._masses, self._iterates, self._misfits = cache(stationary_masses), cache(PlainIterates), cache(self._check)

    def _solutions(self) -> Iterator[Solution]:
        """The mean on ever finer grids. Each is kept, with its higher moments, for the next question."""
        for rung, extra in enumerate(RUNGS):
            if rung == len(self._moments):
                moments = [self._finer(extra) if rung else next(finer_solutions(self._model, self.digits))]
                while len(moments) < self.problem.orders:
                    moments.append(Moment(moments))
                self._moments[moments[0]] = moments
            yield list(self._moments)[rung]

    def _finer(self, extra: int) -> Solution:
        first = next(iter(self._moments)).grid
        edges = [[piece.far for piece in pieces] for pieces in first.halves]
        return Solution(Grid(self._model, edges, first.resolution - RUNGS[0] + extra))

    def _check(self, mean: Solution, piece: Piece) -> list[tuple[Real, str]]:
        return [misfit for moment in self._moments[mean] for misfit in misfits(moment, piece)]

    def _confirmed(self, read: Reader) -> Array:
        with self._lock:
            return _balls(confirmed(self._solutions(), read, self.digits, self._misfits))

    def _combined(self, read: Reader, combine: Combine) -> Array:
        """`read` gives one moment's numbers. The digits that are confirmed are those of their combination."""

        def combination(mean: Solution) -> list[Estimate]:
            moments = np.array([_balls(read(moment)) for moment in self._moments[mean]])
            with flint_precision(mean.mp.prec + int(_SPARE_DIGITS * BITS_PER_DIGIT)):
                return [(_real(mean.mp, x.mid()), _real(mean.mp, x.rad())) for x in combine(moments).flat]

        return self._confirmed(combination)

    def average(self, sample: Sample = None, combine: Combine = unchanged, floor: float = 0) -> Array:
        weights = {sample: 1} if sample else {x: multinomial(x) for x in compositions(self.problem.n, 2)}
        return self._combined(lambda x: [average(x, self._masses(x.grid), weights, sample or (0, 0))], combine)

    def at(
        self, samples: Sequence[Sample], points: Sequence[Point], combine: Combine = unchanged, floor: float = 0
    ) -> Array:
        places = [(self._weights(sample, *point), point[0]) for sample in samples for point in points]
        values = self._combined(lambda solution: [value_at(solution, *place) for place in places], combine)
        return values.reshape(-1, len(samples), len(points))

    def _weights(self, sample: Sample, p: Fraction, q: Fraction) -> Weights:
        if sample:
            return {sample: 1}
        return {(i, j): multinomial((i, j)) * p**i * q**j for i, j in compositions(self.problem.n, 2)}

    def density(self, frequencies: Sequence[Fraction]) -> Array:
        """At an end the density is zero or infinite unless its exponent there is zero."""
        exponents = self.diffusion.kernel.density_exponents(self.diffusion.parameters, Fraction(1))
        limits = {Fraction(end): arb(0 if a > 1 else "inf") for end, a in enumerate(exponents) if a != 1}
        finite = [p for p in frequencies if p not in limits]
        values = iter(self._confirmed(lambda x: [(density_at(x.grid, self._masses(x.grid), p), 0) for p in finite]))
        return objects(limits[p] if p in limits else next(values) for p in frequencies)

    def iterate_at(self, number: int, state: Counts, frequencies: Sequence[Fraction]) -> Array:
        return self._confirmed(lambda x: [value_at(self._iterates(x)[number], {state: 1}, p) for p in frequencies])

    def iterate_distance(self, number: int) -> Real:
        """How far a plain iterate is from the limit, relatively."""
        with self._lock:
            self._confirmed(lambda _: [])
            return self._iterates(list(self._moments)[1]).distance(number)


def _exactly(value: Real) -> arb:
    sign, mantissa, exponent, _ = value._mpf_
    return arb(((-1) ** sign * int(mantissa), exponent))


def _balls(estimates: Sequence[Estimate]) -> Array:
    bits = max((value.context.prec for value, _ in estimates), default=0)
    with flint_precision(bits + int(_SPARE_DIGITS * BITS_PER_DIGIT)):
        return objects(arb(_exactly(value), _exactly(error)) for value, error in estimates)


def _real(mp: MPContext, exact: arb) -> Real:
    return mp.mpf(tuple(map(int, exact.man_exp())))
