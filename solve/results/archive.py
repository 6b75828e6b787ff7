"""A result, from its stored data."""

from solve.inputs.kinds import Options
from solve.results.result import Result
from solve.results.stored import values_from


def restored(data: Options) -> Result:
    """Pickles of the first release name this function."""
    return Result(values_from(data))
