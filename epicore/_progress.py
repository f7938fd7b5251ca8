"""A one-line progress report for work that turns out to be long."""

import os
import sys
import time
from typing import Self

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.25


class Progress:
    """Report on standard error after the first two seconds; EPICORE_PROGRESS=0 silences it."""

    def __init__(self, task: str, total: int | None = None) -> None:
        self._task, self._total, self._done, self._width = task, total, 0, 0
        self._started = time.monotonic()
        self._due = self._started + _QUIET_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)

    def advance(self, steps: int = 1, detail: str = "") -> None:
        """Count finished steps, and redraw the line if that is due."""
        self._done += steps
        now = time.monotonic()
        if now < self._due or os.environ.get("EPICORE_PROGRESS") == "0":
            return
        self._due = now + _REFRESH_SECONDS
        count = f"{self._done} of {self._total}" if self._total else ""
        parts = filter(None, [count, detail, f"{now - self._started:.0f} s"])
        line = f"{self._task}: {', '.join(parts)}"
        self._width = max(self._width, len(line))
        print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
