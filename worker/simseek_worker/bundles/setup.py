"""Making a simulator ready on this machine: fetching and unpacking it, installing its packages."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from simseek_core.errors import UnavailableError
from simseek_core.study import SimulatorSpec
from simseek_worker.background import Job
from simseek_worker.bundles import packages
from simseek_worker.bundles.archive import BundleError, digest_of, unpack
from simseek_worker.bundles.cache import CacheEntry, ModelCache
from simseek_worker.offered import Offered, Stamp, stamp

Fetch = Callable[[], Iterable[bytes]]

_ARCHIVE = "archive"


class ModelSetup(ExitStack):
    """Holds what it has set up until it is closed."""

    def __init__(self, cache: ModelCache, job: Job | None = None) -> None:
        super().__init__()
        self._cache, self._job = cache, job or Job()
        self.versions: dict[str, str] | None = None
        """Of the packages that were installed last."""
        self._stamps: dict[Path, Stamp] = {}

    @property
    def is_intact(self) -> bool:
        """No run has written to the files that were unpacked."""
        return all(stamp(path) == was for path, was in self._stamps.items())

    def unpacked(self, name: str, spec: SimulatorSpec, fetch: Fetch) -> Offered:
        """A sent simulator, in a copy of its files that nothing else uses."""
        self.callback(self._cache.evict_briefly)
        copy = self.enter_context(self._cache.temporary())
        folder = self.unpack_into(copy.folder, spec, fetch)
        self._stamps = {path: stamp(path) for path in copy.folder.rglob("*") if path.is_file()}
        copy.count(sum(size for _, size in filter(None, self._stamps.values())))
        self._cache.evict()
        return Offered.from_spec(name, spec, folder)

    def unpack_into(self, target: Path, spec: SimulatorSpec, fetch: Fetch) -> Path:
        """Gives the folder that the simulator's paths start from."""
        with self._archive(str(spec.bundle), fetch) as entry:
            unpack(entry.folder / _ARCHIVE, target, self._job)
        if not (folder := target / (spec.bundle_folder or "")).is_dir():
            raise BundleError(f"The bundle has no folder {spec.bundle_folder!r} (bundle_folder).")
        return folder.resolve()

    def installed(self, offered: Offered, pins: Mapping[str, str] | None = None) -> Offered:
        """The simulator with its requirements, if it has any, at these versions."""
        if not offered.spec.requirements:
            return offered
        entry = self.enter_context(
            packages.install(offered.spec, offered.folder, pins or {}, self._cache, self._job)
        )
        self.versions = packages.versions(entry)
        return replace(offered, venv=packages.venv(entry))

    def _archive(self, digest: str, fetch: Fetch) -> CacheEntry:
        def fill(entry: CacheEntry) -> None:
            self._job.retry(partial(self._download, digest, fetch, entry.folder / _ARCHIVE))

        while True:
            entry = self._cache.get(f"bundle-{digest}", fill, self._job)
            if _has_digest(entry.folder / _ARCHIVE, digest):
                return entry
            with entry:  # it was damaged in the cache
                entry.size_file.unlink(missing_ok=True)

    def _download(self, digest: str, fetch: Fetch, path: Path) -> None:
        with path.open("wb") as file:
            for chunk in fetch():
                self._job.pause()
                file.write(chunk)
        if not _has_digest(path, digest):
            raise UnavailableError("The bundle that arrived does not have the study's digest.")


def _has_digest(path: Path, digest: str) -> bool:
    try:
        with path.open("rb") as file:
            return digest_of(file) == digest
    except FileNotFoundError:
        return False
