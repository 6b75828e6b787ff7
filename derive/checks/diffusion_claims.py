"""Sections 6 and 7 of the paper: the equations, their boundary conditions and the stationary density."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from derive.analysis.equations import Equations, state_name
from derive.analysis.faces import BoundaryConditions
from derive.checks import printed
from derive.checks.compare import compared, linear_terms, paired
from derive.checks.iterate_claims import derivative_claims
from derive.checks.verdict import Verdict, tested
from derive.checks.vocabulary import Vocabulary
from derive.derivation import Derivation
from derive.display import as_text, equation
from derive.lineages import compositions
from derive.model.events import moran
from derive.symbols import mu1, mu2, p, substitute, tidy

# Remark 6.2 is checked by enumeration, which is instant up to these sizes.
_BACKGROUNDS = range(2, 7)
_SAMPLE_SIZES = range(2, 9)
# By id: where the paper prints a system, its left side, and the letters of its unknown and of the other states.
_SYSTEMS = {
    "eq-23": ("(23)", "diff(F_{}, t) = ", "F", "F"),
    "eq-24": ("(24)", "0 = -2*nu*f_{} + ", "f", "f"),
    "iteration": ("Section 6, for an iterate f after g", "0 = -2*nu*f_{} + ", "f", "g"),
}


def equation_claims(derivation: Derivation) -> Iterator[Verdict]:
    """(23), (24), the iteration, and its behaviour at the ends."""
    systems = derivation.evolution, derivation.equations, derivation.iteration
    words = Vocabulary(derivation.events, *systems)
    for name, system in zip(_SYSTEMS, systems):
        yield from _system(name, system, words)
    yield from derivative_claims(derivation)
    yield from _boundary_conditions(derivation, words)


def extension_claims() -> Iterator[Verdict]:
    """Remark 6.2."""
    yield _count(1, "the transition probabilities need")
    yield _count(2, "the time to the common ancestor needs")
    yield _pair_count()
    yield _extension()


def density_claims(derivation: Derivation) -> Iterator[Verdict]:
    """Section 7."""
    s0 = sp.Symbol("s0")
    log_density = (2 * mu2 - 1) * sp.log(p) + (2 * mu1 - 1) * sp.log(1 - p) - s0 * (p**2 + (1 - p) ** 2) / 2
    derived = substitute(derivation.stationary.log_gradient[0], {"s": s0 * (sp.S.Half - p)})
    yield compared(
        "stationary-density",
        "Section 7: the stationary density is beta p^(2 mu2 - 1) q^(2 mu1 - 1) exp(-s0 (p^2 + q^2)/2)",
        {"its logarithmic derivative": (log_density.diff(p), derived)},
        as_text(derived),
    )


def _same_equation(identifier: str, statement: str, claimed: sp.Expr, derived: sp.Expr, correction: str) -> Verdict:
    """Both sides of an equation may be multiplied by a common factor."""
    pairs = paired(linear_terms(claimed, "fFg"), linear_terms(derived, "fFg"), 2, True)
    return compared(identifier, statement, pairs, correction)


def _system(name: str, system: Equations, words: Vocabulary) -> Iterator[Verdict]:
    place, left, own, other = _SYSTEMS[name]
    for state, side in printed.RIGHT_SIDES.items():
        formula, truth = left.format(state) + side.replace("X_", f"{own}_").replace("Y_", f"{other}_"), system[state]
        statement = f"{place}: {formula}"
        yield _same_equation(f"{name}-{state}", statement, words.read(formula), truth.lhs - truth.rhs, as_text(truth))


def _boundary_conditions(derivation: Derivation, words: Vocabulary) -> Iterator[Verdict]:
    residuals = BoundaryConditions(derivation.iteration).residuals
    for (name, end), formula in printed.BOUNDARY_CONDITIONS.items():
        (truth,) = (residual for state, residual in residuals[end].items() if state_name(state) == name)
        own = sp.Function(f"f_{name}")(end)
        correction = as_text(equation(own, tidy(sp.solve(truth, own)[0])))
        statement = f"Section 6, for an iterate f after g: {formula}"
        verdict = _same_equation(f"boundary-{name}-{end}", statement, words.read(formula), truth, correction)
        yield replace(verdict, changes_numbers=not verdict)


def _states(backgrounds: int, least: int, most: int) -> int:
    return sum(1 for n in range(least, most + 1) for _ in compositions(n, backgrounds))


def _count(least: int, subject: str) -> Verdict:
    cases = [(m, least, size) for m in _BACKGROUNDS for size in _SAMPLE_SIZES]
    wrong = [case for case in cases if _states(*case) != printed.equation_count(*case)]
    return tested(
        f"remark-6.2-count-{least}",
        f"Remark 6.2: {subject} the sum over n = {least}..N and k = 1..m of C(m, k) C(n-1, k-1) equations",
        not wrong,
        f"states enumerated up to m = {_BACKGROUNDS[-1]} and N = {_SAMPLE_SIZES[-1]}; mismatches: {len(wrong)}",
    )


def _pair_count() -> Verdict:
    m = sp.Symbol("m")
    count = sp.interpolate([(size, _states(size, 2, 2)) for size in _BACKGROUNDS], m)
    return compared(
        "remark-6.2-pair",
        'Remark 6.2: the identity of a pair in m backgrounds "requires m(m + 3)/2 equations"',
        {"the count": (m * (m + 3) / 2, count)},
        f"{as_text(tidy(count))} suffice, as in (24): a single lineage needs no equation",
    )


def _is_closed(system: Equations) -> bool:
    """Whether the unknowns that the equations hold are those that have an equation."""
    used = {f for side in system.right_sides.values() for f in linear_terms(side, "f") if isinstance(f, sp.Function)}
    return used == {system.unknown(state) for state in system.right_sides}


def _extension() -> Verdict:
    """The smallest extension each way: a third gene, and a third background."""
    genes, backgrounds = Derivation(n=3), Derivation(moran(3))
    verdict = tested(
        "remark-6.2-extension",
        'Remark 6.2: the system "is readily extended to larger systems"',
        _is_closed(genes.equations) and _is_closed(backgrounds.equations),
        f"the same steps give {len(genes.equations.right_sides)} equations for three genes and "
        f"{len(backgrounds.equations.right_sides)} for a pair in three backgrounds; "
        "every unknown must have its equation",
    )
    if backgrounds.stationary.is_reversible():
        return verdict
    return verdict.with_remark(
        "with three backgrounds the equations are partial, and the frequencies are reversible only if "
        f"{as_text(backgrounds.stationary.circulation[0])} = 0. Otherwise the equations hold the time-reversed drift, "
        "which needs the stationary density. The paper claims reversibility only for two backgrounds"
    )
