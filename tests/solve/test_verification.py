import csv
import doctest
import json
import math
import re
import shutil
import subprocess

import pytest
import sympy as sp

from derive import Derivation, Event, InputError, moran
from derive.checks import printed
from derive.checks.diffusion_claims import equation_claims
from derive.checks.existence_claims import existence_claims
from derive.checks.finite_claims import generator_claims
from derive.checks.iterate_claims import iterate_expansions
from derive.checks.verdict import Verdict
from derive.checks.wright_fisher_claims import wright_fisher_claims
from solve import Model, identity, verify
from solve.verification import paper
from solve.verification.figures import write_figures
from solve.verification.verdicts import Verdicts
from tests.helpers import EXAMPLES, REFERENCE, ROOT, assert_digits

CHANGE_NUMBERS = {"boundary-PQ-0", "boundary-PQ-1", "section-7-0.43", "figure-5-6N"}
HARMLESS = {
    "section-2-recombination",
    *(f"lemma-2.4-term-{k}" for k in (2, 3, 5, 6)),
    "lemma-3.1-terms-4-8",
    "lemma-3.1-state-space",
    "lemma-4.1-bound",
    *(f"lemma-4.4-{name}" for name in ("clock", "alpha", "threshold")),
    *(f"limit-{state}-second-derivative-{end}" for state, end in (("PP", 0), ("PQ", 0), ("PQ", 1), ("QQ", 1))),
    "remark-6.2-pair",
}
UNDECIDED = {"figure-2-units", "figure-3-units"}
OUR_CLAIMS = {"section-2-recombination-limit", "theorem-5.1-identity"}
SUMMARY = "91 claims: 69 hold, 20 fail, 2 undecided"


@pytest.fixture(scope="module")
def verdicts():
    return verify()


def ids(verdicts, verdict):
    return {x.id for x in verdicts if x.verdict == verdict}


def test_verdicts_on_the_paper(verdicts):
    assert repr(verdicts) == SUMMARY and len({x.id for x in verdicts}) == len(verdicts)
    assert ids(verdicts, "fails") == CHANGE_NUMBERS | HARMLESS and ids(verdicts, "undecided") == UNDECIDED
    assert {x.id for x in verdicts if x.correction} == ids(verdicts, "fails")
    assert {x.id for x in verdicts if x.changes_numbers} == CHANGE_NUMBERS | UNDECIDED | {"one-diffusion-limit"}
    assert verdicts[0] is verdicts["table-1-PP"] and verdicts[-1] is verdicts["figure-4-approach"]
    assert "f_PQ(0) = g_QQ(0)" in verdicts["boundary-PQ-0"].correction
    assert "5/11" in verdicts["section-7-0.43"].evidence and "15/31" in verdicts["section-7-0.43"].evidence


@pytest.mark.parametrize(
    ("name", "inference"),
    [
        ("remark-6.2-extension", "reversible"),
        ("one-diffusion-limit", "divided by 2N"),
        ("figure-2-units", "per generation"),
        ("figure-3-units", "per generation"),
    ],
)
def test_our_inferences_are_remarks_and_no_failures(verdicts, name, inference):
    verdict = verdicts[name]
    assert inference in verdict.remark and inference not in verdict.statement
    assert verdict.verdict != "fails" and f"our remark: {verdict.remark}" in str(verdict)


def test_the_threshold_is_judged_at_a_positive_mutation_rate(verdicts):
    verdict = verdicts["lemma-4.4-threshold"]
    assert "mu2 = 1/8 the printed alpha is 5/3" in verdict.evidence and "0 < mu2 < 1/4" in verdict.correction
    assert verdicts["eq-15"]


@pytest.mark.parametrize(("state", "end", "first"), [("PQ", 0, 2), ("PQ", 1, 2), ("PP", 0, 3), ("QQ", 1, 3)])
def test_second_derivatives_fail_from_a_named_iterate(verdicts, state, end, first):
    assert f"fails from iterate {first} on" in verdicts[f"limit-{state}-second-derivative-{end}"].evidence
    assert verdicts[f"limit-{state}-first-derivative-{end}"]


def test_the_expansions_are_those_of_the_solved_iterates():
    rates, h = {"mu1": 0.2, "mu2": 0.3, "r": 0.5, "nu": 0.4}, 1e-6
    solved = identity(Model(s="2 - 3*p", **rates), method="iteration", digits=14).iterates
    at_end = {f"f{k}_QQ(0)": solved[k]["QQ"](0) for k in range(1, 5)}
    values = {sp.Symbol(name): float(x) for name, x in (rates | at_end).items()}
    for k, expansions in enumerate(iterate_expansions(Derivation(), 0)):
        for state in ("PP", "PQ"):
            f = solved[k][state]
            # This difference removes a + b p, and leaves the coefficient of p log p, to order h log h.
            measured = float(f(4 * h) - 3 * f(2 * h) + 2 * f(h)) / (2 * h * math.log(2))
            assert measured == pytest.approx(float(expansions[state].limit(2).subs(values)), abs=1e-3)


def test_verdicts_follow_the_events():
    changed = Derivation(moran().with_events(Event(name="more", rate="N*r*p*q", dies="P", born="Q")))
    families = (generator_claims, equation_claims, wright_fisher_claims, existence_claims)
    found = [verdict for family in families for verdict in family(changed)]
    expected = {"eq-10", "eq-12", "eq-24-QQ", "lemma-2.4-limit", "one-diffusion-limit", "proposition-4.3-rates"}
    assert expected <= ids(found, "fails")
    assert {"eq-6", "eq-11"} <= ids(found, "holds")


