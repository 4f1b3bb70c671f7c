"""Roles, and the documents that describe tokens."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from simseek_core import limits
from simseek_core.study.section import Name, Section, Text

DEFAULT_TEAM = "default"

Role = Literal["viewer", "member", "worker", "admin"]

RIGHTS: dict[Role, tuple[Role, ...]] = {
    "viewer": ("viewer",),
    "member": ("viewer", "member"),
    "worker": ("worker",),
    "admin": ("viewer", "member", "worker", "admin"),
}


class TokenRequest(Section):
    team: Name | None = None
    """Default: the caller's. A team exists once it has a token."""
    role: Role = "member"
    name: Annotated[Text, Field(max_length=limits.NAME_CHARACTERS)] = ""
    """A reminder of whom or what it is for."""


class TokenInfo(BaseModel):
    id: str
    team: str
    role: Role
    name: str
    created: float


class NewToken(TokenInfo):
    token: str
    """Shown this once."""
