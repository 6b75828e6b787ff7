"""The stages in LaTeX and in Jupyter."""

import re
import shutil
import subprocess

import pytest

from derive import Derivation, Event, Quantity, moran
from derive.display import Notes
from derive.markup import latex_document, latex_text
from derive.quantity import EXTERNAL_BRANCH

ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
STAGES = ("events", "finite", "limit", "stationary", "evolution", "equations", "iteration", "boundary", "adjoint")
PAPER = Derivation()


def with_parameters(*names, event="extra"):
    return moran().with_events(Event(name=event, rate=f"N*({' + '.join(names)})*p*q", dies="Q", born="P"))


def stages(derivation, *more):
    return [getattr(derivation, name) for name in (*STAGES, *more)]


def unusual_names():
    events = with_parameters(ALPHA, "alpha", "gene_flow_1", "Réal", "中", "w" * 150, event="β → Δ " + "W" * 200)
    derivation = Derivation(events, quantity=Quantity("my_time-2", reward="n1"))
    notes = Notes("Backgrounds", [f"{ALPHA} Δ Réal ß 中 🧬", r"\input{x} $ & # % _ ^ ~ [1] \end{document}"])
    return [notes, *stages(derivation, "code"), derivation.series(0, order=1)]


DOCUMENTS = {
    "paper": lambda: [*stages(PAPER, "correction", "fixed", "code"), PAPER.series(0, order=3)],
    "spectrum": lambda: stages(Derivation(moran(variant="gene-conversion"), quantity="sfs", n=4)),
    "four backgrounds": lambda: stages(Derivation(moran(4))),
    "long numbers": lambda: [
        PAPER.series(1, order=12, values={"mu1": "0.123456789", "mu2": 1, "r": 1, "nu": 1, "s": "3 - 7*p"})
    ],
    "unusual names": unusual_names,
}


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex")
@pytest.mark.parametrize("name", DOCUMENTS)
def test_documents_compile_and_stay_on_the_page(name, tmp_path):
    (tmp_path / "stages.tex").write_text(latex_document("\n".join(stage.latex() for stage in DOCUMENTS[name]())))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "-draftmode", "stages.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300)
    log = (tmp_path / "stages.log").read_text(errors="replace")
    assert run.returncode == 0, log[-1500:]
    assert re.findall(r"Overfull.*|Missing character.*|Command .* invalid.*", log) == []


def test_equations_have_primes_and_subscripts():
    markdown = PAPER.equations._repr_markdown_()
    assert r"\frac{1}{2} \left(\frac{\mu_{2} q}{p} + r q\right) (f_{QQ} - f_{PQ})" in markdown
    assert r"\frac{1}{4} p q f_{PQ}''" in markdown
    assert r"(1 + 4 \nu) f_{QQ}(0) - \mu_{2} f_{QQ}'(0) = 1" in PAPER.boundary._repr_latex_()
    assert r"f_{2,1;\,x \in Q}'" in Derivation(quantity=EXTERNAL_BRANCH, n=3).equations.latex()
    assert r"\frac{\partial^{2} f_{1,0,1}}{\partial p_{1}\,\partial p_{2}}" in Derivation(moran(3)).equations.latex()


def test_notebooks_get_no_page_breaking_commands():
    stage = PAPER.series(0, order=2)
    assert r"\penalty" in stage.latex()
    assert r"\penalty" not in stage._repr_markdown_() + stage._repr_latex_()
    assert r"\\" in stage._repr_markdown_()


def test_names_that_would_look_alike_are_set_as_typed():
    latex = Derivation(with_parameters("mu_1", "beta")).stationary.latex()
    assert r"\mathtt{mu\_1}" in latex and r"\mathtt{mu1}" in latex and r"\tilde{\beta}" in latex


def test_text_stays_text():
    assert latex_text(f"Réal {ALPHA} 中 a--b") == r"R\'{e}al \ensuremath{\alpha} {[U+4E2D]} a-{}-b"
    events = with_parameters("g", event=r"$\input{x}$")
    assert all(r"\input" not in text for text in (events.latex(), events._repr_latex_(), events._repr_markdown_()))
