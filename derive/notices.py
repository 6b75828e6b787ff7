"""The warnings that coalbg gives. Each names what may be wrong, and what to do about it."""

import sys
import warnings


class CoalbgWarning(UserWarning):
    """Base of every warning that coalbg gives."""


class UnscaledRatesWarning(CoalbgWarning):
    """The rates look per generation, but came with no population size, and so are read as scaled."""


def warn(message: str, category: type[CoalbgWarning] = CoalbgWarning) -> None:
    """Points at the first line outside coalbg, however deep the call."""
    frame, level = sys._getframe(), 1
    own = {"derive", "solve", "coalbg", frame.f_globals["__name__"]}
    while frame.f_back is not None and str(frame.f_globals.get("__name__")).split(".")[0] in own:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
