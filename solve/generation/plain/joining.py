"""Joins modules of this package into one short text: without annotations, and without what nothing uses."""

import ast
import re
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from solve.generation.plain.layout import shortened

_OWN = ("derive", "solve")


class _Definition(NamedTuple):
    module: str
    names: set[str]
    uses: set[str]
    text: str


def without_annotations(source: str) -> str:
    """Comments and layout stay as they are."""
    cuts = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.arg | ast.AnnAssign) and node.annotation:
            cuts.append((node.annotation, r":\s*$", isinstance(node, ast.arg)))
        elif isinstance(node, ast.FunctionDef) and node.returns:
            cuts.append((node.returns, r"\s*->\s*$", False))
    lines = source.splitlines()
    for node, lead, is_argument in sorted(cuts, key=lambda cut: (cut[0].lineno, cut[0].col_offset), reverse=True):
        assert node.lineno == node.end_lineno
        line = lines[node.lineno - 1]
        before, after = re.sub(lead, "", line[: node.col_offset]), line[node.end_col_offset :]
        lines[node.lineno - 1] = before + (re.sub("^ = ", "=", after) if is_argument else after)
    declarations = {x.lineno for x in ast.walk(ast.parse(source)) if isinstance(x, ast.AnnAssign) and not x.value}
    return "\n".join(line for number, line in enumerate(lines, start=1) if number not in declarations)


def names_used(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}


class Joined:
    """The definitions of `modules`, and of those that they import, that the names `roots` need."""

    def __init__(self, modules: Iterable[str], roots: set[str]) -> None:
        self._definitions: list[_Definition] = []
        self._imports: dict[str, tuple[str, str]] = {}
        self._seen: set[str] = set()
        for module in modules:
            self._read(module)
        self._needed = set(roots)
        while more := {name for x in self._kept for name in x.uses} - self._needed:
            self._needed |= more
        names = [name for x in self._kept for name in x.names]
        assert len(names) == len(set(names)), "two joined modules define the same name"

    @property
    def _kept(self) -> list[_Definition]:
        return [x for x in self._definitions if x.names & self._needed]

    def _read(self, module: str) -> None:
        if module in self._seen:
            return
        self._seen.add(module)
        spec = find_spec(module)
        assert spec is not None and spec.origin is not None
        source = without_annotations(Path(spec.origin).read_text(encoding="utf-8"))
        tree, lines = ast.parse(source), source.splitlines()
        for statement in tree.body[1:]:
            if isinstance(statement, ast.ImportFrom) and (statement.module or "").split(".")[0] in _OWN:
                self._read(statement.module or "")
            elif isinstance(statement, ast.Import | ast.ImportFrom):
                origin = statement.module or "" if isinstance(statement, ast.ImportFrom) else ""
                self._imports |= {x.asname or x.name: (origin, ast.unparse(x)) for x in statement.names}
            else:
                start = min(x.lineno for x in [statement, *getattr(statement, "decorator_list", [])])
                text = "\n".join(lines[start - 1 : statement.end_lineno])
                self._definitions.append(_Definition(module, _defined(statement), names_used(statement), text))

    @property
    def imports(self) -> str:
        """Sorted as isort would."""
        used = [self._imports[name] for name in self._needed & self._imports.keys()]
        lines = sorted(f"import {name}" for origin, name in used if not origin)
        for origin in sorted({origin for origin, _ in used} - {""}):
            names = sorted((name for x, name in used if x == origin), key=lambda x: (not x[0].isupper(), x.lower()))
            lines.append(f"from {origin} import {', '.join(names)}")
        is_standard = {line: re.split("[ .]", line)[1] in sys.stdlib_module_names for line in lines}
        return "\n\n".join("\n".join(x for x in lines if is_standard[x] == standard) for standard in (True, False))

    def text(self, package: str) -> str:
        """A package's definitions: its constants together, and then its functions and classes."""
        texts = [re.sub(r"  # type: ignore.*", "", x.text) for x in self._kept if x.module.startswith(package)]
        functions = [shortened(text) for text in texts if text.startswith(("def ", "class ", "@"))]
        constants = [text for text in texts if not text.startswith(("def ", "class ", "@"))]
        return "\n\n".join(["\n".join(constants), *functions])


def _defined(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    assert isinstance(statement, ast.Assign)
    return {node.id for target in statement.targets for node in ast.walk(target) if isinstance(node, ast.Name)}
