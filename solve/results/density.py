"""The stationary density of a model."""

from typing import Any

from derive.errors import InputError
from solve.control.stationary import stationary_density
from solve.inputs.arrays import spread
from solve.inputs.numbers import MAX_DIGITS, read_point, read_whole
from solve.models.model import Model


def density_at(model: Model, p: Any, digits: int) -> Any:
    if len(model.backgrounds) > 2:
        raise InputError("the stationary density is computed for two backgrounds; averages over it work for more")
    points = spread(p, lambda x: read_point(2, x)[0])
    return points.shaped(
        stationary_density(model._diffusion, points.items, read_whole("digits", digits, 1, MAX_DIGITS))
    )
