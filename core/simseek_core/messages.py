"""What a worker and the server say to each other."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from simseek_core import limits
from simseek_core.outputs import Outputs
from simseek_core.study.section import ByName, Count, Items, Name, NotNegative, Real, Text

TICKET_TASK = "simseek.ticket"
LARGEST_CLAIM = 256


class Offer(BaseModel):
    """A simulator that a worker can run."""

    simulator: Name
    fingerprint: Name
    """A digest of its files. One study's runs are all made with the same."""
    details: Annotated[ByName[Name | Real], Field(max_length=20)] = {}


class Announcement(BaseModel):
    """Sent every few seconds, idle or not. With no offers it is a goodbye."""

    worker: Name
    slots: Annotated[Count, Field(le=limits.RUNS_AT_ONCE)]
    offers: Annotated[Items[Offer], Field(max_length=1000)]


class Welcome(BaseModel):
    queues: dict[str, str]
    """For each simulator, the Celery queue that its tickets come on."""
    seconds: float
    """When to announce again."""


class Lease(BaseModel):
    run: Count
    attempt: Count


class Assignment(Lease):
    params: dict[str, Any]  # checked when they were made; again would double a claim's cost
    seed: int


class Report(Lease):
    ending: Literal["finished", "killed", "interrupted", "unstarted"] = "finished"
    """`finished` has outputs or an error. `killed` came from outside. The others hand it back."""
    outputs: Outputs | None = None
    error: Text | None = None
    seconds: Annotated[NotNegative, Field(le=1e10)] = 0.0
    delay: Annotated[NotNegative, Field(le=1e10)] = 0.0
    """Seconds from the claim to the start of the run."""


class Exchange(BaseModel):
    """Report, heartbeat and claim in one request. A slot holds runs of one study at a time."""

    worker: Name
    slot: Name
    offer: Offer
    study: Name | None = None
    reports: Annotated[Items[Report], Field(max_length=LARGEST_CLAIM)] = []
    holding: Lease | None = None
    """The run that is still executing."""
    want: Annotated[int, Field(ge=0, le=LARGEST_CLAIM)] = 0
    repeated: bool = False
    """The reply to an earlier request was lost, perhaps with runs in it."""


class Reply(BaseModel):
    study: str | None = None
    runs: list[Assignment] = []
    timeout: float | None = None
    cancel: bool = False
    """Stop the run that is executing: it was cancelled, or has gone to another slot."""
    heartbeat: float
    """Seconds until the slot must be heard from again."""


class WorkerInfo(BaseModel):
    name: str
    slots: int
    busy: int
    simulators: list[str]
    fingerprints: dict[str, str]
    last_seen: float
    """Unix time."""
