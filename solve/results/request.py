"""A request for a quantity, checked once, and the statistics that can be drawn from it."""

from dataclasses import dataclass
from fractions import Fraction

from derive.errors import InputError
from derive.quantity import QUANTITIES, Quantity, find_quantity
from derive.syntax import quoted
from solve.control.history import check_history, usual_digits
from solve.control.proved import check_provable
from solve.control.reference import check_reference
from solve.control.sizes import DEFAULT_DIGITS, MAX_DIGITS, check_sample_size, checked_problem, largest_sample
from solve.engines.diffusion import Point
from solve.engines.history.past import History
from solve.engines.levels import Problem
from solve.inputs.kinds import Number, Numbers, Options, Plain
from solve.inputs.numbers import read_fixed_point, read_sample_size, read_whole
from solve.models.model import Model, check_stationary, history_of, neutral_rate, specification_of
from solve.models.options import Specification, background_names, plain_option
from solve.numbers.decimals import exact_text

METHODS = ("direct", "iteration", "reference")


@dataclass(frozen=True)
class Request:
    """`quantity` is a name. `own` defines it, unless it is a built-in one.

    If the digits were left to the default, values at a point on the triangle or after a history `may_settle` for fewer.
    """

    quantity: str
    model: Model
    n: int
    digits: int
    nu: str | None
    method: str
    fixed: Point | None
    own: Quantity | None = None
    may_settle: bool = False
    prove: bool = False

    @classmethod
    def checked(
        cls,
        quantity: Quantity | str,
        model: Model,
        n: Number,
        digits: Number | None,
        nu: Number | None,
        method: str,
        fixed_frequency: Numbers | None,
        prove: bool = False,
    ) -> "Request":
        if not isinstance(model, Model):
            raise InputError(f"{quoted(model)} is not a model; pass a solve.Model")
        quantity = find_quantity(quantity, specification_of(model).quantities)
        if method not in METHODS:
            raise InputError(f"unknown method {quoted(method)}; use {', '.join(METHODS[:-1])} or {METHODS[-1]}")
        m = len(model.backgrounds)
        fixed = None if fixed_frequency is None else read_fixed_point(m, fixed_frequency)
        if method == "iteration" and (m > 2 or fixed or quantity.is_spectrum):
            raise InputError(
                "the iteration is for two drifting backgrounds, and not for the spectrum; use the direct method"
            )
        nu = neutral_rate(model, nu)[0] if quantity.discounted else None
        size, has_history = read_sample_size(n, largest_sample(m, fixed is not None)), history_of(model) is not None
        for what, is_asked in {
            "a fixed frequency": fixed,
            f"the {method} method": method != "direct",
            "a proof": prove,
        }.items():
            if is_asked:
                check_stationary(model, what)
        usual = usual_digits(Problem(quantity, size)) if has_history else DEFAULT_DIGITS
        request = cls(
            quantity.name,
            model,
            size,
            read_whole("digits", usual if digits is None else digits, 1, MAX_DIGITS),
            nu,
            method,
            fixed,
            None if quantity.name in QUANTITIES else quantity,
            digits is None and (m == 3 or has_history) and fixed is None,
            bool(prove),
        )
        request.problem(1)
        return request

    @property
    def m(self) -> int:
        return len(self.model.backgrounds)

    @property
    def definition(self) -> Quantity:
        return self.own or QUANTITIES[self.quantity]

    @property
    def spec(self) -> Specification:
        return specification_of(self.model)

    @property
    def history(self) -> History | None:
        return history_of(self.model)

    def problem(self, orders: int) -> Problem:
        nu = Fraction(0) if self.nu is None else self.spec.neutral_rate(self.nu)
        if self.history is not None:
            check_history(Problem(self.definition, self.n), self.digits)
        problem = checked_problem(self.definition, self.m, self.n, nu, orders, self.digits, self.fixed is not None)
        if self.method == "reference":
            check_reference(problem, self.m, self.digits, self.fixed is not None)
        if self.prove:
            check_provable(problem, self.m, self.digits, self.method == "direct" and self.fixed is None)
        return problem

    def parameters(self) -> dict[str, Plain]:
        """Everything that was asked for, as JSON holds it."""
        asked: dict[str, Plain] = {"n": self.n, "digits": self.digits, "method": self.method}
        if self.own is not None:
            asked |= {key: rate for key, rate in self.own.description().items() if key != "name"}
        if self.nu is not None:
            asked["nu"] = self.nu
        if self.fixed is not None:
            asked["fixed_frequency"] = ":".join(map(exact_text, self.fixed[: 1 if self.m == 2 else None]))
        if self.prove:
            asked["prove"] = True
        return self.model.parameters | asked

    @classmethod
    def from_parameters(cls, quantity: str, parameters: dict[str, Plain]) -> "Request":
        options = dict(parameters)
        n, digits, method = options.pop("n"), options.pop("digits"), options.pop("method")
        fixed, prove = options.pop("fixed_frequency", None), options.pop("prove", False)
        rate = {key: options.pop(key) for key in ("reward", "killing") if key in options}
        return cls.checked(
            Quantity(quantity, **rate) if rate else quantity, Model(**options), n, digits, None, method, fixed, prove
        )


def check_size_first(options: Options, asked: Options) -> None:
    """Before the model is built, since deriving its equations for many backgrounds takes seconds."""
    m = len(background_names({key: x if key == "events" else plain_option(key, x) for key, x in options.items()}))
    fixed = asked.get("fixed_frequency") is not None
    check_sample_size(m, read_sample_size(asked.get("n", 2), largest_sample(m, fixed)), fixed)
