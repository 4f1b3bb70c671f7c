"""The states of a study and of a run, and the changes that users may ask for."""

from typing import Literal

StudyState = Literal["running", "paused", "finished", "failed", "cancelled"]
RunState = Literal["pending", "running", "done", "failed", "cancelled"]
Action = Literal["pause", "resume", "cancel"]

ENDED: tuple[StudyState, ...] = ("finished", "failed", "cancelled")

ACTIONS: dict[Action, tuple[tuple[StudyState, ...], StudyState]] = {
    "pause": (("running",), "paused"),
    "resume": (("paused", *ENDED), "running"),
    "cancel": (("running", "paused", "failed"), "cancelled"),
}
"""For each action, the states that it changes and the state that it leads to."""
