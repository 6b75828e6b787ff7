"""Section 2 of the paper: the Wright-Fisher model."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from derive.checks import printed
from derive.checks.compare import compared
from derive.checks.finite_claims import GENERIC_RATES
from derive.checks.verdict import Verdict, tested
from derive.derivation import Derivation
from derive.display import as_text
from derive.symbols import N, mu1, mu2, p, q, r, substitute, tidy


def wright_fisher_claims(derivation: Derivation) -> Iterator[Verdict]:
    yield _migration()
    yield _overdominance()
    yield _irreversibility()
    yield _one_limit(derivation)


def _migration() -> Verdict:
    """A recombinant's neutral gene comes from a random gamete, whose parent was Q with the chance q*."""
    chance = (1 - r) * printed.mutants_in_p + r * (1 - printed.after_selection)
    return compared(
        "section-2-migration",
        "Section 2: a neutral gene in P was in Q with the chance r (1 - m_Q) q** + (1 - r q**) m_P",
        {"the chance": (printed.migrants_in_p, chance)},
        "(1 - r) m_P + r q*",
    )


def _overdominance() -> Verdict:
    s0, p0 = sp.symbols("s0 p0")
    advantage = (p * (1 - s0 * (1 - p0)) + q) - (p + q * (1 - s0 * p0))
    return compared(
        "section-2-overdominance",
        'Section 2: s = s0 (p0 - p) "is close to a model of overdominance" with fitnesses 1 - s0 q0 : 1 : 1 - s0 p0',
        {"the difference of marginal fitnesses": (s0 * (p0 - p), advantage)},
        as_text(advantage),
    )


def _irreversibility() -> Verdict:
    """Two genes make the smallest chain with a cycle."""
    after = [substitute(printed.after_mutation, GENERIC_RATES).subs(p, sp.Rational(i, 2)) for i in range(3)]
    chain = sp.Matrix(3, 3, lambda i, j: sp.binomial(2, j) * after[i] ** j * (1 - after[i]) ** (2 - j))
    ratio = chain[0, 1] * chain[1, 2] * chain[2, 0] / (chain[0, 2] * chain[2, 1] * chain[1, 0])
    return tested(
        "wright-fisher-irreversible",
        'Section 2: "the Wright-Fisher model is not reversible"',
        ratio != 1,
        f"Kolmogorov's criterion, exactly at N = 1: the cycle 0, 1, 2 is {float(ratio):.6f} times as likely "
        "as its reverse",
    )


def _first_order(change: sp.Expr) -> sp.Expr:
    """The part of one generation's change that is linear in the rates: N generations' worth at rates over N."""
    small = sp.Dummy(positive=True)
    return change.xreplace({x: x * small for x in (mu1, mu2, r, printed.s)}).diff(small).subs(small, 0)


def _one_limit(derivation: Derivation) -> Verdict:
    """The paper gives no scaling for the Wright-Fisher model, so the claim holds if one constant factor serves."""
    limit, genes = derivation.limit, 2 * N
    drift, move = _first_order(printed.after_mutation - p), _first_order(printed.migrants_in_p)
    factor = tidy(drift / limit.coefficient(0))
    divisor = factor if factor.is_number else sp.S.One
    # Binomial sampling of 2N genes, over N generations.
    diffusion, merge = N * (p * q / genes) / 2, N / (genes * p)
    verdict = compared(
        "one-diffusion-limit",
        'Section 2: "the diffusion approximations for the Wright-Fisher model and that found here for the Moran '
        'model are the same"',
        {
            "the drift": (drift / divisor, limit.coefficient(0)),
            "the diffusion": (diffusion, limit.coefficient(0, 0)),
            "the rate of a move": (move / divisor, limit.move(0, 1)),
            "the rate of coalescence": (merge, limit.merge(0)),
        },
        "no one scaling of mu, s and r makes the two limits agree",
    )
    if not verdict or divisor == 1:
        return verdict
    remark = (
        f"they agree when the Wright-Fisher mu, s and r are divided by {divisor}N. The paper prints a scaling only "
        f"for the Moran model, by N; borrowed for the Wright-Fisher model, it is off by a factor of {divisor}"
    )
    return replace(verdict, remark=remark, changes_numbers=True)
