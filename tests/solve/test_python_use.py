"""coalbg among the other tools of a Python user."""

import operator
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit, minimize

import coalbg
import derive
import solve
from solve import Model, distribution, identity, moran_chain, scan, sfs, tmrca, wright_fisher
from tests.helpers import BALANCING, assert_digits


def python(*arguments, cwd=None):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd)


def test_coalbg_has_both_packages_names():
    assert set(coalbg.__all__) == {*derive.__all__, *solve.__all__}
    for package in (derive, solve):
        assert all(getattr(coalbg, name) is getattr(package, name) for name in package.__all__)


def test_the_module_is_the_command():
    done = python("-m", "coalbg", "tmrca", "--mu", "1", "--at", "none", "--digits", "3")
    assert done.returncode == 0 and "2.00" in done.stdout


@pytest.mark.parametrize("name", ["solve", "derive"])
@pytest.mark.parametrize("start", [("-c", "import coalbg"), ("-m", "coalbg", "--help")])
def test_a_users_own_file_is_named_and_not_run(tmp_path, name, start):
    (tmp_path / f"{name}.py").write_text("print('ran')")
    done = python(*start, cwd=tmp_path)
    assert done.returncode and not done.stdout and f"{name}.py hides" in done.stderr


def test_generate_warns_of_a_name_that_would_hide_the_package(coalbg, tmp_path):
    assert "hide" in coalbg("generate", "tmrca", "--output", tmp_path / "solve.py")[2]


def test_scalars_are_mpmath_numbers_that_format_and_go_through_numpy():
    x = tmrca(Model(**BALANCING), digits=6).average
    assert isinstance(x, mpmath.mpf)
    assert (f"{x:.4f}", f"{x}", str(x), f"{2 * x:8.2e}") == ("4.4078", "4.40783", "4.40783", "8.82e+00")
    assert_digits([np.log(x), np.sqrt([x, x])[0]], [mpmath.log(x), mpmath.sqrt(x)], 14)
    assert pickle.loads(pickle.dumps(x))._mpf_ == x._mpf_


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "pow", "mod", "lt", "eq"])
@pytest.mark.parametrize("other", [3, 0.7, mpmath.mpf("0.7"), mpmath.pi, np.float64(0.7), np.int64(3)], ids=repr)
def test_scalars_calculate_as_mpmath_numbers_do(name, other):
    x, operation = identity(Model(mu=1), nu=1).average, getattr(operator, name)
    plain = mpmath.mp.make_mpf(x._mpf_)
    for found, expected in (
        (operation(x, other), operation(plain, other)),
        (operation(other, x), operation(other, plain)),
    ):
        assert abs(float(found) - float(expected)) < 1e-14


def test_many_digits_survive_formatting():
    x = identity(Model(mu=1), nu="1/2", digits=40).average
    assert f"{x:.38f}" == "0." + "3" * 38 and mpmath.mp.prec == 53


def test_a_fit_at_four_digits_finds_the_parameter():
    def time(r):
        return tmrca(Model(**BALANCING, r=r), digits=4).average

    target = float(time(0.3))
    found = minimize(lambda r: (time(r) - target) ** 2, [0.1], bounds=[(0.01, 2)])
    assert found.success and abs(found.x[0] - 0.3) < 1e-3


def test_curve_fit_takes_a_list_of_scalars():
    def times(rates, s0):
        return [tmrca(Model(mu=0.05, balancing=(s0, 0.5), r=r), digits=4).average for r in rates]

    rates = np.array([0, 0.1, 1])
    (s0,), _ = curve_fit(times, rates, np.array(times(rates, 16), dtype=float), p0=[10])
    assert abs(s0 - 16) < 0.02


def test_series_frames_and_arrays_of_one_are_inputs():
    plain = Model(mutation=[[0, 0.1], [0.2, 0]], fitness=[1, 3, 2], r=0.5)
    dressed = Model(mutation=pd.DataFrame([[0, 0.1], [0.2, 0]]), fitness=pd.Series([1, 3, 2]), r=np.array([0.5]))
    time, p = tmrca(dressed, n=np.array([2])), pd.Series([0.2, 0.7], index=["a", "b"])
    assert_digits(time["PQ"](p), tmrca(plain)["PQ"]([0.2, 0.7]), 11)
    assert_digits(scan("tmrca", plain, pd.Series([0.5])).values, time.average, 11)


@pytest.mark.parametrize(
    ("call", "right"),
    [
        (lambda: Model(mu=1, populationsize=3), "population_size"),
        (lambda: tmrca(Model(mu=1), digit=3), "digits"),
        (lambda: scan("tmrca", Model(mu=1), [0], statistics_="mean"), "statistic"),
        (lambda: Model(mu=1).replace(fitnes=1), "fitness"),
    ],
)
def test_unknown_keywords_suggest_the_right_one(call, right):
    with pytest.raises(TypeError, match=right):
        call()


STRONG = {"mu": "0.001", "s": "2000*(0.3 - p)", "nu": "0.1"}


@pytest.mark.parametrize(
    "numbers",
    [
        lambda: scan("tmrca", Model(**STRONG), [0, 1], digits=5).values,
        lambda: sfs(Model(**STRONG), 4, digits=5).mean([0, 0.5]),
        lambda: identity(Model(**STRONG), digits=5).mean(np.linspace(0, 1, 5)),
        lambda: identity(Model(**STRONG), digits=5).error_estimate,
        lambda: Model(**STRONG).density([1e-300, 0.3, 0.999]),
        lambda: distribution(Model(**BALANCING), digits=4).quantile([0.5]),
        lambda: tmrca(Model(mu=1, backgrounds=3, selection=[0, 1, 2]), digits=1).mean([0.2, 0.3, 0.5]),
        lambda: tmrca(Model(**STRONG), fixed_frequency=0.3).average,
        lambda: moran_chain(Model(**STRONG), size=2000).average,
        lambda: wright_fisher(Model(**BALANCING), nu=1, size=20).average,
    ],
)
def test_numpy_may_be_set_to_raise(numbers):
    with np.errstate(all="raise"):
        found = np.array(numbers(), dtype=float)
        assert np.geterr()["under"] == "raise"
    assert np.isfinite(found).all()
