"""Which engines answer which request."""

from typing import Never

from derive.quantity import LENGTH, TMRCA
from solve.control.fixed import FixedGenealogy
from solve.control.interval import IntervalGenealogy
from solve.control.iteration import IteratedGenealogy
from solve.control.simplex import SimplexGenealogy
from solve.control.sizes import MAX_CHEBYSHEV_DIGITS, MAX_STRONG_SAMPLE, has_moderate_rates
from solve.control.spectrum import DEAR_FOR_THE_ADJOINT, SpectrumGenealogy
from solve.control.triangle import TriangleGenealogy
from solve.engines.diffusion import Diffusion, Point
from solve.engines.levels import Problem
from solve.engines.protocols import Progress

LevelGenealogy = FixedGenealogy | IntervalGenealogy | SimplexGenealogy[Never] | TriangleGenealogy
AnyGenealogy = LevelGenealogy | SpectrumGenealogy
# Up to this sample the sum over subsamples cancels so little that it is the quicker way to a spectrum.
_FEW_GENES = 6
# From this sample on, a mean height or length under strong selection is quicker as a sum of classes.
_MANY_GENES = 60


def genealogy_for(
    diffusion: Diffusion,
    problem: Problem,
    digits: int,
    *,
    fixed: Point | None = None,
    method: str = "direct",
    progress: Progress = iter,
) -> AnyGenealogy:
    if fixed is None and diffusion.m == 2:
        if method == "iteration":
            return IteratedGenealogy(diffusion, problem, digits, progress)
        if digits <= MAX_CHEBYSHEV_DIGITS and _is_quicker_by_classes(diffusion, problem):
            return SpectrumGenealogy(diffusion, problem, digits, progress)
    return by_levels(diffusion, problem, digits, fixed, progress)


def by_levels(
    diffusion: Diffusion, problem: Problem, digits: int, fixed: Point | None = None, progress: Progress = iter
) -> LevelGenealogy:
    """The engines that solve for one state after another, and so serve any quantity."""
    if fixed is not None:
        return FixedGenealogy(diffusion, problem, digits, fixed, progress)
    if diffusion.m == 3:
        return TriangleGenealogy(diffusion, problem, digits, progress)
    if diffusion.m > 3:
        return SimplexGenealogy(diffusion, problem, digits, progress)
    return IntervalGenealogy(diffusion, problem, digits, progress)


def is_a_sum_of_classes(problem: Problem) -> bool:
    return problem.is_spectrum or (problem.quantity in (TMRCA, LENGTH) and problem.orders == 1)


def _is_quicker_by_classes(diffusion: Diffusion, problem: Problem) -> bool:
    if problem.is_spectrum:
        return problem.n > _FEW_GENES or not has_moderate_rates(diffusion)
    is_dear = problem.n >= _MANY_GENES and diffusion.strength * problem.n > DEAR_FOR_THE_ADJOINT
    is_beyond = problem.n > MAX_STRONG_SAMPLE and not has_moderate_rates(diffusion)
    return (is_dear or is_beyond) and is_a_sum_of_classes(problem)
