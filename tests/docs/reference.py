"""Writes the tables of docs/study-file.md from the schema."""

import json
from typing import Literal, get_args, get_origin

from simseek_core import study
from simseek_core.study.goal import Reading
from tests.servers import ROOT

PAGE = ROOT / "docs/study-file.md"
MARK = "<!-- The rest is written from the schema, by `python -m tests.docs.reference`. -->\n"
TABLES = {
    "The top level": study.Study,
    "`[simulator]`": study.SimulatorSpec,
    "Each entry of `[simulator.outputs]`": study.OutputSource,
    "Each table in `[parameters]`": study.Parameter,
    "`[goal]`": study.Goal,
    "`[goal.reading]`": Reading,
    "`[[constraints]]`": study.Constraint,
    "`[method]`": study.MethodChoice,
    "`[runs]`": study.Runs,
    "`[stop]`": study.Stop,
}


def row(key, field):
    meaning = " ".join(field.description.split())
    if get_origin(field.annotation) is Literal:
        meaning += f" One of {', '.join(f'`{word}`' for word in get_args(field.annotation))}."
    if field.is_required():
        meaning += " Required."
    elif isinstance(field.default, str | int) and field.default != "" and "Default" not in meaning:
        meaning += f" Default: `{json.dumps(field.default)}`."
    return f"| `{key}` | {meaning} |\n"


def page():
    text = PAGE.read_text().partition(MARK)[0] + MARK
    for title, model in TABLES.items():
        text += f"\n## {title}\n\n| Key | Meaning |\n|---|---|\n"
        text += "".join(row(key, field) for key, field in model.model_fields.items())
    return text


if __name__ == "__main__":
    PAGE.write_text(page())
