"""Proved digits: ever finer candidates go to the checker, until its enclosures are narrow enough."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from derive.errors import InputError, PrecisionError
from derive.lineages import compositions, multinomial
from solve.control.candidates import Candidates
from solve.control.genealogy import Combine, Sample, unchanged
from solve.control.ladder import correct_digits
from solve.engines.diffusion import Diffusion, Point
from solve.engines.levels import Problem
from solve.engines.protocols import Progress
from solve.numbers.arithmetic import BITS_PER_DIGIT, Array, ball, log2_size, objects
from solve.numbers.effort import OutOfReach
from solve.proof.checker import Proof
from solve.proof.statement import Equations, NoProof

MAX_PROVED_SAMPLE = 8
MAX_PROVED_DIGITS = 150
# Aimed for beyond the digits that are asked for, or that the last proof lacked.
_MARGIN = 2
_MOST_ATTEMPTS = 3


def check_provable(problem: Problem, m: int, digits: int, is_direct: bool) -> None:
    quantity = problem.quantity
    if m > 2 or not is_direct or problem.is_spectrum or problem.orders > 1:
        raise InputError(
            "proofs are for the mean identity, height and length, in two drifting backgrounds and by the direct "
            "method; leave out prove"
        )
    if problem.n > MAX_PROVED_SAMPLE or digits > MAX_PROVED_DIGITS:
        raise InputError(f"proofs are for up to {MAX_PROVED_SAMPLE} genes and {MAX_PROVED_DIGITS} digits; ask for less")
    if not all(min(problem.weights(2, lineages)) for lineages in range(2, problem.n + 1)):
        raise InputError(f"a proof needs a positive rate in every state, which {quantity.name} lacks; leave out prove")


def equations_of(diffusion: Diffusion, problem: Problem) -> Equations:
    quantity, states = problem.quantity, (x for k in range(2, problem.n + 1) for x in compositions(k, 2))
    weights = {state: quantity.weight(state) * (problem.discount if quantity.discounted else 1) for state in states}
    return Equations(diffusion.kernel, diffusion.parameters, diffusion.pieces, weights, quantity.discounted)


class ProvedGenealogy:
    """Answers as a `Genealogy` does, with balls that are theorems."""

    def __init__(self, diffusion: Diffusion, problem: Problem, digits: int, progress: Progress = iter) -> None:
        self.diffusion, self.problem, self.digits, self.progress = diffusion, problem, digits, progress
        self._equations = equations_of(diffusion, problem)
        self._aim = float(digits + _MARGIN)
        self._proof: Proof | None = None

    def average(self, sample: Sample = None, combine: Combine = unchanged, floor: float = 0) -> Array:
        return self._reach(lambda proof: objects([proof.average(sample)]), (1,), combine)

    def at(
        self, samples: Sequence[Sample], points: Sequence[Point], combine: Combine = unchanged, floor: float = 0
    ) -> Array:
        def value(proof: Proof, sample: Sample, p: Fraction, q: Fraction) -> arb:
            if sample is not None:
                return proof.value(sample, p)
            states = self._equations.top_states()
            return sum(ball(multinomial((i, j)) * p**i * q**j) * proof.value((i, j), p) for i, j in states)

        shape = 1, len(samples), len(points)
        return self._reach(
            lambda proof: objects((value(proof, x, *y) for x in samples for y in points), shape), shape, combine
        )

    def _reach(self, read: Callable[[Proof], Array], shape: tuple[int, ...], combine: Combine) -> Array:
        if self._equations.discounted and not self.problem.discount:
            # Without mutation at the neutral locus, every sample is identical.
            return combine(np.full(shape, arb(1), dtype=object))
        reached, cause = -math.inf, "its enclosures stayed too wide"
        try:
            for _ in range(_MOST_ATTEMPTS):
                proof = self._proof = self._proof or self._attempt()
                reached = -log2_size(proof.epsilon) / BITS_PER_DIGIT
                if proof.epsilon < 1:
                    with proof.precision():
                        values = combine(read(proof))
                        reached = correct_digits(values)
                    if reached >= self.digits + 1:
                        return values
                self._proof, self._aim = None, self._aim + self.digits + _MARGIN - max(reached, -self.digits)
        except (NoProof, OutOfReach) as error:
            cause = str(error)
        most = int(max(reached - 1, 0))
        fix = f"ask for {most} digits, or leave" if most else "leave"
        raise PrecisionError(
            f"no proof of {self.digits} digits was found: {cause}; {fix} out prove for an estimate", most
        )

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self.diffusion, self.problem, self._equations, self.digits, self.progress)

    def _attempt(self) -> Proof:
        with np.errstate(all="ignore"):
            return Proof(self._equations, *self._candidates.fitted(self._aim))
