"""A quantity along the chromosome, beside the prediction with the frequency fixed."""

from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from derive.errors import InputError
from derive.names import suggests_keywords
from derive.notices import warn
from derive.quantity import Quantity
from solve.control.equilibrium import equilibrium
from solve.control.genealogy import Sample
from solve.engines.diffusion import Point
from solve.inputs.arrays import DIGITS_IN_A_DOUBLE, spread
from solve.inputs.kinds import Number, Numbers, Options, Plain, StateName
from solve.inputs.numbers import read_number, read_sample
from solve.inputs.paths import FilePath
from solve.inputs.storage import write_text
from solve.models.model import Model, specification_of
from solve.models.units import mutation_rates
from solve.numbers.arithmetic import Array, objects
from solve.numbers.decimals import Printer, bound_text, exact_text, point_text
from solve.numbers.scalars import as_real, from_printed
from solve.reports.progress import progress_bar
from solve.reports.report import Report, ShownByReport, Table, error_line
from solve.results.request import Request
from solve.results.statistics import MAX_ORDER, Statistic, statistic_for
from solve.results.stored import ball_from, ball_text
from solve.results.tabulate import state_key
from solve.results.values import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Profile(ShownByReport):
    """`values` and `fixed` hold the averages at each rate in `r`: doubles, or mpmath numbers beyond 12 digits."""

    def __init__(
        self, held: Request, statistic: Statistic, sample: Sample, rates: list[Fraction], balls: Array
    ) -> None:
        """`held` has the fixed frequency. `balls` are by drifting or fixed, by rate and by component."""
        self._held, self._statistic, self._sample, self._rates, self._balls = held, statistic, sample, rates, balls
        shown = balls if statistic.vector else balls[..., 0]
        self.r = np.array(rates, dtype=float)
        if held.digits <= DIGITS_IN_A_DOUBLE:
            self.values, self.fixed = shown.astype(float)
        else:
            self.values, self.fixed = objects((as_real(x, held.digits) for x in shown.flat), shown.shape)
        self.fixed_frequency = held.parameters()["fixed_frequency"]
        self.error_estimate = as_real(max(x.rad() for x in balls.flat))
        self.units = held.model.units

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

        ax, vector = axes(ax), self._statistic.vector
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
        scaled = self._held.spec.size is None
        ax.set(
            xlabel=f"recombination rate r ({'2N x per generation' if scaled else 'per generation'})",
            ylabel=value_label(self._held, self._statistic),
        )
        ax.legend()
        return ax

    def to_pandas(self) -> "DataFrame":
        return self._report().to_pandas()

    def save(self, path: FilePath) -> None:
        """JSON, which `solve.load` reads.

        Args:
            path: The file.

        Example:
            >>> scan("tmrca", Model(mu=1), r=[0, 1]).save("scan.json")
            >>> load("scan.json").fixed.round(6).tolist()
            [2.5, 2.333333]
        """
        write_text(path, self._report().render("json"))

    def __reduce__(self) -> tuple[object, ...]:
        return profile_from, (self._report().data | {"stored": list(map(ball_text, self._balls.flat))},)

    def __repr__(self) -> str:
        return f"<{self._statistic.label} at {len(self.r)} recombination rates>"

    def _report(self) -> Report:
        request, statistic = self._held, self._statistic
        show, rates = Printer(request.digits, statistic.floor), list(map(exact_text, self._rates))
        free, fixed = ([show.all(x) for x in part] for part in self._balls)
        parameters = {key: x for key, x in self._held.parameters().items() if key != "r"}
        parameters |= {"state": state_key(self._sample)} if self._sample else {}
        parameters |= {"nu": statistic.argument} if isinstance(statistic.argument, str) else {}
        parameters |= {"order": statistic.argument} if statistic.name == "moment" else {}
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


def profile_from(data: Options) -> Profile:
    """From its JSON, with the numbers as they stand there."""
    options = dict(data["parameters"])
    state, order = options.pop("state", None), options.pop("order", None)
    if data["statistic"] == "moment" and order is None:
        order = _order_of_old_moments(data, options, state)
    held = Request.from_parameters(data["quantity"], options)
    rates = [read_number("r", x) for x in data["r"]]
    if "stored" in data:
        balls = objects(map(ball_from, data["stored"]))
    else:
        balls = objects(from_printed(str(x), held.digits) for x in np.ravel([data["average"], data["fixed"]]))
    sample = None if state is None else read_sample(held.m, held.n, state)
    return Profile(held, statistic_for(held, data["statistic"], order), sample, rates, balls.reshape(2, len(rates), -1))


def _order_of_old_moments(data: Options, options: Options, state: StateName | None) -> int:
    """The first release did not write which moment it had scanned, so the one that fits is found."""
    held = Request.from_parameters(data["quantity"], {**options, "r": data["r"][0]})
    sample = None if state is None else read_sample(held.m, held.n, state)

    def misfit(order: int) -> float:
        moment = Values(held, statistic_for(held, "moment", order)).average(sample)[0]
        return abs(float(moment / from_printed(data["fixed"][0], held.digits)) - 1)

    return min(range(1, MAX_ORDER + 1), key=misfit)


def _resting_point(model: Model) -> Point:
    diffusion = specification_of(model).diffusion
    point, is_stable = equilibrium(diffusion, min([Fraction(1), *filter(None, mutation_rates(diffusion))]))
    if not is_stable:
        warn(
            f"the comparison holds the frequency at {point_text(point, 6)}, an unstable equilibrium that a population "
            "would leave; choose another with --fixed-frequency, or fixed_frequency="
        )
    return point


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
    base = Request.checked(quantity, model, n, digits, nu, "direct", fixed_frequency)
    held = replace(base, fixed=base.fixed or _resting_point(model))
    name, _, order = statistic.partition("moment_")
    chosen = statistic_for(held, name or "moment", order or nu)
    sample = None if state is None else read_sample(held.m, held.n, state)
    models = [model.replace(r=rate) for rate in rates]
    pairs = [
        [Values(replace(held, model=x, fixed=fixed), chosen).average(sample) for fixed in (None, held.fixed)]
        for x in progress_bar(models, "scanning")
    ]
    return Profile(held, chosen, sample, rates, np.array(pairs).swapaxes(0, 1))
