"""Finding files by the patterns of `include` and `keep`."""

import glob
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path


def matching_files(folder: Path, patterns: Iterable[str], most: float = math.inf) -> list[Path]:
    """A folder that matches stands for its files. Hidden ones match only if the dot is written.

    The search ends once it has more than `most`.
    """
    found = (
        file for pattern in patterns for path in matches(folder, pattern) for file in _within(path)
    )
    files = set()
    for file in (file for file in found if "__pycache__" not in file.parts):
        files.add(file)
        if len(files) > most:
            break
    return sorted(files)


def matches(folder: Path, pattern: str) -> Iterable[Path]:
    """Files and folders. A name that exists is taken as it is, even if it holds a bracket."""
    if pattern and os.path.lexists(folder / pattern):
        return [folder / pattern]
    # Unlike Path.glob, this passes over hidden files.
    return (folder / name for name in glob.iglob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207


def _within(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir() and (real := path.resolve()) not in above:  # a link may lead in a circle
        for child in path.iterdir():
            if not child.name.startswith("."):
                yield from _within(child, above | {real})
