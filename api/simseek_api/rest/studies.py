"""Routes for studies: create, list, read, change, pause, resume, cancel, reset and delete."""

import json
import tomllib
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Body, Depends, Header, Query, Request, Response
from pydantic import Field, SkipValidation

from simseek_api.rest import routing
from simseek_api.rest.replies import Cursor, Limit, Page, as_json, page, page_size, unless_unchanged
from simseek_api.rest.routing import TheCaller, TheService
from simseek_api.service import Service
from simseek_api.store.study_cache import StudyEntry
from simseek_api.studies.lifecycle import StudyChange
from simseek_api.studies.status import Document
from simseek_core import limits
from simseek_core.errors import StudyError
from simseek_core.result.queries import Prediction
from simseek_core.schema import Result, Study
from simseek_core.states import Action, StudyState
from simseek_core.study import Section

routers = viewer, member = routing.routers("Studies", "viewer", "member")

_DRAFT_CHARACTERS = 1_000_000
_UNCHANGED: dict[int | str, dict[str, Any]] = {304: {"description": "The ETag still holds."}}

Search = Annotated[str, Query(description="Text in the name, the id or the simulator's name.")]
State = Annotated[StudyState | None, Query(description="Only studies in this state.")]


class Points(Section):
    points: Annotated[list[dict[str, Any]], Field(max_length=limits.PREDICTED_POINTS)]


class Draft(Section):
    text: Annotated[str, Field(max_length=_DRAFT_CHARACTERS)]


def _studies(
    caller: TheCaller,
    service: TheService,
    cursor: Cursor = None,
    limit: Limit = 100,
    search: Search = "",
    state: State = None,
) -> tuple[list[Document], int | None]:
    return service.reader.results(caller.team, cursor, page_size(limit), search, state)


TheStudies = Annotated[tuple[list[Document], int | None], Depends(_studies)]


@viewer.get("/studies", response_model=Page[Result], responses=_UNCHANGED)
def list_studies(request: Request, studies: TheStudies) -> Response:
    """Your team's studies, newest first."""
    return unless_unchanged(request, page(*studies))


@viewer.get("/studies/{id}", response_model=Result, responses=_UNCHANGED)
def get_result(id: str, request: Request, caller: TheCaller, service: TheService) -> Response:
    """A study's state and its answer so far."""
    return unless_unchanged(request, service.reader.result(caller.team, id))


@viewer.get("/studies/{id}/spec", response_model=Study)
def get_spec(id: str, caller: TheCaller, service: TheService) -> Response:
    """The study, with its seed and its present stop rules."""
    return as_json(service.reader.study(service.reader.find(caller.team, id)).as_dict())


@viewer.post("/studies/{id}/predict", response_model=Page[Prediction])
def predict(id: str, body: Points, caller: TheCaller, service: TheService) -> Response:
    """For a boundary: the chance of success at each point, with its 95% interval."""
    entry = service.reader.find(caller.team, id)
    return as_json(page(service.stepper.consult(entry, lambda search: search.predict(body.points))))


def _result(service: Service, entry: StudyEntry) -> Response:
    return as_json(service.reader.result(entry.team, entry.id))


def _created(request: Request, service: Service, entry: StudyEntry) -> Response:
    result, prefix = service.reader.result(entry.team, entry.id), request.scope.get("root_path", "")
    return as_json(result, 201, {"Location": f"{prefix}/v1/studies/{entry.id}"})


@member.post("/studies", status_code=201, response_model=Result)
def create_study(
    study: Annotated[SkipValidation[Study], Body()],  # validated below, off the event loop
    request: Request,
    caller: TheCaller,
    service: TheService,
    idempotency_key: Annotated[str | None, Header(max_length=limits.NAME_CHARACTERS)] = None,
) -> Response:
    """Start a study. A repeat with the same `Idempotency-Key` gives the same one."""
    entry = service.lifecycle.create(
        caller.team, Study.parse(study), idempotency_key, sender=caller.token_id
    )
    return _created(request, service, entry)


@member.post("/drafts", response_model=Study)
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


@member.patch("/studies/{id}", response_model=Result)
def change_study(id: str, change: StudyChange, caller: TheCaller, service: TheService) -> Response:
    """Change `stop`, `runs.parallel`, `notes` or a posterior's forecast and scenarios.

    A change of the goal resumes a finished study. After any other, resume it yourself.
    """
    entry = service.reader.find(caller.team, id)
    service.lifecycle.change(entry, change)
    return _result(service, entry)


@member.delete("/studies/{id}", status_code=204)
def delete_study(id: str, caller: TheCaller, service: TheService) -> None:
    """Delete a study, its runs and their files, and its bundle if no other study uses that."""
    service.lifecycle.delete(service.reader.find(caller.team, id))


def _action_route(action: Action) -> Callable[..., Response]:
    def act(id: str, caller: TheCaller, service: TheService) -> Response:
        entry = service.reader.find(caller.team, id)
        service.lifecycle.act(entry, action)
        return _result(service, entry)

    return act


_ACTIONS: dict[Action, str] = {
    "pause": "Start no more runs. Those under way finish, and their results are taken in.",
    "resume": "Go on. This also continues a finished study whose stop rules were loosened.",
    "cancel": "End the study, and stop the runs under way.",
}
for _action, _description in _ACTIONS.items():
    member.post(
        f"/studies/{{id}}/{_action}", name=_action, description=_description, response_model=Result
    )(_action_route(_action))


@member.post("/studies/{id}/reset", status_code=201, response_model=Result)
def reset(id: str, request: Request, caller: TheCaller, service: TheService) -> Response:
    """Start a copy from the beginning. The original is kept."""
    entry = service.reader.find(caller.team, id)
    return _created(request, service, service.lifecycle.reset(entry, caller.token_id))
