"""Changed events meet values for their parameters: what is ignored, and what has no meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import acb, fmpq_poly

from derive.errors import InputError
from derive.kernel import Kernel
from derive.notices import warn
from derive.syntax import Node, number_node
from solve.engines.diffusion import Diffusion
from solve.formulas.pieces import NARROWEST, Piece
from solve.numbers.arithmetic import HARDWARE, ball, flint_precision

# Enough to tell a root from the narrowest piece.
_ROOT_BITS = 128


def check_use(kernel: Kernel, rates: Mapping[str, Fraction], fitness: Sequence[Node]) -> None:
    """Nothing that was given may be ignored in silence. `rates` are those of mutation, r and the named parameters."""
    given = {name for name, rate in rates.items() if rate}
    if len(set(fitness)) > 1:
        selected = [f"s{i + 1}" for i, formula in enumerate(fitness) if formula != number_node(0)]
        given |= {"s"} if len(fitness) == 2 else set(selected)
    for name in sorted(given - kernel.IN_LIMIT):
        if name in kernel.IN_EVENTS:
            warn(f"{name} drops out of the limit of these events, so it has no effect there")
        elif name.startswith("mu"):
            # Every model needed mutation rates, used or not, so programs give them.
            warn(f"no event uses {name}, so it has no effect; leave it out")
        else:
            raise InputError(f"no event uses {name}, so it would be ignored; leave it out, or add an event that does")


def checked_rates(diffusion: Diffusion) -> Diffusion:
    """Refuses rates that are infinite or negative. Pieces of [0, 1] are cut until no pole lies near one."""
    for formula, denominator in diffusion.denominators.items():
        if denominator == 0:
            raise InputError(f"the rates of the limit divide by {formula}, which these parameters make 0; change them")
        if diffusion.m == 2 and not denominator.is_constant():
            coefficients = {int(power): c for (power,), c in denominator.terms()}
            polynomial = fmpq_poly([coefficients.get(k, 0) for k in range(max(coefficients) + 1)])
            with flint_precision(_ROOT_BITS):
                roots = [root for root, _ in polynomial.complex_roots()]
                pieces = tuple(part for piece in diffusion.pieces for part in _away_from(roots, piece, formula))
            diffusion = replace(diffusion, pieces=pieces)
    _check_signs(diffusion)
    return diffusion


def _away_from(roots: list[acb], piece: Piece, formula: str) -> list[Piece]:
    left, right, selection = piece
    centre = (left + right) / 2
    if all(abs(root - ball(centre)) > ball(right - left) for root in roots):
        return [piece]
    if right - left < NARROWEST:
        raise InputError(
            f"the limit divides by {formula}, which vanishes near p = {round(float(centre), 7):g}; "
            "keep every rate finite, and the variance positive, on [0, 1]"
        )
    halves = (Piece(a, b, selection) for a, b in pairwise((left, centre, right)))
    return [part for half in halves for part in _away_from(roots, half, formula)]


def _check_signs(diffusion: Diffusion) -> None:
    (x, s), parameters = diffusion.sampled(), diffusion.numbers(HARDWARE)
    # The adjoint weights have the signs of the rates, and no poles at the faces.
    with np.errstate(all="ignore"):
        weights = diffusion.kernel.adjoint_jumps(x, s, parameters)
    for (source, target), weight in weights.items():
        if not np.isfinite(weight).all():
            raise InputError("these parameters make a rate of the limit infinite at some frequency; change them")
        # Rounding may leave a rate that vanishes a little below zero.
        if weight.min() < -np.finfo(float).eps * np.abs(weight).max():
            what = (
                "the variance, and the rate of coalescence," if source == target else "the rate at which lineages move"
            )
            raise InputError(f"these parameters make {what} negative at some frequency; correct their signs")
