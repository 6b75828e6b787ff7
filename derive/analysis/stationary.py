"""The stationary law of the frequencies, and whether the process is reversible."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from derive.display import Row, Stage, equation, forms
from derive.display.arrange import arranged
from derive.errors import InputError
from derive.model.limit import LimitGenerator, Operator
from derive.rational import factor
from derive.symbols import Formula, by_parameter, frequencies, on_simplex, p, q, substitute, tidy, vanishes


def diffusion_matrix(operator: Operator) -> sp.Matrix:
    """The symmetric a for which the second-order part is the sum of a_ij d_i d_j."""
    size = operator.m - 1
    return sp.Matrix(size, size, lambda i, j: operator.coefficient(int(i), int(j)) / (1 if i == j else 2))


class Stationary(Stage):
    """A density with no probability flux exists exactly when the process is reversible."""

    title = "Stationary law of the frequencies"

    def __init__(self, limit: LimitGenerator) -> None:
        self.model, self.forward, self.m = limit.model, limit.forward, limit.m
        self.parameter_names = limit.parameter_names

    @cached_property
    def log_gradient(self) -> tuple[sp.Expr, ...]:
        """The gradient that the logarithm of a density without flux must have."""
        m, x = self.m, frequencies(self.m)[:-1]
        a = diffusion_matrix(self.forward).applyfunc(lambda entry: on_simplex(entry, m))
        if a.is_zero_matrix:
            raise InputError("the frequencies do not drift in this limit; speed time up by N")
        inverse = DomainMatrix.from_Matrix(a).to_field().inv().to_Matrix().applyfunc(lambda e: tidy(e, m))
        flux = [self.forward.coefficient(i) - sum(a[i, j].diff(x[j]) for j in range(m - 1)) for i in range(m - 1)]
        return tuple(by_parameter(entry, m) for entry in inverse * sp.Matrix(flux))

    @cached_property
    def circulation(self) -> tuple[sp.Expr, ...]:
        """The curl of that gradient. It must vanish."""
        x, gradient = frequencies(self.m), self.log_gradient

        def slope(i: int, j: int) -> sp.Expr:
            return gradient[i].diff(x[j]) - gradient[i].diff(x[-1])

        return tuple(by_parameter(slope(i, j) - slope(j, i), self.m) for i, j in combinations(range(self.m - 1), 2))

    def is_reversible(self, values: Mapping[str, Formula] | None = None) -> bool:
        """Whether the process of the frequencies is reversible.

        Args:
            values: Parameters and fitnesses, by name, as numbers or formulas. The rest may take any value.

        Returns:
            True if it is reversible for all values of the rest.

        Example:
            >>> from derive import Derivation, moran
            >>> stationary = Derivation(moran(3)).stationary
            >>> mutation = dict.fromkeys(["mu12", "mu13", "mu21", "mu23", "mu31", "mu32"], "1/10")
            >>> stationary.is_reversible(mutation | {"s1": "3*p2", "s2": "3*p1", "s3": 0})
            True
            >>> stationary.is_reversible(mutation | {"s1": "3*p2", "s2": 0, "s3": 0})
            False
        """
        curls = (substitute(curl, values or {}, self.m, self.model.parameters) for curl in self.circulation)
        return all(vanishes(curl, self.m) for curl in curls)

    @cached_property
    def exponents(self) -> tuple[sp.Expr, sp.Expr]:
        """(a, b) in the density p^(a-1) q^(b-1) exp(integral of `slope`), for two backgrounds."""
        gradient = on_simplex(self.log_gradient[0])
        return 1 + sp.cancel(p * gradient).subs(p, 0), 1 + sp.cancel((p - 1) * gradient).subs(p, 1)

    @cached_property
    def slope(self) -> sp.Expr:
        a, b = self.exponents
        return by_parameter(self.log_gradient[0] - (a - 1) / p + (b - 1) / q)

    def rows(self) -> Iterator[Row]:
        if self.m == 2:
            a, b = map(factor, self.exponents)
            density = self.model.fresh_symbol("beta") * p ** (a - 1) * q ** (b - 1) * sp.exp(sp.Integral(self.slope, p))
            law = arranged(equation(sp.Function("psi")(p), density))
            yield Row("One frequency, so the process is reversible", law)
            return
        yield from (Row(["forward ", *row.words], row.formula) for row in self.forward.rows())
        yield Row("Reversible for all parameters." if self.is_reversible() else "Not reversible in general.")
        for curl in self.circulation:
            condition = equation(curl.primitive()[1], 0)
            yield Row("Reversibility needs", forms.without_arguments(arranged(condition)))
