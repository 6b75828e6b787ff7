"""The examples in the README and the manual, and the notebooks."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

import derive
import solve
from solve.cli import command
from solve.finite.chains import FiniteResult
from solve.results.distribution import Distribution
from solve.results.profile import Profile
from solve.series.series import Series
from tests.helpers import EXAMPLES, ROOT

EXPORTED = {name: getattr(package, name) for package in (solve, derive) for name in package.__all__}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [path for path in PAGES if blocks(path, language)], ids=lambda path: path.name
    )


@pages_with("pycon")
def test_python_examples(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, None, 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert failed == 0 < tried


def public_callables():
    """Every exported function and class, and every documented method that takes an argument."""
    found = [x for x in EXPORTED.values() if callable(x) and not (inspect.isclass(x) and issubclass(x, Exception))]
    classes = [*filter(inspect.isclass, found), Distribution, Profile, FiniteResult, Series]
    named = set(re.findall(r"[`.]([a-z]\w*)[`(]", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    methods = [getattr(kind, name) for kind in classes for name in vars(kind) if name in named]
    found += [x for x in methods if callable(x) and set(inspect.signature(x).parameters) - {"self"}]
    return sorted(found, key=lambda x: x.__qualname__)


@pytest.mark.parametrize("function", public_callables(), ids=lambda x: x.__qualname__)
def test_public_functions_document_their_parameters_with_an_example_that_runs(function, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(function)
    # Results are returned, and never built by hand.
    parameters = set() if function is solve.Result else set(inspect.signature(function).parameters) - {"self"}
    assert [name for name in parameters if not re.search(rf"^ +\**{name}: ", text, flags=re.MULTILINE)] == []
    examples = doctest.DocTestParser().get_doctest(text, EXPORTED, function.__qualname__, None, 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert failed == 0 < tried


@pages_with("console")
def test_command_examples(page, coalbg, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    for example in "".join(blocks(page, "console")).split("$ ")[1:]:
        line, *expected = example.splitlines()
        program, *arguments = shlex.split(line)
        if program == "python":
            out = subprocess.check_output([sys.executable, *arguments], text=True)
        else:
            status, out, err = coalbg(*arguments)
            assert (status, err) == (0, ""), line
        assert set(expected) <= set(out.splitlines()), out


@pages_with("toml")
def test_model_examples(page, tmp_path):
    for text in blocks(page, "toml"):
        (tmp_path / "model.toml").write_text(text)
        assert 0 < solve.identity(solve.Model.from_file(tmp_path / "model.toml"), digits=4).average < 1


def test_the_readme_starts_with_the_main_job(coalbg):
    _, out, _ = coalbg(*shlex.split(blocks(PAGES[0], "sh")[0].split("bin/coalbg")[1]))
    assert "0.28492004286919003002815643514314235925875752950701" in out


def test_the_reference_names_everything_public():
    api, commands = ((ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8") for name in ("api", "commands"))
    members = [name for kind in (solve.Model, solve.Result) for name in vars(kind) if not name.startswith("_")]
    assert [name for name in (*solve.__all__, *derive.__all__, *members) if not re.search(rf"[`.]{name}\b", api)] == []
    assert all(getattr(package, name) for package in (solve, derive) for name in package.__all__)
    flags = {flag for x in command.commands.values() for option in x.params for flag in option.opts if flag[0] == "-"}
    assert [name for name in (*command.commands, *flags) if not re.search(rf"`{name}[` ]", commands)] == []


@pytest.mark.notebook
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_are_stored_with_their_outputs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert "assert " in cells[-1].source and cells[-1].outputs
    assert any("image/png" in output.get("data", {}) for cell in cells for output in cell.outputs)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
