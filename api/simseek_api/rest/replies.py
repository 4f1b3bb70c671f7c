"""JSON replies: pages of lists, and ETags."""

import hashlib
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Query, Request, Response
from pydantic import BaseModel
from pydantic_core import to_json

from simseek_core import limits

Item = TypeVar("Item")

_LONGEST_PAGE = 1000

Cursor = Annotated[
    int | None, Query(ge=0, le=limits.LARGEST_COUNT, description="The `next` of the page before.")
]
Limit = Annotated[int, Query(ge=1, description=f"A page holds {_LONGEST_PAGE} items at most.")]


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = None


def page_size(limit: int) -> int:
    return min(limit, _LONGEST_PAGE)


def page(items: list[Any], cursor: int | None = None) -> dict[str, Any]:
    return {"items": items, "next": None if cursor is None else str(cursor)}


def as_json(document: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(to_json(document), status, headers, "application/json")


def unless_unchanged(request: Request, document: Any) -> Response:
    response = as_json(document)
    tag = f'"{hashlib.blake2b(response.body, digest_size=12).hexdigest()}"'
    headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
    known = request.headers.get("if-none-match", "").split(",")
    if {tag, "*"} & {entry.strip().removeprefix("W/") for entry in known}:
        return Response(status_code=304, headers=headers)
    response.headers.update(headers)
    return response
