"""Joins definitions from this package, and all that they need from it, into one text.

Whatever they do not need is left out, and names that two modules share are told apart.
"""

import ast
import re
import sys
from collections.abc import Collection, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

_OWN = ("derive", "solve")
_DEFINITIONS = ast.FunctionDef | ast.ClassDef
_SCOPES = _DEFINITIONS | ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
# Ruff's default, beyond which it wants an import on several lines.
_IMPORT_WIDTH = 88


class Origin(NamedTuple):
    """Where a global name is defined. `import a.b` has no name."""

    module: str
    name: str | None

    @property
    def is_own(self) -> bool:
        return self.module.split(".")[0] in _OWN


def _within_scope(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes below this one, down to the next scopes and including them."""
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, _SCOPES):
            yield from _within_scope(child)


def _bound_by(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
            return name
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name
        case ast.alias(name=name, asname=asname):
            return asname or name.split(".")[0]
    return None


def _global_uses(scope: ast.AST, hidden: frozenset[str] = frozenset()) -> Iterator[ast.Name]:
    """The names that refer to the module's own. What a class binds hides nothing from its methods."""
    nodes = list(_within_scope(scope))
    bound = frozenset() if isinstance(scope, ast.Module) else frozenset(filter(None, map(_bound_by, nodes)))
    for node in nodes:
        if isinstance(node, ast.Name) and node.id not in hidden | bound:
            yield node
        elif isinstance(node, _SCOPES):
            yield from _global_uses(node, hidden if isinstance(scope, ast.ClassDef) else hidden | bound)


class _Statement:
    """One at the top of a module, with the comments above it, from the line `start` on."""

    def __init__(self, node: ast.stmt, start: int) -> None:
        alone = ast.Module([node], [])
        self.node, self.start, self.uses = node, start, list(_global_uses(alone))
        self.defines = list(filter(None, map(_bound_by, _within_scope(alone))))


class _Module:
    def __init__(self, name: str) -> None:
        spec = find_spec(name)
        assert spec is not None and spec.origin is not None
        source = Path(spec.origin).read_text(encoding="utf-8")
        tree = ast.parse(source)
        self.name, self.lines, self.doc = name, source.splitlines(), ast.get_docstring(tree) or ""
        self.origins: dict[str, Origin] = {}
        self.statements: list[_Statement] = []
        for before, node in zip(tree.body, tree.body[1:]):
            if isinstance(node, ast.Import):
                self.origins |= {str(_bound_by(x)): Origin(x.name, None) for x in node.names}
            elif isinstance(node, ast.ImportFrom):
                self.origins |= {str(_bound_by(x)): Origin(node.module or "", x.name) for x in node.names}
            else:
                self.statements.append(_Statement(node, before.end_lineno or 0))
                self.origins |= {x: Origin(name, x) for x in self.statements[-1].defines}

    def text(self, statement: _Statement, names: dict[Origin, str]) -> str:
        node = statement.node
        lines = dict(enumerate(map(str.encode, self.lines[statement.start : node.end_lineno]), statement.start + 1))
        for use in sorted(statement.uses, key=lambda use: -use.col_offset):
            if use.id in self.origins:
                line, new = lines[use.lineno], names[self.origins[use.id]].encode()
                lines[use.lineno] = line[: use.col_offset] + new + line[use.end_col_offset :]
        if isinstance(node, _DEFINITIONS):
            new = names[self.origins[node.name]].encode()
            lines[node.lineno] = re.sub(rb"(?<= )\w+", new, lines[node.lineno], count=1)
        return re.sub(r"  # type: ignore.*", "", b"\n".join(lines.values()).decode()).strip("\n")


class Bundle:
    """A root is a whole "module", or one "module:name". No definition takes a name in `reserved`.

    `sections` come in an order in which each finds what it needs; `imports` gathers their outside imports.
    """

    def __init__(self, *roots: str, reserved: Collection[str] = ()) -> None:
        self._modules: dict[str, _Module] = {}
        self._kept: set[_Statement] = set()
        self._taken = set(reserved)
        self.names: dict[Origin, str] = {}
        for module, _, name in (root.partition(":") for root in roots):
            for statement in self._module(module).statements:
                if not name or name in statement.defines:
                    self._keep(self._module(module), statement)
        self.sections = {name: text for name, module in self._modules.items() if (text := self._section(module))}

    def _module(self, name: str) -> _Module:
        """Each is listed after those that it imports."""
        if name not in self._modules:
            module = _Module(name)
            for origin in module.origins.values():
                if origin.is_own and origin.module != name:
                    self._module(origin.module)
            self._modules[name] = module
        return self._modules[name]

    def _keep(self, module: _Module, statement: _Statement) -> None:
        if statement in self._kept:
            return
        self._kept.add(statement)
        for name in (*statement.defines, *(use.id for use in statement.uses)):
            if name in module.origins:
                self._need(module.origins[name], name)

    def _need(self, origin: Origin, name: str) -> None:
        if origin in self.names:
            return
        while name in self._taken:
            name += "_" + origin.module.rpartition(".")[2]
        self.names[origin] = name
        self._taken.add(name)
        if origin.is_own:
            home = self._modules[origin.module]
            assert home.origins[str(origin.name)] == origin, f"import {origin.name} from where it is defined"
            # A statement that defines nothing is there for its effect, so it comes with its module.
            for statement in home.statements:
                if origin.name in statement.defines or not statement.defines:
                    self._keep(home, statement)

    def _section(self, module: _Module) -> str:
        kept = [statement for statement in module.statements if statement in self._kept]
        if not kept:
            return ""
        heading = [f"{'-' * 20} {module.name} {'-' * 20}", *module.doc.splitlines()]
        text = "\n".join(f"# {line}".rstrip() for line in heading)
        for before, statement in zip([None, *kept], kept):
            apart = before is None or any(isinstance(x.node, _DEFINITIONS) for x in (before, statement))
            text += ("\n\n\n" if apart else "\n") + module.text(statement, self.names)
        return text

    @property
    def imports(self) -> str:
        """Sorted as isort would."""
        outside = {origin: name for origin, name in self.names.items() if not origin.is_own}
        groups: tuple[list[str], list[str]] = [], []
        for is_from, module in sorted({(origin.name is not None, origin.module) for origin in outside}):
            if is_from:
                lines = _from_lines(module, {x.name: y for x, y in outside.items() if x.module == module and x.name})
            else:
                name = outside[Origin(module, None)]
                lines = [f"import {module}" + ("" if name == module.split(".")[0] else f" as {name}")]
            groups[module.split(".")[0] not in sys.stdlib_module_names].extend(lines)
        return "\n\n".join("\n".join(group) for group in groups if group)


def _from_lines(module: str, names: dict[str, str]) -> list[str]:
    plain = sorted((x for x, y in names.items() if x == y), key=lambda x: (not x.isupper(), x[0].islower(), x.lower()))
    lines = [f"from {module} import {', '.join(plain)}"] if plain else []
    if plain and len(lines[0]) > _IMPORT_WIDTH:
        lines = [f"from {module} import (", *(f"    {name}," for name in plain), ")"]
    return lines + [f"from {module} import {x} as {y}" for x, y in sorted(names.items()) if x != y]
