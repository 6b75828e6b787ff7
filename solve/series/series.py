"""A series for a stationary average: its exact coefficients, and its values."""

import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from flint import arb

from derive.errors import InputError
from derive.lineages import Counts
from derive.model.finite import FiniteGenerator
from derive.model.limit import LimitGenerator
from derive.names import check_keys
from derive.notices import CoalbgWarning, warn
from derive.quantity import QUANTITIES, Quantity, find_quantity
from derive.series.expansion import MEANINGS, Coefficients, Expansion, epsilon
from derive.series.means import Mean
from derive.series.shown import ShownSeries, exact_text
from derive.series.sizes import MAX_SAMPLE
from derive.syntax import quoted
from solve.control.ladder import confirmed_digits
from solve.control.sizes import DEFAULT_DIGITS, MAX_DIGITS
from solve.inputs.arrays import spread
from solve.inputs.kinds import Answer, Number, Numbers, Options, Plain, StateName
from solve.inputs.numbers import read_number, read_sample, read_whole
from solve.inputs.paths import FilePath
from solve.inputs.storage import write_text
from solve.models.kernels import described, events_of
from solve.models.loci import as_backgrounds
from solve.models.model import Model, specification_of
from solve.models.options import (
    OF_THE_PAST,
    OPTIONS,
    background_names,
    merged_options,
    own_quantities,
    plain_option,
    units_for,
)
from solve.numbers.arithmetic import BITS_PER_DIGIT, Array, flint_precision, objects
from solve.numbers.decimals import Printer, bound_text
from solve.numbers.scalars import as_real
from solve.reports.report import Report, Table
from solve.results.tabulate import state_key, state_label
from solve.series.reading import Symbolic, symbolic_model
from solve.series.values import SPARE_DIGITS, number_of, numbers_with_means, pade, partial_sum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from derive import MoranModel

# Far above what any series reaches; its own limit then says how far it does.
_LARGEST_ORDER_READ = 10**6
_DIGITS_IN_A_PLOT = 5
_TITLES = {"weak": "weak selection", "strong": "strong selection", "loose": "loose linkage"}
_AXES = {"weak": "ε, with selection ε s", "strong": "ε, with selection s/ε", "loose": "ε = 1/r"}
_ASYMPTOTIC = {
    "strong": "The series is asymptotic: it does not converge, and no order sees the loss of an allele.",
    "loose": "The series is asymptotic: it need not converge.",
}


@dataclass(frozen=True)
class Asked:
    """All that defines a series, as plain data."""

    quantity: Quantity
    options: dict[str, Plain]
    limit: str
    order: int
    n: int
    digits: int
    sample: Counts | None = None


@lru_cache(maxsize=8)
def _generator_of(description: str) -> LimitGenerator:
    events = events_of(*json.loads(description))
    return LimitGenerator(FiniteGenerator(events), jumps_only=events.backgrounds > 2)


