"""Starter studies: a folder of files for each kind, or a study made from a model or data."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from simseek.starters.toml import quoted, toml_key
from simseek_core.errors import SimseekError, suggest

if TYPE_CHECKING:
    from simseek_worker.simulators.model import Variable

KINDS = (
    "minimize",
    "maximize",
    "fit",
    "posterior",
    "boundary",
    "selection",
    "sweep",
    "sensitivity",
    "pareto",
    "program",
)
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
_VARIED = 3
_SBML_LENGTH = "\ntime_length = 100  # SBML does not say how long to simulate"
_MODEL_STUDY = """\
name = {name}
seed = 1

[simulator]
model = {model}{length}

# The model's constants and its stocks' start values. Keep those that you want to vary, with
# bounds that make sense, and delete the rest.
[parameters]
{parameters}

# To fit data instead: kind = "fit", data = "data.csv", along = "time".
[goal]
kind = "minimize"
output = {output}  # its last value counts

[stop]
runs = 100
"""


def write_starter(what: str, folder: Path) -> list[Path]:
    """Write the files for a kind of study, a model file or a table. None is ever overwritten."""
    if what in KINDS:
        files = _of_kind(what)
    elif Path(what).suffix.lower() in _TABLE_SUFFIXES:
        files = _for_data(Path(what), folder)
    else:
        files = {"study.toml": _for_model(Path(what), folder)}
    if taken := [str(folder / name) for name in files if os.path.lexists(folder / name)]:
        raise SimseekError(
            f"Nothing was written, as that would replace {' and '.join(taken)}. "
            "Name a new folder with --in."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise SimseekError(f"Cannot write in {folder}: {error.strerror}.") from None
    return [folder / name for name in files]


def _of_kind(kind: str) -> dict[str, str]:
    paths = sorted((Path(__file__).parent / kind).iterdir())
    return {path.name.removesuffix(".in"): path.read_text("utf-8") for path in paths}


def _for_data(data: Path, folder: Path) -> dict[str, str]:
    from simseek.starters.from_data import Draft

    files = Draft(data).files(_seen_from(folder, data))
    if os.path.lexists(folder / "model.py"):  # the user's own
        del files["model.py"]
    return files


def _seen_from(folder: Path, file: Path) -> str:
    relative = os.path.relpath(file.parent.resolve() / file.name, folder.resolve())
    return str(file) if file.is_absolute() else relative


def _for_model(model: Path, folder: Path) -> str:
    from simseek_worker.simulators.model import MODEL_SUFFIXES, SBML_SUFFIXES, list_variables

    if model.suffix.lower() not in MODEL_SUFFIXES:
        raise SimseekError(
            f"{str(model)!r} is neither a model file ({', '.join(MODEL_SUFFIXES)}), a table (.csv, "
            f".xlsx) nor a kind of study. {suggest(str(model), KINDS)} To name a folder, use --in."
        )
    variables = [each for each in list_variables(model) if each.name.casefold() != "time"]
    settable = [each for each in variables if each.value is not None]
    if not settable:
        raise SimseekError(
            f"{model} has no constant and no stock with a plain start value to vary."
        )
    settable.sort(key=lambda each: (each.kind != "constant", not each.value))
    varied = [each for each in settable if each.kind == settable[0].kind][:_VARIED]
    output = max(variables, key=lambda each: ("constant", "other", "stock").index(each.kind))
    return _MODEL_STUDY.format(
        name=quoted(model.stem),
        model=quoted(_seen_from(folder, model)),
        length=_SBML_LENGTH * (model.suffix.lower() in SBML_SUFFIXES),
        parameters="\n".join("# " * (each not in varied) + _parameter(each) for each in settable),
        output=quoted(output.name),
    )


def _parameter(variable: "Variable") -> str:
    value = variable.value or 0.0
    low, high = sorted((value / 2, value * 2 or 1.0))
    key = toml_key(variable.name)
    return f"{key} = {{ start = {value!r}, min = {low!r}, max = {high!r} }}"
