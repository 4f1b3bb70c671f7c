"""Results and lists, for people to read."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from pydantic import BaseModel
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simseek.display import printable
from simseek_core.result import Result, sentences
from simseek_core.result.parts import Best
from simseek_core.result.sentences import number
from simseek_core.tokens import TokenInfo

_POINTS_SHOWN = 8
_LEADERS_SHOWN = 5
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
        _say(
            _console(), f"{result.name} ({result.id}): {result.state}. {sentences.standing(result)}"
        )


def print_result(result: Result, as_json: bool, *, stderr: bool = False) -> None:
    if as_json:
        print(json.dumps(result.model_dump(mode="json"), indent=2))
        return
    console = _console(stderr=stderr)
    _say(console, f"{result.name} ({result.id}): {result.state}", "dim")
    if result.runs.done:
        _say(console, sentences.headline(result), "bold")
    for table in _tables(result):
        console.print("", table, "", sep="")
    _say(console, sentences.standing(result), "red" if result.state == "failed" else "")
    for line in _details(result):
        _say(console, line)
    for warning in result.warnings:
        _say(console, f"Note: {warning}", "yellow")


def _tables(result: Result) -> Iterator[Table]:
    if result.selection and result.selection.leaders:
        header = ("candidate", "parameters", "value", "runs", "P(best)")
        leaders = result.selection.leaders[:_LEADERS_SHOWN]
        differences = sentences.varying([leader.params for leader in leaders])
        rows = [
            (
                leader.candidate,
                sentences.point(params),
                sentences.estimate(leader.value, leader.interval),
                leader.runs,
                "" if leader.probability_best is None else f"{leader.probability_best:.1%}",
            )
            for leader, params in zip(leaders, differences, strict=True)
        ]
        yield _table(header, rows)
    elif result.boundary and len(points := result.boundary.points) > 1:
        shown = points[:: -(-len(points) // _POINTS_SHOWN)]
        rows_of_points = [["", *map(number, point.values())] for point in shown]
        yield _table(["on the boundary:", *points[0]], rows_of_points)
    elif result.best:
        yield _parameters(result.best)
    if result.optima and len(result.optima) > 1:
        others = [(number(o.value), sentences.point(o.params)) for o in result.optima[1:5]]
        yield _table(("other optima", "at"), others)


def _parameters(best: Best) -> Table:
    rows = [[name, number(value)] for name, value in best.params.items()]
    if not best.stderr:
        return _table(("parameter", "value"), rows)
    for row in rows:
        error = best.stderr.get(row[0], "")
        row.append(f"{error:.2g}" if isinstance(error, float) else "unknown" * (error is None))
    return _table(("parameter", "value", "standard error"), rows)


def _details(result: Result) -> Iterator[str]:
    counts = ", ".join(f"{count:,} {state}" for state, count in result.runs if count) or "none"
    yield f"Runs: {counts}, in {sentences.duration(result.seconds)}. Seed: {result.seed}."
    if result.runs.failed and result.runs.done:
        yield f"`simseek export {result.id}` gives each failed run's error."
    if result.state != "failed":
        yield f"Method: {result.method}. {result.why or ''}".rstrip()
    if (accuracy := result.accuracy) and accuracy.actual is not None:
        required = "" if accuracy.required is None else f" (required: {accuracy.required:g})"
        yield f"Actual accuracy: {accuracy.actual:.2g}{required}."
    if result.fit and result.fit.unused_columns:
        yield f"Data columns not used: {', '.join(result.fit.unused_columns)}."
    if result.selection and (dropped := result.selection.dropped):
        named = ", ".join(f"{d.candidate} ({d.reason})" for d in dropped[:10])
        yield f"Candidates dropped: {result.selection.dropped_count}, such as {named}."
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
            number(result.best.value) if result.best else "",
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
