"""The routes that an admin may use."""

from typing import Annotated

from fastapi import Path

from simseek_api.rest import gate
from simseek_api.rest.gate import TheCaller, TheService
from simseek_api.rest.replies import Page
from simseek_core.tokens import NewToken, TokenInfo, TokenRequest

router = gate.router("admin", "Tokens")


@router.post("/tokens", status_code=201)
def create_token(request: TokenRequest, caller: TheCaller, service: TheService) -> NewToken:
    """Make a token. It is shown this once."""
    return service.tokens.create(caller, request)


@router.get("/tokens")
def list_tokens(caller: TheCaller, service: TheService) -> Page[TokenInfo]:
    return Page(items=service.tokens.visible(caller))


@router.delete("/tokens/{id}", status_code=204)
def revoke_token(
    id: Annotated[str, Path(pattern=r"^\w+$")], caller: TheCaller, service: TheService
) -> None:
    service.tokens.revoke(caller, id)
