"""The source for the reference solver: one system in two backgrounds, with the form that gives its end series."""

from collections import defaultdict
from collections.abc import Iterator

import sympy as sp

from derive.analysis.endform import EndForm, s, z
from derive.code.writer import Nested, Variable, Writer, joined
from derive.code.written import residual_source
from derive.lineages import level
from derive.symbols import fitnesses, frequencies, nu, on_simplex, p, tidy
from derive.system import System

Key = tuple[int, ...]
_CONSTANT: Key = ()
_SECOND, _FIRST, _CLOCK = map(Variable, ("second", "first", "clock"))
_MOVES = Variable("P_to_Q"), Variable("Q_to_P")
_MERGES = Variable("in_P"), Variable("in_Q")
_NAMES = (_SECOND, _FIRST, _CLOCK, *_MOVES, *_MERGES)
_BY_END = Variable("by_end")


def reference_source(system: System) -> str:
    """`residual` and `boundary_i`, `end_series`, and the stationary `density` with the `flux` that checks it."""
    dynamics, writer = system.dynamics, Writer(2, system.dynamics.powers_of_n)
    assert dynamics.density is not None
    rates = [_rates(form) for form in dynamics.ends]
    series = writer.function(
        "end_series(x, s, parameters, end)",
        "Each equation in Frobenius form: (g, j) has the factor of (z d/dz)^j f[g], where z = x[end] and f[()] = 1.",
        dict(_equations(system)),
        steps={_BY_END: [[form[name] for name in _NAMES] for form in rates]},
    ).replace("\n    return ", f"\n    {', '.join(map(str, _NAMES))} = {_BY_END}[end]\n    return ")
    density = writer.function(
        "density(x, s, parameters)",
        "a, b and the slope in the stationary density, p^(a-1) q^(b-1) exp(integral of the slope).",
        [*dynamics.density.exponents, dynamics.density.slope],
    )
    spread = dynamics.second[0, 0]
    flux = writer.function(
        "flux(x, s, parameters, log_slope)",
        "These sum to zero if `log_slope` is the slope of the logarithm of the stationary density.",
        [tidy(on_simplex(spread).diff(p)), spread * Variable("log_slope"), -dynamics.first[0]],
    )
    return joined([residual_source(system).rstrip(), series, density, flux])


def _rates(form: EndForm) -> dict[Variable, sp.Expr]:
    """The end form's terms, in p and q, and named by background so that both ends share one table of states."""
    end = form.face.background
    names = {"second": _SECOND, "first": _FIRST, "clock": _CLOCK, "leave": _MOVES[end], "enter": _MOVES[1 - end]}
    names |= {"merge_here": _MERGES[end], "merge_there": _MERGES[1 - end]}
    near, far = frequencies(2)[end], frequencies(2)[1 - end]
    factored = {names[name]: sp.factor(term.as_expr()).subs(z - 1, -far) for name, term in form.terms.items()}
    return {name: term.xreplace({z: near, s: fitnesses(2)[0]}) for name, term in factored.items()}


def _equations(system: System) -> Iterator[tuple[Key, Nested]]:
    """From the end form, and not from the residuals: so each is a check on the other."""
    quantity = system.quantity
    for lineages in range(2, system.n + 1):
        for row, state in enumerate(level(2, lineages).states):
            accrual = _CLOCK * sp.Rational(quantity.weight(state.counts))
            equation: dict[tuple[Key, int], sp.Expr] = defaultdict(int)
            equation[state.counts, 2], equation[state.counts, 1] = _SECOND, _FIRST
            equation[state.counts, 0] = -nu * accrual if quantity.discounted else 0
            for rate, after in _jumps(lineages, row):
                equation[state.counts, 0] -= rate
                if after != _CONSTANT or quantity.discounted:
                    equation[after, 0] += rate
            if not quantity.discounted and accrual != 0:
                equation[_CONSTANT, 0] = accrual
            yield state.counts, equation


def _jumps(lineages: int, row: int) -> Iterator[tuple[sp.Expr, Key]]:
    """Each jump's rate, and where it leads."""
    here = level(2, lineages)
    for jump in (x for x in here.moves if x.row == row):
        yield jump.ways * _MOVES[jump.source], here.states[jump.column].counts
    for jump in (x for x in here.merges if x.row == row):
        after = _CONSTANT if jump.column < 0 else level(2, lineages - 1).states[jump.column].counts
        yield jump.ways * _MERGES[jump.source], after
