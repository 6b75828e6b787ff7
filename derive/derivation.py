"""The pipeline, from events to code."""

from collections.abc import Mapping
from functools import cached_property
from typing import TypedDict

from derive.analysis.adjoint import Adjoint
from derive.analysis.equations import Equations, Evolution, FixedFrequency, Iteration
from derive.analysis.faces import BoundaryConditions
from derive.analysis.frobenius import EndSeries
from derive.analysis.history import History
from derive.analysis.stationary import Stationary
from derive.code.written import Code
from derive.errors import InputError
from derive.lineages import count_states
from derive.model.events import MoranModel, moran
from derive.model.finite import FiniteGenerator
from derive.model.limit import LimitGenerator, Operator
from derive.names import suggests_keywords
from derive.quantity import Quantity, find_quantity
from derive.symbols import Formula
from derive.syntax import quoted
from derive.system import System, derive_system

# More equations than anyone reads. The solver needs none written out, and takes larger samples.
MAX_WRITTEN_EQUATIONS = 500


class _Pickled(TypedDict):
    events: MoranModel
    quantity: Quantity | str
    n: int


class Derivation:
    """Every stage for one model, quantity and sample size. A stage is computed when it is first read.

    Each prints as text, has `.latex()`, and renders in Jupyter.

    Args:
        events: The Moran model; by default the paper's.
        quantity: "identity", "tmrca", "length", "sfs", or a `Quantity` of your own.
        n: The number of genes in the sample.

    Example:
        >>> from derive import Derivation
        >>> print(Derivation(quantity="tmrca").fixed)
        Equations for tmrca at fixed frequencies
        ----------------------------------------
        3 equations, for 2 backgrounds and 2 lineages. The unknowns are functions of p.
        PP:  0 = 1 - f_PP/(2*p) + (mu2*q/p + r*q)*(f_PQ - f_PP)
        PQ:  0 = 1 + (mu1*p/q + r*p)/2*(f_PP - f_PQ) + (mu2*q/p + r*q)/2*(f_QQ - f_PQ)
        QQ:  0 = 1 - f_QQ/(2*q) + (mu1*p/q + r*p)*(f_PQ - f_QQ)
    """

    @suggests_keywords
    def __init__(self, events: MoranModel | None = None, *, quantity: Quantity | str = "identity", n: int = 2) -> None:
        self.events = moran() if events is None else events
        if not isinstance(self.events, MoranModel):
            raise InputError(f"{quoted(events)} is not a Moran model; pass moran() or a MoranModel")
        self._quantity = find_quantity(quantity)
        if type(n) is not int or n < 2:
            raise InputError(f"a sample of {quoted(n)} has no genealogy; use a whole n of 2 or more")
        size = count_states(self.events.backgrounds, n, self._quantity.marked)
        if size > MAX_WRITTEN_EQUATIONS:
            raise InputError(
                f"n = {n} gives {size} equations, and at most {MAX_WRITTEN_EQUATIONS} are written out; lower n"
            )
        self.quantity, self.n = self._quantity.name, n

    def __getstate__(self) -> _Pickled:
        return {"events": self.events, "quantity": self._quantity, "n": self.n}

    def __setstate__(self, state: _Pickled) -> None:
        vars(self).update(vars(Derivation(state["events"], quantity=state["quantity"], n=state["n"])))

    def __repr__(self) -> str:
        return f"<Derivation of {self.quantity} for {self.n} genes in {self.events.backgrounds} backgrounds>"

    @cached_property
    def finite(self) -> FiniteGenerator:
        """The backward generator at finite N (Lemma 2.4)."""
        return FiniteGenerator(self.events)

    @cached_property
    def limit(self) -> LimitGenerator:
        """The limit generator, (6)-(12)."""
        return LimitGenerator(self.finite)

    @cached_property
    def correction(self) -> Operator:
        """The coefficient of 1/N in the rescaled generator."""
        return self.limit.correction()

    @cached_property
    def stationary(self) -> Stationary:
        """The stationary law of the frequencies, and their reversibility."""
        return Stationary(self.limit)

    @cached_property
    def evolution(self) -> Evolution:
        """The time-dependent system, (23)."""
        return Evolution(self.limit, self.n)

    @cached_property
    def equations(self) -> Equations:
        """The system for the quantity; (24) for the identity of a pair."""
        return Equations(self.limit, self._quantity, self.n)

    @cached_property
    def iteration(self) -> Iteration:
        """The minimal-solution iteration."""
        return Iteration(self.limit, self._quantity, self.n)

    @cached_property
    def fixed(self) -> FixedFrequency:
        """The structured coalescent at fixed frequencies."""
        return FixedFrequency(self.limit, self._quantity, self.n)

    @suggests_keywords
    def series(self, end: int = 0, *, order: int = 2, values: Mapping[str, Formula] | None = None) -> EndSeries:
        """The Frobenius analysis at p = 0 or p = 1, for two backgrounds.

        Args:
            end: The value of p there, 0 or 1.
            order: The highest power of the distance from the end: up to 5, or up to 200 with a value for every
                parameter.
            values: Numbers for parameters, as in {"mu2": "1/2"}, and for "s" a formula in p.

        Returns:
            The stage, with each state's exponents and series.

        Example:
            >>> from derive import Derivation
            >>> print(Derivation().series(0, order=1))  # doctest: +ELLIPSIS
            Frobenius analysis at p = 0
            ...
            PQ through order 1:  f_PQ(p) = C_QQ + C_PQ*p + 2*(1 - C_QQ)/(1 + 2*mu2)*p*log(p)
            ...
        """
        return EndSeries(self.equations, end, order, values)

    @cached_property
    def boundary(self) -> BoundaryConditions:
        """Exponents and boundary conditions at each end or face."""
        return BoundaryConditions(self.equations)

    @cached_property
    def adjoint(self) -> Adjoint:
        """The adjoint system, through which averages go."""
        return Adjoint(self.limit)

    @cached_property
    def history(self) -> History:
        """The system in a population whose size, rates and selection change through time."""
        return History(self.finite, self._quantity, self.n)

    @cached_property
    def system(self) -> System:
        """The one immutable record that the stages come to, and from which all code is generated."""
        return derive_system(self.boundary)

    @cached_property
    def code(self) -> Code:
        """Generated coefficients, end recurrences and residuals."""
        return Code(self.system)