class Series:
    """`expand` returns one. It prints its coefficients, renders in Jupyter, and is called to sum it."""

    def __init__(self, asked: Asked, shared: tuple[Symbolic, Expansion] | None = None) -> None:
        self._asked = asked
        self._symbolic, self._expansion = shared or _expanded(asked)
        unit = 1 if asked.quantity.discounted else self._symbolic.size or 1
        self._terms: Coefficients = [[unit * x for x in row] for row in self._expansion.coefficients(asked.sample)]

    def __reduce__(self) -> tuple[type["Series"], tuple[Asked]]:
        return Series, (self._asked,)

    @property
    def n(self) -> int:
        return self._asked.n

    @property
    def asymptotic(self) -> bool:
        """Whether more terms may make the sum worse, however small epsilon is."""
        return self._asked.limit in _ASYMPTOTIC

    @property
    def units(self) -> str:
        return units_for(self._symbolic.size and Fraction(str(self._symbolic.size)))

    @cached_property
    def coefficients(self) -> list[sp.Expr] | list[list[sp.Expr]]:
        """From order 0, in SymPy. For the spectrum each is a list, by class."""
        return self._by_order([list(map(self._expansion.explicit, row)) for row in self._terms])

    @property
    def expression(self) -> sp.Expr | list[sp.Expr]:
        """The sum, in the symbol epsilon."""
        rows = [[self._expansion.explicit(x) * epsilon**k for x in row] for k, row in enumerate(self._terms)]
        return self._by_order([[sp.Add(*terms) for terms in zip(*rows)]])[0]

    @property
    def values(self) -> Array:
        """The coefficients as mpmath numbers."""
        numbers = objects((as_real(x, self._asked.digits) for x in self._balls.flat), self._balls.shape)
        return numbers if self._asked.quantity.is_spectrum else numbers[:, 0]

    def given(self, *state: StateName | int) -> "Series":
        """The series for a sample of these types.

        Args:
            *state: The counts in each background, or one state such as "PQ".

        Example:
            >>> expand("tmrca", limit="loose", order=1, mu=1).given("PQ").coefficients
            [2, 1]
        """
        sample = read_sample(self._expansion.m, self._asked.n, state[0] if len(state) == 1 else state)
        return Series(replace(self._asked, sample=sample), (self._symbolic, self._expansion))

    def __call__(self, epsilon: Numbers = 1, order: int | None = None) -> Answer:
        """The partial sum. Its digits are those of that sum, and say nothing of the terms that it leaves out."""
        last = self._asked.order if order is None else read_whole("the order", order, 0, self._asked.order)
        return self._evaluated(epsilon, lambda i, at: partial_sum(self._balls[: last + 1, i], at))

    def pade(self, epsilon: Numbers = 1) -> Answer:
        """The ratio of two polynomials, of about equal degree, that has this series. It often holds much further.

        Args:
            epsilon: A value, or an array of them.

        Example:
            >>> round(float(expand("tmrca", limit="weak", order=8, mu=1, s=1, r=0).pade(4)), 4)
            1.8746
        """
        return self._evaluated(epsilon, lambda i, at: pade([row[i] for row in self._terms], self._balls[:, i], at))

    def plot(self, ax: "Axes | None" = None, *, epsilon: Numbers | None = None, i: int = 1) -> "Axes":
        """Partial sums and the Padé approximant, against the numerical solver. Returns the axes.

        Args:
            ax: Matplotlib axes to draw on; by default new ones.
            epsilon: Where to solve. By default, up to a little beyond where the series fails.
            i: The class of a spectrum.

        Example:
            >>> expand("tmrca", limit="weak", order=2, mu=1, s=1, r=0).plot(epsilon=[1, 2]).get_xlabel()
            'ε, with selection ε s'
        """
        from solve.series.plots import plot_series

        asked, column = self._asked, read_whole("the class i", i, 1, self._balls.shape[1]) - 1
        label = asked.quantity.label + f", i = {i}" * asked.quantity.is_spectrum
        label += "" if asked.quantity.discounted else f" ({'generations' if self._symbolic.size else 'N generations'})"
        labels = _AXES[asked.limit], label
        return plot_series(
            ax,
            self._balls[:, column].astype(float),
            lambda at: np.reshape(self.pade(at), (len(at), -1))[:, column],
            lambda at: float(np.ravel(self._solved(at))[column]),
            epsilon,
            labels,
        )

    def latex(self) -> str:
        """A fragment for a document that loads amsmath."""
        return self._shown.latex()

    def save(self, path: FilePath) -> None:
        """JSON, which `load` reads.

        Args:
            path: The file.

        Example:
            >>> expand("tmrca", limit="loose", order=2).save("series.json")
        """
        write_text(path, report_for(self).render("json"))

    def __repr__(self) -> str:
        return str(self._shown)

    def _repr_markdown_(self) -> str:
        return self._shown._repr_markdown_()

    def _by_order(self, rows: list[list[Plain]]) -> list[Plain]:
        return rows if self._asked.quantity.is_spectrum else [row[0] for row in rows]

    @cached_property
    def _symbols(self) -> list[str]:
        """Those that keep it from having values."""
        expansion = self._expansion
        left = sp.Tuple(*(x for row in self._terms for x in row))
        if left.has(Mean) and expansion.m == 2:
            left = sp.Tuple(*(expansion.explicit(x) for row in self._terms for x in row))
        return sorted(map(str, left.free_symbols))

    @cached_property
    def _balls(self) -> Array:
        if self._symbols:
            fix = "give them values" if self._expansion.m == 2 or not self._expansion.has_means else "use the solver"
            raise InputError(f"the series holds the symbols {', '.join(self._symbols)}, so it has no value; {fix}")
        terms, digits = [x for row in self._terms for x in row], self._asked.digits
        with flint_precision(self._bits):
            if any(x.has(Mean) for x in terms):
                numbers = numbers_with_means(terms, specification_of(self._model_at(None)).diffusion, digits)
            else:
                numbers = objects(number_of(x, digits) for x in terms)
        return numbers.reshape(len(self._terms), -1)

    @property
    def _bits(self) -> int:
        return int((self._asked.digits + SPARE_DIGITS) * BITS_PER_DIGIT)

    def _evaluated(self, epsilon: Numbers, value: Callable[[int, Fraction], arb]) -> Answer:
        points, classes = spread(epsilon, lambda x: read_number("epsilon", x)), self._balls.shape[1]
        with flint_precision(self._bits):
            found = objects((value(i, at) for at in points.items for i in range(classes)), (len(points.items), classes))
            digits = max(confirmed_digits(found, self._asked.digits), 1)
        return points.shaped(found if self._asked.quantity.is_spectrum else found[:, 0], digits)

    def _model_at(self, at: Fraction | None) -> Model:
        """With None, r is left out."""
        options, limit = as_backgrounds(self._asked.options), self._asked.limit
        if limit == "loose":
            changes: Options = {"r": 1 / at if at else 0}
        else:
            assert at is not None
            changes = {"selection": [f"({at if limit == 'weak' else 1 / at})*({s})" for s in self._symbolic.selection]}
        with warnings.catch_warnings():
            # They would be about a model that the user did not write.
            warnings.simplefilter("ignore", CoalbgWarning)
            return Model(**merged_options(options, changes))

    def _solved(self, at: Fraction) -> Answer:
        from solve.quantities import expectation

        result = expectation(self._asked.quantity, self._model_at(at), self._asked.n, digits=_DIGITS_IN_A_PLOT)
        return result.average if self._asked.sample is None else result.given(self._asked.sample)

    def _decimals(self, show: Printer) -> list[list[str]] | None:
        return None if self._symbols else [show.all(row) for row in self._balls]

    @property
    def _notes(self) -> list[str]:
        asked, expansion = self._asked, self._expansion
        notes = [f"In powers of epsilon, where {MEANINGS[asked.limit]}."]
        if expansion.equilibrium is not None:
            place = ", ".join(map(str, expansion.equilibrium))
            is_assumed = expansion.m > 2 or sp.Tuple(*expansion.fitness).free_symbols != {sp.Symbol("p")}
            assumption = ", which is taken to be stable and to hold nearly all the mass" * is_assumed
            notes.append(f"The equilibrium is at {place}{assumption}.")
        notes += [_ASYMPTOTIC[asked.limit]] if self.asymptotic else []
        if any(x.has(Mean) for row in self._terms for x in row):
            notes.append("Mean is over the stationary frequencies, which do not depend on r.")
        return notes

    @cached_property
    def _shown(self) -> ShownSeries:
        asked = self._asked
        sample = f"{asked.n} genes" if asked.sample is None else f"given {state_label(asked.sample)}"
        title = f"{asked.quantity.label[0].upper()}{asked.quantity.label[1:]}, {sample}: {_TITLES[asked.limit]}"
        notes = [*self._notes, f"Units: {self.units}"]
        return ShownSeries(title, notes, self._terms, self._decimals(Printer(asked.digits)))


