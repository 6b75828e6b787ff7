"""The Wright-Fisher recursions (1)-(2), solved as one linear system."""

from fractions import Fraction

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from derive.errors import InputError, PrecisionError
from solve.engines.diffusion import Diffusion
from solve.engines.finite.grid import FINITE_EFFORT, exact_frequencies, frequencies, require_room, selection_on_grid
from solve.numbers.arithmetic import HARDWARE, Array, Scalar, add_log2
from solve.numbers.refinement import LinearSystem, Refiner, Solver
from solve.numbers.twofold import Twofold, twofold

# A transition gathers a rounding error at each step from the mode, and the drift, a difference of transitions, gathers
# more. Together they grow no faster than the genes. This factor is over ten times the largest that was measured.
_ROUNDING_PER_GENE = 2
# Most of it goes to the nine blocks of the recursions, in doubles, and their copies. Fitted to measured peaks.
_BYTES_PER_TRANSITION = 350


def transition_matrix(odds: Twofold) -> Array:
    """Binomial sampling, from the odds of P after selection and mutation. Each row is built outward from its mode."""
    genes, j = len(odds.high) - 1, np.arange(len(odds.high))
    high = odds.high[:, None]
    ratios = high * (genes - j[:-1]) / j[1:]
    chances = np.ones((genes + 1, genes + 1), dtype=ratios.dtype)
    chances[:, 1:] = np.cumprod(np.minimum(ratios, 1), axis=1)
    chances[:, :-1] *= np.cumprod(1 / np.maximum(ratios[:, ::-1], 1), axis=1)[:, ::-1]
    # Rounding the odds would act as selection does, and so count N times over.
    modes = (ratios > 1).sum(axis=1, keepdims=True)
    chances += chances * (j - modes) * (odds.low[:, None] / high)
    return chances / chances.sum(axis=1, keepdims=True)


def stationary_law(transitions: Array) -> Array:
    """Grassmann, Taksar and Heyman's elimination. It never subtracts, so the smallest entries keep their digits."""
    work, law = transitions.copy(), np.ones(len(transitions), dtype=transitions.dtype)
    for k in range(len(work) - 1, 0, -1):
        work[:k, k] /= work[k, :k].sum()
        work[:k, :k] += np.outer(work[:k, k], work[k, :k])
    for k in range(1, len(work)):
        law[k] = law[:k] @ work[:k, k]
    return law / law.sum()


def _mixing(p: Array, q: Array, after: Array, complement: Array, mu1: Scalar, mu2: Scalar, r: Scalar) -> Array:
    """By a pair's state, its parents' state, and copies of P. p and q are the frequencies after selection."""
    # The chances that a gene's parent was in the other background, and in its own.
    p_from_q = r * q + (1 - r) * mu2 * q / after
    q_from_p = r * p + (1 - r) * mu1 * p / complement
    p_from_p = r * p + (1 - r) * (1 - mu1) * p / after
    q_from_q = r * q + (1 - r) * (1 - mu2) * q / complement
    return np.array(
        [
            [p_from_p * p_from_p, 2 * p_from_q * p_from_p, p_from_q * p_from_q],
            [q_from_p * p_from_p, p_from_q * q_from_p + p_from_p * q_from_q, p_from_q * q_from_q],
            [q_from_p * q_from_p, 2 * q_from_p * q_from_q, q_from_q * q_from_q],
        ]
    )


def _solve_recursions(backward: Array, mixing: Array, kept: Array, lost: Array, side: Array) -> tuple[Array, float]:
    """f = side + kept x (f one generation earlier), by state and copies of P, with its rounding error.

    `lost` is 1 - kept, with digits of its own.
    """

    def product(flat: Array) -> Array:
        f = flat.reshape(3, -1)
        # In differences, which are small, since f changes by about 1/N of itself in a generation.
        by_drift = np.array([(backward * (row[:, None] - row)).sum(axis=1) for row in f])
        by_moves = (mixing * (f[:, None] - f)).sum(axis=1) @ backward.T
        return (lost * f + kept * (by_drift + by_moves)).ravel()

    def factorise(_: object) -> Solver:
        rough = backward.astype(float)
        blocks = [
            [kept[i, :, None].astype(float) * rough * mixing[i, j].astype(float) for j in range(3)] for i in range(3)
        ]
        factors = lu_factor(np.eye(side.size) - np.block(blocks), overwrite_a=True)
        return lambda residual: lu_solve(factors, residual)

    flat, noise = Refiner(FINITE_EFFORT).solve(LinearSystem(product, factorise), side.ravel())
    return flat.reshape(3, -1), noise


def solve_wright_fisher(
    diffusion: Diffusion, nu: Fraction, size: int, over_mean: bool = False
) -> tuple[Array, Array, float]:
    """f_PP, f_PQ and f_QQ by copies of P, the stationary law, and the base-2 logarithm of the relative error.

    s is the difference in fitness over that of Q, or with `over_mean` over the mean fitness.
    """
    genes = 2 * size
    mu1, mu2, r = (diffusion.parameters[name] / genes for name in ("mu1", "mu2", "r"))
    s = selection_on_grid(diffusion, genes) / genes
    if over_mean:
        s = s / (1 - frequencies(genes)[0] * s)
    if max(mu1, mu2) >= 1 or nu >= size or r > 1 or s.min() <= -1:
        raise InputError(
            f"at N = {size} a probability per generation passes 1, or a fitness is not positive; use a larger N"
        )
    require_room(_BYTES_PER_TRANSITION * genes**2)
    p, q = exact_frequencies(genes)
    p, q = (p + p * s) / (1 + p * s), q / (1 + p * s)
    after, complement = p * twofold(1 - mu1) + q * twofold(mu2), q * twofold(1 - mu2) + p * twofold(mu1)
    with np.errstate(all="ignore"):
        transitions = transition_matrix(after / complement)
        law = stationary_law(transitions)
    if not law.min() > np.finfo(law.dtype).tiny / np.finfo(law.dtype).eps:
        raise PrecisionError(
            "the stationary law spans more orders of magnitude than this computer's numbers; use a smaller N"
        )
    backward = (law[:, None] * transitions / law).T

    mixing = _mixing(p.high, q.high, after.high, complement.high, *HARDWARE.array([mu1, mu2, r]))
    copies = np.arange(genes + 1) * HARDWARE.one
    same = np.array([1 / np.maximum(copies, 1), 0 * copies, 1 / np.maximum(copies[::-1], 1)])
    unmutated, mutated = HARDWARE.array([(1 - nu / size) ** 2, 1 - (1 - nu / size) ** 2])
    kept, side = unmutated * (1 - same), unmutated * same
    lost = mutated + side
    side[0, 1] = side[2, -2] = 1

    f, noise = _solve_recursions(backward, mixing, kept, lost, side)
    f[:2, 0] = f[1:, -1] = np.nan
    return f, law, add_log2(noise, float(np.log2(_ROUNDING_PER_GENE * genes)) - HARDWARE.bits)
