"""What people type without reading the manual."""

import json
import re

import pytest

from solve import InputError, Model, PrecisionError, expectation, load, tmrca
from solve.models import kernels
from solve.reports.report import report_of

THREE = {"mu": "1", "backgrounds": 3}


def average(coalbg, *arguments):
    status, out, err = coalbg("tmrca", *arguments, "--at", "none", "--digits", 6, "--format", "json")
    assert status == 0, err
    return json.loads(out)["average"]


@pytest.mark.parametrize(
    ("typed", "strict"),
    [
        ("--s 16(1/2-p)", "--s 16*(1/2-p)"),
        ("--s 16p", "--s 16*p"),
        ("--s p(1-p)", "--s p*(1-p)"),
        ("--s 3pq", "--s 3*p*q"),
        ("--s e^p", "--s exp(p)"),
        ("--s ln(1+p)", "--s log(1+p)"),
        ("--s α(1/2-p) --set α=16", "--s 16*(1/2-p)"),  # noqa: RUF001
        ("--s lambda*p --set lambda=2", "--s 2*p"),
        ("--fitness 0.14:1:0.88", "--fitness 0.14,1,0.88"),
        ("--fitness 1,3;3,2", "--fitness 1,3,2"),
        ("--fitness [[1,3],[3,2]]", "--fitness 1,3,2"),
    ],
)
def test_selection_as_people_write_it(coalbg, typed, strict):
    assert (
        average(coalbg, "--mu", "0.1", *typed.split()) == average(coalbg, "--mu", "0.1", *strict.split()) != "2.00000"
    )


def test_a_mutation_matrix_on_the_command_line(coalbg):
    matrix = average(coalbg, "--mutation", "0,0.1;0.2,0", "--s", 3)
    assert matrix == average(coalbg, "--mu1", "0.1", "--mu2", "0.2", "--s", 3)


def test_an_unset_name_says_how_to_set_it(coalbg):
    assert "--set s0=VALUE" in coalbg("tmrca", "--mu", 1, "--s", "s0*(1/2 - p)")[2]


def test_a_claims_end_may_be_text(coalbg, tmp_path):
    verdicts = []
    for end in ('"0"', "0"):
        claim = f'[[claim]]\nid = "a"\nkind = "boundary"\nend = {end}\nformula = "f_PP(0) = 1"\n'
        (tmp_path / "claims.toml").write_text(claim)
        verdicts.append(coalbg("verify", tmp_path / "claims.toml"))
    assert verdicts[0] == verdicts[1] and verdicts[0][0] != 2, verdicts


def test_values_on_the_triangle_default_to_the_digits_that_they_can_have(tmp_path):
    point = "0.2:0.3:0.5"
    time = tmrca(Model(**THREE))
    value = time.mean(point)
    assert 6 <= value.digits <= 8 and time.average.digits == 12
    assert "Values at a point have" in report_of(time, [point]).render("table")
    time.save(tmp_path / "time.json", at=[point])
    assert load(tmp_path / "time.json").mean(point).digits == value.digits
    with pytest.raises(PrecisionError, match="cannot reach 12 digits"):
        tmrca(Model(**THREE), digits=12).mean(point)


@pytest.mark.parametrize("command", ["tmrca", "sfs"])
@pytest.mark.parametrize(
    "model", ["--mu 1", "--mu 1 --backgrounds 3", "--mu 1 --backgrounds 3 --fixed-frequency 1/4:1/4:1/2"]
)
def test_the_largest_sample_that_is_offered_is_the_true_one(coalbg, command, model):
    offers = {re.findall(r"to (\d+)", coalbg(command, *model.split(), "--n", n)[2])[-1] for n in (1, 10**5, 10**12)}
    (most,) = map(int, offers)
    options = dict(zip(*[iter(model.replace("--", "").replace("-", "_").split())] * 2))
    asked = {"fixed_frequency": options.pop("fixed_frequency", None), "digits": 3}
    assert expectation(command, Model(**options), most, **asked).n == most
    with pytest.raises(InputError, match=f"up to {most}"):
        expectation(command, Model(**options), most + 1, **asked)


@pytest.mark.parametrize("command", ["tmrca", "sfs", "distribution", "scan tmrca --r 0", "derive", "generate tmrca"])
def test_sizes_are_checked_before_anything_is_derived(coalbg, monkeypatch, command):
    from derive import derivation

    monkeypatch.delattr(kernels, "_loaded")
    monkeypatch.delattr(derivation.Derivation, "limit")
    rates = () if command.startswith("generate") else ("--mu", 1)
    status, _, err = coalbg(*command.split(), *rates, "--backgrounds", 6, "--n", 100000)
    assert status == 2 and "100000" in err
