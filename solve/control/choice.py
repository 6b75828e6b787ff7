"""Which engines answer which request."""

from typing import Never

from solve.control.fixed import FixedGenealogy
from solve.control.interval import IntervalGenealogy
from solve.control.iteration import IteratedGenealogy
from solve.control.simplex import SimplexGenealogy
from solve.control.triangle import TriangleGenealogy
from solve.engines.diffusion import Diffusion, Point
from solve.engines.levels import Problem
from solve.engines.protocols import Progress

AnyGenealogy = FixedGenealogy | IntervalGenealogy | SimplexGenealogy[Never] | TriangleGenealogy


def genealogy_for(
    diffusion: Diffusion,
    problem: Problem,
    digits: int,
    *,
    fixed: Point | None = None,
    method: str = "direct",
    progress: Progress = iter,
) -> AnyGenealogy:
    if fixed is not None:
        return FixedGenealogy(diffusion, problem, digits, fixed, progress)
    if diffusion.m == 3:
        return TriangleGenealogy(diffusion, problem, digits, progress)
    if diffusion.m > 3:
        return SimplexGenealogy(diffusion, problem, digits, progress)
    if method == "iteration":
        return IteratedGenealogy(diffusion, problem, digits, progress)
    return IntervalGenealogy(diffusion, problem, digits, progress)
