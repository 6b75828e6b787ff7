"""The quantities. Each returns at once; numbers are computed when they are read."""

from derive.names import suggests_keywords
from derive.quantity import Quantity
from solve.inputs.kinds import Number, Numbers
from solve.models.model import Model
from solve.results.request import Request
from solve.results.result import Result
from solve.results.statistics import statistic_for
from solve.results.values import Values


@suggests_keywords
def expectation(
    quantity: Quantity | str,
    model: Model,
    n: int = 2,
    *,
    nu: Number | None = None,
    digits: int | None = None,
    method: str = "direct",
    fixed_frequency: Numbers | None = None,
    prove: bool = False,
) -> Result:
    """Any quantity, by its definition or its name.

    Args:
        quantity: A `Quantity`, the name of one of the model's, or the name of a built-in one.
        model: The model.
        n: The number of genes in the sample.
        nu: The neutral mutation rate, for a quantity with a killing rate. By default it is the model's.
        digits: The correct significant digits. By default 12, and on the triangle as many as a value can have.
        method: "direct", "iteration" or "reference": see `identity`.
        fixed_frequency: Holds the frequency here, which gives the classical structured coalescent.
        prove: Whether the digits are to be proved, and not estimated. See `Result.enclosure`.

    Example:
        >>> in_p = Quantity("length_in_P", reward="n_P")
        >>> round(float(expectation(in_p, Model(mu1="0.3", mu2="0.1"), n=2).average), 9)
        1.0
    """
    request = Request.checked(quantity, model, n, digits, nu, method, fixed_frequency, prove)
    return Result(Values(request, statistic_for(request)))


@suggests_keywords
def identity(
    model: Model,
    nu: Number | None = None,
    *,
    n: int = 2,
    digits: int | None = None,
    method: str = "direct",
    fixed_frequency: Numbers | None = None,
    prove: bool = False,
) -> Result:
    """The probability that n genes are all identical at the neutral locus.

    Args:
        model: The model.
        nu: The rate of mutation at the neutral locus, always to a new allele. By default it is the model's.
        n: The number of genes in the sample.
        digits: The correct significant digits. By default 12, and on the triangle as many as a value can have.
        method: "direct" solves for the limit of the paper's iteration at once, and "iteration" runs it on the same
            grid. "reference" runs it in mpmath alone, slowly and apart from the other two.
        fixed_frequency: Holds the frequency here, which gives the classical structured coalescent.
        prove: Whether the digits are to be proved, and not estimated. See `Result.enclosure`.

    Example:
        >>> f = identity(Model(mu="0.05", s="16*(1/2 - p)"), nu="0.1")
        >>> round(float(f["PQ"]("1/2")), 9), round(float(f.average), 9)
        (0.284920043, 0.610953873)
    """
    return expectation(
        "identity", model, n, nu=nu, digits=digits, method=method, fixed_frequency=fixed_frequency, prove=prove
    )


@suggests_keywords
def tmrca(
    model: Model,
    n: int = 2,
    *,
    digits: int | None = None,
    method: str = "direct",
    fixed_frequency: Numbers | None = None,
    prove: bool = False,
) -> Result:
    """The mean time to the most recent common ancestor of n genes.

    Args:
        model: The model.
        n: The number of genes in the sample.
        digits: The correct significant digits. By default 12, and on the triangle as many as a value can have.
        method: "direct", "iteration" or "reference": see `identity`.
        fixed_frequency: Holds the frequency here, which gives the classical structured coalescent.
        prove: Whether the digits are to be proved, and not estimated. See `Result.enclosure`.

    Example:
        >>> float(tmrca(Model(mu="0.05"), fixed_frequency="1/2").given("PQ"))
        22.0
    """
    return expectation("tmrca", model, n, digits=digits, method=method, fixed_frequency=fixed_frequency, prove=prove)


@suggests_keywords
def length(
    model: Model,
    n: int = 2,
    *,
    digits: int | None = None,
    method: str = "direct",
    fixed_frequency: Numbers | None = None,
    prove: bool = False,
) -> Result:
    """The mean total branch length of the genealogy of n genes.

    Args:
        model: The model.
        n: The number of genes in the sample.
        digits: The correct significant digits. By default 12, and on the triangle as many as a value can have.
        method: "direct", "iteration" or "reference": see `identity`.
        fixed_frequency: Holds the frequency here, which gives the classical structured coalescent.
        prove: Whether the digits are to be proved, and not estimated. See `Result.enclosure`.

    Example:
        >>> float(length(Model(mu="0.05"), n=3).average)
        6.0
    """
    return expectation("length", model, n, digits=digits, method=method, fixed_frequency=fixed_frequency, prove=prove)


@suggests_keywords
def sfs(model: Model, n: int = 2, *, digits: int | None = None, fixed_frequency: Numbers | None = None) -> Result:
    """The mean length of the branches above 1 ... n - 1 of n genes. Times nu, it is the site frequency spectrum.

    Args:
        model: The model.
        n: The number of genes in the sample.
        digits: The correct significant digits. By default 12, and on the triangle as many as a value can have.
        fixed_frequency: Holds the frequency here, which gives the classical structured coalescent.

    Example:
        >>> sfs(Model(mu="0.05"), n=5).average.round(4).tolist()
        [4.0, 2.0, 1.3333, 1.0]
    """
    return expectation("sfs", model, n, digits=digits, fixed_frequency=fixed_frequency)
