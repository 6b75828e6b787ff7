"""A quantity: what accrues along the genealogy, in each state, until one lineage is left."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import lru_cache

from derive.errors import InputError
from derive.lineages import MAX_BACKGROUNDS, Counts
from derive.syntax import Node, combine, names_in, number_node, parse, quoted

_BACKGROUND_OF = {f"n{i + 1}": i for i in range(MAX_BACKGROUNDS)} | {"n_P": 0, "n_Q": 1}
_ON_FRACTIONS: dict[str, Callable[..., Fraction | bool]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "less": operator.lt,
    "at_most": operator.le,
    "and": lambda *tests: all(tests),
    "or": lambda *tests: any(tests),
}


@dataclass(frozen=True)
class Quantity:
    """Something that accrues along the genealogy, at a rate that depends on the lineages in each background.

    With a `reward` the quantity is the mean of its integral over time, up to the common ancestor. With a `killing`
    rate it is the chance of getting there unkilled. Either is a formula in `n`, the number of lineages, and in
    `n1`, `n2`, ..., the numbers in each background; `n_P` and `n_Q` are the first two. A condition counts as 1
    where it holds. The rate is never negative.

    Args:
        name: A plain name, which results and files carry.
        reward: What accrues in each unit of time. The height has `"1"`, and the total length `"n"`.
        killing: The neutral mutation rate `nu` times a formula. The identity has `"nu*n"`.

    Example:
        >>> from solve import Model, expectation
        >>> two = Quantity("time_with_two", reward="n == 2")
        >>> float(expectation(two, Model(mu="0.1"), n=4).average)
        2.0
    """

    name: str
    _: KW_ONLY
    reward: str | None = None
    killing: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,59}", self.name):
            raise InputError(f"{quoted(self.name)} cannot name a quantity; use letters, digits, _ and -")
        if type(self) is Quantity and self.name in QUANTITIES:
            raise InputError(f"{self.name} is a built-in quantity; give yours another name")
        if (self.reward is None) == (self.killing is None):
            raise InputError(f"the quantity {self.name} needs a reward or a killing rate; give one of the two")
        if callable(self.reward or self.killing):
            raise InputError(f'the rate of {self.name} is a function; give a formula as text, such as "n == 2"')
        if self.discounted and _power_of_nu(self._rate) not in (1, None):
            raise InputError(f"the killing rate of {self.name} must be nu times a formula in the counts, such as nu*n1")
        if not _is_exact(self._rate):
            raise InputError(f"the rate of {self.name} is not exact; use + - * / **, abs, min, max and conditions")

    @property
    def label(self) -> str:
        return self.name.replace("_", " ")

    @property
    def is_spectrum(self) -> bool:
        """Whether the answer is not the quantity itself, but the spectrum that its subsamples' values give."""
        return False

    @property
    def marked(self) -> bool:
        """Whether it accrues only until one marked lineage meets another."""
        return False

    @property
    def discounted(self) -> bool:
        """Whether it is the chance of escaping a killing rate, and not a sum of rewards."""
        return self.killing is not None

    @property
    def sees_backgrounds(self) -> bool:
        return bool(names_in(self._rate) & _BACKGROUND_OF.keys())

    @property
    def _rate(self) -> Node:
        try:
            return _parsed(str(self.killing if self.discounted else self.reward), self.discounted)
        except InputError as error:
            raise InputError(f"the quantity {self.name}: {error}") from None

    def weight(self, counts: Counts) -> Fraction:
        """The reward in a state, or the killing rate over nu."""
        names = {"n": sum(counts), "nu": 1} | {name: counts[i] for name, i in _BACKGROUND_OF.items() if i < len(counts)}
        if missing := sorted(names_in(self._rate) - names.keys()):
            raise InputError(f"{self.name} counts {missing[0]}, but there are {len(counts)} backgrounds; correct it")
        try:
            value = _exact_value(self._rate, names)
        except InputError as error:
            raise InputError(f"the quantity {self.name}, in the state {counts}: {error}") from None
        if value < 0:
            raise InputError(f"the rate of {self.name} is negative in the state {counts}; split it into two quantities")
        return value

    def description(self) -> dict[str, str]:
        """The keyword arguments that rebuild it, as a model file holds them."""
        rate = {"killing": str(self.killing)} if self.discounted else {"reward": str(self.reward)}
        return {"name": self.name, **rate}


@lru_cache(maxsize=256)
def _parsed(text: str, with_nu: bool) -> Node:
    return parse(text, ["n", *_BACKGROUND_OF, *(["nu"] if with_nu else [])])


def _is_exact(node: Node) -> bool:
    if node.op in ("number", "name", "undefined"):
        return True
    return node.op in (*_ON_FRACTIONS, "if", "add", "sub", "mul", "div", "pow") and all(map(_is_exact, node.args))


def _power_of_nu(node: Node) -> float | None:
    """k if the formula is nu^k times one without nu; None if it is zero, which fits any k; and otherwise NaN."""
    op, args = node
    if op == "undefined" or node == number_node(0):
        return None
    if "nu" not in names_in(node) or op == "name":
        return int(op == "name" and args[0] == "nu")
    powers = [_power_of_nu(operand) for operand in args]
    if op in ("mul", "div"):
        left, right = powers
        return None if left is None or right is None else left + (right if op == "mul" else -right)
    if op == "if" and powers[0] == 0:
        powers = powers[1:]
    elif op not in ("add", "sub", "abs", "min", "max"):
        return float("nan")
    distinct = set(powers) - {None}
    return float("nan") if len(distinct) > 1 else next(iter(distinct), None)


def _exact_value(node: Node, names: Mapping[str, int]) -> Fraction:
    op, args = node
    if op in ("number", "name"):
        return Fraction(args[0] if op == "number" else names[args[0]])
    if op == "undefined":
        raise InputError("no case covers it; end Piecewise with (value, True)")
    if op == "if":
        return _exact_value(args[1] if _exact_value(args[0], names) else args[2], names)
    operands = [_exact_value(operand, names) for operand in args]
    if op in _ON_FRACTIONS:
        return Fraction(_ON_FRACTIONS[op](*operands))
    result = combine(op, *map(number_node, operands))
    if result.op != "number":
        raise InputError("a power is not whole; use whole exponents")
    return Fraction(result.args[0])


@dataclass(frozen=True)
class _BuiltIn(Quantity):
    label: str = ""
    is_spectrum: bool = False
    marked: bool = False


IDENTITY = _BuiltIn("identity", "probability of identity", killing="nu*n")
TMRCA = _BuiltIn("tmrca", "time to the common ancestor", reward="1")
LENGTH = _BuiltIn("length", "total branch length", reward="n")
SFS = _BuiltIn("sfs", "branch length above i genes", is_spectrum=True, reward="n - 1")
# Stored claims about the spectrum may name the unknowns of this one, as in f_PQ_xP. Nothing is solved with it.
EXTERNAL_BRANCH = _BuiltIn("sfs", "external branch of a lineage x", marked=True, reward="1")
QUANTITIES: dict[str, Quantity] = {x.name: x for x in (IDENTITY, TMRCA, LENGTH, SFS)}


def find_quantity(quantity: Quantity | str, own: Mapping[str, Quantity] | None = None) -> Quantity:
    """A quantity as it stands, or by name: a built-in one, or one of a model's `own`."""
    if isinstance(quantity, Quantity):
        return quantity
    known = QUANTITIES | dict(own or {})
    if not isinstance(quantity, str) or quantity not in known:
        raise InputError(f"unknown quantity {quoted(quantity)}; use one of {', '.join(known)}, or define it")
    return known[quantity]
