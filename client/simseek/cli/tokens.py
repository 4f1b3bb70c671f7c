"""`simseek token`."""

import sys
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from simseek.cli.options import AsJson, StoreFile, open_studies

app = Typer(help="Create, list and revoke tokens.", no_args_is_help=True)


@app.command()
def create(
    role: Annotated[
        Literal["viewer", "member", "worker", "admin"], Option(help="What it may do.")
    ] = "member",
    team: Annotated[str | None, Option(help="A new name makes a new team. Default: yours.")] = None,
    name: Annotated[str, Option(help="A reminder of whom or what it is for.")] = "",
    store: StoreFile = None,
    as_json: AsJson = False,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    with open_studies(store, create=True) as studies:
        made = studies.create_token(role, team, name)
    print(made.model_dump_json(indent=2) if as_json else made.token)
    print(f"Token {made.id}: {made.role} of team {made.team!r}. Keep it now.", file=sys.stderr)


@app.command("list")
def list_tokens(store: StoreFile = None, as_json: AsJson = False) -> None:
    """List the tokens that you may manage."""
    from simseek.cli.printing import print_tokens

    with open_studies(store) as studies:
        print_tokens(studies.tokens(), as_json)


@app.command()
def revoke(
    token_id: Annotated[str, Argument(metavar="ID", help="As `simseek token list` shows it.")],
    store: StoreFile = None,
) -> None:
    """Make a token useless at once."""
    with open_studies(store) as studies:
        studies.revoke_token(token_id)
    print(f"Token {token_id} is revoked.")
