"""Symbols only: from the events of a Moran model to equations, end expansions and code."""

from typing import TYPE_CHECKING

from derive.errors import CoalbgError, DivergentLimitError, InputError
from derive.lazy import lazy_exports as _lazy_exports
from derive.notices import CoalbgWarning
from derive.version import __version__

if TYPE_CHECKING:
    from derive.checks.claims import check
    from derive.derivation import Derivation
    from derive.model.events import Event, MoranModel, moran
    from derive.quantity import Quantity

__all__ = [
    "CoalbgError",
    "CoalbgWarning",
    "Derivation",
    "DivergentLimitError",
    "Event",
    "InputError",
    "MoranModel",
    "Quantity",
    "__version__",
    "check",
    "moran",
]
__getattr__ = _lazy_exports(
    __name__,
    {
        "Derivation": "derive.derivation",
        "Quantity": "derive.quantity",
        "check": "derive.checks.claims",
        **dict.fromkeys(["Event", "MoranModel", "moran"], "derive.model.events"),
    },
)


def __dir__() -> list[str]:
    return __all__
