"""Installing a model's `requirements` with uv, in an environment of their own."""

import hashlib
import json
import os
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from simseek_core.errors import SimseekError
from simseek_core.messages import pins_text
from simseek_core.study import SimulatorSpec
from simseek_worker.background import Job
from simseek_worker.bundles.cache import CacheEntry, ModelCache
from simseek_worker.process import environment_without_secrets
from simseek_worker.simulators.extra_files import requirement_files

_POLL_SECONDS = 0.02
_VERSIONS = "versions.json"


class InstallError(SimseekError):
    """The requirements cannot be installed. The message is the installer's."""


def install(
    spec: SimulatorSpec, folder: Path, pins: Mapping[str, str], cache: ModelCache, job: Job
) -> CacheEntry:
    """An environment with the requirements, at the `pins` where it has those packages."""
    # Named after the lists and wheels alone, so that an edit of the model installs nothing.
    hasher = hashlib.sha256(json.dumps([sys.prefix, sys.version, pins_text(pins)]).encode())
    for path in requirement_files(spec, folder):
        with path.open("rb") as file:
            hasher.update(os.fsencode(path.name) + hashlib.file_digest(file, "sha256").digest())

    def fill(entry: CacheEntry) -> None:
        _create(entry, str(spec.requirements), folder, pins, job)

    return cache.get(f"packages-{hasher.hexdigest()[:32]}", fill, job)


def venv(entry: CacheEntry) -> Path:
    return entry.folder / "venv"


def versions(entry: CacheEntry) -> dict[str, str]:
    return dict(json.loads((entry.folder / _VERSIONS).read_text()))


def _create(
    entry: CacheEntry, requirements: str, folder: Path, pins: Mapping[str, str], job: Job
) -> None:
    def uv(*arguments: str | Path) -> str:
        # Or else uv would take settings from around the model, which a sent one leaves behind.
        return _run_uv((f"--project={entry.folder}", *arguments), folder, entry.lock, job)

    uv("venv", "--no-project", "--python", sys.executable, venv(entry))
    python = f"--python={venv(entry)}/bin/python"
    # Given as a URL, since uv would cut its path at a space.
    (constraints := entry.folder / "pins.txt").write_text(pins_text(pins).replace(" ", "\n"))
    limited = [f"--constraints={constraints.as_uri()}"] if pins else []
    uv("pip", "install", python, "--no-editable", f"--requirements={requirements}", *limited)
    listed = json.loads(uv("pip", "list", python, "--format=json"))
    installed = {package["name"]: package["version"] for package in listed}
    (entry.folder / _VERSIONS).write_text(json.dumps(installed))
    _put_own_packages_behind(venv(entry))


def _put_own_packages_behind(environment: Path) -> None:
    """A simulator's process needs simseek, so it finds the worker's packages after the model's."""
    own = [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))]
    packages = sysconfig.get_path("purelib", "venv", {"base": str(environment)})
    lines = "".join(f"import site; site.addsitedir({entry!a})\n" for entry in own)
    Path(packages, "zz_worker_packages.pth").write_text(lines)


def _run_uv(arguments: tuple[str | Path, ...], folder: Path, lock: int, job: Job) -> str:
    from uv import find_uv_bin

    # uv's own cache has no bound. It inherits the lock, in case it outlives this process.
    command = [find_uv_bin(), "--no-cache", "--quiet", "--color=never", *arguments]
    with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment_without_secrets(),
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=errors,
            pass_fds=(lock,),
            start_new_session=True,
        )
        try:
            while process.poll() is None:
                job.pause(_POLL_SECONDS)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        said = errors if process.returncode else printed
        said.seek(0)
        text = said.read().decode(errors="replace").strip()
    if process.returncode:
        raise InstallError(f"simulator.requirements cannot be installed. uv says:\n{text}")
    return text
