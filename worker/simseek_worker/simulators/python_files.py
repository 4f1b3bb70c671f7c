"""What can be learnt of a Python simulator by reading it, with none of it run."""

import ast
import warnings
from collections.abc import Iterator
from pathlib import Path

from simseek_core.errors import StudyError


def local_files(entries: list[Path], roots: list[Path]) -> list[Path]:
    """These files, and those under `roots` that they import, directly or not."""
    found, unread = dict.fromkeys(entries), list(entries)
    while unread:
        for path in _imported_by(unread.pop(), roots):
            if path not in found:
                found[path] = None
                unread.append(path)
    return list(found)


def module_files(name: str, roots: list[Path]) -> list[Path]:
    """The files that importing `name` would run: its packages' and its own."""
    parts = [part for part in name.split(".") if part]
    for root in roots:
        places = [root.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
        files = [
            f for p in places for f in (p / "__init__.py", p.with_suffix(".py")) if f.is_file()
        ]
        if files:
            return files
    return []


def defined_names(path: Path) -> list[str] | None:
    """The names that the file may define, or None if reading cannot tell."""
    names = []
    for node in ast.walk(_parse(path)):
        match node:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                names.append(node.name)
            case ast.Name(ctx=ast.Store()):
                names.append(node.id)
            case ast.alias():
                names.append(node.asname or node.name)
            case ast.Name(id="globals" | "exec" | "setattr"):
                return None
    return None if {"*", "__getattr__"} & set(names) else names


def _parse(path: Path) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(path.read_bytes())
    except SyntaxError as error:
        raise StudyError("simulator.python", f"{path}, line {error.lineno}: {error.msg}") from None
    except (OSError, ValueError) as error:
        raise StudyError("simulator.python", f"cannot read {path}: {error}") from None


def _imported_by(path: Path, roots: list[Path]) -> Iterator[Path]:
    try:
        tree = _parse(path)
    except StudyError:
        return  # running it will say what is wrong, if it is ever imported
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                for alias in node.names:
                    yield from module_files(alias.name, roots)
            case ast.ImportFrom():
                within = list(path.parents[node.level - 1 : node.level]) if node.level else roots
                for alias in node.names:
                    yield from module_files(f"{node.module or ''}.{alias.name}", within)
            case ast.Call(
                func=ast.Attribute(attr="import_module")
                | ast.Name(id="import_module" | "__import__"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                yield from module_files(name, roots)
