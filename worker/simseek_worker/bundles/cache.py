"""A bounded folder of bundles and installed packages, which a machine's workers can share."""

import os
import secrets
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from simseek_worker.background import Job
from simseek_worker.file_locks import try_lock

_POLL_SECONDS = 0.05
_EVICTION_SECONDS = 1.0  # a batch system kills a worker that is slow to exit
_LOCK, _SIZE = ".lock", ".size"


@dataclass
class CacheEntry:
    """A folder in the cache. It cannot be evicted until it is closed.

    Beside it lie its lock, and a file with its size, which says that it is complete.
    """

    folder: Path
    lock: int

    @property
    def size_file(self) -> Path:
        return self.folder.with_suffix(_SIZE)

    def count(self, size: int) -> None:
        """Have a temporary folder's bytes count towards the cache's bound."""
        os.write(self.lock, b"%d" % size)

    def delete(self) -> None:
        """Only for the holder of an exclusive lock."""
        self.size_file.unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.with_suffix(_LOCK).unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self.lock)


class _Listed(NamedTuple):
    """An entry as its files describe it. They sort in the order in which they are evicted."""

    is_complete: bool
    used_at: float
    name: str
    size: int


@dataclass(frozen=True)
class ModelCache:
    """Past `most_bytes`, the entries that were used longest ago go, unless they are in use."""

    folder: Path
    most_bytes: int

    def get(self, name: str, fill: Callable[[CacheEntry], None], job: Job) -> CacheEntry:
        """The entry of this name. If it is missing, one caller fills it and the others wait."""
        while True:
            if entry := self._lock(name, shared=True):
                if entry.size_file.exists():
                    entry.size_file.touch()
                    self.evict()
                    return entry
                os.close(entry.lock)
            if entry := self._lock(name):
                with entry:
                    if not entry.size_file.exists():
                        _fill(entry, fill)
            else:
                job.pause(_POLL_SECONDS)

    def temporary(self) -> CacheEntry:
        """An empty folder. It is never complete, so eviction removes it once nobody holds it."""
        while not (entry := self._lock(f"open-{secrets.token_hex(8)}")):
            pass  # an eviction met the new lock
        entry.folder.mkdir()
        return entry

    def evict(self) -> None:
        entries = self._entries()
        total = sum(each.size for each in entries)
        for each in sorted(entries):
            if (not each.is_complete or total > self.most_bytes) and (
                entry := self._lock(each.name)
            ):
                with entry:
                    if each.is_complete or not entry.size_file.exists():
                        entry.delete()
                        total -= each.size

    def evict_briefly(self) -> None:
        """Deleting many files can take minutes, so this goes on in the background.

        Whatever is left when the process ends goes in the next eviction.
        """

        def evict() -> None:
            with suppress(OSError):
                self.evict()

        (thread := threading.Thread(target=evict, daemon=True)).start()
        thread.join(_EVICTION_SECONDS)

    @property
    def is_full(self) -> bool:
        return sum(each.size for each in self._entries()) > self.most_bytes

    def _entries(self) -> list[_Listed]:
        entries = []
        for lock in self.folder.glob(f"*{_LOCK}"):
            listed = _Listed(False, 0.0, lock.stem, 0)
            with suppress(OSError, ValueError):
                listed = listed._replace(size=int(lock.read_text()))
            with suppress(OSError, ValueError):
                size_file = lock.with_suffix(_SIZE)
                used_at, size = size_file.stat().st_mtime, int(size_file.read_text())
                listed = _Listed(True, used_at, lock.stem, size)
            entries.append(listed)
        return entries

    def _lock(self, name: str, *, shared: bool = False) -> CacheEntry | None:
        lock = try_lock(self.folder / f"{name}{_LOCK}", shared=shared)
        return None if lock is None else CacheEntry(self.folder / name, lock)


def _fill(entry: CacheEntry, fill: Callable[[CacheEntry], None]) -> None:
    shutil.rmtree(entry.folder, ignore_errors=True)
    entry.folder.mkdir()
    try:
        fill(entry)
    except BaseException:
        entry.delete()
        raise
    paths = (Path(root, name) for root, _, names in os.walk(entry.folder) for name in names)
    entry.size_file.write_text(str(sum(path.lstat().st_size for path in paths)))
