"""From a result's numbers to a report."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from derive.lineages import Counts, compositions
from solve.engines.diffusion import Point
from solve.inputs.arrays import spread
from solve.inputs.kinds import Numbers, Plain
from solve.inputs.numbers import read_point
from solve.numbers.arithmetic import Array
from solve.numbers.decimals import Printer, bound_text, enclosure_text, point_text
from solve.reports.report import Report, Table, error_line
from solve.results.request import Request
from solve.results.spectra import Panel, given_panel
from solve.results.values import Values

TIDY_HEADER = ("quantity", "statistic", "state", "p", "class", "value", "error_estimate")


def state_key(counts: Counts) -> str:
    return ",".join(map(str, counts))


def state_label(counts: Counts) -> str:
    return "P" * counts[0] + "Q" * counts[1] if len(counts) == sum(counts) == 2 else state_key(counts)


def requested_points(request: Request, at: Numbers | None) -> list[Point]:
    if at is not None:
        return spread(at, partial(read_point, request.m), request.m if request.m > 2 else 1).items
    if request.fixed is not None:
        return [request.fixed]
    is_plain_pair = request.m == request.n == 2 and request.history is None
    return [(Fraction(i, 10), 1 - Fraction(i, 10)) for i in range(11)] if is_plain_pair else []


def tabulated(
    values: Values,
    at: Numbers | None = None,
    by_types: bool = False,
    with_density: bool = False,
    panel: Panel | None = None,
) -> Report:
    request, statistic = values.request, values.statistic
    points, show = requested_points(request, at), Printer(request.digits, statistic.floor)
    states = list(compositions(request.n, request.m)) if points or by_types else []
    where = [point_text(point, request.digits) for point in points]
    at_points = values.at([*states, None], points) if points else np.array([])
    point_digits = values.digits_of(at_points)
    columns = [[show.all(x, point_digits) for x in row] for row in at_points]
    given = [show.all(values.average(state)) for state in states] if by_types else []
    average = show.all(values.average())
    by_panel = {} if panel is None else {f"{panel.copies} of {panel.size}": show.all(given_panel(values, panel))}
    density = []
    if (
        with_density
        and points
        and request.m == 2
        and request.fixed is None
        and statistic.name == "mean"
        and not request.prove
    ):
        found = values.density([x[0] for x in points])
        density = Printer(request.digits).all(found, values.digits_of(found))

    def entry(cells: list[str]) -> list[str] | str:
        return cells if statistic.vector else cells[0]

    keys = list(map(state_key, states))
    data: dict[str, Plain] = {
        "quantity": request.quantity,
        "statistic": statistic.name,
        "units": request.model.units,
    }
    data |= {
        "parameters": request.parameters() | ({"nu": statistic.argument} if isinstance(statistic.argument, str) else {})
    }
    data |= {"p": where, "values": {key: list(map(entry, column)) for key, column in zip(keys, columns)}}
    optional: dict[str, Plain] = {
        "mean": list(map(entry, columns[-1] if points else ())),
        "density": density,
        "digits_at_points": point_digits if point_digits < request.digits else None,
        "given_types": dict(zip(keys, map(entry, given))),
        "given_panel": {key: entry(x) for key, x in by_panel.items()},
    }
    data |= {key: value for key, value in optional.items() if value}
    data |= {"average": entry(average), "error_estimate": bound_text(show.bound), "proved": request.prove}

    cells = [(key, p, x) for key, column in zip([*keys, "random"], columns) for p, x in zip(where, column)]
    cells += [(key, "", x) for key, x in (*zip(keys, given), *by_panel.items(), ("random", average))]
    name = values.statistic.full_name
    tidy = [
        (request.quantity, name, key, p, str(i) if statistic.vector else "", x, bound_text(show.bound))
        for key, p, components in cells
        for i, x in enumerate(components, 1)
    ]
    tidy += [(request.quantity, "density", "", p, "", x, "") for p, x in zip(where, density)]

    labels = list(map(state_label, states))
    tables = [_pointwise_table(where, [*labels, "mean"], columns, density, statistic.vector)] if points else []
    averages = dict(zip(labels, given)) | by_panel | {"average": average}
    tables.append(_average_table(list(averages), list(averages.values()), statistic.vector))
    tables.append(error_line(bound_text(show.bound), request.prove))
    title = f"{statistic.label[0].upper()}{statistic.label[1:]}, {request.n} genes"
    notes = [f"Selection: {request.spec.spelled_out}"] if request.spec.spelled_out else []
    if request.prove:
        data["enclosures"] = _enclosures(values, dict(zip(keys, at_points)), states if by_types else [])
        tables.insert(-1, _enclosure_table(data["enclosures"], where, dict(zip(keys, labels))))
    if point_digits < request.digits:
        notes.append(f"Values at a point have {point_digits} digits, and averages {request.digits}.")
    return Report(title, data, Table("", TIDY_HEADER, tidy), tables, notes)


def _enclosures(values: Values, at_points: dict[str, Array], given: list[Counts]) -> dict[str, Plain]:
    text = partial(enclosure_text, digits=values.request.digits)
    found: dict[str, Plain] = {"average": text(values.average()[0])}
    found["values"] = {key: list(map(text, column[:, 0])) for key, column in at_points.items()}
    return found | ({"given_types": {state_key(x): text(values.average(x)[0]) for x in given}} if given else {})


def _enclosure_table(enclosures: dict[str, Plain], where: list[str], labels: dict[str, str]) -> Table:
    rows = [
        [f"{labels[key]} at {p}", *x] for key, column in enclosures["values"].items() for p, x in zip(where, column)
    ]
    rows += [[f"given {labels[key]}", *x] for key, x in enclosures.get("given_types", {}).items()]
    return Table("Proved enclosures", ["", "low", "high"], [*rows, ["average", *enclosures["average"]]])


def _pointwise_table(
    where: list[str], labels: list[str], columns: list[list[list[str]]], density: Sequence[str], vector: bool
) -> Table:
    rows = [
        [f"{p}, i = {i + 1}" if vector else p, *(column[j][i] for column in columns), *density[j : j + 1]]
        for j, p in enumerate(where)
        for i in range(len(columns[0][0]))
    ]
    return Table("", ["p", *labels, *(["density"] if density else [])], rows)


def _average_table(labels: list[str], columns: list[list[str]], vector: bool) -> Table:
    if vector:
        return Table("", ["i", *labels], [[str(i), *row] for i, row in enumerate(zip(*columns), 1)])
    return Table(
        "",
        (),
        [[label if label == "average" else f"given {label}", x[0]] for label, x in zip(labels, columns)],
    )


def extended(report: Report, values: Values, at: Numbers | None, by_types: bool, panel: Panel | None = None) -> Report:
    """The report with a further statistic of the same request, which JSON holds under its name."""
    other = tabulated(values, at, by_types, panel=panel)
    shared = ("quantity", "statistic", "units", "parameters", "p")
    data = report.data | {values.statistic.full_name: {key: x for key, x in other.data.items() if key not in shared}}
    data["parameters"] = report.data["parameters"] | other.data["parameters"]
    tidy = report.tidy._replace(rows=[*report.tidy.rows, *other.tidy.rows])
    first, *rest = other.tables
    return Report(report.title, data, tidy, [*report.tables, first._replace(title=other.title), *rest], report.notes)
