"""A simulator that this machine can run, and the digest of its files."""

import hashlib
import json
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from simseek_core.errors import SimseekError, StudyError
from simseek_core.messages import ANY_MODEL, SENT_FILES, Offer
from simseek_core.study import SimulatorSpec, validate
from simseek_worker.simulators import function, open_simulator
from simseek_worker.simulators.base import Simulator
from simseek_worker.simulators.extra_files import extra_files
from simseek_worker.simulators.function_contents import Contents

_DIGEST_CHARACTERS = 16

Stamp = tuple[int, int] | None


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
    keep: list[str] = field(default_factory=list)
    venv: Path | None = None
    """The environment that holds its `requirements`, once they are installed."""
    _stamps: dict[Path, Stamp] = field(default_factory=dict)

    @classmethod
    def from_spec(cls, name: str, spec: SimulatorSpec, folder: Path) -> Self:
        simulator = open_simulator(spec, folder)
        digest, stamps = _fingerprint(simulator)
        offer = Offer(simulator=name, fingerprint=digest, details=dict(simulator.details()))
        recipe = {"spec": spec.model_dump(exclude_none=True)}
        return cls(offer, folder, recipe, simulator, keep=spec.keep or [], _stamps=stamps)

    @classmethod
    def from_function(
        cls, name: str, simulate: Callable[..., object], keep: Sequence[str] = ()
    ) -> Self:
        recipe = {"function": function.pack(simulate), "path": sys.path}
        if (contents := Contents(simulate)).has_generator:
            warnings.warn(
                "The function uses a random generator that was made outside it. Each worker gets a "
                "copy, so runs repeat each other's noise. Make one inside, from `seed`.",
                stacklevel=4,
            )
        offer = Offer(simulator=name, fingerprint=contents.digest[:_DIGEST_CHARACTERS])
        return cls(offer, Path.cwd(), recipe, keep=list(keep))

    @classmethod
    def any_model(cls) -> Self:
        """The offer to run whatever the worker's team sends."""
        return cls(Offer(simulator=ANY_MODEL, fingerprint=SENT_FILES), Path(), {})

    @property
    def spec(self) -> SimulatorSpec:
        return self.simulator.spec if self.simulator else SimulatorSpec()

    def on_worker(self, has: Sequence[str], cores: int) -> Self:
        """As offered by a worker with these tags, which can give a run so many slots."""
        abilities = {"has": list(has) or None, "cores": cores}
        return replace(self, offer=validate(Offer, dict(self.offer) | abilities))

    def require_unchanged(self) -> None:
        """Cheap, unless a file has been touched."""
        if not self.simulator or all(stamp(path) == was for path, was in self._stamps.items()):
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


def stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ctime_ns, status.st_size


def _fingerprint(simulator: Simulator) -> tuple[str, dict[Path, Stamp]]:
    """The digest is the same on every machine that has the same files, wherever it keeps them."""
    files, extra = simulator.files(), set(extra_files(simulator.spec, simulator.folder))
    contents, stamps = [], {path: stamp(path) for path in (*files, *extra)}
    for path in stamps:
        try:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise StudyError("simulator", f"cannot read {path}: {error.strerror}") from None
        # A pattern does not say which file has which name.
        is_found = path in extra and path.is_relative_to(simulator.folder)
        contents.append(f"{digest} {path.relative_to(simulator.folder)}" if is_found else digest)
    spec = simulator.spec.model_dump(
        exclude_none=True, exclude={"name", "keep", "bundle", "bundle_folder"}
    )
    whole = json.dumps([spec, sorted(contents)], sort_keys=True)
    return hashlib.sha256(whole.encode()).hexdigest()[:_DIGEST_CHARACTERS], stamps
