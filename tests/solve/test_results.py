import json
import pickle

import mpmath
import numpy as np
import pytest
from flint import arb
from matplotlib.figure import Figure

from derive import Event, moran
from solve import InputError, Model, identity, length, load, sfs, tmrca
from solve.control.genealogy import Genealogy
from solve.numbers.decimals import bound_text, printed
from tests.helpers import BALANCING, DATA, REFERENCE, assert_digits

MODEL = Model(**BALANCING, nu="0.1")


def test_scalars_and_arrays():
    f, grid = identity(MODEL), np.linspace(0, 1, 6).reshape(2, 3)
    assert isinstance(f[1, 1]("0.25"), mpmath.mpf) and isinstance(f.average, mpmath.mpf)
    assert f["PQ"](grid).shape == (2, 3) and f["QP"](grid).dtype == float
    assert_digits(f["1,1"](grid), [f[1, 1](x) for x in grid.ravel()], 12)
    assert_digits(f.mean(grid), [f.mean(x) for x in grid.ravel()], 12)
    assert sfs(MODEL, 4)[2, 2](grid).shape == (2, 3, 3)
    assert f["PQ"](np.array([])).shape == f["PQ"]([]).shape == (0,)
    for bad in (1.5, "-0.1", np.array([0.5, np.nan]), [0.2, 2], "half"):
        with pytest.raises(InputError):
            f["PQ"](bad)
    with pytest.raises(KeyError, match="not a state"):
        f["PPP"]


def test_an_average_does_not_pay_for_the_pointwise_solution():
    f = length(MODEL, 5)
    assert f.average > 0 and f.error_estimate < 1e-11
    assert not f._values.solver.has_values


@pytest.mark.parametrize("digits", [1, 4, 8, 12, 14, 25])
def test_error_estimate_is_not_below_the_error(digits, precise):
    f, case = identity(MODEL, digits=digits), REFERENCE["balancing"]
    estimate, points = f.error_estimate, case["args"][-1].split(",")
    errors = [
        abs(x - mpmath.mpf(y)) for state, column in case["values"].items() for x, y in zip(f[state](points), column)
    ]
    assert max(*errors, abs(f.average - mpmath.mpf(case["average"]))) <= estimate < mpmath.mpf(10) ** -digits


@pytest.mark.parametrize(
    ("value", "digits", "floor", "text"),
    [
        ("0.99996", 4, 0, "1.000"),
        ("123456", 3, 0, "1.23e+5"),
        ("1.5e-9", 3, 0, "1.50e-9"),
        ("-3e-20", 4, 1, "0.0000"),
        ("-0.01234", 3, 1, "-0.012"),
    ],
)
def test_printing(value, digits, floor, text):
    assert printed(arb(value), digits, floor)[0] == text
    assert bound_text(arb("1.01e-700")) == "1.1e-700"


def test_results_are_stored_with_all_their_digits(tmp_path, monkeypatch):
    events = moran().with_events(Event(name="c", rate="N*g*p*q", dies="P", born="Q"))
    results = [
        identity(MODEL, digits=40),
        sfs(MODEL, 4).tajimas_d("0.3"),
        tmrca(Model(mu="1e-5", population_size=1000, events=events, parameters={"g": "1e-4"})).moment(3),
    ]

    def numbers(f):
        return f.average, f[f.states[1]]("1/3"), f.given(f.states[0]), f.error_estimate

    copies = []
    for f in results:
        numbers(f)
        f.save(tmp_path / "f.json")
        copies.append((numbers(f), load(tmp_path / "f.json"), pickle.loads(pickle.dumps(f))))
    assert_digits(copies[0][1]["PQ"]("0.85"), REFERENCE["balancing"]["values"]["1,1"][4], 40)
    monkeypatch.setattr(Genealogy, "average", None)
    monkeypatch.setattr(Genealogy, "at", None)
    for expected, loaded, unpickled in copies:
        assert numbers(loaded)[:3] == numbers(unpickled)[:3] == expected[:3]
        assert numbers(unpickled)[3] == expected[3]


def test_a_result_in_format_one_still_loads():
    f = load(DATA / "result_format_1.json")
    assert_digits(
        [f.average, f["PQ"]("0.5")], [REFERENCE["balancing"]["average"], REFERENCE["balancing"]["values"]["1,1"][3]], 30
    )
    assert f.model == MODEL


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format_version": 2}', '{"quantity": "identity", "parameters": 3}'])
def test_damaged_results_are_refused(tmp_path, text):
    (tmp_path / "f.json").write_text(text)
    with pytest.raises(InputError, match=r"f\.json"):
        load(tmp_path / "f.json")


def test_tables_plots_and_notebook_forms():
    f, ax = identity(MODEL), Figure().subplots()
    assert f.plot(ax=ax) is ax and len(ax.lines) == 4 and ax.get_xlabel() and ax.get_ylabel()
    assert len(sfs(MODEL, 5).plot(Figure().subplots()).patches) == 4
    frame = f.to_pandas(at=[0.5])
    assert_digits(frame.query("state == '1,1'")["value"], f["PQ"](0.5), 11)
    assert all("0.610953872749" in text for text in (str(f), repr(f), f._repr_html_(), f._repr_latex_()))


def test_names_stay_text():
    f = tmrca(Model(backgrounds=["<b>$x$", r"\input{a}%"], mu=1))
    assert "<b>$" not in f._repr_html_() and r"\input{" not in f._repr_latex_()
    assert json.loads(f._report().render("json"))["parameters"]["backgrounds"][0] == "<b>$x$"