def _expanded(asked: Asked) -> tuple[Symbolic, Expansion]:
    symbolic = symbolic_model(asked.options, asked.limit)
    generator = _generator_of(
        json.dumps([symbolic.events.backgrounds, as_backgrounds(asked.options).get("events", "paper")])
    )
    r_unit = 2 * symbolic.size if symbolic.size else sp.S.One
    return symbolic, Expansion(generator, asked.quantity, asked.n, asked.limit, asked.order, symbolic.values, r_unit)


def report_for(series: Series, others: Sequence[Series] = ()) -> Report:
    """`others` are the same series for samples of given types. The report has no tables, as a series prints itself."""
    asked, show = series._asked, Printer(series._asked.digits)
    rows: list[tuple[str, ...]] = []

    def entry(one: Series) -> dict[str, Plain]:
        exact = [[exact_text(one._expansion.explicit(x)) for x in row] for row in one._terms]
        decimals = one._decimals(show)
        state = "random" if one._asked.sample is None else state_key(one._asked.sample)
        for order, i in np.ndindex(len(exact), len(exact[0])):
            which, value = str(i + 1) * asked.quantity.is_spectrum, decimals[order][i] if decimals else ""
            rows.append((asked.quantity.name, state, which, str(order), exact[order][i], value))
        return {"coefficients": one._by_order(exact)} | ({"values": one._by_order(decimals)} if decimals else {})

    rate = {} if asked.quantity.name in QUANTITIES else {"own": asked.quantity.description()}
    data = {"quantity": asked.quantity.name, **rate, "limit": asked.limit, "order": asked.order, "n": asked.n}
    data |= {"state": asked.sample and state_key(asked.sample), "digits": asked.digits, "parameters": asked.options}
    data |= {"units": series.units, "asymptotic": series.asymptotic, "notes": series._notes, **entry(series)}
    if others:
        data["given_types"] = {state_key(x._asked.sample or ()): entry(x) for x in others}
    if "values" in data:
        data["error_estimate"] = bound_text(show.bound)
    return Report("", data, Table("", ("quantity", "state", "class", "order", "coefficient", "value"), rows), [])


