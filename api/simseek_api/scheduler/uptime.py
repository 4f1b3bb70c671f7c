"""For how long this server has been in touch with its database without a break."""

import time


class Uptime:
    """Kept by the wall clock, which unlike the monotonic one also shows that a laptop has slept."""

    def __init__(self, longest_silence: float) -> None:
        self._longest_silence = longest_silence
        self._began = self._confirmed = float("-inf")

    @property
    def is_broken(self) -> bool:
        return abs(time.time() - self._confirmed) > self._longest_silence

    @property
    def seconds(self) -> float:
        return 0.0 if self.is_broken else time.time() - self._began

    def confirm(self) -> None:
        if self.is_broken:
            self._began = time.time()
        self._confirmed = time.time()
