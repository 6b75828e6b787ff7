"""Sections 2 and 3 of the paper: the Moran model, its generator and their limit."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations

import sympy as sp

from derive.checks import printed
from derive.checks.compare import compared, linear_terms, paired
from derive.checks.verdict import Verdict, tested
from derive.checks.vocabulary import Vocabulary
from derive.derivation import Derivation
from derive.display import as_text
from derive.model.events import MoranModel, moran
from derive.model.finite import moved, unit_change
from derive.symbols import N, n1, p, r, substitute, tidy

# Positive mutation, as the paper assumes, and no symmetry that could make a chain reversible by accident.
GENERIC_RATES = {"mu1": "1/10", "mu2": "1/7", "s": "1/2 - p/3", "r": "1/5"}
# Enough genes for cycles of several lengths, and few enough to solve in fractions.
_SMALL_CHAIN_GENES = 6
# A rate of Lemma 2.4 is compared without its factor c, which has a verdict of its own.
_RATE_NAMES = {-1: "the rate over c-", 0: "the rate", 1: "the rate over c+"}

Pairs = dict[str, tuple[sp.Expr, sp.Expr]]


def event_claims(derivation: Derivation) -> Iterator[Verdict]:
    """Section 2: the events of the Moran model."""
    yield from _table_1(derivation)
    yield from _steps(derivation)
    yield from _recombination(derivation)
    yield _reversibility(derivation)
    yield _event_chances(derivation)
    yield _without_replacement(derivation)


def finite_generator_claims(derivation: Derivation) -> Iterator[Verdict]:
    """Lemma 2.4."""
    finite = derivation.finite
    ratios = {"c-": (printed.c_down, finite.reversal((-1, 1))), "c+": (printed.c_up, finite.reversal((1, -1)))}
    yield compared("lemma-2.4-c", "Lemma 2.4: the factors c- and c+", ratios, "the ratios of the stationary law")
    for number in printed.LEMMA_2_4:
        yield _finite_term(derivation, number)


def generator_claims(derivation: Derivation) -> Iterator[Verdict]:
    """Lemma 3.1 and its proof."""
    yield _printed_limit(derivation)
    yield from _groupings(derivation)
    yield from _limit_terms(derivation)
    yield _state_space(derivation)


def _operator_terms(claimed: sp.Expr, derived: sp.Expr) -> Pairs:
    return paired(linear_terms(claimed, "f"), linear_terms(derived, "f"), 2, False)


def _same_operator(identifier: str, statement: str, claimed: sp.Expr, derived: sp.Expr) -> Verdict:
    return compared(identifier, statement, _operator_terms(claimed, derived), as_text(derived))


def _table_1(derivation: Derivation) -> Iterator[Verdict]:
    # Without recombination the donor of the neutral locus is the parent.
    births = [(x, x.dies if x.donor is None else x.donor) for x in derivation.events.events]
    for pair, (selected, mutated) in printed.TABLE_1.items():
        drawn = [(x, parent) for x, parent in births if int(x.dies) + int(parent) == pair.count("Q")]
        total = sum(x.rate.subs(r, 0) for x, _ in drawn)
        parent_is_p = sum(x.rate.subs(r, 0) for x, parent in drawn if parent == 0) / total
        offspring_is_p = sum(x.rate.subs(r, 0) for x, _ in drawn if x.born == 0) / total
        yield compared(
            f"table-1-{pair}",
            f"Table 1, row {pair}: p* = {selected} and p** = {mutated}",
            {"p*": (printed.read(selected), parent_is_p), "p**": (printed.read(mutated), offspring_is_p)},
            f"p* = {as_text(tidy(parent_is_p))} and p** = {as_text(tidy(offspring_is_p))}",
        )


def _steps(derivation: Derivation) -> Iterator[Verdict]:
    """Lemma 2.3 looks backward in time. The chain is reversible, so the forward chances serve."""
    for number, step in ((3, 0), (4, -1), (5, 1)):
        chance = derivation.finite.forward[step, -step] / N
        statement = f"({number}): an event changes the copies of P by {step} with chance {printed.STEP_FORMULAS[step]}"
        yield compared(f"eq-{number}", statement, {"the chance": (printed.STEPS[step], chance)}, as_text(tidy(chance)))


def _as_worded(model: MoranModel) -> MoranModel:
    """The model in which a recombinant has the selected type of the dead, and the neutral locus of its parent."""
    events = []
    for event in model.events:
        if event.name.endswith("recombinant"):
            _, parent, _ = event.name.split(",")
            event = replace(event, born=event.dies, donor=parent)
        events.append(event)
    return MoranModel(events)


def _recombination(derivation: Derivation) -> Iterator[Verdict]:
    worded = Derivation(_as_worded(derivation.events))
    yield compared(
        "section-2-recombination",
        "Lemma 2.3: (5), in the model where a recombinant's selected type is \"inherited not from her parent, "
        'but from the individual that died"',
        {"(5)": (printed.STEPS[1], worded.finite.forward[1, -1] / N)},
        "(3)-(5) need the selected type from the parent, and the neutral locus from the individual that died",
    )
    same_limit = _same_operator(
        "section-2-recombination-limit",
        "recombination as Section 2 words it, and as (3)-(5) need it, give the same limit",
        worded.limit.applied(),
        derivation.limit.applied(),
    )
    yield replace(same_limit, ours=True)


def _flux_imbalance(derivation: Derivation, genes: int) -> sp.Expr:
    """The largest breach of detailed balance in a small chain, exactly."""
    rates = sp.zeros(genes + 1)
    for (step, _), rate in derivation.finite.forward.items():
        rate = substitute(rate, GENERIC_RATES).subs(N, sp.Rational(genes, 2))
        for copies in range(genes + 1):
            if step and 0 <= copies + step <= genes:
                rates[copies, copies + step] = rate.subs(p, sp.Rational(copies, genes))
    (law,) = (rates - sp.diag(*(rates * sp.ones(genes + 1, 1)))).T.nullspace()
    return max(abs(law[i] * rates[i, j] - law[j] * rates[j, i]) for i, j in combinations(range(genes + 1), 2))


def _reversibility(derivation: Derivation) -> Verdict:
    steps = sorted(change[0] for change in derivation.finite.forward)
    imbalance = _flux_imbalance(derivation, _SMALL_CHAIN_GENES)
    return tested(
        "reversibility",
        'Section 2: "the stationary distribution for the Moran model is reversible"',
        steps == [-1, 0, 1] and imbalance == 0,
        f"the events change the copies of P by {steps}, and steps of one make a birth-death chain; "
        f"with {_SMALL_CHAIN_GENES} genes the exact imbalance of fluxes is {imbalance}",
    )


def _event_chances(derivation: Derivation) -> Verdict:
    def derived(name: str) -> sp.Expr:
        events = [x for x in derivation.events.events if x.name.split()[0] == name]
        return sum(moved(x.rate, unit_change(2, x.born, x.dies)) for x in events) / N

    chances = {name: (chance, derived(name)) for name, chance in printed.EVENT_CHANCES.items()}
    statement = "Proof of Lemma 2.4: the numerators of the twelve chances of the events (i, j, k)"
    return compared("lemma-2.4-proof", statement, chances, "see the events")


def _without_replacement(derivation: Derivation) -> Verdict:
    return _same_operator(
        "remark-2.2",
        'Remark 2.2: "Whether we sample with or without replacement will not change the diffusion limit"',
        Derivation(moran(variant="without-replacement")).limit.applied(),
        derivation.limit.applied(),
    )


def _finite_term(derivation: Derivation, number: int) -> Verdict:
    transition, rate = printed.LEMMA_2_4[number]
    step, factor = transition.genes[0], derivation.finite.reversal(transition.genes)
    name, claimed, derived = _RATE_NAMES[step], rate / factor, derivation.finite.rates[transition] / factor
    return compared(
        f"lemma-2.4-term-{number}",
        f"Lemma 2.4, term {number}: the rate at which (copies of P, n1, n2) changes by {(step, *transition.lineages)}",
        {name: (claimed, derived)},
        f"add {as_text(tidy(derived - claimed))} to {name}",
    )


def _limit_of(derivation: Derivation, numbers: Iterable[int]) -> sp.Expr:
    """The limit of these terms of Lemma 2.4, as printed."""
    return derivation.limit.rescaling.operator("", dict(printed.LEMMA_2_4[k] for k in numbers)).applied()


def _printed_limit(derivation: Derivation) -> Verdict:
    """The printed Lemma 2.4 must reach both the printed limit and the one that the events give."""
    read, reached = Vocabulary(derivation.events).read, _limit_of(derivation, printed.LEMMA_2_4)
    limits = {"printed": sum(map(read, printed.GENERATOR.values())), "derived": derivation.limit.applied()}
    pairs = {
        f"{term} of the {name} limit": pair
        for name, limit in limits.items()
        for term, pair in _operator_terms(limit, reached).items()
    }
    statement = "Lemma 3.1: the generator of Lemma 2.4, rescaled, tends to (6)-(12)"
    return compared("lemma-2.4-limit", statement, pairs, f"it tends to {as_text(reached)}")


def _groupings(derivation: Derivation) -> Iterator[Verdict]:
    read = Vocabulary(derivation.events).read
    for (first, second), part, claimed in printed.GROUPINGS:
        total = _limit_of(derivation, (first, second))
        parts = {"all": total, "without recombination": total.subs(r, 0), "recombination": r * total.diff(r)}
        which = "" if part == "all" else f" ({part})"
        statement = f"Proof of Lemma 3.1: terms {first} and {second}{which} tend to {claimed}"
        yield _same_operator(f"lemma-3.1-terms-{first}-{second}", statement, read(claimed), parts[part])


def _limit_terms(derivation: Derivation) -> Iterator[Verdict]:
    limit, read, f = derivation.limit, Vocabulary(derivation.events).read, sp.Function("f")
    jumps = {term.lineages: c * term.applied(f) for term, c in limit.terms.items() if any(term.lineages)}
    parts = {6: jumps[-1, 0], 7: jumps[0, -1], 12: limit.applied() - sum(jumps.values())}
    for mutation, recombination, move in ((8, 10, jumps[1, -1]), (9, 11, jumps[-1, 1])):
        parts |= {mutation: move.subs(r, 0), recombination: r * move.diff(r)}
    for number, claimed in printed.GENERATOR.items():
        yield _same_operator(f"eq-{number}", f"({number}): {claimed}", read(claimed), parts[number])


def _state_space(derivation: Derivation) -> Verdict:
    leaving = derivation.limit.jump(0, 1).subs(n1, 1)
    return tested(
        "lemma-3.1-state-space",
        "Lemma 3.1: in the state space E, n1 and n2 take values in {1, ..., n1(0) + n2(0)}",
        leaving == 0,
        f"from n1 = 1 the process jumps to n1 = 0 at the rate {as_text(leaving)}",
        "the counts run from 0, as they do in the paper's Section 4",
    )
