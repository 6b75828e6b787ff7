"""A quantity along the chromosome, beside the prediction with the frequency fixed."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from derive.errors import InputError
from derive.names import suggests_keywords
from derive.quantity import Quantity
from solve.engines.diffusion import Point
from solve.inputs.arrays import DIGITS_IN_A_DOUBLE, spread
from solve.inputs.kinds import Number, Numbers, Options, Plain, StateName
from solve.inputs.numbers import read_number, read_sample
from solve.models.model import Model, specification_of
from solve.models.options import Specification
from solve.numbers.arithmetic import HARDWARE, Array, objects
from solve.numbers.decimals import Printer, as_mpf, bound_text, exact_text
from solve.reports.progress import progress_bar
from solve.reports.report import Report, ShownByReport, Table, error_line
from solve.results.request import Request
from solve.results.statistics import statistic_for
from solve.results.tabulate import state_key
from solve.results.values import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


def equilibrium(spec: Specification) -> Point:
    """Where the frequencies settle without random drift, from equal shares, to six digits."""
    from scipy.integrate import solve_ivp

    diffusion, m = spec.diffusion, len(spec.names)
    parameters = diffusion.numbers(HARDWARE)

    def shares(logs: Array) -> Array:
        weights = np.exp(np.append(logs, 0) * HARDWARE.one - max(*logs, 0))
        return weights / weights.sum()

    def velocity(_: float, logs: Array) -> Array:
        x = shares(logs)
        selection = diffusion.selection_at(HARDWARE, x)
        drift = np.array(diffusion.kernel.frequency_generator(x, selection, parameters)["first"])
        return (drift / x[:-1] + drift.sum() / x[-1]).astype(float)

    calls = iter(range(50_000))
    horizon = 1e3 / float(min([Fraction(1), *filter(None, spec.mutation_rates)]))
    try:
        path = solve_ivp(
            lambda t, y: velocity(next(calls), y),
            (0, horizon),
            np.zeros(m - 1),
            "Radau",
            rtol=1e-8,
            atol=1e-10,
        )
    except StopIteration:
        path = None
    if path is None or not path.success:
        raise InputError("without drift the frequencies settle nowhere; give the fixed frequency to compare with")
    x = [Fraction(f"{float(share):.6g}") for share in shares(path.y[:, -1])]
    x[x.index(max(x))] += 1 - sum(x)
    return tuple(x)


class Profile(ShownByReport):
    """`values` and `fixed` hold the averages at each rate in `r`: doubles, or mpmath numbers beyond 12 digits."""

    def __init__(
        self,
        rates: list[Fraction],
        free: list[Values],
        fixed: list[Values],
        state: StateName | None,
        again: Callable[[], "Profile"],
    ) -> None:
        request, self._again = free[0].request, again
        self._rates, self._free, self._held = rates, free[0], fixed[0].request
        self._sample = None if state is None else read_sample(request.m, request.n, state)
        pairs = [
            (a.average(self._sample), b.average(self._sample))
            for a, b in progress_bar(list(zip(free, fixed)), "scanning")
        ]
        self._balls: Array = np.array(pairs).swapaxes(0, 1)
        shown: Array = self._balls if self._free.statistic.vector else self._balls[..., 0]
        self.r = np.array(rates, dtype=float)
        self.values, self.fixed = (
            shown.astype(float)
            if request.digits <= DIGITS_IN_A_DOUBLE
            else objects(map(as_mpf, shown.flat), shown.shape)
        )
        self.fixed_frequency = self._held.parameters()["fixed_frequency"]
        self.error_estimate = as_mpf(max(x.rad() for pair in pairs for part in pair for x in part))
        self.units = request.model.units

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Solid with drift, dashed at the fixed frequency. Returns the axes.

        Args:
            ax: Matplotlib axes to draw on; by default new ones.

        Example:
            >>> len(scan("tmrca", Model(mu=1), r=[0, 1]).plot().lines)
            2
        """
        from solve.reports.figures import axes
        from solve.results.plots import value_label

        ax, vector = axes(ax), self._free.statistic.vector
        for i, (free, fixed) in enumerate(zip(*self._balls.astype(float).swapaxes(1, 2))):
            (line,) = ax.plot(self.r, free, label=f"i = {i + 1}" if vector else "frequency drifts")
            ax.plot(
                self.r,
                fixed,
                "--",
                color=line.get_color(),
                label=None if i else f"frequency fixed at {self.fixed_frequency}",
            )
        positive = self.r[self.r > 0]
        if len(positive) and positive.max() > 50 * positive.min():
            ax.set_xscale("log") if len(positive) == len(self.r) else ax.set_xscale("symlog", linthresh=positive.min())
        scaled = self._free.request.spec.size is None
        ax.set(
            xlabel=f"recombination rate r ({'2N x per generation' if scaled else 'per generation'})",
            ylabel=value_label(self._free),
        )
        ax.legend()
        return ax

    def to_pandas(self) -> "DataFrame":
        return self._report().to_pandas()

    def __reduce__(self) -> tuple[object, ...]:
        return self._again, ()

    def __repr__(self) -> str:
        return f"<{self._free.statistic.label} at {len(self.r)} recombination rates>"

    def _report(self) -> Report:
        request, statistic = self._free.request, self._free.statistic
        show, rates = Printer(request.digits, statistic.floor), list(map(exact_text, self._rates))
        free, fixed = ([show.all(x) for x in part] for part in self._balls)
        parameters = {key: x for key, x in self._held.parameters().items() if key != "r"}
        parameters |= {"state": state_key(self._sample)} if self._sample else {}
        parameters |= {"nu": statistic.argument} if isinstance(statistic.argument, str) else {}
        data: dict[str, Plain] = {
            "quantity": request.quantity,
            "statistic": statistic.name,
            "units": self.units,
            "parameters": parameters,
            "r": rates,
        }
        data |= {
            key: part if statistic.vector else [x[0] for x in part]
            for key, part in (("average", free), ("fixed", fixed))
        }
        data["error_estimate"] = bound_text(show.bound)
        rows = [
            (r, *[str(i)] * statistic.vector, a, b)
            for r, xs, ys in zip(rates, free, fixed)
            for i, (a, b) in enumerate(zip(xs, ys), 1)
        ]
        table = Table("", ("r", *["class"] * statistic.vector, "average", "fixed"), rows)
        title = f"Along the chromosome: {statistic.label}, {request.n} genes"
        return Report(title, data, table, [table, error_line(bound_text(show.bound))])


