"""The adjoint system, whose coefficients have no poles."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations_with_replacement, permutations, product
from math import comb, prod
from types import MappingProxyType

import sympy as sp

from derive.analysis.stationary import diffusion_matrix
from derive.display import Row, Stage, forms
from derive.display.arrange import arranged, factored
from derive.display.grouping import by_counts, combination
from derive.errors import InputError
from derive.model.finite import stationary_law
from derive.model.limit import LimitGenerator, Term
from derive.symbols import (
    background_name,
    by_parameter,
    denominator_factors,
    frequencies,
    lineage_counts,
    on_simplex,
)


@dataclass(frozen=True)
class AdjointForm:
    """The generator, paired with test functions psi(p) p^n h(p), where psi is the stationary density.

    Moving the backward generator of the frequencies across psi turns it into the forward one, so no time
    reversal is needed. The factor p^n = p1^n1 p2^n2 ... then cancels every pole. For any smooth h,

        E[p^n h A f_n] = E[p^n f_n (second h'' + first h' + potential h)]
                         + sum of n_i E[p^n' f_n' jumps[i, j] h] + sum of C(n_i, 2) E[p^n' f_n' jumps[i, i] h],

    where n' is the state that each move or merge leads to.
    """

    second: sp.ImmutableMatrix
    first: tuple[sp.Expr, ...]
    potential: sp.Expr
    jumps: Mapping[tuple[int, int], sp.Expr]


def adjoint_form(limit: LimitGenerator) -> AdjointForm:
    m, forward = limit.m, limit.forward
    x, n, free = frequencies(m), lineage_counts(m), range(m - 1)
    a = diffusion_matrix(forward)
    # The first and second derivatives of log(p^n).
    pull = [n[i] / x[i] - n[-1] / x[-1] for i in free]
    bend = [[-(n[i] / x[i] ** 2 if i == j else 0) - n[-1] / x[-1] ** 2 for j in free] for i in free]
    outflow = sum(limit.jump(i, j) for i, j in permutations(range(m), 2)) + sum(map(limit.jump, range(m)))
    potential = sum(forward.coefficient(i) * pull[i] for i in free) - outflow
    potential += sum(a[i, j] * (pull[i] * pull[j] + bend[i][j]) for i in free for j in free)
    first = [forward.coefficient(i) + 2 * sum(a[i, j] * pull[j] for j in free) for i in free]
    jumps = {(i, j): limit.move(i, j) * x[i] / x[j] for i, j in permutations(range(m), 2)}
    jumps |= {(i, i): limit.merge(i) * x[i] for i in range(m)}
    return AdjointForm(
        second=sp.ImmutableMatrix(a),
        first=tuple(_regular(b, m) for b in first),
        potential=_regular(potential, m),
        jumps=MappingProxyType({key: _regular(weight, m) for key, weight in jumps.items()}),
    )


def tested_generator(limit: LimitGenerator) -> dict[Term, sp.Expr]:
    """The same pairing by plain differentiation of p^n h, to check the engines by.

    A term stands for a derivative of h times p^n' f_n', where n' is n after the term's change in lineages.
    """
    m, x, still = limit.m, frequencies(limit.m), (0,) * limit.m
    powers = [on_simplex(y, m) ** count for y, count in zip(x, lineage_counts(m))]
    cancelled = dict.fromkeys(powers, sp.S.One)
    parts: dict[Term, list[sp.Expr]] = {}
    for (_, orders), coefficient in limit.forward.terms.items():
        # Leibniz's rule shares the derivatives between h and p^n.
        for on_h in product(*(range(order + 1) for order in orders)):
            on_powers = [y for y, order, taken in zip(x, orders, on_h) for _ in range(order - taken)]
            derivative = reduce(partial(sp.diff, simplify=False), on_powers, sp.Mul(*powers)).xreplace(cancelled)
            derivative = derivative.xreplace({on_simplex(x[-1], m): x[-1]})
            parts.setdefault(Term(still, on_h), []).append(prod(map(comb, orders, on_h)) * coefficient * derivative)
    terms = {term: sp.Add(*summands) for term, summands in parts.items()}
    for term, rate in limit.terms.items():
        if any(term.lineages):
            terms[term] = rate * sp.Mul(*(y**-step for y, step in zip(x, term.lineages)))
            terms[Term(still, term.derivative)] -= rate
    return {term: _regular(coefficient, m) for term, coefficient in terms.items()}


def _regular(coefficient: sp.Expr, m: int) -> sp.Expr:
    """The coefficient, tidied. It is an error if a pole at a face is left in it."""
    coefficient = by_parameter(coefficient, m)
    if poles := [x for x in denominator_factors(coefficient, m) if x in frequencies(m)]:
        raise InputError(
            f"the rates do not vanish with the genes that they need, as {poles[0]} goes to 0; "
            "give each event a factor for the frequency of the gene that dies, and of any donor"
        )
    return coefficient


class Adjoint(Stage):
    """Shows an `AdjointForm`."""

    title = "Adjoint system"

    def __init__(self, limit: LimitGenerator) -> None:
        self.m, self.form, self.parameter_names = limit.m, adjoint_form(limit), limit.parameter_names

    def _within_a_state(self, h: sp.Expr) -> forms.Form:
        x, form = frequencies(self.m), self.form
        terms = {h: form.potential} | {h.diff(y): b for b, y in zip(form.first, x)}
        for i, j in combinations_with_replacement(range(self.m - 1), 2):
            terms[h.diff(x[i], x[j])] = form.second[i, j] * (1 if i == j else 2)
        action = combination({f: by_counts(c, lineage_counts(self.m)) for f, c in terms.items()})
        return forms.without_arguments(forms.Equality(arranged(sp.Function("B")(h)), action))

    def rows(self) -> Iterator[Row]:
        m = self.m
        h = sp.Function("h")(*frequencies(m)[:-1])
        law = arranged(stationary_law(m))
        powers = arranged(sp.Mul(*(x**n for x, n in zip(frequencies(m), lineage_counts(m)))))
        test = forms.side_by_side(law, powers, arranged(h))
        yield Row(["Test functions are ", test, ", with ", forms.without_arguments(law), " the stationary density."])
        yield from self.operator_rows()

    def operator_rows(self) -> Iterator[Row]:
        m = self.m
        h = sp.Function("h")(*frequencies(m)[:-1])
        yield Row("within a state", self._within_a_state(h))
        for (i, j), weight in self.form.jumps.items():
            source, target = background_name(m, i), background_name(m, j)
            each = f"pair in {source}" if i == j else f"lineage that may move from {source} to {target}"
            yield Row(f"for each {each}", forms.without_arguments(factored(weight)))
