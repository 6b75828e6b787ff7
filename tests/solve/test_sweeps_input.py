"""What a sweep takes as parameter sets, and what it gives pandas."""

import csv
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from derive import Event, moran
from derive.notices import CoalbgWarning
from solve import InputError, sweep
from solve.sweeps.plan import planned

# With no selection the identity is 1/(1 + 4 nu).
HALF_AND_FIFTH = ["0.500", "0.200"]


@pytest.fixture(scope="module")
def identities():
    with ThreadPoolExecutor(1) as pool:
        yield lambda sets, **shared: sweep("identity", sets, executor=pool, **{"mu": 1, "digits": 3} | shared)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "in.txt").write_text(text, encoding="utf-8")
        return tmp_path / "in.txt"

    return save


def values(table):
    return [line["value"] or line["error"] for line in table]


def options(sets, **shared):
    return [job.task.options for job in planned("tmrca", sets, None, None, shared).jobs()]


@pytest.mark.parametrize(
    "text",
    [
        "r nu\n0 0.25\n1 1\n",
        "Runs of mu and s\n\n   r     nu\n   0   0.25  \n# and a second\n   1\t 1\n",
        "# r nu\n0.0e+00 2.5e-01\n1.0e+00 1.0e+00\n",
        "r nu\n0 0,25\n1 1\n",
        '"nu" "s" "note"\n"1" 0.25 "0 * p" "a \\"b\\", c"\n"2" 1 NA NA\n',
        '"r"\t"nu"\n"a"\t0\t0.25\n"b"\tNA\t1\n',
        '"r","nu"\n"1",0,0.25\n"2",NA,1\n',
        '"nu"\n"1" 0.25\n"2" 1\n',
        "r nu\n1 0 0.25\n2 0 1\n",
        '"","r","nu"\n"1",NA,0.25\n"2",NaN,1\n',
        "r,nu\nN/A,0.25\nNA,NA\n#N/A,1\n",
        "```csv\nr,nu\n-,(per gene)\n0,0.25\n1,1\n```\n",
        "| r | nu |\n|---|---:|\n| 0 | 0.25 |\n| 1 | 1 |\n",
        "r;nu\n1 000;0,25\n1'000,5;1\n",
        "A sweep of mu and r and nu\nnu\n0.25\n1\n",
    ],
)
def test_tables_from_r_numpy_and_editors(identities, saved, text):
    assert values(identities(saved(text))) == HALF_AND_FIFTH


def test_a_gap_between_spaces_is_not_guessed(identities, saved):
    assert "write NA" in identities(saved("r nu\n0 1\n  1\n"))[1]["error"]


def test_a_wrong_guess_at_the_delimiter_is_not_fatal(saved):
    rows = "".join(f"0.1,{i},a plain comment\n" for i in range(12_000))
    found = options(saved('mu,r,comment\n0.1,7,"Smith, 2004;"\n' + rows))
    assert (len(found), found[0], found[-1]) == (12_001, {"mu": "0.1", "r": "7"}, {"mu": "0.1", "r": "11999"})


def test_a_quote_that_never_closes_does_not_swallow_rows(saved):
    with pytest.raises(InputError, match="row 2 has a quote that never closes"):
        options(saved('mu,note\n1,a\n2,"b\n3,c\n'))


def test_memory_does_not_grow_with_the_file(saved):
    path = saved("mu,comment\n" + "".join(f"{i},{'x' * 8000}{i}\n" for i in range(2500)))
    tracemalloc.start()
    try:
        assert sum(1 for _ in planned("tmrca", path, None, None, {}).jobs()) == 2500
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Ne", "population_size"),
        ("N", "population_size"),
        ("Ne (diploid)", "population_size"),
        ("rec.rate", "use r,"),
        ("rec", "use r,"),
        ("rho", "rho/2"),
        ("\N{GREEK SMALL LETTER THETA}", "theta/4"),
    ],
)
def test_other_programs_names_stop_the_sweep(saved, name, advice):
    for sets in ({name: [1]}, [{name: 1}], pd.DataFrame({name: [1]}), saved(f"{name}\n1\n")):
        with pytest.raises(InputError, match=advice):
            options(sets, mu=1)


def test_such_names_may_be_parameters_or_labels(saved):
    assert options({"rho": [2]}, s="rho*p")[0]["parameters"] == {"rho": "2"}
    assert options(saved("s,theta\n2theta,3\n"))[0]["parameters"] == {"theta": "3"}
    events = moran().with_events(Event(name="conversion", rate="c*N*p*q", dies=0, born=0, donor=1))
    assert options({"c": [4]}, events=events)[0]["parameters"] == {"c": "4"}
    with pytest.warns(CoalbgWarning, match="only copied"):
        assert options(saved("pop,mu\nYRI,1\n")) == [{"mu": "1"}]


