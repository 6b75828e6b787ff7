"""Results in JSON and in pickles: the request, and every number computed so far, bit for bit."""

import json
from dataclasses import replace
from typing import Any

from flint import arb

from derive.errors import InputError
from solve.inputs.numbers import read_point, read_sample
from solve.inputs.storage import FilePath, read_text
from solve.models.files import check_version
from solve.numbers.arithmetic import flint_precision, objects
from solve.reports.report import RESULT_FORMAT, Report
from solve.results.request import Request, statistic_for
from solve.results.result import Result
from solve.results.tabulate import state_key
from solve.results.values import Values


def _binary(value: arb) -> str:
    return "{:x}p{}".format(*map(int, value.man_exp()))


def _from_binary(text: str) -> arb:
    mantissa, exponent = text.split("p")
    if abs(int(exponent)) > 10**7:
        raise ValueError(text)
    return arb((int(mantissa, 16), int(exponent)))


def archived(result: Result) -> dict[str, Any]:
    values = result._values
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
        "quantity": result.quantity,
        "parameters": values.request.parameters(),
        "statistic": values.statistic.name,
        "stored": {
            "argument": values.statistic.argument,
            "error_estimate": _binary(values.largest_error),
            "covers_interval": values.covers_interval,
            "numbers": numbers,
        },
    }


def archived_json(result: Result, report: Report) -> str:
    return replace(report, data=report.data | {"stored": archived(result)["stored"]}).render("json")


def restored(data: dict[str, Any]) -> Result:
    """What was not stored is computed again when it is asked for."""
    request, stored = Request.from_parameters(data["quantity"], data["parameters"]), data.get("stored", {})
    values = Values(request, statistic_for(request, data["statistic"], stored.get("argument")))
    with flint_precision(4 * request.digits + 64):
        values.largest_error = _from_binary(stored.get("error_estimate", "0p0"))
        values.covers_interval = bool(stored.get("covers_interval"))
        for entry in stored.get("numbers", ()):
            sample = entry["state"] and read_sample(request.m, request.n, entry["state"])
            pairs = zip(entry["values"], entry["errors"], strict=True)
            balls = objects(arb(_from_binary(value), _from_binary(error)) for value, error in pairs)
            values.known[sample, entry["p"] and read_point(request.m, entry["p"])] = balls
    return Result(values)


def load(path: FilePath) -> Result:
    """A result saved by `Result.save`, or by a command with `--output FILE.json`."""
    text = read_text(path)
    try:
        data = json.loads(text)
        check_version(data, path, RESULT_FORMAT)
        return restored(data)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(
            f"{path} is not a saved result of identity, tmrca, length or sfs, or is damaged; save it again"
        ) from None
