"""Arguments that several commands take, and the place that they act on."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from simseek_core.errors import SimseekError

if TYPE_CHECKING:
    from simseek.studies import Studies

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file, in TOML or JSON.")]
WhichStudy = Annotated[
    str | None, Argument(metavar="[STUDY]", help="A study's id or name. Default: the newest.")
]
StoreFile = Annotated[
    Path | None, Option(metavar="FILE", help="The store. Default: .simseek/studies.db.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON, and nothing else.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Replace a key, as in stop.runs=900."),
]
Workers = Annotated[int | None, Option(min=1, max=1024, help="Runs at once. Default: the cores.")]
ShowOutput = Annotated[
    bool, Option("--show-output", help="Pass what the simulator prints to standard error.")
]


def open_studies(store: Path | None, *, create: bool = False) -> "Studies":
    """The server if SIMSEEK_URL is set and no store is named; else the store."""
    from simseek.settings import environment

    settings = environment()
    if settings.url and store is None:
        from simseek.client import Client

        return Client()
    place = settings.store(store)
    if isinstance(place, Path) and not place.expanduser().exists() and not create:
        raise SimseekError(
            f"There is no store at {place}. Go to the folder where you ran the study, "
            "give --store, or set SIMSEEK_URL."
        )
    from simseek.store import Store

    return Store(place)
