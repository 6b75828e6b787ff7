"""Rates that are probably not in the units in which they would be read."""

from fractions import Fraction

from derive.errors import InputError
from derive.notices import UnscaledRatesWarning, warn
from solve.engines.diffusion import Diffusion
from solve.inputs.kinds import Options
from solve.inputs.rates import mutation_names

# Scaled rates this small leave the genealogy all but neutral, and are just what rates per generation look like.
_RARE_MUTATION = Fraction(1, 1000)
_WEAK_SELECTION = 1
_CLOSE_FITNESSES = 0.2
# Unlinked loci recombine in half of all meioses.
_FREE_RECOMBINATION = Fraction(1, 2)
# The samples of s are in floating point, and a lethal allele lies exactly on the limit.
_ROUNDING = 1e-12


def mutation_rates(diffusion: Diffusion) -> list[Fraction]:
    return [rate for name, rate in diffusion.parameters.items() if name in mutation_names(diffusion.m)]


def check_scaled(diffusion: Diffusion, options: Options) -> None:
    """For a model with no population size."""
    strength, rare = diffusion.strength, max(mutation_rates(diffusion), default=1) <= _RARE_MUTATION
    like_fitnesses = "fitness" in options and 0 < strength < _CLOSE_FITNESSES
    like_rates = rare and strength < _WEAK_SELECTION and diffusion.parameters.get("r", 0) <= _FREE_RECOMBINATION
    if like_fitnesses or like_rates:
        warn(
            "these rates look per generation, but are read as scaled by 2N; "
            "if so, add --population-size N, or population_size=N",
            UnscaledRatesWarning,
        )


def check_per_generation(diffusion: Diffusion, genes: Fraction, against_q: bool) -> None:
    """For a model whose rates were multiplied by the number of `genes`."""
    fix = "; if it is already scaled by 2N, leave out the population size"
    if against_q and diffusion.strength > genes:
        s = diffusion.sampled()[1][0] / float(genes)
        fault = f"s falls to {s.min():.3g} per generation, which gives P a negative fitness if Q has the fitness 1"
        # Where s varies, so may the fitness of Q.
        if s.min() == s.max() < -1 - _ROUNDING:
            raise InputError(f"{fault}; keep it at -1 or more, or leave out the population size if s is already scaled")
        if s.min() < -1 - _ROUNDING:
            warn(fault + fix)
    if diffusion.parameters.get("r", 0) > _FREE_RECOMBINATION * genes:
        warn("r is above 1/2 per generation, the rate for unlinked loci" + fix)
    if max(mutation_rates(diffusion), default=0) > genes:
        warn("a mutation rate is above 1 per generation" + fix)
