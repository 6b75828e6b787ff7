"""The Wright-Fisher recursions (1)-(2), solved as one linear system."""

from fractions import Fraction

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from derive.errors import InputError, PrecisionError
from solve.engines.diffusion import Diffusion
from solve.engines.finite.grid import FINITE_EFFORT, frequencies, selection_on_grid
from solve.numbers.arithmetic import HARDWARE, Array, Scalar
from solve.numbers.refinement import LinearSystem, Refiner, Solver

# Logarithms of size N log N go into the transitions. This covers the factor log N, with room to spare.
_ROUNDING_PER_GENE = 100


def transition_matrix(after: Array, complement: Array) -> Array:
    """Binomial sampling from the frequencies after selection and mutation."""
    genes, j = len(after) - 1, np.arange(len(after))
    log_factorials = np.cumsum(np.log(np.maximum(j, 1) * HARDWARE.one))
    logs = np.outer(np.log(after), j) + np.outer(np.log(complement), genes - j) - log_factorials - log_factorials[::-1]
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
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


def _solve_recursions(backward: Array, mixing: Array, kept: Array, side: Array) -> tuple[Array, float]:
    """f = side + kept x (f one generation earlier), by state and copies of P, with its rounding error."""

    def product(flat: Array) -> Array:
        f = flat.reshape(3, -1)
        return (f - kept * (backward @ (mixing * f).sum(axis=1).T).T).ravel()

    def factorise(_: object) -> Solver:
        rough = backward.astype(float)
        blocks = [
            [kept[i, :, None].astype(float) * rough * mixing[i, j].astype(float) for j in range(3)] for i in range(3)
        ]
        factors = lu_factor(np.eye(side.size) - np.block(blocks), overwrite_a=True)
        return lambda residual: lu_solve(factors, residual)

    flat, noise = Refiner(FINITE_EFFORT).solve(LinearSystem(product, factorise), side.ravel())
    return flat.reshape(3, -1), noise


def solve_wright_fisher(diffusion: Diffusion, nu: Fraction, size: int) -> tuple[Array, Array, float]:
    """f_PP, f_PQ and f_QQ by copies of P, the stationary law, and the base-2 logarithm of the relative error."""
    genes = 2 * size
    mu1, mu2, r = (HARDWARE.number(diffusion.parameters[name] / genes) for name in ("mu1", "mu2", "r"))
    p, q = frequencies(genes)
    s = selection_on_grid(diffusion, genes) / genes
    if max(mu1, mu2) >= 1 or nu >= size or r > 1 or s.min() <= -1:
        raise InputError(
            f"at N = {size} a probability per generation passes 1, or a fitness is not positive; use a larger N"
        )
    p, q = p * (1 + s) / (1 + s * p), q / (1 + s * p)
    after, complement = (1 - mu1) * p + mu2 * q, (1 - mu2) * q + mu1 * p
    with np.errstate(all="ignore"):
        transitions = transition_matrix(after, complement)
        law = stationary_law(transitions)
    if not law.min() > np.finfo(law.dtype).tiny / np.finfo(law.dtype).eps:
        raise PrecisionError(
            "the stationary law spans more orders of magnitude than this computer's numbers; use a smaller N"
        )
    backward = (law[:, None] * transitions / law).T

    mixing = _mixing(p, q, after, complement, mu1, mu2, r)
    copies = np.arange(genes + 1)
    same = np.array([1 / np.maximum(copies * HARDWARE.one, 1), 0 * p, 1 / np.maximum(copies[::-1] * HARDWARE.one, 1)])
    unmutated = (1 - HARDWARE.number(nu / size)) ** 2
    kept, side = unmutated * (1 - same), unmutated * same
    side[0, 1] = side[2, -2] = 1

    f, noise = _solve_recursions(backward, mixing, kept, side)
    f[:2, 0] = f[1:, -1] = np.nan
    return f, law, max(noise, float(np.log2(_ROUNDING_PER_GENE * genes)) - HARDWARE.bits)
