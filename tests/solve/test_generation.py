import ast
import json
import subprocess
import sys
from collections import Counter

import pytest

import solve
from tests.helpers import ASYMMETRIC, EXAMPLES, assert_digits

BLOCKED = "import runpy, sys; sys.modules.update(dict.fromkeys(['sympy', 'solve', 'derive', 'click'])); "
THREE = {"mutation": [[0, 0.6, 0.02], [0.03, 0, 0.4], [0.5, 0.01, 0]], "selection": [0, 1, "2.5 - 3*p_C"], "r": 0.3}


def run_alone(path, *arguments):
    script = BLOCKED + "sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
    return subprocess.run(
        [sys.executable, "-I", "-c", script, path, *arguments], capture_output=True, text=True, cwd=path.parent
    )


@pytest.mark.parametrize(
    ("quantity", "m", "n", "options", "at"),
    [("identity", 2, 2, ASYMMETRIC, ["0", "0.3"]), ("sfs", 2, 5, ASYMMETRIC, ["0.3"]), ("identity", 3, 2, THREE, [])],
)
def test_generated_solvers_match_the_library(tmp_path, quantity, m, n, options, at):
    path, options = tmp_path / "solver.py", options | {"nu": "0.1"}
    source = solve.generate(quantity, backgrounds=m, n=n, output=path)
    assert solve.__version__ in source and "0 = " in ast.get_docstring(ast.parse(source))
    tops = [node.name for node in ast.parse(source).body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    tops += [
        x.id
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign)
        for target in node.targets
        for x in ast.walk(target)
        if isinstance(x, ast.Name)
    ]
    assert [name for name, count in Counter(tops).items() if count > 1] == []
    lint = subprocess.run([sys.executable, "-m", "ruff", "check", "--isolated", path], capture_output=True, text=True)
    assert lint.returncode == 0, lint.stdout

    script = BLOCKED + (
        "import json, mpmath; mpmath.mp.dps = 30; "
        f"found = runpy.run_path({str(path)!r})['solve'](at={at}, digits=15, **{options});"
        "print(json.dumps([found['average'], *found['values'].values()], default=lambda x: str(+x)))"
    )
    average, *values = json.loads(subprocess.check_output([sys.executable, "-I", "-c", script], cwd=tmp_path))
    expected = getattr(solve, quantity)(solve.Model(**options), n=n, digits=20)
    assert_digits(average, expected.average, 15)
    assert len(values) == (len(expected.states) if at else 0)
    for state, column in zip(expected.states, values):
        assert_digits(column, expected[state](at), 15)


def test_command_line_and_determinism(tmp_path, monkeypatch):
    path = tmp_path / "solver.py"
    source = solve.generate("tmrca", model=solve.Model.from_file(EXAMPLES / "gene_conversion.toml"), output=path)
    monkeypatch.setenv("PYTHONHASHSEED", "123")
    again = [sys.executable, "-m", "solve", "generate", "tmrca", "--model", EXAMPLES / "gene_conversion.toml"]
    assert subprocess.check_output(again, text=True) == source
    found = json.loads(run_alone(path, "--s", "-3*p", "--at", "0.5", "--parameters", "g1=0").stdout)
    expected = solve.tmrca(solve.Model.from_file(EXAMPLES / "gene_conversion.toml", s="-3*p", parameters={"g1": 0}))
    assert_digits([found["average"], found["values"]["1,1"][0]], [expected.average, expected["PQ"](0.5)], 11)
    refused = run_alone(path, "--mu", "-1")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)


def test_names_stay_text(tmp_path):
    names = ['"""; raise SystemExit(7) #', "é\\"]
    model = solve.Model(backgrounds=names, mu=1)
    source = solve.generate("tmrca", model=model, output=tmp_path / "solver.py")
    assert set(names) <= {node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant)}
    assert float(json.loads(run_alone(tmp_path / "solver.py").stdout)["average"]) == 2
    assert r"\#" in solve.generate("tmrca", model=model, language="latex")