def test_verdicts_follow_the_print(monkeypatch):
    monkeypatch.setattr(printed, "ALPHA", 2 + printed.mu2)
    assert Verdicts(existence_claims(Derivation()))["lemma-4.4-threshold"]


def test_the_page_of_corrections_sorts_the_verdicts_as_they_are(verdicts):
    page = (ROOT / "docs" / "corrections.md").read_text(encoding="utf-8")
    parts = dict(part.split("\n", 1) for part in page.split("\n## ")[1:])
    listed = {
        title: {name for cell in re.findall(r"^\| (`.*?) \|", text, re.MULTILINE) for name in cell.split("`")[1::2]}
        for title, text in parts.items()
    }
    assert SUMMARY in page
    assert listed["Failures that change numbers"] == CHANGE_NUMBERS
    assert listed["Failures that leave the results standing"] == HARMLESS
    assert listed["Our own remarks"] == {x.id for x in verdicts if x.remark or x.ours}


@pytest.mark.parametrize("layout", ["table", "markdown", "latex"])
def test_a_report_opens_with_the_summary_and_what_matters(verdicts, layout):
    text = verdicts.render(layout).replace(r"\allowbreak{}", "")
    starts = {x.id: re.findall(rf"^(?:\| |\\raggedright )?{re.escape(x.id)} ", text, re.MULTILINE) for x in verdicts}
    assert all(len(found) == 1 for found in starts.values())
    place = {name: text.index("\n" + found[0]) for name, found in starts.items()}
    order = sorted(place, key=place.get)
    assert text.index(SUMMARY) < place[order[0]]
    assert set(order[:4]) == CHANGE_NUMBERS and set(order[4:7]) == UNDECIDED | {"one-diffusion-limit"}
    assert place[order[6]] < text.index("Section 2. The model") < place[order[7]]
    assert text.count("Our remark:") == sum(bool(x.remark) for x in verdicts)
    assert text.count("Ours, not the paper") == len(OUR_CLAIMS)


def test_the_table_fits_a_terminal(verdicts):
    lines = str(verdicts).splitlines()
    assert lines[0] == SUMMARY and max(map(len, lines)) <= 80


def test_json_says_what_is_ours(verdicts):
    claims = json.loads(verdicts.render("json"))["claims"]
    assert [(x["id"], x["verdict"], x["statement"], x["correction"], x["remark"]) for x in claims] == [
        (x.id, x.verdict, x.statement, x.correction, x.remark) for x in verdicts
    ]
    assert {x["id"] for x in claims if x["ours"]} == OUR_CLAIMS
    assert all(x["evidence"].endswith(x["correction"]) for x in claims)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_stays_on_the_page(verdicts, tmp_path):
    unbroken = Verdict("a_user's-claim", "+".join(["mu1*p/q*f_PQ''"] * 30), "fails", "50% & #1", "{x}^2")
    (tmp_path / "v.tex").write_text(Verdicts([*verdicts, unbroken]).render("latex"))
    run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "v.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0 and b"Overfull" not in run.stdout


def test_an_unknown_layout_is_refused(verdicts):
    with pytest.raises(InputError, match="unknown layout"):
        verdicts.render("html")


def test_the_example_of_verify_runs(verdicts, monkeypatch):
    monkeypatch.setattr(paper, "paper_claims", lambda: verdicts)
    (example,) = doctest.DocTestFinder().find(verify, globs={})
    failed, tried = doctest.DocTestRunner().run(example)
    assert failed == 0 < tried


@pytest.mark.parametrize("layout", ["table", "markdown"])
def test_a_users_claims_open_with_the_summary(layout):
    text = verify(EXAMPLES / "claims.toml").render(layout)
    assert text.splitlines()[0] == "5 claims: 5 hold, 0 fail, 0 undecided" and "paper" not in text


def test_a_file_of_claims(coalbg, tmp_path):
    text, path = (EXAMPLES / "claims.toml").read_text(), tmp_path / "claims.toml"
    assert coalbg("verify", EXAMPLES / "claims.toml")[0] == 0
    path.write_text(text.replace("(1 + 4*nu)", "(1 + 2*nu)"), encoding="utf-16")
    status, out, _ = coalbg("verify", path, "--format", "json")
    assert status == 1 and [x["verdict"] for x in json.loads(out)["claims"]] == ["holds"] * 4 + ["fails"]
    path.write_text('variant = "gene-conversion"\n' + text)
    assert [x.verdict for x in verify(path)][:3] == ["fails", "fails", "holds"]


@pytest.mark.parametrize(("old", "new"), [("state =", "stat ="), ('"series"', '"serie"'), ("C_PQ*p", "C_PQ*)")])
def test_a_bad_claim_is_named(coalbg, tmp_path, old, new):
    (tmp_path / "c.toml").write_text((EXAMPLES / "claims.toml").read_text().replace(old, new))
    status, _, err = coalbg("verify", tmp_path / "c.toml")
    assert status == 2 and "c.toml, claim" in err


def test_figures_come_with_their_data(tmp_path):
    assert len(list(write_figures(tmp_path))) == 10
    with open(tmp_path / "figure2.csv") as file:
        middle = next(row for row in csv.DictReader(file) if row["p"] == "0.5")
    assert_digits(middle["f_PQ"], REFERENCE["balancing"]["values"]["1,1"][3], 9)
    units = (tmp_path / "units.txt").read_text()
    assert "per generation" in units and "our inference" in units
