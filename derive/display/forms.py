"""A formula as it is written. Unlike a SymPy expression, a form keeps the order and the brackets that it is given."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, fields, replace


@dataclass(frozen=True)
class Form:
    """Base of every part of a written formula."""


@dataclass(frozen=True)
class Number(Form):
    """A whole number without a sign. Signs and fractions are products."""

    value: int


@dataclass(frozen=True)
class Name(Form):
    name: str


@dataclass(frozen=True)
class Function(Form):
    """An unknown or arbitrary function, differentiated `by` some variables. Its arguments may go unwritten."""

    name: str
    arguments: tuple[Form, ...] = ()
    by: tuple[str, ...] = ()

    @property
    def has_primes(self) -> bool:
        """As in the paper, a prime is a derivative in p."""
        return set(self.by) <= {"p"}


@dataclass(frozen=True)
class Call(Form):
    """A standard function, under SymPy's name for it: log, sqrt, binomial, Integral."""

    name: str
    arguments: tuple[Form, ...]


@dataclass(frozen=True)
class Power(Form):
    base: Form
    exponent: Form


@dataclass(frozen=True)
class Product(Form):
    """The factors above and below a fraction's line."""

    above: tuple[Form, ...]
    below: tuple[Form, ...] = ()
    negative: bool = False


@dataclass(frozen=True)
class Sum(Form):
    terms: tuple[Form, ...]


@dataclass(frozen=True)
class Equality(Form):
    left: Form
    right: Form


@dataclass(frozen=True)
class Listing(Form):
    items: tuple[Form, ...]


@dataclass(frozen=True)
class Foreign(Form):
    """Anything else, ready in both notations."""

    text: str
    latex: str


ZERO, ONE = Number(0), Number(1)


def as_product(form: Form) -> Product:
    if isinstance(form, Product):
        return form
    return Product(() if form == ONE else (form,))


def product(above: tuple[Form, ...], below: tuple[Form, ...] = (), negative: bool = False) -> Form:
    """A product, unless a lone factor says the same."""
    if below or negative or len(above) > 1:
        return Product(above, below, negative)
    return above[0] if above else ONE


def is_negative(form: Form) -> bool:
    """Whether it opens with a minus that belongs to all of it."""
    return isinstance(form, Product) and form.negative


def split_sign(form: Form) -> tuple[bool, Form]:
    """Whether it is negative, and the form without its minus."""
    if isinstance(form, Product):
        return form.negative, product(form.above, form.below)
    return False, form


def total(*terms: Form) -> Form:
    """The sum of the terms, in this order, without zeros or needless brackets."""
    flat = [part for term in terms for part in (term.terms if isinstance(term, Sum) else [term]) if part != ZERO]
    if len(flat) > 1:
        return Sum(tuple(flat))
    return flat[0] if flat else ZERO


def side_by_side(*factors: Form) -> Form:
    """The product of the factors, in this order. Each keeps its own fraction, as in p*q/4*f''."""
    if ZERO in factors:
        return ZERO
    signs, sizes = zip(*map(split_sign, factors))
    return product(tuple(size for size in sizes if size != ONE), negative=sum(signs) % 2 == 1)


def quotient(numerator: Form, denominator: Form) -> Form:
    if numerator == ZERO:
        return ZERO
    top, bottom = as_product(numerator), as_product(denominator)
    return product(top.above + bottom.below, top.below + bottom.above, top.negative != bottom.negative)


def parts(form: Form) -> Iterator[Form]:
    """The form, and all that it holds."""
    yield form
    for field in fields(form):
        value = getattr(form, field.name)
        for part in value if isinstance(value, tuple) else [value]:
            if isinstance(part, Form):
                yield from parts(part)


def _with_functions(form: Form, change: Callable[[Function], Function]) -> Form:
    """The form with a change made to each function in it."""

    def changed(value: object) -> object:
        if isinstance(value, tuple):
            return tuple(map(changed, value))
        return _with_functions(value, change) if isinstance(value, Form) else value

    rebuilt = type(form)(*(changed(getattr(form, field.name)) for field in fields(form)))
    return change(rebuilt) if isinstance(rebuilt, Function) else rebuilt


def without_arguments(form: Form) -> Form:
    """f_PP and s for f_PP(p) and s(p), as the paper writes them. A function at another point keeps its arguments."""

    def shortened(function: Function) -> Function:
        plain = all(isinstance(argument, Name) for argument in function.arguments)
        return replace(function, arguments=()) if plain else function

    return _with_functions(form, shortened)


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def giving_way(form: Form, parameters: Collection[str]) -> Form:
    """The form with other names for the functions whose names a model uses for parameters."""
    return _with_functions(form, lambda function: replace(function, name=unused_name(function.name, parameters)))