@suggests_keywords
def scan(
    quantity: Quantity | str,
    model: Model,
    r: Numbers,
    *,
    n: int = 2,
    nu: Number | None = None,
    statistic: str = "mean",
    state: StateName | None = None,
    digits: int = 12,
    fixed_frequency: Numbers | None = None,
) -> Profile:
    """A quantity's average at each recombination rate, beside its value with the frequency fixed.

    Args:
        quantity: A `Quantity`, or the name of one.
        model: The model. Its own r is not used.
        r: The recombination rates.
        n: The number of genes in the sample.
        nu: The neutral mutation rate, where one is needed. By default it is the model's.
        statistic: "mean", "variance", "moment_3" and so on, "folded", "diversity", "segregating_sites" or "tajimas_d".
        state: The sample's types. By default it is random.
        digits: The correct significant digits.
        fixed_frequency: For the comparison. By default it is where the frequency settles without drift.

    Example:
        >>> profile = scan("tmrca", Model(mu="0.05", s="16*(1/2 - p)"), r=[0, 1])
        >>> profile.values.round(4).tolist(), profile.fixed.round(4).tolist()
        ([4.4078, 2.4161], [12.0, 2.9091])
    """
    rates = spread(r, lambda x: read_number("r", x)).items
    if not rates:
        raise InputError("no recombination rate was given; list at least one")
    Request.checked(quantity, model, n, digits, nu, "direct", fixed_frequency)
    point = equilibrium(specification_of(model)) if fixed_frequency is None else fixed_frequency
    name, _, order = statistic.partition("moment_")

    def values(rate: Fraction, fixed: Numbers | None) -> Values:
        request = Request.checked(quantity, model.replace(r=rate), n, digits, nu, "direct", fixed)
        return Values(request, statistic_for(request, name or "moment", order or nu))

    options: Options = {
        "n": n,
        "nu": nu,
        "statistic": statistic,
        "state": state,
        "digits": digits,
        "fixed_frequency": point,
    }
    again = partial(scan, quantity, model, rates, **options)
    return Profile(rates, [values(x, None) for x in rates], [values(x, point) for x in rates], state, again)
