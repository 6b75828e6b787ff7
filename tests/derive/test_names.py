"""A parameter's name changes nothing but the name."""

import pickle
import re
from functools import cache

import pytest
import sympy as sp

from derive import Derivation, Event, InputError, check, moran
from derive.symbols import N, p, q, vanishes

PLAIN = "w"
NAMES = [
    *("k", "z", "one", "s_0", "s0", "C_PQ", "beta", "c", "R", "h", "B", "b1", "psi", "x", "E", "I", "S", "gamma"),
    *("f_PQ", "F_PQ", "g_PQ", "diff", "binomial", "f_prime", "f_PQ_prime", "t_N", "epsilon", "p1", "s1", "abs"),
    "\N{GREEK SMALL LETTER ALPHA}",
]


@cache
def derivation_with(name, m=2):
    rate = f"N*{name}*p*q" if m == 2 else f"N*{name}*p1*p2"
    return Derivation(moran(m).with_events(Event(name="conversion", rate=rate, dies=1, born=0)))


def line(stage, label):
    return next(x.split(":  ")[1] for x in str(stage).splitlines() if x.startswith(label))


@pytest.mark.parametrize("name", NAMES)
def test_the_derivation_is_the_same_and_prints_true_claims(name):
    ours, plain = derivation_with(name), derivation_with(PLAIN)
    series, plain_series = ours.series(0, order=2), plain.series(0, order=2)
    renamed = {sp.Symbol(PLAIN): sp.Symbol(name)} | dict(zip(plain_series.taylor, series.taylor))
    renamed |= dict(zip(plain_series.constants.values(), series.constants.values()))
    assert vanishes(ours.equations["PQ"].rhs - plain.equations["PQ"].rhs.xreplace(renamed))
    assert vanishes(series["PQ"] - plain_series["PQ"].xreplace(renamed))
    assert pickle.loads(pickle.dumps(ours.events)).events == ours.events.events

    options = {"state": "PQ", "end": 0, "derivation": ours}
    assert check("generator", check("generator", "f", derivation=ours).correction, derivation=ours)
    assert check("equation", line(ours.equations, "PQ"), **options)
    assert check("equation", ours.equations["PQ"], **options)
    assert check("evolution", line(ours.evolution, "PQ"), **options)
    assert check("series", line(series, "PQ through"), **options)
    assert check("boundary", line(ours.boundary, "PQ at"), **options)


@pytest.mark.parametrize(
    ("name", "m", "stages"),
    [
        *((name, 2, ["adjoint"]) for name in ("h", "B", "psi")),
        *((name, 2, ["iteration", "boundary"]) for name in ("f_PQ", "g_PQ")),
        *((name, 3, ["equations", "boundary"]) for name in ("b1", "psi")),
        *((name, 2, ["finite"]) for name in ("c", "R")),
        ("beta", 2, ["stationary"]),
        ("k", 2, ["boundary"]),
    ],
)
def test_a_printed_name_means_only_the_parameter(name, m, stages):
    def uses(parameter):
        text = "\n".join(str(getattr(derivation_with(parameter, m), stage)) for stage in stages)
        return len(re.findall(rf"\b{parameter}\b", text))

    assert uses(name) == uses(PLAIN)


@pytest.mark.parametrize("name", ["b1", "psi", "p", "q"])
def test_claims_in_three_backgrounds(name):
    derivation = derivation_with(name, 3)
    assert check("generator", check("generator", "f", derivation=derivation).correction, derivation=derivation)
    assert check("equation", line(derivation.equations, "1_1_0"), state="1_1_0", derivation=derivation)


def test_a_parameter_is_not_a_constant_or_a_derivative():
    derivation = derivation_with("E")
    assert check("exponents", "n1, 1 - 2*E - n1", end=0, values={"mu2": "E"}, derivation=derivation)
    assert not check("exponents", [0, 1 - 2 * sp.E], state="QQ", end=0, values={"mu2": "E"}, derivation=derivation)
    with pytest.raises(InputError, match="holds a parameter"):
        derivation.series(0, values={"mu2": "E"})
    with pytest.raises(InputError, match="unknown name"):
        check("generator", "a'*f", derivation=derivation_with("a_prime"))


@pytest.mark.parametrize(
    "rate",
    [N * p * q * x for x in (sp.Symbol("else"), sp.Symbol("\N{MICRO SIGN}"), sp.E, sp.I)],
    ids=str,
)
def test_names_that_would_not_survive_a_file_are_refused(rate):
    with pytest.raises(InputError, match="parameter"):
        moran().with_events(Event(name="conversion", rate=rate, dies=1, born=0))
