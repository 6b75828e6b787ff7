"""Numbers only: the genealogy of a neutral locus linked to a selected one whose frequency drifts."""

from typing import TYPE_CHECKING

from derive.errors import CoalbgError, InputError, PrecisionError
from derive.lazy import lazy_exports as _lazy_exports
from derive.notices import CoalbgWarning, UnscaledRatesWarning
from derive.version import __version__

if TYPE_CHECKING:
    from derive.quantity import Quantity
    from solve.finite.chains import moran_chain, wright_fisher
    from solve.fitting.fit import fit
    from solve.generation.module import generate
    from solve.loading import load
    from solve.models.model import Model
    from solve.quantities import expectation, identity, length, sfs, tmrca
    from solve.results.distribution import distribution
    from solve.results.profile import scan
    from solve.results.result import Result
    from solve.series.series import expand
    from solve.sweeps.runner import sweep
    from solve.verification.verdicts import verify

__all__ = [
    "CoalbgError",
    "CoalbgWarning",
    "InputError",
    "Model",
    "PrecisionError",
    "Quantity",
    "Result",
    "UnscaledRatesWarning",
    "__version__",
    "distribution",
    "expand",
    "expectation",
    "fit",
    "generate",
    "identity",
    "length",
    "load",
    "moran_chain",
    "scan",
    "sfs",
    "sweep",
    "tmrca",
    "verify",
    "wright_fisher",
]
__getattr__ = _lazy_exports(
    __name__,
    {
        **dict.fromkeys(["expectation", "identity", "length", "sfs", "tmrca"], "solve.quantities"),
        **dict.fromkeys(["moran_chain", "wright_fisher"], "solve.finite.chains"),
        "Model": "solve.models.model",
        "Quantity": "derive.quantity",
        "Result": "solve.results.result",
        "distribution": "solve.results.distribution",
        "expand": "solve.series.series",
        "fit": "solve.fitting.fit",
        "generate": "solve.generation.module",
        "load": "solve.loading",
        "scan": "solve.results.profile",
        "sweep": "solve.sweeps.runner",
        "verify": "solve.verification.verdicts",
    },
)


def __dir__() -> list[str]:
    return __all__
