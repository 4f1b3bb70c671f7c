"""A simulator that this machine can run, and the digest of its files."""

import hashlib
import json
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from simseek_core.errors import SimseekError, StudyError
from simseek_core.messages import Offer
from simseek_core.study import SimulatorSpec
from simseek_worker.simulators import function, open_simulator
from simseek_worker.simulators.base import Simulator
from simseek_worker.simulators.function_contents import Contents

_DIGEST_CHARACTERS = 16

_Stamp = tuple[int, int] | None


class FilesChangedError(SimseekError):
    """A simulator's files were edited while it was on offer."""


@dataclass
class Offered:
    offer: Offer
    folder: Path
    recipe: dict[str, Any]
    """What a child process needs to load it."""
    simulator: Simulator | None = None
    is_watched: bool = True
    """Look for edits before every claim, and not only before loading it."""
    _stamps: dict[Path, _Stamp] = field(default_factory=dict)

    @classmethod
    def from_spec(cls, name: str, spec: SimulatorSpec, folder: Path) -> Self:
        simulator = open_simulator(spec, folder)
        digest, stamps = _fingerprint(simulator)
        offer = Offer(simulator=name, fingerprint=digest, details=dict(simulator.details()))
        recipe = {"spec": spec.model_dump(exclude_none=True)}
        return cls(offer, folder, recipe, simulator, _stamps=stamps)

    @classmethod
    def from_function(cls, name: str, simulate: Callable[..., object]) -> Self:
        recipe = {"function": function.pack(simulate), "path": sys.path}
        if (contents := Contents(simulate)).has_generator:
            warnings.warn(
                "The function uses a random generator that was made outside it. Each worker gets a "
                "copy, so runs repeat each other's noise. Make one inside, from `seed`.",
                stacklevel=4,
            )
        offer = Offer(simulator=name, fingerprint=contents.digest[:_DIGEST_CHARACTERS])
        return cls(offer, Path.cwd(), recipe)

    def require_unchanged(self) -> None:
        """Cheap, unless a file has been touched."""
        if not self.simulator or all(_stamp(path) == was for path, was in self._stamps.items()):
            return
        with suppress(StudyError):
            digest, stamps = _fingerprint(open_simulator(self.simulator.spec, self.folder))
            if digest == self.offer.fingerprint:
                self._stamps = stamps
                return
        raise FilesChangedError(
            f"The files of the simulator {self.offer.simulator!r} have changed. A study never "
            "mixes two versions: restore them to go on with it, or start a new one."
        )


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ctime_ns, status.st_size


def _fingerprint(simulator: Simulator) -> tuple[str, dict[Path, _Stamp]]:
    """The digest is the same on every machine that has the same files, wherever it keeps them."""
    contents, stamps = [], {path: _stamp(path) for path in simulator.files()}
    for path in stamps:
        try:
            with path.open("rb") as file:
                contents.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise StudyError("simulator", f"cannot read {path}: {error.strerror}") from None
    spec = simulator.spec.model_dump(exclude_none=True, exclude={"name"})
    whole = json.dumps([spec, sorted(contents)], sort_keys=True)
    return hashlib.sha256(whole.encode()).hexdigest()[:_DIGEST_CHARACTERS], stamps
