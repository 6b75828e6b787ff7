"""Limits on the size of a request, so that one past them is refused before any work."""

import math
from bisect import bisect_right
from fractions import Fraction

from derive.errors import InputError
from derive.lineages import count_states
from derive.quantity import Quantity
from solve.engines.diffusion import Diffusion
from solve.engines.levels import Problem

DEFAULT_DIGITS = 12
# Each of these keeps a request within some tens of minutes, and a few gigabytes.
MAX_DIGITS = 500
MAX_SAMPLE = 500
MAX_POINTWISE_SPECTRUM = 200
MAX_CHEBYSHEV_DIGITS = 16
MAX_PANEL = 100_000
MAX_WORK = 4 * 10**7
MAX_SIMPLEX_STATES = 1000
# However many backgrounds there are: three genes in ten.
LEAST_STATES = 220
MAX_FIXED_STATES = 2000
MAX_POINTWISE_STATES = 860
MAX_TRIANGLE_STATES = 40
# The triangle is solved in doubles, and its mesh loses half their digits.
MAX_TRIANGLE_DIGITS = 8
# Rewards beyond these would leave the range of doubles in the higher moments.
REWARD_RANGE = Fraction(1, 10**12), 10**12
MAX_KILLING = 10**9
# Larger rates, up to the limits on input, are for two backgrounds: for sums of classes, and samples of up to this size.
MAX_STRONG_SAMPLE = 8
MODERATE_SELECTION = 10**5
MODERATE_RATE = 10**6
WHAT_REMAINS = "averages, for a random sample or given its types, and values at fixed frequencies are available"


def digits_lost(problem: Problem) -> float:
    """From subsamples the spectrum is an alternating sum, whose terms reach about 3^n / 3 times its classes."""
    return max(0, problem.n * math.log10(3) - 0.5) if problem.is_spectrum else 0


def largest_sample(m: int, fixed: bool) -> int:
    """With more than two backgrounds, the number of states in the top level sets it."""
    if m == 2:
        return MAX_SAMPLE
    most, sizes = (
        MAX_FIXED_STATES if fixed else max(MAX_SIMPLEX_STATES // (m - 2) ** 2, LEAST_STATES),
        range(MAX_SAMPLE + 1),
    )
    return bisect_right(sizes, most, key=lambda n: math.comb(n + m - 1, n)) - 1


def check_sample_size(m: int, n: int, fixed: bool) -> None:
    if n > (most := largest_sample(m, fixed)):
        what = f"n = {n}" + f" in {m} backgrounds" * (m > 2)
        raise InputError(f"{what} has {count_states(m, n):,} states; use n up to {most}")


def checked_problem(quantity: Quantity, m: int, n: int, nu: Fraction, orders: int, digits: int, fixed: bool) -> Problem:
    problem = Problem(quantity, n, nu, 0 if quantity.discounted else orders)
    check_sample_size(m, n, fixed)
    if not fixed and not (m == 2 and problem.is_spectrum and digits <= _most_on_chebyshev_products(n)):
        check_work(problem, m, digits)
    _check_weights(problem, m)
    return problem


def _most_on_chebyshev_products(n: int) -> int:
    return MAX_CHEBYSHEV_DIGITS if n <= MAX_POINTWISE_SPECTRUM else DEFAULT_DIGITS


def check_work(problem: Problem, m: int, digits: int) -> None:
    states, carried = count_states(m, problem.n), digits + digits_lost(problem)
    if (work := states * max(problem.orders, 1) * carried**2) > MAX_WORK:
        raise InputError(
            f"{states:,} states at {carried:.0f} working digits make a size of {work:.1e}, "
            f"past {MAX_WORK:.0e}; lower n or the digits"
        )


def _check_weights(problem: Problem, m: int) -> None:
    name, largest = problem.quantity.name, problem.largest_weight(m)
    if problem.orders and largest == 0:
        raise InputError(f"{name} has no reward in any state of up to {problem.n} lineages, so it is 0; raise n")
    if largest > REWARD_RANGE[1] or 0 < largest < REWARD_RANGE[0]:
        raise InputError(f"the largest rate of {name} lies outside 1e-12 to 1e12; rescale it")
    if problem.largest_killing(m) > MAX_KILLING:
        raise InputError(f"the killing rate of {name} passes {MAX_KILLING:g} in scaled units; use a smaller one")


def _immoderate_rates(diffusion: Diffusion) -> list[tuple[str, Fraction, int]]:
    """Each with its size and its limit."""
    rates = [(name, abs(rate), MODERATE_RATE) for name, rate in diffusion.parameters.items()]
    rates.insert(0, ("|s|", Fraction(diffusion.strength), MODERATE_SELECTION))
    return [(name, size, most) for name, size, most in rates if size > most]


def has_moderate_rates(diffusion: Diffusion) -> bool:
    return not _immoderate_rates(diffusion)


def check_moderate_rates(diffusion: Diffusion, what: str) -> None:
    """`what` names a request that cannot take the largest rates."""
    for name, size, most in _immoderate_rates(diffusion):
        raise InputError(
            f"{name} is {float(size):.3g} in scaled units, and the limit for {what} is {most:g}; use a smaller one, "
            f"or ask in two backgrounds for a spectrum, or the identity or moments of up to {MAX_STRONG_SAMPLE} genes"
        )


def check_pointwise_size(m: int, problem: Problem) -> None:
    size, most = count_states(m, problem.n), MAX_POINTWISE_STATES if m == 2 else MAX_TRIANGLE_STATES
    if size > most:
        raise InputError(
            f"values at a point for n = {problem.n} need {size} functions, and the limit is {most}; {WHAT_REMAINS}"
        )
