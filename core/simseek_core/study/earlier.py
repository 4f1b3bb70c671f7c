"""The keys by which a study builds on earlier work: `warm_start` and `calibration`."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from simseek_core import limits
from simseek_core.errors import RunError
from simseek_core.outputs import Outputs, Params, Value, clean_outputs
from simseek_core.study.section import ByName, Items, Name, Notes, Plain, Section, Text


def _outputs(given: Any) -> Outputs | None:
    try:
        return None if given is None else clean_outputs(given)
    except RunError as error:
        raise ValueError(str(error)) from None


class PastRun(Section):
    """A finished run from elsewhere. One without outputs failed."""

    params: ByName[Plain]
    outputs: Annotated[Outputs | None, BeforeValidator(_outputs)] = None
    seed: int | None = None


class EarlierStudy(Section):
    study: Name
    """Its id or name, in the same store."""


class StudySource(Section):
    """The earlier study whose runs or values were put inline."""

    study: Name
    """Its id."""
    warnings: Items[Notes] = []
    """What speaks against relying on it. The result repeats these."""


def _shape(given: Any) -> str:
    if isinstance(given, str):
        return "<text>"
    if isinstance(given, Mapping | EarlierStudy):
        return "<table>"
    return "<list>" if isinstance(given, list | tuple) else "<number>"


def one_of(expected: str) -> Discriminator:
    """Tells text, a table, a list and a number apart."""
    return Discriminator(_shape, custom_error_type="shape", custom_error_message=expected)


def frame_rows(given: Any) -> Any:
    """A pandas table's rows. A named index is a column too."""
    if not hasattr(given, "columns"):
        return given
    named = [name for name in given.index.names if name is not None and name not in given.columns]
    return (given.reset_index(named) if named else given).to_dict("records")


def _require_same_names(rows: Sequence[Params]) -> Sequence[Params]:
    for number, row in enumerate(rows, 1):
        if not row or row.keys() != rows[0].keys():
            raise ValueError(f"every row must give the same parameters, and row {number} does not")
    return rows


WarmStart = Annotated[
    Annotated[Items[PastRun], Field(max_length=limits.WARM_START_RUNS), Tag("<list>")]
    | Annotated[EarlierStudy, Tag("<table>")]
    | Annotated[Text, Tag("<text>")],
    one_of('must be a file of runs, { study = "id or name" } or a list of runs'),
]
Calibration = Annotated[
    Annotated[
        Items[ByName[Plain]],
        Field(min_length=1, max_length=limits.CALIBRATION_ROWS),
        AfterValidator(_require_same_names),
        Tag("<list>"),
    ]
    | Annotated[EarlierStudy, Tag("<table>")]
    | Annotated[Text, Tag("<text>")],
    one_of('must be { study = "id or name" }, a file of draws or a list of tables'),
    BeforeValidator(frame_rows),
]


def is_same(first: Value, second: Value) -> bool:
    """Allowing for what a spreadsheet does to letter case and to the last digits."""
    if isinstance(first, str) or isinstance(second, str):
        return str(first).casefold() == str(second).casefold()
    return math.isclose(first, second, rel_tol=1e-12)
