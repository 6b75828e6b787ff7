"""Generated functions and constants, laid out in few lines."""

import ast
import re
import textwrap
from collections.abc import Collection

WIDTH = 120


def filled(text: str, first: str = "", later: str = "    ") -> str:
    """Code inside brackets, or prose. Lines break before a sum's terms or after a comma, where they can."""
    pieces, lines = re.split(r"(?<=[,;]) (?=[^\d])| (?=[-+] )", text), [first]
    for piece in pieces:
        for part in [piece] if len(later + piece) <= WIDTH else piece.split(" "):
            if lines[-1] != first and len(lines[-1]) + 1 + len(part) > WIDTH:
                lines.append(later + part)
            else:
                lines[-1] += part if lines[-1] == first else " " + part
    return "\n".join(lines)


def shortened(definition: str) -> str:
    """With a short docstring as a comment beside its function's name, and no blank line inside a function."""

    def beside(match: re.Match[str]) -> str:
        line = f"{match[1]}  # {match[2]}"
        return line if len(line) <= WIDTH else match[0]

    definition = re.sub(r'("""\n)\n+', r"\1", definition)
    definition = re.sub(r"\n\n(?= {8})", "\n", definition)
    return re.sub(r'(?m)^( *def .*:)\n +"""(.*)"""$', beside, definition)


def _flat(source: str, node: ast.AST) -> str:
    text = " ".join((ast.get_source_segment(source, node) or "").split())
    return re.sub(r"(?<=[(\[{]) |,? (?=[)\]}])", "", text)


def condensed(source: str, names: Collection[str] | None = None) -> list[str]:
    """Each function, or those named, with its names bound in one statement, and one state's entry after another."""
    functions = []
    for function in ast.parse(source).body:
        if not isinstance(function, ast.FunctionDef) or (names is not None and function.name not in names):
            continue
        *bindings, result = function.body[1:]
        pairs = [_flat(source, statement).split(" = ") for statement in bindings]
        arguments = [pair for pair in pairs if re.fullmatch(r"(x|n|parameters)\[\S+\]|0 \* x\[0\] \+ 1", pair[1])]
        lines = [f"def {function.name}({ast.unparse(function.args)}):", f'    """{ast.get_docstring(function)}"""']
        steps = pairs[len(arguments) :]
        while arguments:
            count = max(k for k in range(1, len(arguments) + 1) if k == 1 or len(_bound(arguments[:k])) <= WIDTH)
            lines, arguments = [*lines, _bound(arguments[:count])], arguments[count:]
        for name, value in steps:
            lines.append(filled(value, f"    {name} = ", " " * 8))
        value = _flat(source, result).removeprefix("return ")
        entries = re.split(r"(?<=,) (?=\([\d, ]+\): )", value if value[0] in "([{" else f"({value})")
        if len(f"    return {value}") <= WIDTH or all(len(entry) < WIDTH // 2 for entry in entries):
            lines.append(filled(value, "    return ", " " * 12))
        else:
            lines += [filled(entry, " " * 12 if i else "    return ", " " * 16) for i, entry in enumerate(entries)]
        functions.append(shortened("\n".join(lines)))
    return functions


def _bound(pairs: list[list[str]]) -> str:
    names, origins = zip(*pairs)
    return f"    {', '.join(names)} = {', '.join(origins)}"


def constant(name: str, value: object) -> str:
    """Lines break only between entries, so whatever a user's text holds stays inside its quotes."""
    lines = [f"{name} = "]
    for atom in _atoms(value):
        if len(lines[-1] + atom) > WIDTH - 3 and not lines[-1].endswith("= ") and atom[0] not in ",:)]}":
            lines[-1:] = lines[-1].rstrip(), "    "
        lines[-1] += atom
    return "\n".join(lines)


def _atoms(value: object) -> list[str]:
    if isinstance(value, str) and len(ascii(value)) > WIDTH - 10:
        parts = textwrap.wrap(value, WIDTH // 12, drop_whitespace=False, replace_whitespace=False, expand_tabs=False)
        return ["(", *(f"{part!a} " for part in parts), ")"]
    if isinstance(value, dict):
        entries, brackets = [[f"{key!a}: ", *_atoms(item)] for key, item in value.items()], "{}"
    elif isinstance(value, list):
        entries, brackets = list(map(_atoms, value)), "[]"
    else:
        return [ascii(value)]
    entries = [["".join(x)] if len("".join(x)) < WIDTH // 2 else x for x in entries]
    return [brackets[0], *[atom for entry in entries for atom in (*entry, ", ")][:-1], brackets[1]]
