"""`--set KEY=VALUE`: changing a study's keys before it is validated."""

import tomllib
from collections.abc import Sequence
from typing import Any

from simseek_core.errors import StudyError

Document = dict[str, Any]


def overridden(document: Document, overrides: Sequence[str]) -> Document:
    """The document, changed in place by settings such as "stop.runs=900"."""
    for override in overrides:
        _apply(override, document)
    return document


def _apply(override: str, document: Document) -> None:
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise StudyError("--set", f"{override!r} must be KEY=VALUE, such as stop.runs=900")
    *parents, last = _key_path(key)
    if parents == ["method"] and isinstance(name := document.get("method"), str):
        document["method"] = {"name": name}
    holder: Any = document
    for part in parents:
        slot = _slot(holder, part, key)
        holder = holder.setdefault(slot, {}) if isinstance(holder, dict) else holder[slot]
    holder[_slot(holder, last, key)] = _value(text.strip())


def _key_path(key: str) -> list[str]:
    """The parts of a dotted key. As in TOML, quotes protect a name that holds a dot."""
    try:
        nested: Any = tomllib.loads(f"{key} = 0")
    except (ValueError, RecursionError):
        return [part.strip() for part in key.split(".")]
    parts = []
    while nested:
        part, nested = nested.popitem()
        parts.append(part)
    return parts or [key]


def _slot(holder: Any, part: str, key: str) -> Any:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise StudyError("--set", f"{key}: {holder!r} is a plain value, with no {part!r} in it")
    if part not in map(str, range(len(holder))):
        raise StudyError("--set", f"{key}: {part!r} must be a position below {len(holder)}")
    return int(part)


def _value(text: str) -> Any:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
    return text if hasattr(value, "isoformat") else value
