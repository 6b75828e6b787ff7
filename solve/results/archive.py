"""Saved results, read back."""

import json

from derive.errors import InputError
from derive.names import suggests_keywords
from solve.inputs.kinds import Options
from solve.inputs.storage import FilePath, read_text
from solve.models.files import check_version
from solve.reports.report import RESULT_FORMAT
from solve.results.result import Result
from solve.results.stored import values_from


def restored(data: Options) -> Result:
    """Pickles of the first release name this function."""
    return Result(values_from(data))


@suggests_keywords
def load(path: FilePath) -> Result:
    """A result saved by `Result.save`, or by a command with `--output FILE.json`.

    Args:
        path: The file.

    Example:
        >>> tmrca(Model(mu=1)).save("time.json")
        >>> float(load("time.json").average)
        2.0
    """
    text = read_text(path)
    try:
        data = json.loads(text)
        check_version(data, path, RESULT_FORMAT)
        return restored(data)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path} is not a saved result of a quantity, or is damaged; save it again") from None
