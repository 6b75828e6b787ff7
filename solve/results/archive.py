"""Saved results, read back."""

import json
from typing import Any

from derive.errors import InputError
from solve.inputs.storage import FilePath, read_text
from solve.models.files import check_version
from solve.reports.report import RESULT_FORMAT
from solve.results.result import Result
from solve.results.stored import values_from


def restored(data: dict[str, Any]) -> Result:
    """Pickles of the first release name this function."""
    return Result(values_from(data))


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
        raise InputError(f"{path} is not a saved result of a quantity, or is damaged; save it again") from None
