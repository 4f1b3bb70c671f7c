"""The files that any kind of simulator may name: `include` and `requirements`."""

import os
import re
from pathlib import Path

from simseek_core import limits
from simseek_core.errors import StudyError
from simseek_core.study import SimulatorSpec
from simseek_formats.text import decode, no_such_file, read_bytes
from simseek_worker.simulators.patterns import matching_files

_NESTED_LIST = re.compile(r"(?:-r|-c|--requirement|--constraint)[\s=]*(.+)")
_FOLDER_OF_WHEELS = re.compile(r"(?:-f|--find-links)[\s=]*(?:file:)?(.+)")
_LOCAL_PACKAGE = re.compile(
    r"(?:(?:-e|--editable)[\s=]*|[\w.-]+(?:\[[^]]*\])?\s*@\s*)?(?:file:)?"
    r"(\.[^;\[]*|[^;\[]*(?:/[^;\[]*|\.whl|\.gz|\.zip))(?:[;\[].*)?"
)


def extra_files(spec: SimulatorSpec, folder: Path) -> list[Path]:
    found = requirement_files(spec, folder)
    for number, pattern in enumerate(spec.include or ()):
        if not (files := matching_files(folder, [pattern], limits.BUNDLE_FILES)):
            message = f"no file in {folder} matches {pattern!r}; correct it or remove it"
            raise StudyError(f"simulator.include.{number}", message)
        if len(found := list(dict.fromkeys(found + files))) > limits.BUNDLE_FILES:
            message = f"makes more than {limits.BUNDLE_FILES:,} files, the limit; narrow it"
            raise StudyError(f"simulator.include.{number}", message)
    return found


def requirement_files(spec: SimulatorSpec, folder: Path) -> list[Path]:
    """The list of packages, the lists that it names, and the local wheels and folders in them.

    As in uv, a package's path starts from the study's folder, and any other from its list's.
    """
    lists = [] if spec.requirements is None else [folder / spec.requirements]
    packages: list[Path] = []
    for path in lists:
        for line in _lines(path):
            if (nested := _NESTED_LIST.fullmatch(line)) and "://" not in line:
                named = Path(os.path.normpath(path.parent / nested[1]))
                lists += [] if named in lists else [named]
            elif wheels := _FOLDER_OF_WHEELS.fullmatch(line):
                packages += _local_files(path.parent, wheels[1])
            elif local := _LOCAL_PACKAGE.fullmatch(line):
                packages += _local_files(folder, local[1])
    return lists + packages


def _local_files(folder: Path, name: str) -> list[Path]:
    return [] if name.startswith("/") else matching_files(folder, [name.strip()])


def _lines(path: Path) -> list[str]:
    if not os.path.isfile(path):  # noqa: PTH113 (Path's raises for a long name)
        raise StudyError("simulator.requirements", f"{path.name}: {no_such_file(path)}")
    text = decode(read_bytes(path, path.name, limits.FILE_LIST_BYTES), path.name).text
    # Comments, hashes, quotes and the mark of a continued line are no part of a path.
    return [re.sub(r"(^|\s)(#|--hash).*|\\$|\"", "", line).strip() for line in text.splitlines()]
