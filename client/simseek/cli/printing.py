"""Results and lists, for people to read."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from pydantic import BaseModel
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simseek.display import printable
from simseek_core.goals import registry
from simseek_core.result import accuracy, numerals, sentences
from simseek_core.schema import Result
from simseek_core.summary import headline, standing, summarise
from simseek_core.tokens import TokenInfo

_PIPED_WIDTH = 200


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, highlight=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    return console


def _say(console: Console, text: str, style: str = "") -> None:
    console.print(Text(printable(text), style), soft_wrap=True)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    table = Table(box=None, header_style="dim", pad_edge=False, padding=(0, 2, 0, 0))
    for title in header:
        table.add_column(Text(printable(title)), overflow="fold", no_wrap=title == "id")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    return table


def _print_json(items: Sequence[BaseModel]) -> None:
    page = {"items": [item.model_dump(mode="json") for item in items], "next": None}
    print(json.dumps(page, indent=2))


def print_standing(result: Result, as_json: bool) -> None:
    if as_json:
        print_result(result, as_json)
    else:
        _say(_console(), f"{result.name} ({result.id}): {result.state}. {standing(result)}")


def print_result(result: Result, as_json: bool, *, stderr: bool = False) -> None:
    if as_json:
        print(json.dumps(result.model_dump(mode="json"), indent=2))
        return
    console, summary = _console(stderr=stderr), summarise(result, to_copy=True)
    _say(console, f"{result.name} ({result.id}): {result.state}", "dim")
    if result.runs.done:
        _say(console, headline(result), "bold")
    for table in summary.tables:
        _say(console, f"\n{table.title}:")
        console.print(_table(table.header, table.rows))
    _say(
        console,
        "\n" * bool(summary.tables) + summary.standing,
        "red" if result.state == "failed" else "",
    )
    for line in _details(result):
        _say(console, line)
    for warning in summary.warnings:
        _say(console, f"Note: {warning}", "yellow")


def _details(result: Result) -> Iterator[str]:
    counts = ", ".join(f"{count:,} {state}" for state, count in result.runs if count) or "none"
    yield f"Runs: {counts}, in {numerals.duration(result.seconds)}. Seed: {result.seed}."
    yield from (f"{title}: {text}." for title, text in sentences.earlier_work(result))
    if result.runs.failed:
        yield f"`simseek failures {result.id}` lists the failed runs by cause."
    for name, holds in registry.presenter(result).exports().items() if result.runs.done else ():
        yield f"`simseek export {result.id} --table {name}` gives {holds}."
    if result.state != "failed":
        yield f"Method: {result.method}. {result.why or ''}".rstrip()
    if compared := accuracy.comparison(result):
        yield f"Actual accuracy: {compared}."
    if result.notes:
        yield f"Notes: {result.notes}"


def print_studies(results: Sequence[Result], as_json: bool) -> None:
    rows = [
        (
            result.id,
            result.name,
            "waiting" if result.waiting else result.state,
            result.method,
            f"{result.runs.done + result.runs.failed:,}",
            registry.presenter(result).brief(),
            _local_time(datetime.fromisoformat(result.created)) if result.created else "",
        )
        for result in results
    ]
    if as_json:
        _print_json(results)
    elif results:
        _console().print(_table(("id", "name", "state", "method", "runs", "best", "created"), rows))
    else:
        print("There are no studies yet.")


def print_tokens(tokens: Sequence[TokenInfo], as_json: bool) -> None:
    rows = [
        (t.id, t.team, t.role, t.name, _local_time(datetime.fromtimestamp(t.created)))
        for t in tokens
    ]
    if as_json:
        _print_json(tokens)
    else:
        _console().print(_table(("id", "team", "role", "name", "created"), rows))


def _local_time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"