def test_parameters_keep_their_case(identities, saved):
    alpha = "\N{GREEK SMALL LETTER ALPHA}"
    [found] = options(saved(f"MU,A,a,S,{alpha},s\n1,2,3,4,5,A*p + a*q + 2S + 16{alpha}\n"))
    assert (found["mu"], found["parameters"]) == ("1", {"A": "2", "a": "3", "S": "4", alpha: "5"})
    [line] = identities({"S0": [0]}, s="S0*p", nu=1)
    assert (line["s0"], line["value"]) == ("0", "0.200")
    assert options({"s0": [1]}, s="S0*p")[0]["parameters"] == {"S0": "1"}


@pytest.mark.parametrize("last", ["Total,1.25", "SUM:,1.25", "Average,0.625", "Grand Total,", ",Total", "a Total,1"])
def test_a_summary_row_is_left_out(identities, saved, last):
    with pytest.warns(CoalbgWarning, match="row 3 .* left out"):
        assert values(identities(saved(f"name,nu\ntotally new,0.25\nb,1\n{last}\n"))) == HALF_AND_FIFTH


def test_a_data_frame_s_total_is_left_out(identities):
    frame = pd.DataFrame({"nu": [0.25, 1]})
    frame.loc["Total"] = frame.sum()
    with pytest.warns(CoalbgWarning, match="'Total'"):
        assert values(identities(frame)) == HALF_AND_FIFTH


def test_fitnesses_with_colons(saved):
    for sets in ({"fitness": ["0.14:1:0.88"]}, saved("mu;fitness\n0,1;0,14:1:0,88\n")):
        assert options(sets)[0]["fitness"] == "0.14:1:0.88"


@pytest.mark.parametrize(
    "sets",
    [
        pd.Series([0.25, 1], name="nu"),
        pd.Series([0.25, 1], name="nu", index=["a", "b"]),
        pd.Series({"nu": [0.25, 1], "r": 0}),
        {"nu": pd.Series([0.25, 1], index=[7, 3]), "r": np.array(1)},
        {"nu": pd.DataFrame({"x": [0.25, 1]}), "r": [np.nan]},
        {"nu": np.array([[0.25], [1]]), "r": [pd.NA]},
        [{"nu": np.array([0.25])}, {"NU": pd.Series([1]), "r": None}],
        [pd.Series({"nu": 0.25}), pd.Series({"nu": 1})],
        pd.DataFrame({"nu": [0.25, 1], "r": [np.nan, 1], "n": pd.array([2, None], dtype="Int64")}),
        pd.DataFrame({"nu": [0.25, 1], "r": [0, 1]}).set_index("nu"),
    ],
)
def test_objects_of_pandas_and_numpy(identities, sets):
    assert values(identities(sets, mu=np.array([1.0]), s=pd.Series([0]))) == HALF_AND_FIFTH


def test_shared_parameters_may_be_a_series():
    assert options({"r": [0]}, s="a*p", parameters=pd.Series({"a": 2}))[0]["parameters"] == {"a": "2"}


def test_numbers_reach_pandas_as_numbers(identities):
    sets = [{"r": r, "s": s, "id": "007"} for r, s in (("2", "-1/2"), ("1/2", -3), ("oops", 0), ("NA", "1e-2"))]
    frame = identities(sets, nu=1, at=pd.Series(["1/4"])).to_pandas()
    assert set(frame[frame.r == 2].s) == {-0.5} and set(frame[frame.r == 0.5].s) == {-3}
    assert len(frame[frame.p == 0.25]) == 3 * 4 and set(frame[frame.r.isna()].row) == {3, 4}
    assert set(frame.id) == {"007"} and "2,0" in set(frame.state)
    assert list(frame.select_dtypes("number")) == ["row", "r", "s", "p", "class", "value", "error_estimate"]
    assert list(identities({"s": [0, "-p"]}, nu=1).to_pandas().s == 0) == [True, False]


def test_the_classes_of_a_spectrum_are_whole_numbers():
    with ThreadPoolExecutor(1) as pool:
        table = sweep("sfs", {"n": [3]}, mu=1, digits=3, executor=pool)
    assert table.to_pandas().set_index("class").value.to_dict() == {1: 4, 2: 2}
    assert list(csv.DictReader(str(table).splitlines())) == list(table)


@pytest.mark.parametrize(
    ("keyword", "advice"),
    [("worker", "'workers'"), ("ouput", "'output'"), ("Ne", "population_size"), ("s0", "parameters={'s0'")],
)
def test_unknown_keywords_suggest_the_right_one(keyword, advice):
    with pytest.raises(InputError, match=advice):
        sweep("tmrca", {"r": [0]}, s="s0*p", **{keyword: 1})
