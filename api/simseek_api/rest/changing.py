"""The routes that a member may use."""

from collections.abc import Callable
from typing import Annotated

from fastapi import Body, Header, Request, Response
from pydantic import Field, SkipValidation

from simseek_api.ask_tell import Told
from simseek_api.catalog import Entry
from simseek_api.lifecycle import StudyChange
from simseek_api.rest import gate
from simseek_api.rest.gate import TheCaller, TheService
from simseek_api.rest.replies import Page, as_json, page
from simseek_api.service import Service
from simseek_core import limits
from simseek_core.result import Result, RunRecord
from simseek_core.states import Action
from simseek_core.study import Section, Study
from simseek_core.study.rules import Parallel
from simseek_core.study.section import Items

router = gate.router("member", "Changing")


class Ask(Section):
    count: Parallel = 1


class Tell(Section):
    results: Annotated[Items[Told], Field(max_length=limits.RUNS_AT_ONCE)]


def _result(service: Service, entry: Entry) -> Response:
    return as_json(service.reader.result(entry.team, entry.id))


def _created(request: Request, service: Service, entry: Entry) -> Response:
    result, prefix = service.reader.result(entry.team, entry.id), request.scope.get("root_path", "")
    return as_json(result, 201, {"Location": f"{prefix}/v1/studies/{entry.id}"})


@router.post("/studies", status_code=201, response_model=Result)
def create_study(
    study: Annotated[SkipValidation[Study], Body()],  # validated below, off the event loop
    request: Request,
    caller: TheCaller,
    service: TheService,
    idempotency_key: Annotated[str | None, Header(max_length=limits.NAME_CHARACTERS)] = None,
) -> Response:
    """Start a study. A repeat with the same `Idempotency-Key` gives the same one."""
    entry = service.lifecycle.create(caller.team, Study.parse(study), idempotency_key)
    return _created(request, service, entry)


@router.patch("/studies/{id}", response_model=Result)
def change_study(id: str, change: StudyChange, caller: TheCaller, service: TheService) -> Response:
    """Change `stop`, `runs.parallel` or `notes`."""
    entry = service.reader.find(caller.team, id)
    service.lifecycle.change(entry, change)
    return _result(service, entry)


@router.delete("/studies/{id}", status_code=204)
def delete_study(id: str, caller: TheCaller, service: TheService) -> None:
    """Delete a study and its runs."""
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
    router.post(
        f"/studies/{{id}}/{_action}", name=_action, description=_description, response_model=Result
    )(_action_route(_action))


@router.post("/studies/{id}/reset", status_code=201, response_model=Result)
def reset(id: str, request: Request, caller: TheCaller, service: TheService) -> Response:
    """Start a copy from the beginning. The original is kept."""
    entry = service.reader.find(caller.team, id)
    return _created(request, service, service.lifecycle.reset(entry))


@router.post("/studies/{id}/ask", response_model=Page[RunRecord])
def ask(id: str, caller: TheCaller, service: TheService, body: Ask | None = None) -> Response:
    """For a study with no simulator: runs for you to make. None while the method waits."""
    entry = service.reader.find(caller.team, id)
    return as_json(page(service.ask_tell.ask(entry, (body or Ask()).count)))


@router.post("/studies/{id}/tell", response_model=Result)
def tell(id: str, body: Tell, caller: TheCaller, service: TheService) -> Response:
    """Give results. Safe to repeat: the first for each run counts."""
    entry = service.reader.find(caller.team, id)
    warnings = service.ask_tell.tell(entry, body.results)
    result = service.reader.result(entry.team, entry.id)
    return as_json(result | {"warnings": [*warnings, *result["warnings"]]})
