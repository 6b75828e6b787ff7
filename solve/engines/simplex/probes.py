"""Surfaces on the triangle and their derivatives, away from the quadrature points, for the residual check."""

from typing import NamedTuple

import numpy as np

from solve.engines.protocols import Jet
from solve.engines.simplex.elements import GradedSpace
from solve.numbers.arithmetic import Array
from solve.numbers.sized import Sized

# Where each panel of full degree is probed, as a share of its width.
_IN_PANEL = 0.41


class Patch(NamedTuple):
    """A grid of points on the square, inside it or on the side that maps to one face."""

    u: Array
    v: Array
    face: int | None

    @property
    def frequencies(self) -> list[Array]:
        u, v = (x.ravel() for x in np.meshgrid(self.u, self.v, indexing="ij"))
        return [u, (1 - u) * v, (1 - u) * (1 - v)]


def patches(space: GradedSpace, with_faces: bool) -> list[Patch]:
    inside, zero = space.inner[:-1] + _IN_PANEL * np.diff(space.inner), np.zeros(1)
    faces = [Patch(zero, inside, 0), Patch(inside, zero, 1), Patch(inside, 1 - zero, 2)]
    return [Patch(inside, inside, None), *(faces if with_faces else ())]


def jet_on(patch: Patch, u: GradedSpace, v: GradedSpace, coefficients: Array) -> Jet:
    def derivative(in_u: int, in_v: int) -> Array:
        return (u.at(patch.u, in_u) @ coefficients @ v.at(patch.v, in_v).T).reshape(len(coefficients), -1)

    f = Sized(derivative(0, 0))
    # An error in f brings one as large into its derivatives in a panel's own coordinate.
    growth = 2 / np.diff(u.inner).min()

    def sized(in_u: int, in_v: int) -> Sized:
        values = derivative(in_u, in_v)
        return Sized(values, np.abs(values) + f.size * growth ** (in_u + in_v))

    first, second, third = patch.frequencies
    rest = 1 - first
    lean = second / (second + third) / rest
    # The chain rule, with d/dp1 = d/du + lean d/dv and d/dp2 = (d/dv) / rest.
    along, across = sized(1, 0), sized(0, 1)
    twist = sized(1, 1) + across / rest + sized(0, 2) * lean
    mixed = twist / rest
    straight = sized(2, 0) + (sized(1, 1) + across / rest + twist) * lean
    return Jet(f, [along + across * lean, across / rest], [[straight, mixed], [mixed, sized(0, 2) / rest**2]])