def series_from(data: Options) -> Series:
    quantity = Quantity(**data["own"]) if "own" in data else data["quantity"]
    asked = {key: data[key] for key in ("limit", "order", "n", "state", "digits")}
    return expand(quantity, **asked, **data["parameters"])


def expand(
    quantity: Quantity | str,
    model: Model | None = None,
    *,
    limit: str,
    order: int,
    n: int = 2,
    state: StateName | None = None,
    digits: int = DEFAULT_DIGITS,
    **options: "Number | Numbers | MoranModel | Options | sp.Expr",
) -> Series:
    """The stationary average of a quantity, as a series in epsilon with exact coefficients.

    Args:
        quantity: "identity", "tmrca", "length", "sfs", or a `Quantity` of your own.
        model: A model to start from, if there is one.
        limit: "weak" has epsilon*s in place of s, "strong" has s/epsilon, and "loose" has r = 1/epsilon.
        order: The highest power of epsilon.
        n: The number of genes in the sample.
        state: The sample's types, as in "PQ" or (1, 1). By default it is random.
        digits: The correct significant digits of its values.
        **options: Arguments of `Model`, which override the model's. A rate may be a name, and formulas may hold names.
            These stay symbols, and so do `mu1`, `mu2`, `r` and `nu` if they have no value.

    Example:
        >>> expand("tmrca", limit="weak", order=2, mu1="1/2", mu2="1/4", s="s", r=0).expression
        -448*epsilon**2*s**2/16875 + 2
    """
    check_keys(options, OPTIONS, "expand", "argument")
    if model is not None and not isinstance(model, Model):
        raise InputError(f"{quoted(model)} is not a model; pass a solve.Model, or its arguments as keywords")
    given = {
        key: described(x) if key == "events" else plain_option(key, x) for key, x in options.items() if x is not None
    }
    if limit == "loose" and "r" in given:
        warn("the loose series has r = 1/epsilon, so the value of r has no effect")
    start = {} if model is None else ({} if "loci" in model.parameters else {"r": "0"}) | model.parameters
    merged = merged_options(start, given)
    if any(merged.get(key) for key in OF_THE_PAST):
        raise InputError("a series is for a stationary population; leave out the epochs and demes")
    asked = Asked(
        find_quantity(quantity, own_quantities(merged.get("quantities", []))),
        merged,
        limit,
        read_whole("the order", order, 0, _LARGEST_ORDER_READ),
        read_whole("n", n, 2, MAX_SAMPLE),
        read_whole("digits", digits, 1, MAX_DIGITS),
    )
    sample = None if state is None else read_sample(len(background_names(merged)), asked.n, state)
    return Series(replace(asked, sample=sample))
