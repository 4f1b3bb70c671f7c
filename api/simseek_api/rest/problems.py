"""Errors as RFC 9457 problem documents."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.routing import Match

from simseek_core.errors import (
    AccessError,
    ConflictError,
    Mistake,
    NotFoundError,
    SimseekError,
    StudyError,
    UnavailableError,
)
from simseek_core.outputs import clean_text
from simseek_core.study.section import describe

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_STATUSES = {AccessError: 403, NotFoundError: 404, ConflictError: 409}


class FieldProblem(BaseModel):
    field: str
    message: str


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldProblem] = []


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    status: {
        "description": "A problem document.",
        "content": {MEDIA_TYPE: {"schema": {"type": "object", "required": ["status", "detail"]}}},
    }
    for status in ("4XX", 503)
}


def problem(
    status: int,
    detail: str,
    mistakes: Sequence[Mistake] = (),
    headers: Mapping[str, str] | None = None,
) -> JSONResponse:
    errors = [FieldProblem(field=clean_text(at), message=clean_text(text)) for at, text in mistakes]
    title = HTTPStatus(status).phrase
    body = Problem(title=title, status=status, detail=clean_text(detail), errors=errors)
    return JSONResponse(body.model_dump(), status, headers, MEDIA_TYPE)


def _allowed_methods(request: Request) -> list[str]:
    """Of all the routes at this path. Starlette names only those of the first."""

    def is_routed(method: str) -> bool:
        scope = {**request.scope, "method": "GET" if method == "HEAD" else method}
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    return list(filter(is_routed, ("GET", "HEAD", "POST", "PATCH", "DELETE")))


async def _respond(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        details: list[Any] = [d | {"loc": d["loc"][1:] or d["loc"]} for d in error.errors()[:20]]
        first, *others = (mistake for detail in details for mistake in describe(detail))
        error = StudyError(*first, *others)
    match error:
        case StudyError():
            return problem(422, str(error), error.mistakes)
        case HTTPException(status_code=404):
            hint = "/docs lists the routes. A client's server URL ends before /v1."
            return problem(404, f"There is nothing at {request.url.path[:200]}. {hint}")
        case HTTPException(status_code=405):
            allowed = ", ".join(_allowed_methods(request))
            detail = f"{request.url.path[:200]} takes {allowed}. With curl, choose one with -X."
            return problem(405, detail, headers={"Allow": allowed})
        case HTTPException():
            return problem(error.status_code, str(error.detail), headers=error.headers)
        case UnavailableError():
            log.warning("%s", error)
            detail = "The database is unavailable. Try again shortly."
            return problem(503, detail, headers={"Retry-After": "1"})
        case SimseekError():
            return problem(_STATUSES.get(type(error), 400), str(error))
    return problem(500, "The server met a fault of its own. Its log has the details.")


def install(app: FastAPI) -> None:
    for kind in (SimseekError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _respond)
