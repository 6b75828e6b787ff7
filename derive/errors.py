"""The errors that coalbg raises on purpose. Each message names the cause and the fix."""

from collections.abc import Iterator
from contextlib import contextmanager


class CoalbgError(Exception):
    """Base of every error that coalbg raises on purpose."""


class InputError(CoalbgError, ValueError):
    """The request is malformed, meaningless or past a stated limit. The command exits 2."""


class DivergentLimitError(InputError):
    """The rescaled generator has no finite limit as N grows."""


class UnreadableError(InputError):
    """Text is not a formula of the kind that was wanted, as opposed to one that has no finite value."""


class UnknownNameError(UnreadableError):
    """A formula holds a `name` that has no meaning, or no value yet."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


class PrecisionError(CoalbgError, ArithmeticError):
    """The digits asked for could not be reached; about `reached` could. The command exits 1."""

    def __init__(self, message: str = "", reached: int = 0) -> None:
        super().__init__(message)
        self.reached = reached


class FailedCheckError(PrecisionError):
    """A solution does not satisfy the generated equations, so no answer is given. The command exits 1."""


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Puts the place before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
