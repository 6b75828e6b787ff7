"""A quantity along the chromosome, beside the prediction with the frequency fixed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from derive.errors import InputError
from derive.names import suggests_keywords
from derive.quantity import Quantity
from derive.spelling import words_in
from solve.control.genealogy import Sample
from solve.inputs.arrays import DIGITS_IN_A_DOUBLE
from solve.inputs.kinds import Answer, Number, Numbers, Options, Plain, StateName
from solve.inputs.lists import names_listed
from solve.inputs.numbers import read_number, read_sample
from solve.inputs.paths import FilePath
from solve.inputs.ranges import read_numbers
from solve.inputs.storage import write_text
from solve.models.model import Model
from solve.numbers.arithmetic import Array, objects
from solve.numbers.decimals import Printer, bound_text, exact_text
from solve.numbers.scalars import as_real, from_printed
from solve.reports.report import Report, ShownByReport, Table, error_line
from solve.results.request import Request
from solve.results.scanning import resting_point, scanned
from solve.results.statistics import MAX_ORDER, Statistic, named_statistic, statistic_for
from solve.results.stored import ball_from, ball_text
from solve.results.tabulate import state_key
from solve.results.values import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Places(NamedTuple):
    """The recombination rates; and, if they were given so, the signed distances in bases and the rate per base."""

    rates: list[Fraction]
    distances: list[Fraction] | None = None
    per_base: Fraction | None = None


def read_places(model: Model, r: Numbers | None, distances: Numbers | None, r_per_base: Number | None) -> Places:
    """On a map of loci, the two sides differ, so the rates keep their signs."""
    if (r is None) == (distances is None) or (distances is None) != (r_per_base is None):
        raise InputError("give either the rates r, or distances in bases with the recombination rate per base")
    if distances is None:
        places = Places(read_numbers("r", r if r is not None else []))
    else:
        bases, per_base = read_numbers("distance", distances), read_number("the rate per base", r_per_base)
        places = Places([(x if "loci" in model.parameters else abs(x)) * per_base for x in bases], bases, per_base)
    if not places.rates:
        raise InputError("no recombination rate was given; list at least one")
    return places


class Profile(ShownByReport):
    """`values` and `fixed` hold the averages at each rate in `r`: doubles, or mpmath numbers beyond 12 digits.

    `distances` are in bases, if they were given, and otherwise None. With a history, `fixed` is None.
    """

    def __init__(self, held: Request, statistic: Statistic, sample: Sample, places: Places, balls: Array) -> None:
        """`held` has the fixed frequency, if any. `balls` are by drifting or fixed, by rate and by component."""
        self._held, self._statistic, self._sample, self._places, self._balls = held, statistic, sample, places, balls
        self.r = np.array(places.rates, dtype=float)
        self.distances = None if places.distances is None else np.array(places.distances, dtype=float)
        self.values, self.fixed = self._numbers(balls[0]), self._numbers(balls[1]) if held.fixed else None
        self.fixed_frequency = held.parameters().get("fixed_frequency")
        self.error_estimate = as_real(max(x.rad() for x in balls.flat))
        self.units = held.model.units

    @cached_property
    def neutral(self) -> Answer | None:
        """The value in Kingman's coalescent at the same sizes; None if backgrounds are counted or events changed."""
        held, options = self._held, self._held.model.parameters
        if held.definition.sees_backgrounds or not isinstance(options.get("events", ""), str):
            return None
        size = held.spec.size
        kept = ("duration", "size", "end_size", "nu")
        epochs = [{key: x for key, x in epoch.items() if key in kept} for epoch in options.get("epochs", ())]
        named = {x: y for x, y in options.get("parameters", {}).items() if x in words_in(str(epochs))}
        model = Model(
            mu=1 / (2 * size) if size else 1,
            population_size=size,
            epochs=epochs,
            demes=options.get("demes"),
            parameters=named,
        )
        return self._numbers(Values(replace(held, model=model, fixed=None), self._statistic).average())[()]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Solid with drift, dashed at the fixed frequency, and dotted under neutrality. Returns the axes.

        Distances are drawn on both sides of the selected site.

        Args:
            ax: Matplotlib axes to draw on; by default new ones.

        Example:
            >>> len(scan("tmrca", Model(mu=1), r=[0, 1]).plot().lines)
            3
        """
        from solve.results.plots import plot_profile

        return plot_profile(self, self._held, self._statistic, ax)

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

    def _numbers(self, balls: Array) -> Array:
        shown = balls if self._statistic.vector else balls[..., 0]
        if self._held.digits <= DIGITS_IN_A_DOUBLE:
            return shown.astype(float)
        return objects((as_real(x, self._held.digits) for x in shown.flat), shown.shape)

    def _parameters(self) -> dict[str, Plain]:
        statistic, per_base = self._statistic, self._places.per_base
        further = {
            "state": self._sample and state_key(self._sample),
            "nu": statistic.argument if isinstance(statistic.argument, str) else None,
            "order": statistic.argument if statistic.name == "moment" else None,
            "r_per_base": None if per_base is None else exact_text(per_base),
        }
        parameters = {key: x for key, x in self._held.parameters().items() if key != "r"}
        return parameters | {key: x for key, x in further.items() if x is not None}

    def _report(self) -> Report:
        request, statistic = self._held, self._statistic
        show = Printer(request.digits, statistic.floor)
        parts = {key: [show.all(x) for x in part] for key, part in zip(("average", "fixed"), self._balls)}
        given = {"distance": self._places.distances, "r": self._places.rates}
        places = {key: list(map(exact_text, column)) for key, column in given.items() if column is not None}
        data: dict[str, Plain] = {"quantity": request.quantity, "statistic": statistic.name, "units": self.units}
        data |= {"parameters": self._parameters(), **places}
        for key, part in parts.items():
            data[key] = part if statistic.vector else [x[0] for x in part]
        data["error_estimate"] = bound_text(show.bound)
        rows = [
            (*place, *[str(i)] * statistic.vector, *cells)
            for place, *columns in zip(zip(*places.values()), *parts.values())
            for i, cells in enumerate(zip(*columns), 1)
        ]
        table = Table("", (*places, *["class"] * statistic.vector, *parts), rows)
        title = f"Along the chromosome: {statistic.label}, {request.n} genes"
        return Report(title, data, table, [table, error_line(bound_text(show.bound))])


class Profiles(ShownByReport, Mapping[str, Profile]):
    """Several statistics from the same solves, by name."""

    def __init__(self, profiles: Mapping[str, Profile]) -> None:
        self._profiles = dict(profiles)

    def __getitem__(self, name: str) -> Profile:
        return self._profiles[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._profiles)

    def __len__(self) -> int:
        return len(self._profiles)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """One above the other, in the place of these axes. Returns the lowest."""
        from solve.reports.figures import stacked

        *upper, lowest = [profile.plot(x) for profile, x in zip(self.values(), stacked(ax, len(self)))]
        for panel in upper:
            panel.set_xlabel("")
        return lowest

    def to_pandas(self) -> "DataFrame":
        return self._report().to_pandas()

    def save(self, path: FilePath) -> None:
        """JSON, which `solve.load` reads."""
        write_text(path, self._report().render("json"))

    def __repr__(self) -> str:
        return f"<{', '.join(self)} at {len(next(iter(self.values())).r)} recombination rates>"

    def _report(self) -> Report:
        reports = {name: profile._report() for name, profile in self.items()}
        first = next(iter(reports.values()))
        data = {key: first.data[key] for key in ("quantity", "units", "parameters")}
        data["profiles"] = {name: report.data for name, report in reports.items()}
        places = [key for key in ("distance", "r") if key in first.data]
        header = ("statistic", *places, "class", *(key for key in ("average", "fixed") if key in first.data))
        cells = (
            {"statistic": name} | dict(zip(report.tidy.header, row))
            for name, report in reports.items()
            for row in report.tidy.rows
        )
        tidy = Table("", header, [[line.get(key, "") for key in header] for line in cells])
        tables = [
            x for report in reports.values() for x in (report.tidy._replace(title=report.title), report.tables[1])
        ]
        return Report(", ".join(self), data, tidy, tables)


def profile_from(data: Options) -> Profile:
    """From its JSON, with the numbers as they stand there."""
    options = dict(data["parameters"])
    state, order, per_base = (options.pop(key, None) for key in ("state", "order", "r_per_base"))
    if data["statistic"] == "moment" and order is None:
        order = _order_of_old_moments(data, options, state)
    held = Request.from_parameters(data["quantity"], options)
    places = read_places(held.model, data["r"] if per_base is None else None, data.get("distance"), per_base)
    if "stored" in data:
        balls = objects(map(ball_from, data["stored"]))
    else:
        printed = np.ravel([data["average"], *([data["fixed"]] if held.fixed else [])])
        balls = objects(from_printed(str(x), held.digits) for x in printed)
    sample = None if state is None else read_sample(held.m, held.n, state)
    statistic = statistic_for(held, data["statistic"], order)
    return Profile(held, statistic, sample, places, balls.reshape(2 if held.fixed else 1, len(places.rates), -1))


def _order_of_old_moments(data: Options, options: Options, state: StateName | None) -> int:
    """The first release did not write which moment it had scanned, so the one that fits is found."""
    held = Request.from_parameters(data["quantity"], {**options, "r": data["r"][0]})
    sample = None if state is None else read_sample(held.m, held.n, state)

    def misfit(order: int) -> float:
        moment = Values(held, statistic_for(held, "moment", order)).average(sample)[0]
        return abs(float(moment / from_printed(data["fixed"][0], held.digits)) - 1)

    return min(range(1, MAX_ORDER + 1), key=misfit)


@suggests_keywords
def scan(
    quantity: Quantity | str,
    model: Model,
    r: Numbers | None = None,
    *,
    distances: Numbers | None = None,
    r_per_base: Number | None = None,
    n: int = 2,
    nu: Number | None = None,
    statistic: str | Sequence[str] = "mean",
    state: StateName | None = None,
    digits: int | None = None,
    fixed_frequency: Numbers | None = None,
) -> Profile | Profiles:
    """A quantity's average at each recombination rate, beside its value with the frequency fixed.

    Args:
        quantity: A `Quantity`, or the name of one.
        model: The model. Its own r is not used, nor that of any epoch.
        r: The recombination rates. Text may hold ranges, as in "0:1:11" or "1e-3:10:50:log". If the model has
            `loci`, these are signed places on their map, to which the neutral locus is moved.
        distances: In place of `r`, distances in bases from the selected site, on either side.
        r_per_base: With `distances`, the recombination rate for each base, in the model's units.
        n: The number of genes in the sample.
        nu: The neutral mutation rate, where one is needed. By default it is the model's.
        statistic: "mean", "variance", "moment_3" and so on, "folded", "diversity", "segregating_sites" or "tajimas_d".
            For a list of these, the profiles come in a mapping, by name.
        state: The sample's types. By default it is random.
        digits: The correct significant digits: by default 12, and 8 with a history.
        fixed_frequency: For the comparison. By default it is where the frequency settles without drift.

    Example:
        >>> profile = scan("tmrca", Model(mu="0.05", s="16*(1/2 - p)"), r=[0, 1])
        >>> profile.values.round(4).tolist(), profile.fixed.round(4).tolist()
        ([4.4078, 2.4161], [12.0, 2.9091])
    """
    base = Request.checked(quantity, model, n, digits, nu, "direct", fixed_frequency)
    places, names = read_places(model, r, distances, r_per_base), names_listed("statistic", statistic)
    held = replace(base, may_settle=False, fixed=base.fixed or (None if base.history else resting_point(model)))
    chosen = [named_statistic(held, name, nu) for name in names]
    sample = None if state is None else read_sample(held.m, held.n, state)
    found = zip(chosen, scanned(held, chosen, sample, places.rates))
    profiles = {x.full_name: Profile(held, x, sample, places, balls) for x, balls in found}
    return profiles[chosen[0].full_name] if isinstance(statistic, str) and len(names) == 1 else Profiles(profiles)
