"""Points on panels in p. Meshes are few and recur from model to model, so these are cached."""

from bisect import bisect_left
from functools import cached_property, lru_cache
from itertools import pairwise

from solve.engines.interval.mesh import Edges
from solve.numbers.arithmetic import Array, Matrix, flint_precision
from solve.numbers.legendre import Basis


class Panels:
    """p and q by panel, both to full relative accuracy: at a basis's nodes, and at the edges too if `closed`."""

    def __init__(self, edges: Edges, basis: Basis, closed: bool) -> None:
        self.edges = edges
        self.basis = basis
        self.arithmetic = basis.arithmetic
        t = basis.points if closed else basis.nodes
        array = self.arithmetic.array
        with flint_precision(self.arithmetic.bits):
            self.half_widths = array((b - a) / 2 for a, b in pairwise(edges))
            self.p = array(edges[:-1])[:, None] + self.half_widths[:, None] * (1 + t)
            self.q = array(1 - b for b in edges[1:])[:, None] + self.half_widths[:, None] * (1 - t)

    @cached_property
    def logs(self) -> tuple[Array, Array]:
        return self.arithmetic.apply("log", self.p), self.arithmetic.apply("log", self.q)


@lru_cache(maxsize=16)
def panels_on(edges: Edges, basis: Basis, closed: bool = False) -> Panels:
    return Panels(edges, basis, closed)


@lru_cache(maxsize=4)
def interpolations(panels: Panels, finer: Panels) -> list[tuple[slice, Matrix]]:
    """For each panel, the finer points that lie in it, and the values there of its Lagrange polynomials."""
    p, q = finer.p.ravel(), finer.q.ravel()
    number = panels.arithmetic.number
    nodes = finer.p.shape[1]
    found = []
    for (left, right), half_width in zip(pairwise(panels.edges), panels.half_widths):
        inside = slice(bisect_left(finer.edges, left) * nodes, bisect_left(finer.edges, right) * nodes)
        # Measured from the nearer end of [0, 1], where the frequency has all its digits.
        offsets = p[inside] - number(left) if left < 0.5 else number(1 - left) - q[inside]
        found.append((inside, panels.arithmetic.matrix(panels.basis.lagrange(offsets / half_width - 1))))
    return found
