"""What the finite models share: the frequencies k / 2N, and s on them."""

from fractions import Fraction

import numpy as np

from solve.engines.diffusion import Diffusion
from solve.formulas.values import evaluate_in
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.effort import Effort

FINITE_EFFORT = Effort(0, HARDWARE, -48)


def frequencies(genes: int) -> tuple[Array, Array]:
    p = np.arange(genes + 1) * HARDWARE.one / genes
    return p, p[::-1]


def selection_on_grid(diffusion: Diffusion, genes: int) -> Array:
    p, q = frequencies(genes)
    s = np.zeros_like(p)
    for left, right, formula in diffusion.pieces:
        inside = slice(-int(-left * genes // 1), int(Fraction(right) * genes) + 1)
        s[inside] = evaluate_in(HARDWARE, formula, {"p": p[inside], "q": q[inside]})
    return s
