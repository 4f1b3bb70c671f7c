"""Writes the tables of docs/reference/study-file.md from the schema."""

import json
from typing import Literal, get_args, get_origin

from simseek_core import study
from simseek_core.data.error_model import ErrorModel
from simseek_core.schema import GOAL_KEYS, Study, own_keys
from simseek_core.study.goal import Reading
from simseek_core.study.prior import Prior
from tests.servers import ROOT

PAGE = ROOT / "docs/reference/study-file.md"
MARK = "<!-- The rest is written from the schema, by `python -m tests.docs.reference`. -->\n"
TABLES = {
    "The top level": Study,
    "`[simulator]`": study.SimulatorSpec,
    "Each entry of `[simulator.outputs]`": study.OutputSource,
    "Each table in `[parameters]`": study.Parameter,
    "A parameter's `prior`": Prior,
    "`[goal]`": study.Goal,
    **{f'`[goal]` with `kind = "{kind}"`': keys for kind, keys in GOAL_KEYS.items()},
    "Each table in `goal.errors`": ErrorModel,
    "`[goal.reading]`": Reading,
    "`[[constraints]]`": study.Constraint,
    "`[method]`": study.MethodChoice,
    "`[runs]`": study.Runs,
    "`[stop]`": study.Stop,
}


def row(model, key):
    field = model.model_fields[key]
    meaning = " ".join(field.description.split())
    if get_origin(field.annotation) is Literal:
        meaning += f" One of {', '.join(f'`{word}`' for word in get_args(field.annotation))}."
    if model is study.Goal and key == "kind":
        meaning += f" One of {', '.join(f'`{kind}`' for kind in GOAL_KEYS)}."
    if field.is_required():
        meaning += " Required."
    elif isinstance(field.default, str | int) and field.default != "" and "Default" not in meaning:
        meaning += f" Default: `{json.dumps(field.default)}`."
    return f"| `{key}` | {meaning} |\n"


def documented(model):
    """A kind of goal lists only the keys that it adds; a posterior, those that it adds to a fit."""
    if model not in GOAL_KEYS.values():
        return list(model.model_fields)
    base = GOAL_KEYS["fit"] if model is GOAL_KEYS["posterior"] else study.Goal
    return [key for key in own_keys(model) if key not in base.model_fields]


def page():
    text = PAGE.read_text().partition(MARK)[0] + MARK
    for title, model in TABLES.items():
        if keys := documented(model):
            text += f"\n## {title}\n\n| Key | Meaning |\n|---|---|\n"
            text += "".join(row(model, key) for key in keys)
    return text


if __name__ == "__main__":
    PAGE.write_text(page())
