"""Scalars or arrays in, the same shape out: mpmath numbers for exact input, doubles for arrays of floats."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from solve.inputs.kinds import Answer, Numbers
from solve.inputs.numbers import is_array
from solve.numbers.arithmetic import Array, objects
from solve.numbers.scalars import as_real

# Doubles hold the error estimate of a result with up to this many digits.
DIGITS_IN_A_DOUBLE = 12


Item = TypeVar("Item")


class Arguments(NamedTuple, Generic[Item]):
    items: list[Item]
    shape: tuple[int, ...]
    doubles: bool

    def shaped(self, values: Array, digits: int | None = None) -> Answer:
        """From balls whose first axis runs over the items."""
        shape = self.shape + values.shape[1:]
        if self.doubles:
            return values.astype(float).reshape(shape)
        return objects((as_real(x, digits) for x in values.flat), shape)[()]


def spread(value: Numbers, read: Callable[[object], Item], width: int = 1) -> Arguments[Item]:
    """If `width` is above one, each item is text or a last axis of that length."""
    value = np.asarray(value) if is_array(value) else np.array(value, dtype=object)
    rows = (
        width > 1
        and value.ndim > 0
        and value.shape[-1] > 0
        and not any(isinstance(x, str) and ":" in x for x in value.flat)
    )
    shape = value.shape[:-1] if rows else value.shape
    items = value.reshape(-1, value.shape[-1]) if rows else value.ravel()
    doubles = bool(shape) and all(isinstance(x, int | float | np.number) for x in value.flat)
    return Arguments([read(item) for item in items], shape, doubles)
