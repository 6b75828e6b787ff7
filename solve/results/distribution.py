"""The distribution of the time to the common ancestor."""

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from flint import arb

from derive.errors import InputError
from derive.names import suggests_keywords
from derive.syntax import quoted
from solve.control.distribution import CoalescenceTime
from solve.inputs.arrays import spread
from solve.inputs.kinds import Answer, Numbers, Options, StateName
from solve.inputs.numbers import read_number, read_point, read_sample, read_whole
from solve.inputs.paths import FilePath
from solve.inputs.storage import write_text
from solve.models.model import Model, check_stationary
from solve.numbers.arithmetic import Array, ball, flint_precision, objects
from solve.numbers.decimals import Printer, bound_text, decimal_text, point_text
from solve.numbers.scalars import as_real, from_printed, with_guard_digits
from solve.reports.progress import progress_bar
from solve.reports.report import Report, ShownByReport, Table, error_line
from solve.results.request import Request
from solve.results.tabulate import state_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

# Every digit and every window of times costs more nodes on the contour, each a whole solve.
MAX_DISTRIBUTION_DIGITS = 20
MAX_DISTRIBUTION_SAMPLE = 100
# An argument such as 1/3 is shown with more digits than any value, so that the value is right for what is shown.
_ARGUMENT_DIGITS = 30
TIME_RANGE = Fraction(1, 10**6), 10**12


