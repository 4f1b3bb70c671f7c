"""Reading a study file's text, for the dashboard, since a browser knows no TOML."""

import json
import tomllib
from typing import Annotated, Any

from fastapi import Response
from pydantic import Field

from simseek_api.rest import gate
from simseek_api.rest.replies import as_json
from simseek_core.errors import StudyError
from simseek_core.study import Section, Study

router = gate.router("member", "Changing")

_DRAFT_CHARACTERS = 1_000_000


class Draft(Section):
    text: Annotated[str, Field(max_length=_DRAFT_CHARACTERS)]


@router.post("/drafts", response_model=Study)
def read_draft(draft: Draft) -> Response:
    """Turn a study file's text, TOML or JSON, into the body that starts it. Nothing is stored."""
    return as_json(Study.parse(_document(draft.text)).for_server().as_dict())


def _document(text: str) -> Any:
    text = text.removeprefix("\ufeff")
    try:
        return json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except ValueError as error:
        raise StudyError("text", f"cannot be read: {error}") from None
    except RecursionError:
        raise StudyError("text", "is nested too deeply") from None
