"""What the slots of one worker share, whether they are threads or processes."""

import json
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from simseek_worker.bundles.cache import ModelCache


@dataclass(frozen=True)
class Host:
    name: str
    slots: int
    cache: ModelCache
    echo: bool = False
    folder: Path = field(default_factory=lambda: Path(tempfile.mkdtemp(prefix="simseek-worker-")))
    """For the locks on its cores, and the notice of withdrawn studies."""

    @property
    def _notice(self) -> Path:
        return self.folder / "withdrawn.json"

    def withdraw(self, studies: Mapping[str, int]) -> None:
        """Have the slots stop the runs that they claimed of each study, up to its revision."""
        self.folder.mkdir(mode=0o700, exist_ok=True)
        (draft := self._notice.with_suffix(".new")).write_text(json.dumps(studies))
        draft.replace(self._notice)

    def is_withdrawn(self, study: str | None, revision: int) -> bool:
        try:
            return bool(json.loads(self._notice.read_bytes()).get(study, -1) >= revision)
        except FileNotFoundError:
            return False

    def close(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        self.cache.evict_briefly()  # the slots' copies of sent models