class Distribution(ShownByReport):
    """`cdf`, `survival`, `pdf` and `quantile` take a number or an array, in the model's units of time."""

    def __init__(
        self,
        model: Model,
        n: int,
        state: StateName | None,
        p: Numbers | None,
        digits: int,
        fixed_frequency: Numbers | None,
    ) -> None:
        self._arguments = model, n, state, p, digits, fixed_frequency
        n = read_whole("n", n, 2, MAX_DISTRIBUTION_SAMPLE)
        digits = read_whole("digits", digits, 1, MAX_DISTRIBUTION_DIGITS)
        check_stationary(model, "the distribution of the time")
        self._request = request = Request.checked("tmrca", model, n, digits, None, "direct", fixed_frequency)
        if p is not None and request.fixed is not None:
            raise InputError("a frequency p and a fixed frequency were both given; keep one")
        if not model.reversible:
            # Its generator can have eigenvalues far from the real axis, which the contour would miss unnoticed.
            raise InputError("this model is not reversible, so its distribution is out of reach; ask tmrca for moments")
        self._sample = None if state is None else read_sample(request.m, n, state)
        self._point = None if p is None else read_point(request.m, p)
        self._law = CoalescenceTime(request.spec.diffusion, n, digits, request.fixed, progress_bar)
        self._unit, self._largest_error = request.spec.time_unit, arb(0)
        self._shown: tuple[list[str], list[str]] = [], ["0.05", "0.25", "0.5", "0.75", "0.95"]
        self._loaded: dict[tuple[str, Fraction], arb] = {}

    @property
    def units(self) -> str:
        return self._request.model.units

    @property
    def error_estimate(self) -> Answer:
        """An absolute bound for every number returned so far."""
        return as_real(self._largest_error)

    def cdf(self, t: Numbers) -> Answer:
        """The probability that the sample has one ancestor by the time t.

        Args:
            t: A time, or an array of them.

        Example:
            >>> round(float(distribution(Model(mu=1)).cdf(2)), 6)
            0.632121
        """
        return self._evaluated("cdf", t)

    def survival(self, t: Numbers) -> Answer:
        """One minus `cdf`, with its own significant digits.

        Args:
            t: A time, or an array of them.

        Example:
            >>> round(float(distribution(Model(mu=1)).survival(2)), 6)
            0.367879
        """
        return self._evaluated("survival", t)

    def pdf(self, t: Numbers) -> Answer:
        """The density of the time to the common ancestor.

        Args:
            t: A time, or an array of them.

        Example:
            >>> round(float(distribution(Model(mu=1)).pdf(2)), 6)
            0.18394
        """
        return self._evaluated("pdf", t)

    def quantile(self, probability: Numbers) -> Answer:
        """The time by which the sample has one ancestor with this probability.

        Args:
            probability: Strictly between 0 and 1, or an array of such.

        Example:
            >>> round(float(distribution(Model(mu=1)).quantile(0.5)), 6)
            1.386294
        """
        levels = spread(probability, _read_probability)
        return levels.shaped(self._quantiles(levels.items), self._request.digits)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The density, as far as the 99% quantile. Returns the axes.

        Args:
            ax: Matplotlib axes to draw on; by default new ones.

        Example:
            >>> distribution(Model(mu=1), digits=3).plot().get_ylabel()
            'density'
        """
        from solve.reports.figures import axes
        from solve.results.plots import time_label

        ax, last = axes(ax), float(self.quantile("0.99"))
        times = np.linspace(last / 200, last, 200)
        density = self._balls("pdf", [self._read_time(t) for t in times], floor=float(self._unit) / last)
        ax.plot(times, density.astype(float))
        ax.set(xlabel=f"time to the common ancestor ({time_label(self._request)})", ylabel="density")
        return ax

    def to_pandas(self, times: Numbers | None = None, quantiles: Numbers | None = None) -> "DataFrame":
        """A tidy table of doubles. With neither argument it holds five quantiles.

        Args:
            times: Where to give the distribution function and the density.
            quantiles: The probabilities whose quantiles to give.

        Example:
            >>> distribution(Model(mu=1)).to_pandas(times=[1])["function"].tolist()
            ['cdf', 'pdf']
        """
        return self._report(times, quantiles).to_pandas()

    def save(self, path: FilePath, times: Numbers | None = None, quantiles: Numbers | None = None) -> None:
        """JSON, which `solve.load` reads.

        Args:
            path: The file.
            times: Where to give the distribution function and the density.
            quantiles: The probabilities whose quantiles to give. With no times either, it gives five.

        Example:
            >>> distribution(Model(mu=1)).save("law.json", times=[2])
            >>> load("law.json").cdf(2)
            mpf('0.63212056')
        """
        write_text(path, self._report(times, quantiles).render("json"))

    @classmethod
    def _from_json(cls, data: Options) -> "Distribution":
        options = dict(data["parameters"])
        state, p = options.pop("state", None), options.pop("p", None)
        request = Request.from_parameters("tmrca", options)
        law = cls(request.model, request.n, state, p, request.digits, request.fixed)
        law._shown = data["t"], data["probabilities"]
        times, levels = list(map(law._read_time, data["t"])), list(map(_read_probability, data["probabilities"]))
        for kind, arguments, key in (("cdf", times, "cdf"), ("pdf", times, "pdf"), ("quantile", levels, "quantiles")):
            for argument, text in zip(arguments, data[key], strict=True):
                law._loaded[kind, argument] = from_printed(text, request.digits)
        return law

    def __reduce__(self) -> tuple[object, ...]:
        return Distribution, self._arguments

    def __repr__(self) -> str:
        return f"<distribution of the time to the common ancestor of {self._request.n} genes; {self._request.model!r}>"

    def _read_time(self, value: object) -> Fraction:
        t = read_number("a time", value) / self._unit
        if t != 0 and not TIME_RANGE[0] <= t <= TIME_RANGE[1]:
            raise InputError(
                f"the time {quoted(value)} is out of range; use 0, or 1e-6 to 1e12 in units of N generations"
            )
        return t

    def _finished(self, values: Array, factor: Fraction) -> Array:
        with flint_precision(200):
            values = objects(with_guard_digits(x * ball(factor), self._request.digits) for x in values)
        self._largest_error = max([self._largest_error, *(x.rad() for x in values)])
        return values

    def _balls(self, kind: str, times: list[Fraction], floor: float = 0) -> Array:
        if times and all((kind, t) in self._loaded for t in times):
            return self._finished(objects(self._loaded[kind, t] for t in times), Fraction(1))
        values = self._law.values(kind, times, self._sample, self._point, floor)
        return self._finished(values, 1 / self._unit if kind == "pdf" else Fraction(1))

    def _quantiles(self, levels: list[Fraction]) -> Array:
        if all(("quantile", x) in self._loaded for x in levels):
            return self._finished(objects(self._loaded["quantile", x] for x in levels), Fraction(1))
        return self._finished(objects(self._law.quantile(x, self._sample, self._point) for x in levels), self._unit)

    def _evaluated(self, kind: str, t: Numbers) -> Answer:
        times = spread(t, self._read_time)
        return times.shaped(self._balls(kind, times.items), self._request.digits)

    def _report(self, times: Numbers | None = None, quantiles: Numbers | None = None) -> Report:
        request, show = self._request, Printer(self._request.digits)
        if times is None and quantiles is None:
            times, quantiles = self._shown
        scaled = [] if times is None else spread(times, self._read_time).items
        levels = [] if quantiles is None else spread(quantiles, _read_probability).items
        when, chances = (
            [decimal_text(x, _ARGUMENT_DIGITS) for x in xs] for xs in ([t * self._unit for t in scaled], levels)
        )
        cdf = show.all(self._balls("cdf", scaled))
        pdf = show.all(self._balls("pdf", scaled))
        found = show.all(self._quantiles(levels))
        given = {
            "state": self._sample and state_key(self._sample),
            "p": self._point and point_text(self._point, _ARGUMENT_DIGITS),
        }
        data = {
            "quantity": "distribution",
            "units": self.units,
            "parameters": request.parameters() | {key: x for key, x in given.items() if x},
            "t": when,
            "cdf": cdf,
            "pdf": pdf,
            "probabilities": chances,
            "quantiles": found,
            "error_estimate": bound_text(show.bound),
        }
        columns = (("cdf", when, cdf), ("pdf", when, pdf), ("quantile", chances, found))
        tidy = [(name, x, y, bound_text(show.bound)) for name, xs, ys in columns for x, y in zip(xs, ys)]
        tables = [
            Table("", ("t", "cdf", "pdf"), list(zip(when, cdf, pdf))),
            Table("", ("probability", "quantile"), list(zip(chances, found))),
        ]
        tables = [
            *(table for table in tables if table.rows),
            error_line(bound_text(show.bound)),
        ]
        title = f"Distribution of the time to the common ancestor, {request.n} genes"
        return Report(title, data, Table("", ("function", "argument", "value", "error_estimate"), tidy), tables)


def distribution_from(data: Options) -> Distribution:
    """It returns the numbers in the file as they are, and computes any others when asked."""
    return Distribution._from_json(data)


def _read_probability(value: object) -> Fraction:
    probability = read_number("a probability", value)
    if not 0 < probability < 1:
        raise InputError(f"the probability {quoted(value)} has no finite quantile; use one strictly between 0 and 1")
    return probability


@suggests_keywords
def distribution(
    model: Model,
    n: int = 2,
    *,
    state: StateName | None = None,
    p: Numbers | None = None,
    digits: int = 8,
    fixed_frequency: Numbers | None = None,
) -> Distribution:
    """The law of the time to the common ancestor of n genes: the solution of (23).

    Args:
        model: The model, which must be reversible.
        n: The number of genes in the sample.
        state: The sample's types. By default it is random.
        p: The present frequency. By default it is stationary.
        digits: The correct significant digits.
        fixed_frequency: Holds the frequency here, which gives the classical structured coalescent.

    Example:
        >>> law = distribution(Model(mu="0.05", s="16*(1/2 - p)"), state="PQ", p="0.3")
        >>> round(float(law.cdf(10)), 6)
        0.650982
    """
    return Distribution(model, n, state, p, digits, fixed_frequency)
