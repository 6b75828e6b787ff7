"""Saved results, read back."""

import json
from typing import TYPE_CHECKING

from derive.errors import CoalbgError, InputError
from derive.names import suggests_keywords
from solve.finite.chains import FiniteResult, finite_from
from solve.inputs.paths import FilePath
from solve.inputs.storage import read_text
from solve.models.files import check_version
from solve.reports.report import RESULT_FORMAT
from solve.results.archive import restored
from solve.results.distribution import Distribution, distribution_from
from solve.results.profile import Profile, Profiles, profile_from
from solve.results.result import Result
from solve.results.timeline import Timeline, timeline_from

if TYPE_CHECKING:
    from solve.fitting.result import Fit
    from solve.series.series import Series


@suggests_keywords
def load(path: FilePath) -> "Result | Distribution | Profile | Profiles | FiniteResult | Series | Timeline | Fit":
    """What was saved with `save`, or by a command as JSON.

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
        if "coefficients" in data:
            from solve.series.series import series_from

            return series_from(data)
        if "best" in data:
            from solve.fitting.result import fit_from

            return fit_from(data)
        if "model" in data:
            return finite_from(data)
        if "profiles" in data:
            return Profiles({name: profile_from(x) for name, x in data["profiles"].items()})
        if "sampled_at" in data:
            return timeline_from(data)
        if "quantiles" in data:
            return distribution_from(data)
        return profile_from(data) if "r" in data else restored(data)
    except CoalbgError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, ArithmeticError, RecursionError):
        raise InputError(f"{path} is not a saved result, or is damaged; save it again") from None
