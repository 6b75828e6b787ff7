"""Finite populations: the Wright-Fisher recursions and the Moran chain."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from flint import arb

from derive.errors import InputError, PrecisionError
from derive.lineages import compositions
from derive.names import suggests_keywords
from derive.quantity import Quantity
from solve.control.sizes import check_moderate_rates
from solve.engines.finite.grid import frequencies
from solve.inputs.arrays import spread
from solve.inputs.kinds import Number, Numbers, Options, StateName
from solve.inputs.numbers import read_point, read_sample, read_whole
from solve.inputs.paths import FilePath
from solve.inputs.storage import write_text
from solve.models.kernels import chain_code_for
from solve.models.model import Model, check_stationary
from solve.numbers.arithmetic import BITS_PER_DIGIT, HARDWARE, Array, ball
from solve.numbers.decimals import Printer, bound_text, decimal_text
from solve.numbers.effort import IllConditioned
from solve.numbers.scalars import as_real
from solve.reports.report import Report, ShownByReport, Table, error_line
from solve.results.request import Request
from solve.results.statistics import statistic_for
from solve.results.tabulate import state_key, state_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

MAX_WRIGHT_FISHER_SIZE = 1000
MAX_MORAN_SIZE = 200_000
MAX_MORAN_SAMPLE = 8
MAX_FINITE_DIGITS = 12


def _most_noise(digits: int) -> float:
    """The base-2 logarithm of the rounding error that leaves a digit to spare, when it is taken eight times over."""
    return -(digits + 1) * BITS_PER_DIGIT - 3


class FiniteResult(ShownByReport):
    """`result[state]` holds the values at the frequencies `p`: NaN where no such sample exists.

    `stationary` holds the probability of each frequency, and `average` is for a random sample.
    """

    def __init__(self, name: str, request: Request, values: Array, chances: Array, law: Array, noise: float) -> None:
        if noise > _most_noise(request.digits):
            reached = max(int(-(noise + 3) / BITS_PER_DIGIT) - 1, 0)
            raise PrecisionError(
                f"cannot reach {request.digits} digits: rounding leaves {reached} in this chain; ask for fewer"
            )
        self._name, self._request, self._relative = name, request, 2.0 ** (noise + 3) + 2.0**-52
        self._values = values * float(request.spec.time_unit) ** statistic_for(request).time_power
        self._average = (np.nan_to_num(self._values) * chances).sum(axis=0) @ law
        self.p, self.stationary = frequencies(len(law) - 1)[0].astype(float), law.astype(float)
        self.average, self.units = as_real(ball(self._average), request.digits), request.model.units
        self.error_estimate = as_real(ball(np.nanmax(self._values) * self._relative))

    def __getitem__(self, state: StateName) -> Array:
        return self._values[read_sample(2, self._request.n, state)[1]].astype(float)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """One dot for each frequency. Returns the axes.

        Args:
            ax: Matplotlib axes to draw on; by default new ones.

        Example:
            >>> len(moran_chain(Model(mu=1), nu=1, size=10).plot().lines)
            3
        """
        from solve.reports.figures import axes

        ax = axes(ax)
        for state in compositions(self._request.n, 2):
            ax.plot(self.p, self[state], ".", markersize=3, label=f"{state_label(state)}, {self._name}")
        ax.set(xlabel="frequency p of the allele P", ylabel=statistic_for(self._request).label)
        ax.legend()
        return ax

    def to_pandas(self) -> "DataFrame":
        return self._report([Fraction(k, len(self.p) - 1) for k in range(len(self.p))]).to_pandas()

    def save(self, path: FilePath, at: Numbers | None = None) -> None:
        """JSON, which `solve.load` reads.

        Args:
            path: The file.
            at: Frequencies at which to give the values; by default 11.

        Example:
            >>> moran_chain(Model(mu=1), nu=1, size=10).save("chain.json")
            >>> len(load("chain.json").p)
            21
        """
        write_text(path, self._report(at).render("json"))

    def __repr__(self) -> str:
        return (
            f"<{self._request.quantity} in the {self._name} model with N = {len(self.p) // 2}, "
            f"average {float(self.average):.6g}>"
        )

    def _report(self, at: Numbers | None = None) -> Report:
        request, genes, printer = self._request, len(self.p) - 1, Printer(self._request.digits)
        wanted = [Fraction(i, 10) for i in range(11)] if at is None else spread(at, lambda x: read_point(2, x)[0]).items
        copies, states = [round(x * genes) for x in wanted], list(compositions(request.n, 2))

        def show(value: np.longdouble) -> str:
            return "" if np.isnan(value) else printer(arb(ball(value), ball(value * self._relative)))

        where = [decimal_text(Fraction(k, genes), request.digits) for k in copies]
        average = show(self._average)
        columns = {state_key(state): list(map(show, self._values[state[1], copies])) for state in states}
        parameters = {key: x for key, x in request.parameters().items() if key != "method"} | {"size": genes // 2}
        data = {
            "quantity": request.quantity,
            "model": self._name,
            "units": self.units,
            "parameters": parameters,
            "p": where,
        }
        data |= {"values": {key: [x or None for x in column] for key, column in columns.items()}}
        data |= {"average": average, "error_estimate": bound_text(printer.bound)}
        tidy = [(key, p, x) for key, column in columns.items() for p, x in zip(where, column)] + [
            ("random", "", average)
        ]
        tables = [Table("", ("p", *map(state_label, states)), list(zip(where, *columns.values())))] if where else []
        tables += [
            Table("", (), [("average", average)]),
            error_line(bound_text(printer.bound)),
        ]
        title = f"{self._name} model: {statistic_for(request).label}, {request.n} genes"
        return Report(title, data, Table("", ("state", "p", "value"), tidy), tables)


def _checked(
    quantity: Quantity | str, model: Model, n: int, nu: Number | None, size: int | None, digits: int, most: int
) -> tuple[Request, int]:
    check_stationary(model, "a finite chain")
    request = Request.checked(
        quantity, model, n, read_whole("digits", digits, 1, MAX_FINITE_DIGITS), nu, "direct", None
    )
    if request.m != 2 or request.definition.is_spectrum:
        raise InputError("the finite models have two backgrounds, and give no spectrum; use the diffusion")
    check_moderate_rates(request.spec.diffusion, "a finite population")
    if (size is None) == (request.spec.size is None):
        raise InputError("give either a population size, with rates per generation, or a size, with scaled rates")
    return request, read_whole(
        "the population size", size if size is not None else request.spec.size, max(2, request.n), most
    )


@contextmanager
def _conditioning() -> Iterator[None]:
    try:
        yield
    except IllConditioned:
        raise PrecisionError("this chain is too ill-conditioned to solve; use a smaller N, or larger rates") from None


@suggests_keywords
@np.errstate(all="ignore")
def wright_fisher(model: Model, nu: Number | None = None, *, size: int | None = None, digits: int = 10) -> FiniteResult:
    """The identities of a pair in the Wright-Fisher recursions (1)-(2).

    Args:
        model: The model, with two backgrounds.
        nu: The neutral mutation rate. By default it is the model's.
        size: The diploid N, for a model in scaled units. Otherwise it is the model's `population_size`.
        digits: The correct significant digits.

    Example:
        >>> model = Model(population_size=50, mu="0.0005", balancing="0.16,1/2", nu="0.002")
        >>> round(float(wright_fisher(model)["PQ"][50]), 3)
        0.285
    """
    from solve.engines.finite.wright_fisher import solve_wright_fisher

    request, size = _checked("identity", model, 2, nu, size, digits, MAX_WRIGHT_FISHER_SIZE)
    if model.parameters.get("events", "paper") != "paper":
        raise InputError("the Wright-Fisher recursions take no Moran events; drop them, or use the Moran chain")
    over_mean = model.parameters.get("relative_to") == "mean"
    with _conditioning():
        values, law, noise = solve_wright_fisher(request.spec.diffusion, request.problem(1).discount, size, over_mean)
    p, q = frequencies(2 * size)
    return FiniteResult("Wright-Fisher", request, values, np.array([p * p, 2 * p * q, q * q]), law, noise)


@suggests_keywords
@np.errstate(all="ignore")
def moran_chain(
    model: Model,
    nu: Number | None = None,
    *,
    quantity: Quantity | str = "identity",
    n: int = 2,
    size: int | None = None,
    digits: int = 10,
) -> FiniteResult:
    """A quantity for n distinct genes in the exact Moran model of 2N genes, scaled as in the limit.

    Args:
        model: The model, with two backgrounds.
        nu: The neutral mutation rate. By default it is the model's.
        quantity: A `Quantity`, or the name of one other than the spectrum.
        n: The number of genes in the sample.
        size: The diploid N, for a model in scaled units. Otherwise it is the model's `population_size`.
        digits: The correct significant digits.

    Example:
        >>> round(float(moran_chain(Model(mu=1), quantity="tmrca", size=10).average), 9)
        2.0
    """
    from solve.engines.finite.moran import MoranChain

    request, size = _checked(quantity, model, read_whole("n", n, 2, MAX_MORAN_SAMPLE), nu, size, digits, MAX_MORAN_SIZE)
    code = chain_code_for(model.parameters.get("events", "paper"), request.n)
    chain = MoranChain(request.spec.diffusion, code, size, _most_noise(request.digits))
    n = request.n
    with _conditioning():
        values, noise = chain.solve(request.problem(1))
    copies = np.arange(2 * size + 1) * HARDWARE.one
    ways = [
        math.comb(n, i) * math.prod(copies - k for k in range(i)) * math.prod(copies[::-1] - k for k in range(j))
        for i, j in compositions(n, 2)
    ]
    return FiniteResult("Moran", request, values, np.array(ways) / sum(ways), chain.stationary_law(), noise)


def finite_from(data: Options) -> FiniteResult:
    """A file holds only some of the frequencies, so the chain is solved again."""
    options = {**data["parameters"], "method": "direct"}
    size = options.pop("size")
    request = Request.from_parameters(data["quantity"], options)
    model, size = request.model, size if request.spec.size is None else None
    if data["model"] == "Wright-Fisher":
        return wright_fisher(model, size=size, digits=request.digits)
    return moran_chain(model, quantity=request.definition, n=request.n, size=size, digits=request.digits)
