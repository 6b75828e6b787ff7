"""What the finite models share: the frequencies k / 2N, and s on them."""

import math

import numpy as np

from derive.errors import InputError
from solve.engines.diffusion import Diffusion
from solve.formulas.values import evaluate_in
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.effort import Effort, OutOfMemory
from solve.numbers.memory import require_memory
from solve.numbers.twofold import Twofold, twofold

# There is no truncation. The goal for rounding is about 14 digits, which a plain double can still hold.
FINITE_EFFORT = Effort(0, HARDWARE, -48)


def require_room(needed: float) -> None:
    try:
        require_memory(needed)
    except OutOfMemory as limit:
        raise InputError(f"{limit}; use a smaller N, or allow more memory") from None


def frequencies(genes: int) -> tuple[Array, Array]:
    p = np.arange(genes + 1) * HARDWARE.one / genes
    return p, p[::-1]


def exact_frequencies(genes: int) -> tuple[Twofold, Twofold]:
    p = twofold(np.arange(genes + 1)) / genes
    return p, p[::-1]


def selection_on_grid(diffusion: Diffusion, genes: int) -> Array:
    p, q = frequencies(genes)
    s = np.zeros_like(p)
    for left, right, formula in diffusion.pieces:
        inside = slice(math.ceil(left * genes), math.floor(right * genes) + 1)
        s[inside] = evaluate_in(HARDWARE, formula, {"p": p[inside], "q": q[inside]})
    return s
