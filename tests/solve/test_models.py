import pickle
import subprocess
import sys
from fractions import Fraction

import pytest

from solve import InputError, Model, identity, sfs, tmrca
from solve.models import kernels
from tests.helpers import BALANCING, REFERENCE, assert_digits

FILE = """backgrounds = ["Réal", "B", "C"]
mutation = [[0, 0.6, 0.02], [0.03, 0, 0.4], [0.5, 0.01, 0]]
selection = [0, 1, "2.5 - 3*p_Réal"]
r = 0.3
"""


def test_real_units_are_the_scaled_ones():
    real = Model(mu="0.0005", fitness="0.92,1,0.92", nu="0.002", population_size=50)
    assert_digits(identity(real, digits=30).average, REFERENCE["balancing"]["average"], 30)
    assert_digits(tmrca(real).average / 50, REFERENCE["pair-time"]["average"], 12)
    assert_digits(tmrca(real).variance.average / 2500, tmrca(Model(**BALANCING)).variance.average, 12)
    assert_digits(sfs(real, 3).diversity().average, sfs(Model(**BALANCING), 3).diversity("0.1").average, 12)
    assert "generations" in tmrca(real).units and "N = 50" in real.units


def test_a_smaller_population_with_larger_rates_has_the_same_identities():
    large = Model(mu1="1e-5", mu2="3e-5", s="0.001", h="0.2", r="1e-4", nu="2e-5", population_size=10_000)
    small = Model(mu1="1e-4", mu2="3e-4", s="0.01", h="0.2", r="1e-3", nu="2e-4", population_size=1000)
    assert identity(large)["PQ"](0.3) == identity(small)["PQ"](0.3)


@pytest.mark.parametrize(
    ("form", "s"),
    [
        ({"fitness": "0.99,1,0.99"}, "0.02*(1/2 - p)"),
        ({"fitness": (99, 100, 99)}, "0.02*(1/2 - p)"),
        ({"fitness": [[1.02, 1.005], [1.005, 1]]}, "0.015*p + 0.005*q"),
        ({"s": 0.02, "h": 0.25}, "0.015*p + 0.005*q"),
        ({"balancing": (0.02, "1/3")}, "0.02*(1/3 - p)"),
        ({"directional": -0.01}, "-0.01"),
        ({"selection": ["0.03*p_Q", "0.01"]}, "0.03*q - 0.01"),
        ({"s": "a*p", "parameters": {"a": 0.01}}, "p/100"),
    ],
)
def test_forms_of_selection(form, s):
    found, expected = (Model(mu="0.001", population_size=100, **x).density("0.2") for x in (form, {"s": s}))
    assert_digits(found, expected, 12)


def test_floats_are_the_decimals_that_they_print_as():
    assert Model(mu=0.1)._spec.diffusion.parameters["mu1"] == Fraction(1, 10)
    model = Model(mu=Fraction(1, 3), s="p", events="gene-conversion", parameters={"g1": 1, "g2": 0.5})
    assert pickle.loads(pickle.dumps(model)) == model == Model(**model.parameters)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, line_end):
    (tmp_path / "m.toml").write_bytes(FILE.replace("\n", line_end).encode(encoding))
    model = Model.from_file(tmp_path / "m.toml")
    assert model.backgrounds == ("Réal", "B", "C")
    assert model._spec.diffusion.parameters["mu12"] == Fraction(3, 5)
    assert (
        model._spec.diffusion.fitness
        == Model(backgrounds=3, mu=1, selection=[0, 1, "2.5 - 3*p1"])._spec.diffusion.fitness
    )


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "m.toml").write_bytes(FILE.encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert Model.from_file(tmp_path / "m.toml", r=2).backgrounds[0] == "Réal"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("selection", "selektion", "'selektion'; did you mean 'selection'"),
        ("[0.03, 0, 0.4]", "[0.03, 0]", "mutation row 2 has 2 entries"),
        ("[0.5, 0.01, 0]", "[0, 0, 0]", "reducible: no path leads from row 3"),
        ("0.6", "-0.6", "row 1, column 2 is negative"),
        ("0.6", "nan", "row 1, column 2"),
        ("0.6", "true", "row 1, column 2"),
        ("[0, 0.6", "[1, 0.6", "diagonal"),
        ('"B"', '"Re\\u0301al"', "entries 1 and 2"),
        ("3*p_Réal", "3*p_D", "selection entry 3: unknown name 'p_D'"),
        ("r = 0.3", "r = 0,3", "line 4"),
        ("r = 0.3", "format_version = 2", "upgrade"),
        ("r = 0.3", "[[event]]\nrate = 'N'", "event 1 has no born"),
    ],
)
def test_errors_name_the_place(tmp_path, old, new, message):
    (tmp_path / "m.toml").write_text(FILE.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message) as error:
        Model.from_file(tmp_path / "m.toml")
    assert "m.toml" in str(error.value)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("COALBG_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def paper_source():
    return kernels._source("paper", lambda: "DIFFUSION = 'p*q/4'\n" * 50)


def test_damaged_cache_files_are_replaced(cache):
    source = paper_source()
    (path,) = cache.iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[:500], whole.replace(b"p*q/4", b"p*q/2"), b"\xff\x00"):
        assert damaged != whole
        path.write_bytes(damaged)
        assert paper_source() == source
        assert path.read_bytes() == whole


def test_an_upgrade_misses_the_cache_and_an_unwritable_cache_does_no_harm(cache, monkeypatch):
    source = paper_source()
    monkeypatch.setattr(kernels, "_source_digest", lambda: b"another version")
    assert paper_source() == source
    assert len(list(cache.iterdir())) == 2
    monkeypatch.setenv("COALBG_CACHE_DIR", str(next(cache.iterdir()) / "below a file"))
    assert paper_source() == source


def test_processes_share_a_cache_that_spares_them_sympy(cache):
    script = (
        "import sys, solve; print(solve.identity(solve.Model(mu=sys.argv[1]), 0.25).average);"
        "print(sorted({'sympy', 'matplotlib', 'dask', 'pandas', 'scipy'} & set(sys.modules)))"
    )
    racing = [subprocess.Popen([sys.executable, "-c", script, mu], stdout=subprocess.PIPE, text=True) for mu in "123"]
    assert [process.communicate()[0].split()[0] for process in racing] == ["0.5"] * 3
    assert len(list(cache.iterdir())) == 1
    assert subprocess.check_output([sys.executable, "-c", script, "4"], text=True).split() == ["0.5", "[]"]
