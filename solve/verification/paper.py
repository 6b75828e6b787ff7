"""Every verdict on the paper, with its section."""

from collections.abc import Iterator
from dataclasses import replace

from derive import Derivation
from derive.checks.diffusion_claims import density_claims, equation_claims, extension_claims
from derive.checks.existence_claims import existence_claims
from derive.checks.finite_claims import event_claims, finite_generator_claims, generator_claims
from derive.checks.verdict import Verdict
from derive.checks.wright_fisher_claims import wright_fisher_claims
from solve.verification.numbers import convergence_claims, figure_claims, iteration_claims

_TITLES = {
    2: "The model",
    3: "The generator of the diffusion approximation",
    4: "Existence of the diffusion approximation",
    5: "Convergence",
    6: "Differential equations for the identities",
    7: "Numerical examples",
}


def paper_claims() -> Iterator[Verdict]:
    """Callers index verdicts by position, so new families go at the end."""
    derivation = Derivation()
    families = (
        (2, event_claims(derivation)),
        (2, wright_fisher_claims(derivation)),
        (2, finite_generator_claims(derivation)),
        (3, generator_claims(derivation)),
        (4, existence_claims(derivation)),
        (6, equation_claims(derivation)),
        (6, extension_claims()),
        (7, density_claims(derivation)),
        (6, iteration_claims()),
        (5, convergence_claims()),
        (7, figure_claims()),
    )
    for number, verdicts in families:
        yield from (replace(x, section=f"Section {number}. {_TITLES[number]}") for x in verdicts)
