"""The routes that a viewer may use."""

from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from simseek_api.export import csv_chunks
from simseek_api.reader import RunOrder
from simseek_api.rest import gate
from simseek_api.rest.gate import TheCaller, TheService
from simseek_api.rest.replies import Cursor, Limit, Page, as_json, page, page_size, unless_unchanged
from simseek_api.status import Document
from simseek_core import limits
from simseek_core.messages import WorkerInfo
from simseek_core.result import Result, RunRecord
from simseek_core.result.boundary import Prediction
from simseek_core.states import RunState, StudyState
from simseek_core.study import Section, Study
from simseek_core.tokens import Role

router = gate.router("viewer", "Reading")

_UNCHANGED: dict[int | str, dict[str, Any]] = {304: {"description": "The ETag still holds."}}

Search = Annotated[str, Query(description="Text in the name, the id or the simulator's name.")]
State = Annotated[StudyState | None, Query(description="Only studies in this state.")]
Sort = Annotated[
    str, Query(description="A run's field, or `params.NAME`. A leading minus reverses the order.")
]


class Points(Section):
    points: Annotated[list[dict[str, Any]], Field(max_length=limits.PREDICTED_POINTS)]


class Identity(BaseModel):
    team: str
    role: Role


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


@router.get("/studies", response_model=Page[Result], responses=_UNCHANGED)
def list_studies(request: Request, studies: TheStudies) -> Response:
    """Your team's studies, newest first."""
    return unless_unchanged(request, page(*studies))


@router.get("/studies/{id}", response_model=Result, responses=_UNCHANGED)
def get_result(id: str, request: Request, caller: TheCaller, service: TheService) -> Response:
    """A study's state and its answer so far."""
    return unless_unchanged(request, service.reader.result(caller.team, id))


@router.get("/studies/{id}/spec", response_model=Study)
def get_spec(id: str, caller: TheCaller, service: TheService) -> Response:
    """The study, with its seed and its present stop rules."""
    return as_json(service.reader.study(service.reader.find(caller.team, id)).as_dict())


@router.get("/studies/{id}/runs", response_model=Page[RunRecord])
def list_runs(
    id: str,
    caller: TheCaller,
    service: TheService,
    cursor: Cursor = None,
    limit: Limit = 100,
    sort: Sort = "id",
    state: RunState | None = None,
    outputs: Annotated[bool, Query(description="False leaves the outputs out.")] = True,
) -> Response:
    """The runs, by default oldest first."""
    entry, order = service.reader.find(caller.team, id), RunOrder(sort, state, outputs)
    return as_json(page(*service.reader.runs(entry, cursor, page_size(limit), order)))


@router.get(
    "/studies/{id}/runs.csv",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/csv": {}}}},
)
def export_runs(id: str, caller: TheCaller, service: TheService) -> Response:
    """Every run, as a table."""
    entry = service.reader.find(caller.team, id)
    return StreamingResponse(
        csv_chunks(lambda: service.reader.all_runs(entry)),
        media_type="text/csv",
        headers={"Content-Disposition": f'attachment; filename="runs-{entry.id}.csv"'},
    )


@router.post("/studies/{id}/predict", response_model=Page[Prediction])
def predict(id: str, body: Points, caller: TheCaller, service: TheService) -> Response:
    """For a boundary: the chance of success at each point, with its 95% interval."""
    entry = service.reader.find(caller.team, id)
    return as_json(page(service.stepper.consult(entry, lambda search: search.predict(body.points))))


@router.get("/workers", response_model=Page[WorkerInfo])
def list_workers(caller: TheCaller, service: TheService) -> Response:
    """Your team's workers that are on line."""
    return as_json(page(service.reader.workers(caller.team)))


@router.get("/me")
async def whoami(caller: TheCaller) -> Identity:
    """The team and role of your token."""
    return Identity(team=caller.team, role=caller.role)
