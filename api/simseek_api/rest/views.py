"""Routes that show a study as sentences, tables, figures and a report."""

from typing import Annotated

from fastapi import Depends, Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from simseek_api.rest import routing
from simseek_api.rest.replies import Page, as_json, page, unless_unchanged
from simseek_api.rest.routing import TheCaller, TheService
from simseek_api.rest.studies import TheStudies
from simseek_api.views.export import as_csv
from simseek_api.views.study import Failure, StudyView
from simseek_core import comparison, summary
from simseek_core.errors import StudyError
from simseek_core.figures.view import Figures, View
from simseek_core.goals.registry import draw
from simseek_core.result.exports import Row
from simseek_core.result.queries import Candidate
from simseek_core.schema import GoalForm, Result, goal_forms

routers = [viewer] = routing.routers("Views", "viewer")


def _view(id: str, caller: TheCaller, service: TheService) -> StudyView:
    return StudyView(service, service.reader.find(caller.team, id))


TheView = Annotated[StudyView, Depends(_view)]


@viewer.get("/cards", response_model=Page[summary.Card])
def list_cards(request: Request, studies: TheStudies) -> Response:
    """Your team's studies in brief, newest first."""
    found, after = studies
    cards = [summary.card(Result.model_validate(result)) for result in found]
    return unless_unchanged(request, page(cards, after))


@viewer.get("/comparison", response_model=comparison.Comparison)
def compare_studies(
    caller: TheCaller,
    service: TheService,
    study: Annotated[list[str] | None, Query(description="The id of each study.")] = None,
) -> Response:
    """Studies side by side: their answers, their progress, and what differs in their files."""
    ids = list(dict.fromkeys(study or []))
    comparison.check_count(len(ids))
    views = [_view(each, caller, service) for each in ids]
    evidence, simulators = [each.evidence() for each in views], [each.simulator for each in views]
    return as_json(comparison.compare(evidence, simulators))


@viewer.get("/studies/{id}/summary", response_model=summary.Summary)
def get_summary(view: TheView) -> Response:
    """The answer in words."""
    return as_json(view.summary())


@viewer.get("/studies/{id}/figures", response_model=Figures)
def get_figures(
    view: TheView,
    axis: Annotated[list[str] | None, Query(description="A boundary's one or two axes.")] = None,
    at: Annotated[list[str] | None, Query(description="`NAME=VALUE`, off those axes.")] = None,
    sweep: Annotated[bool, Query(description="Put a slider into the figures.")] = False,
    quick: Annotated[bool, Query(description="Only the figures that are quick to make.")] = False,
) -> Response:
    """The plots, as plotly's JSON."""
    wanted = View(axis or [], dict(map(_setting, at or [])), sweep, quick)
    return as_json(draw(view.evidence(), wanted))


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name, float(value)
    except ValueError:
        raise StudyError("at", f"must be NAME=NUMBER, not {text[:80]!r}") from None


@viewer.get("/studies/{id}/candidates", response_model=Page[Candidate])
def list_candidates(view: TheView) -> Response:
    """For a selection: every candidate tried, best first. One page, since the order changes."""
    return as_json(page(view.candidates()))


@viewer.get("/studies/{id}/tables/{table}", response_model=Page[Row])
def get_table(view: TheView, table: str) -> Response:
    """A table that the summary names among its `exports`: the header, then the rows."""
    return as_json(page(view.table(table)))


@viewer.get(
    "/studies/{id}/{table}.csv",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/csv": {}}}},
)
def export_table(view: TheView, table: str) -> Response:
    """The same as CSV, such as a selection's `candidates.csv`."""
    rows = view.table(table)  # refuses any other name, before it gets into a header
    disposition = f'attachment; filename="{table}-{view.entry.id}.csv"'
    return StreamingResponse(
        as_csv(rows), media_type="text/csv", headers={"Content-Disposition": disposition}
    )


@viewer.get("/goals", response_model=Page[GoalForm])
def list_goals() -> Response:
    """The kinds of goal, and what a form for a new study asks about each."""
    return as_json(page(goal_forms()))


@viewer.get("/studies/{id}/failures", response_model=Page[Failure])
def list_failures(view: TheView) -> Response:
    """The twenty commonest causes of failed runs."""
    return as_json(page(view.failures()))


@viewer.get("/studies/{id}/report", response_class=HTMLResponse)
def get_report(view: TheView, scientific: bool = False) -> Response:
    """One self-contained page. It carries its own content security policy."""
    from simseek_api.views.report import policy

    headers = {"Content-Security-Policy": policy(), "X-Content-Type-Options": "nosniff"}
    return HTMLResponse(view.report(scientific=scientific), headers=headers)
