"""Checks a claimed series for a stationary average."""

from collections.abc import Mapping, Sequence

import sympy as sp

from derive.checks.compare import compared
from derive.checks.reading import read_claimed
from derive.checks.verdict import Verdict
from derive.derivation import Derivation
from derive.display import as_text
from derive.errors import InputError
from derive.lineages import Counts
from derive.series.expansion import Expansion, epsilon
from derive.series.means import Mean
from derive.symbols import Formula, exact, fitnesses, frequencies, nu, on_simplex, read_with_symbols


class ClaimedExpansion:
    """Without a value, s is the constant symbol s in weak selection, and otherwise zero."""

    def __init__(self, derivation: Derivation, limit: str | None, values: Mapping[str, Formula]) -> None:
        if limit is None:
            raise InputError("the expansion has no limit; give limit as weak, strong or loose")
        self.derivation, self.limit, self.m = derivation, limit, derivation.events.backgrounds
        x = {symbol.name: symbol for symbol in frequencies(self.m)}
        given = {
            name: exact(v, {}) if isinstance(v, sp.Expr) else read_with_symbols(str(v), x) for name, v in values.items()
        }
        given = ({"s": sp.Symbol("s")} if (limit, self.m) == ("weak", 2) else {}) | given
        selection = {s.func.__name__ for s in fitnesses(self.m) if s != 0}
        numbers = {sp.Symbol(name): value for name, value in given.items() if name not in selection}
        self.values = {name: value.xreplace(numbers) for name, value in given.items()}
        symbols = {nu, epsilon, *derivation.events.parameters, *sp.Tuple(*given.values()).free_symbols}
        if unknown := sorted(given.keys() - selection - set(map(str, symbols))):
            raise InputError(f"values names {unknown[0]}, which the model does not have; correct it")
        self.names = {str(symbol): self.values.get(str(symbol), symbol) for symbol in symbols} | x
        self.names |= {str(symbol): symbol for symbol in symbols if str(symbol) in selection}
        self.names |= dict.fromkeys(["eps", "\N{GREEK SMALL LETTER EPSILON}"], epsilon) | self.names

    def verdict(self, identifier: str, formula: object, order: int | None, sample: Counts | None) -> Verdict:
        derivation = self.derivation
        texts = [as_text(x) if isinstance(x, sp.Basic) else str(x) for x in _listed(formula)]
        claimed = [self._polynomial(text) for text in texts]
        if sample is not None and sum(sample) != derivation.n:
            raise InputError(f"the claim's state has {sum(sample)} genes; name one with {derivation.n}")
        order = max(0, *(x.degree() for x in claimed)) if order is None else order
        quantity = derivation.equations.quantity
        derived = Expansion(derivation.limit, quantity, derivation.n, self.limit, order, self.values).coefficients(
            sample
        )
        if len(claimed) != len(derived[0]):
            raise InputError(f"the claim has {len(claimed)} series; give {len(derived[0])}, one for each class")
        statement = ", ".join(" ".join(text.split()) for text in texts)
        for k, row in enumerate(derived):
            for i, (series, truth) in enumerate(zip(claimed, row)):
                name = f"the coefficient of epsilon**{k}" + f" in class {i + 1}" * quantity.is_spectrum
                pair = self._comparable(series.coeff_monomial(epsilon**k)), self._comparable(truth)
                verdict = compared(identifier, statement, {name: pair}, f"{name} is {as_text(truth)}", self.m)
                if not verdict and truth.has(Mean):
                    # Integration by parts makes different means equal.
                    reason = (
                        f"{name} holds means over the frequencies, and is not written as the derived {as_text(truth)}"
                    )
                    return Verdict(identifier, statement, "undecided", reason)
                if not verdict:
                    return verdict
        return Verdict(
            identifier, statement, "holds", f"symbolic identity: every coefficient agrees through order {order}"
        )

    def _polynomial(self, text: str) -> sp.Poly:
        series = read_claimed(text.rpartition("=")[2], self.names, {"Mean": lambda inside: Mean(inside)})
        if not series.is_polynomial(epsilon):
            raise InputError("the expansion is not a polynomial in epsilon; write it out in its powers")
        return sp.Poly(series, epsilon, domain=sp.EX)

    def _comparable(self, coefficient: sp.Expr) -> sp.Expr:
        """Each mean as a sum of moments, and each number with roots multiplied out."""
        free = frequencies(self.m)[:-1]
        for mean in coefficient.atoms(Mean):
            terms = sp.Poly(on_simplex(mean.args[0], self.m), *free).terms()
            moments = (c * (sp.Symbol(f"_moment{powers}") if any(powers) else 1) for powers, c in terms)
            coefficient = coefficient.xreplace({mean: sp.Add(*moments)})
        return sp.expand(sp.radsimp(coefficient)) if coefficient.is_number else coefficient


def _listed(formula: object) -> Sequence[object]:
    return formula if isinstance(formula, list | tuple) else [formula]
