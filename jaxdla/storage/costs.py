"""What a run has cost, for its record."""

import contextlib
import sys
import time
from collections.abc import Iterator

import psutil

from jaxdla.storage.record import Record


class Costs:
    """Seconds by activity and peak memory, carried on from the earlier starts of a run."""

    def __init__(self, record: Record) -> None:
        self._seconds: dict[str, float] = dict(record["timings"])
        self._peak_memory, self._starts = record["peak_memory"], record["starts"] + 1
        self._activity: str | None = None
        self._since = time.perf_counter()

    def add(self, activity: str, seconds: float) -> None:
        self._seconds[activity] = self._seconds.get(activity, 0.0) + seconds

    @contextlib.contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        """Counts the block's time for `activity`, and not for the one that it interrupts."""
        outer = self._activity
        self._switch(activity)
        try:
            yield
        finally:
            self._switch(outer)

    def fields(self) -> Record:
        """This part of the record, as of now."""
        return {
            "timings": {activity: round(seconds, 3) for activity, seconds in self._seconds.copy().items()},
            "peak_memory": max(self._peak_memory, peak_memory()),
            "starts": self._starts,
        }

    def _switch(self, activity: str | None) -> None:
        now = time.perf_counter()
        if self._activity is not None:
            self.add(self._activity, now - self._since)
        self._activity, self._since = activity, now


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
