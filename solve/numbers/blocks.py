"""Block elimination on stacks of small dense matrices, in doubles or in FLINT's numbers."""

import numpy as np

from solve.numbers.arithmetic import DOUBLE_BITS, Array, Multiprecision, objects


class DoubleAlgebra:
    bits = DOUBLE_BITS

    def product(self, left: Array, right: Array) -> Array:
        return left @ right

    def inverse(self, blocks: Array) -> Array:
        return np.linalg.inv(blocks)


class PreciseAlgebra:
    """For systems so ill-conditioned that a factorisation in doubles is no use."""

    def __init__(self, arithmetic: Multiprecision) -> None:
        self.arithmetic, self.bits = arithmetic, arithmetic.bits

    def product(self, left: Array, right: Array) -> Array:
        stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        left, right = (np.broadcast_to(x, stack + x.shape[-2:]) for x in (left, right))
        parts = [self.arithmetic.times(left[i], self.arithmetic.matrix(right[i])) for i in np.ndindex(stack)]
        return np.stack(parts).reshape(stack + parts[0].shape)

    def inverse(self, blocks: Array) -> Array:
        size = blocks.shape[-1]
        parts = []
        for block in blocks.reshape(-1, size, size):
            matrix = self.arithmetic.matrix(block)
            identity = type(matrix)(size, size, 1)
            try:
                parts.append(objects(matrix.solve(identity, algorithm="approx").mid().entries()))
            except ZeroDivisionError:
                raise np.linalg.LinAlgError from None
        return np.stack(parts).reshape(blocks.shape)


Algebra = DoubleAlgebra | PreciseAlgebra


class BlockFactors:
    """LU of a banded matrix of blocks. Pivoting is within blocks only, which suits generators of Markov chains.

    `off_diagonal` maps (row, column) to a block. Every block may itself be a stack of independent problems.
    """

    def __init__(self, algebra: Algebra, diagonal: list[Array], off_diagonal: dict[tuple[int, int], Array]) -> None:
        self.product = product = algebra.product
        blocks = off_diagonal | {(i, i): block for i, block in enumerate(diagonal)}
        reach = max((abs(i - j) for i, j in off_diagonal), default=0)
        self.inverses: list[Array] = []
        self.below: list[list[tuple[int, Array]]] = []
        self.right: list[list[tuple[int, Array]]] = []
        for k in range(len(diagonal)):
            inverse = algebra.inverse(blocks.pop((k, k)))
            later = range(k + 1, k + reach + 1)
            below = [(i, blocks.pop((i, k))) for i in later if (i, k) in blocks]
            right = [(j, product(inverse, blocks.pop((k, j)))) for j in later if (k, j) in blocks]
            for i, lower in below:
                for j, upper in right:
                    update = product(lower, upper)
                    blocks[i, j] = blocks[i, j] - update if (i, j) in blocks else -update
            self.inverses.append(inverse)
            self.below.append(below)
            self.right.append(right)

    def solve(self, sides: Array) -> Array:
        """`sides[k]` holds block row k, as columns. It is overwritten."""
        for k, (inverse, below) in enumerate(zip(self.inverses, self.below)):
            sides[k] = self.product(inverse, sides[k])
            for i, block in below:
                sides[i] -= self.product(block, sides[k])
        for k in reversed(range(len(sides))):
            for j, block in self.right[k]:
                sides[k] -= self.product(block, sides[j])
        return sides

    def solve_transposed(self, sides: Array) -> Array:
        """The same for the transposed matrix; `sides[k]` holds rows."""
        for k, right in enumerate(self.right):
            for j, block in right:
                sides[j] -= self.product(sides[k], block)
        for k in reversed(range(len(sides))):
            for i, block in self.below[k]:
                sides[k] -= self.product(sides[i], block)
            sides[k] = self.product(sides[k], self.inverses[k])
        return sides
