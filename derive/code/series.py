"""The source for the reference solver: one system in two backgrounds, with its end series written out by state."""

from collections import defaultdict
from collections.abc import Iterator

import sympy as sp

from derive.analysis.endform import EndForm, s, z
from derive.code.writer import Nested, Writer, joined
from derive.code.written import residual_source
from derive.lineages import Level, level
from derive.symbols import nu
from derive.system import System

Key = tuple[int, ...]
_CONSTANT: Key = ()


def reference_source(system: System) -> str:
    """`residual`, `boundary_0`, `boundary_1`, `end_series`, and the stationary density."""
    density, writer = system.dynamics.density, Writer(2, system.dynamics.powers_of_n)
    assert density is not None
    series = writer.function(
        "end_series(parameters, one)",
        "By end and state, (g, j, k): c stands for the term (c[0] + c[1] z + ...) s^k (z d/dz)^j f[g]; f[()] is 1.",
        [dict(_equations(system, form)) for form in system.dynamics.ends],
    )
    exponents = writer.function(
        "density_exponents(parameters, one)",
        "(a, b) in the stationary density p^(a-1) q^(b-1) exp(integral of the slope).",
        density.exponents,
    )
    slope = writer.function("density_slope(x, s, parameters)", "The slope in the stationary density.", density.slope)
    return joined([residual_source(system).rstrip(), series, exponents, slope])


def _equations(system: System, form: EndForm) -> Iterator[tuple[Key, Nested]]:
    """From the end form, and not from the residuals: so each is a check on the other."""
    quantity, terms = system.quantity, {name: term.as_expr() for name, term in form.terms.items()}
    for lineages in range(2, system.n + 1):
        here = level(2, lineages, quantity.marked)
        for row, state in enumerate(here.states):
            accrual = terms["clock"] * sp.Rational(quantity.weight(state.counts))
            equation: dict[tuple[Key, int], sp.Expr] = defaultdict(int)
            equation[state.key, 2], equation[state.key, 1] = terms["second"], terms["first"]
            equation[state.key, 0] = -nu * accrual if quantity.discounted else 0
            for name, ways, after in _jumps(here, row, form.face.background, quantity.marked):
                equation[state.key, 0] -= ways * terms[name]
                if after is not None and (after != _CONSTANT or quantity.discounted):
                    equation[after, 0] += ways * terms[name]
            if not quantity.discounted:
                equation[_CONSTANT, 0] = accrual
            parts = {(*term, k): sp.expand(x).coeff(s, k) for term, x in equation.items() for k in (0, 1)}
            yield state.key, {term: sp.Poly(x, z).all_coeffs()[::-1] for term, x in parts.items() if x != 0}


def _jumps(here: Level, row: int, end: int, marked: bool) -> Iterator[tuple[str, int, Key | None]]:
    """Each jump's name in the end form, its number of ways, and where it leads: nowhere, if a marked lineage merges."""
    merge = {end: "merge_here", 1 - end: "merge_there"}
    for jump in (x for x in here.moves if x.row == row):
        yield "leave" if jump.source == end else "enter", jump.ways, here.states[jump.column].key
    for jump in (x for x in here.merges if x.row == row):
        after = _CONSTANT if jump.column < 0 else level(2, here.lineages - 1, marked).states[jump.column].key
        yield merge[jump.source], jump.ways, after
    counts, mark = here.states[row]
    if mark is not None:
        yield merge[mark], counts[mark] - 1, None
