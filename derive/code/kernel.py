"""The source of a kernel: the coefficients from which engines are built, and the residuals that check them."""

import json
from collections.abc import Iterator, Mapping

import sympy as sp

from derive.analysis.endform import s, z
from derive.analysis.faces import Face, k
from derive.code.writer import Variable, Writer, item, joined
from derive.kernel import Change
from derive.model.limit import Term
from derive.system import Dynamics


def kernel_source(dynamics: Dynamics) -> str:
    """Everything that the solver knows about the model, for any sample size and quantity."""
    writer = Writer(dynamics.backgrounds, dynamics.powers_of_n)
    boundary = _ends if dynamics.backgrounds == 2 else _faces
    functions = (text for group in (_coefficients, boundary, _residuals) for text in group(dynamics, writer))
    return joined([_constants(dynamics), *functions])


def _constants(dynamics: Dynamics) -> str:
    powers = {x.name: str(power) for x, power in dynamics.powers_of_n.items()}
    return "\n".join(
        [
            f"BACKGROUNDS = {dynamics.backgrounds}",
            "# Each parameter, and the power of N that divides it.",
            f"PARAMETERS = {json.dumps(powers, indent=4, ensure_ascii=False)}",
            "# The same for the fitnesses and for the clock. With them the code serves a population of any size.",
            f"POWERS = {json.dumps({name: str(power) for name, power in dynamics.powers_of_s_and_time.items()})}",
            "# The parameters and fitnesses that the events use, and those that reach the limit.",
            f"IN_EVENTS = frozenset({json.dumps(sorted(dynamics.in_events), ensure_ascii=False)})",
            f"IN_LIMIT = frozenset({json.dumps(sorted(dynamics.in_limit), ensure_ascii=False)})",
        ]
    )


def _coefficients(dynamics: Dynamics, writer: Writer) -> Iterator[str]:
    adjoint = dynamics.adjoint
    yield writer.function(
        "jump_rates(x, s, parameters)",
        "Rates at which one lineage moves between two backgrounds, and one pair merges in a background.",
        dynamics.jumps,
    )
    yield writer.function(
        "frequency_generator(x, s, parameters)",
        "Coefficients of the second and first derivatives; with more than two backgrounds, forward in time.",
        {"second": dynamics.second.tolist(), "first": dynamics.first},
    )
    yield writer.function(
        "adjoint_generator(x, s, n, parameters)",
        "Coefficients of the adjoint operator within the state n.",
        {"second": adjoint.second.tolist(), "first": adjoint.first, "potential": adjoint.potential},
    )
    yield writer.function(
        "adjoint_jumps(x, s, parameters)",
        "The jump rates as they weigh the neighbouring states in the adjoint system.",
        adjoint.jumps,
    )
    yield writer.function(
        "denominators(x, parameters)",
        "What the coefficients divide by, besides the frequencies. None may vanish.",
        {str(factor): factor for factor in dynamics.denominators},
    )


def _ends(dynamics: Dynamics, writer: Writer) -> Iterator[str]:
    assert dynamics.density is not None
    yield writer.function(
        "density_exponents(parameters, one)",
        "(a, b) in the stationary density p^(a-1) q^(b-1) exp(integral of the slope).",
        dynamics.density.exponents,
    )
    yield writer.function(
        "density_slope(x, s, parameters)", "The slope in the stationary density.", dynamics.density.slope
    )
    yield writer.function(
        "end_recurrences(parameters, one)",
        "For each end, the equation's terms by power of the distance: without s, and times s.",
        [{name: _by_power(term) for name, term in form.terms.items()} for form in dynamics.ends],
    )
    for face in dynamics.faces:
        yield _indicial(face, writer)


def _by_power(term: sp.Poly) -> list[list[sp.Expr]]:
    parts = [term.as_expr().coeff(s, power) for power in (0, 1)]
    return [[] if part == 0 else sp.Poly(part, z).all_coeffs()[::-1] for part in parts]


def _indicial(face: Face, writer: Writer) -> str:
    """Whole numbers are summed first, so that a tiny mutation rate is not lost beside them."""
    admissible, excluded = face.exponents
    near, far, both = map(Variable, ("near", "far", "both"))
    steps = {near: k - admissible, far: k + admissible - 1, both: 2 * k - 1}
    rest = sp.expand(k - excluded - steps[far])
    return writer.function(
        f"indicial_{face.background}(k, n, parameters, one)",
        f"The indicial polynomial at p = {face.background}, its derivative and half its second derivative.",
        [near * (far + rest), both + rest, sp.S.One],
        {k: Variable("k")},
        steps,
    )


def _faces(dynamics: Dynamics, writer: Writer) -> Iterator[str]:
    yield writer.function(
        "face_exponents(x, s, parameters)",
        "The stationary density behaves like x[i]^(alpha[i] - 1) as x[i] goes to zero.",
        [face.alpha for face in dynamics.faces],
    )
    if dynamics.circulation is not None:
        yield writer.function(
            "circulation(x, s, ds, parameters)",
            "Zero everywhere exactly when the process is reversible; ds[i][j] is the slope of s[i] in x[j].",
            dynamics.circulation,
        )


def _derivative(name: str, term: Term) -> sp.Expr:
    """f itself, df[i] or d2f[i][j]."""
    indices = [i for i, order in enumerate(term.derivative) for _ in range(order)]
    return item(("", "d", "d2")[len(indices)] + name, *indices)


def _applied(terms: Mapping[Term, sp.Expr]) -> sp.Expr:
    def operand(term: Term) -> sp.Expr:
        if any(term.derivative):
            return _derivative("f", term)
        return item("f", term.lineages) - item("f", [0] * len(term.lineages))

    return sp.Add(*(coefficient * operand(term) for term, coefficient in terms.items()))


def _residuals(dynamics: Dynamics, writer: Writer) -> Iterator[str]:
    yield writer.function(
        "generator(x, s, n, parameters, f, df, d2f)",
        "A f in the state n. f maps each change in n, and no change, to the value after it.",
        _applied(dynamics.generator),
    )
    tested: dict[Change, sp.Expr] = {}
    for term, coefficient in dynamics.tested.items():
        tested[term.lineages] = tested.get(term.lineages, 0) + coefficient * _derivative("h", term)
    yield writer.function(
        "tested_generator(x, s, n, parameters, h, dh, d2h)",
        "E[p^n h A f_n] is the sum, over the changes c in n, of E[p^(n + c) f_(n + c) times this].",
        tested,
    )
    accrual = Variable("accrual")
    for face, conditions in enumerate(dynamics.conditions):
        yield writer.function(
            f"conditions_{face}(x, s, n, parameters, f, df, d2f, accrual)",
            f"What is left of A f + accrual = 0 at x[{face}] = 0, with lineages in that background and with none.",
            {
                "occupied": _applied(conditions.occupied),
                "empty": _applied(conditions.empty) + conditions.clock * accrual,
            },
        )
    if dynamics.conditions:
        names = ", ".join(f"conditions_{face}" for face in range(len(dynamics.conditions)))
        yield f"def conditions(face, *arguments):\n    return ({names})[face](*arguments)"
