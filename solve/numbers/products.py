"""Large matrix products at the working precision. NumPy multiplies long doubles a hundred times slower than doubles."""

import math

import numpy as np

from solve.numbers.arithmetic import DOUBLE_BITS, HARDWARE, Arithmetic, Array

# With fewer multiplications than this for each entry that is read or written, splitting costs more than it saves.
_LEAST_REUSE = 12


def product(arithmetic: Arithmetic, rows: Array, matrix: Array) -> Array:
    """Along the last axis of `rows`. Rounding errors scale with the largest entry of each factor."""
    flat = rows.reshape(-1, rows.shape[-1])
    reuse = 1 / (1 / len(flat) + 1 / len(matrix) + 1 / matrix.shape[1])
    if arithmetic is not HARDWARE or HARDWARE.bits == DOUBLE_BITS or reuse < _LEAST_REUSE:
        return arithmetic.times(rows, arithmetic.matrix(matrix))
    # Heads this short multiply and add up exactly, and the errors of the other terms lie below a long double's.
    bits = (DOUBLE_BITS - math.ceil(math.log2(len(matrix)))) // 2
    (left, left_rest), (right, right_rest) = _split(flat, bits), _split(matrix, bits)
    rest = left_rest @ (right + right_rest) + left @ right_rest
    return ((left @ right).astype(rows.dtype) + rest).reshape(*rows.shape[:-1], -1)


def _split(values: Array, bits: int) -> tuple[Array, Array]:
    """Doubles: the leading bits on one common scale, and the rest."""
    doubles = values.astype(float)
    pivot = math.ldexp(1.5, math.frexp(np.abs(doubles).max())[1] + DOUBLE_BITS - 1 - bits)
    head = doubles + pivot - pivot
    return head, (values - head).astype(float)
