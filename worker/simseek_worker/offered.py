"""A simulator that this machine can run, and the digest of its files."""

import hashlib
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from simseek_core.errors import SimseekError, StudyError
from simseek_core.messages import Offer
from simseek_core.study import SimulatorSpec
from simseek_worker.simulators import function, open_simulator
from simseek_worker.simulators.base import Simulator

_DIGEST_CHARACTERS = 16


class FilesChangedError(SimseekError):
    """A simulator's files were edited while it was on offer."""


@dataclass(frozen=True)
class Offered:
    offer: Offer
    folder: Path
    recipe: dict[str, Any]
    """What a child process needs to load it."""
    simulator: Simulator | None = None

    @classmethod
    def from_spec(cls, name: str, spec: SimulatorSpec, folder: Path) -> Self:
        simulator = open_simulator(spec, folder)
        digest = _fingerprint(simulator)
        offer = Offer(simulator=name, fingerprint=digest, details=dict(simulator.details()))
        return cls(offer, folder, {"spec": spec.model_dump(exclude_none=True)}, simulator)

    @classmethod
    def from_function(cls, name: str, simulate: Callable[..., object]) -> Self:
        digest = hashlib.sha256(function.source(simulate).encode()).hexdigest()
        recipe = {"function": function.pack(simulate), "path": sys.path}
        offer = Offer(simulator=name, fingerprint=digest[:_DIGEST_CHARACTERS])
        return cls(offer, Path.cwd(), recipe)

    def require_unchanged(self) -> None:
        if self.simulator is None:
            return
        try:
            now = _fingerprint(open_simulator(self.simulator.spec, self.folder))
        except StudyError:
            now = None
        if now != self.offer.fingerprint:
            raise FilesChangedError(
                f"The files of the simulator {self.offer.simulator!r} have changed. A study "
                "never mixes two versions: restore them to go on, or start again with the new ones."
            )


def _fingerprint(simulator: Simulator) -> str:
    """The same on every machine that has the same files, wherever it keeps them."""
    contents = []
    for path in simulator.files():
        try:
            with path.open("rb") as file:
                contents.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise StudyError("simulator", f"cannot read {path}: {error.strerror}") from None
    spec = simulator.spec.model_dump(exclude_none=True, exclude={"name"})
    whole = json.dumps([spec, sorted(contents)], sort_keys=True)
    return hashlib.sha256(whole.encode()).hexdigest()[:_DIGEST_CHARACTERS]
