"""The quantities. Each returns at once; numbers are computed when they are read."""

from typing import Any

from derive.quantity import Quantity
from solve.models.model import Model
from solve.results.request import Request
from solve.results.result import Result
from solve.results.statistics import statistic_for
from solve.results.values import Values


def result_for(
    quantity: Quantity | str,
    model: Model,
    *,
    n: Any = 2,
    digits: Any = 12,
    nu: Any = None,
    method: str = "direct",
    fixed_frequency: Any = None,
) -> Result:
    request = Request.checked(quantity, model, n, digits, nu, method, fixed_frequency)
    return Result(Values(request, statistic_for(request)))


def expectation(
    quantity: Quantity | str,
    model: Model,
    n: int = 2,
    *,
    nu: Any = None,
    digits: int = 12,
    method: str = "direct",
    fixed_frequency: Any = None,
) -> Result:
    """Any quantity: one's own, or one that the model or coalbg has by this name."""
    return result_for(quantity, model, n=n, digits=digits, nu=nu, method=method, fixed_frequency=fixed_frequency)


def identity(
    model: Model,
    nu: Any = None,
    *,
    n: int = 2,
    digits: int = 12,
    method: str = "direct",
    fixed_frequency: Any = None,
) -> Result:
    """The probability that n genes are all identical at the neutral locus, which mutates at the rate nu.

    `digits` is the number of correct significant digits. `method="iteration"` runs the paper's iteration in place
    of solving for its fixed point. `fixed_frequency` gives the classical structured coalescent.
    """
    return result_for("identity", model, n=n, digits=digits, nu=nu, method=method, fixed_frequency=fixed_frequency)


def tmrca(model: Model, n: int = 2, *, digits: int = 12, method: str = "direct", fixed_frequency: Any = None) -> Result:
    """The mean time to the most recent common ancestor of n genes."""
    return result_for("tmrca", model, n=n, digits=digits, method=method, fixed_frequency=fixed_frequency)


def length(
    model: Model, n: int = 2, *, digits: int = 12, method: str = "direct", fixed_frequency: Any = None
) -> Result:
    """The mean total branch length of the genealogy of n genes."""
    return result_for("length", model, n=n, digits=digits, method=method, fixed_frequency=fixed_frequency)


def sfs(model: Model, n: int = 2, *, digits: int = 12, fixed_frequency: Any = None) -> Result:
    """The mean length of the branches above 1 ... n - 1 of n genes. Times nu, it is the site frequency spectrum."""
    return result_for("sfs", model, n=n, digits=digits, fixed_frequency=fixed_frequency)
