"""A result as plain data: the request, and every number computed so far, bit for bit."""

from dataclasses import replace

from flint import arb

from solve.inputs.kinds import Options
from solve.inputs.numbers import read_point, read_sample
from solve.numbers.arithmetic import flint_precision, objects
from solve.reports.report import Report
from solve.results.request import Request
from solve.results.statistics import statistic_for
from solve.results.tabulate import state_key
from solve.results.values import Values

# No stored number is larger or smaller than two to this power; a file that says so is damaged.
_LARGEST_EXPONENT = 10**7


def _binary(value: arb) -> str:
    return "{:x}p{}".format(*map(int, value.man_exp()))


def _from_binary(text: str) -> arb:
    mantissa, exponent = text.split("p")
    if abs(int(exponent)) > _LARGEST_EXPONENT:
        raise ValueError(text)
    return arb((int(mantissa, 16), int(exponent)))


def ball_text(value: arb) -> str:
    return f"{_binary(value.mid())} {_binary(value.rad())}"


def ball_from(text: str) -> arb:
    with flint_precision(4 * len(text) + 64):
        return arb(*map(_from_binary, text.split()))


def _stored(values: Values) -> dict[str, object]:
    numbers = [
        {
            "state": sample and state_key(sample),
            "p": point and ":".join(map(str, point)),
            "values": [_binary(x.mid()) for x in balls],
            "errors": [_binary(x.rad()) for x in balls],
        }
        for (sample, point), balls in values.known.items()
    ]
    return {
        "argument": values.statistic.argument,
        "error_estimate": _binary(values.largest_error),
        "covers_interval": values.covers_interval,
        "may_settle": values.request.may_settle,
        "numbers": numbers,
    }


def as_data(values: Values) -> dict[str, object]:
    request = values.request
    return {
        "quantity": request.quantity,
        "parameters": request.parameters(),
        "statistic": values.statistic.name,
        "stored": _stored(values),
    }


def saved_json(values: Values, report: Report) -> str:
    return replace(report, data=report.data | {"stored": _stored(values)}).render("json")


def values_from(data: Options) -> Values:
    """What was not stored is computed again when it is asked for."""
    request, stored = Request.from_parameters(data["quantity"], data["parameters"]), data.get("stored", {})
    request = replace(request, may_settle=bool(stored.get("may_settle")))
    values = Values(request, statistic_for(request, data["statistic"], stored.get("argument")))
    with flint_precision(4 * request.digits + 64):
        values.largest_error = _from_binary(stored.get("error_estimate", "0p0"))
        values.covers_interval = bool(stored.get("covers_interval"))
        for entry in stored.get("numbers", ()):
            sample = entry["state"] and read_sample(request.m, request.n, entry["state"])
            pairs = zip(entry["values"], entry["errors"], strict=True)
            balls = objects(arb(_from_binary(value), _from_binary(error)) for value, error in pairs)
            values.known[sample, entry["p"] and read_point(request.m, entry["p"])] = balls
    return values
