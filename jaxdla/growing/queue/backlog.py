"""The clusters that no worker holds."""

import collections
import itertools
import threading
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Int64

from jaxdla.growing.snapshots import Snapshot

CORES = "cores"  # They take as one team. Each device is a team of its own.
WAIT_SECONDS = 0.05

Stretch = collections.deque[range]


class Taken(NamedTuple):
    indices: Int64[np.ndarray, " n"]
    begun: dict[int, Snapshot]  # By index, where some of them go on from.


class Backlog:
    """One queue for all of a process's workers, which may use it from several threads at once.

    Checkpoints hold consecutive clusters, and a device keeps each of its own far longer than a core does. So each team
    works through a stretch of indices of its own, and when that is used up, takes the far half of the longest.
    """

    def __init__(self, ranges: Iterable[range], begun: Mapping[int, Snapshot], finished: Iterable[int] = ()) -> None:
        """The clusters in `ranges`, less the `finished` ones. Some of them have `begun`."""
        self._stretches: dict[Hashable, Stretch] = {None: _without(ranges, [*begun, *finished])}
        self._resumed = collections.OrderedDict(begun)  # For any worker.
        self._handed = collections.OrderedDict[int, Snapshot]()  # For the cores.
        self._misfits = collections.OrderedDict[int, Snapshot]()  # For a core, one at a time.
        self._changed = threading.Condition()
        self.fresh = _length(self._stretches[None])  # How many have not begun.
        self.unfinished = self.fresh + len(begun)  # These, and those that workers hold.

    def __len__(self) -> int:
        with self._changed:
            return self.fresh + len(self._resumed) + len(self._handed) + len(self._misfits)

    def take(self, team: Hashable, count: int) -> Taken:
        """Up to `count` clusters that can grow beside others. Those that have begun come first."""
        with self._changed:
            begun = _pop(self._handed, count) if team == CORES else {}
            begun |= _pop(self._resumed, count - len(begun))
            parts = self._take_fresh(team, count - len(begun))
        indices = [np.fromiter(begun, np.int64), *(np.arange(part.start, part.stop) for part in parts)]
        return Taken(np.concatenate(indices), begun)

    def take_misfit(self) -> Taken:
        with self._changed:
            begun = _pop(self._misfits, 1)
        return Taken(np.fromiter(begun, np.int64), begun)

    def settle(self, finished: int, misfits: Mapping[int, Snapshot]) -> None:
        """Notes what has left a nursery."""
        with self._changed:
            self.unfinished -= finished
            self._misfits.update(misfits)
            if misfits or not self.unfinished:
                self._changed.notify_all()

    def hand_to_cores(self, clusters: Mapping[int, Snapshot]) -> None:
        with self._changed:
            self._handed.update(clusters)
            self._changed.notify_all()

    def give_away(self, count: int) -> list[range]:
        """Removes up to `count` clusters that have not begun, for another host."""
        given: list[range] = []
        with self._changed:
            for stretch in sorted(self._stretches.values(), key=_length, reverse=True):
                given += _cut_back(stretch, count - _length(given))
            self.fresh -= _length(given)
            self.unfinished -= _length(given)
        return given

    def receive(self, ranges: list[range]) -> None:
        """Adds clusters that another host gave away."""
        with self._changed:
            self._stretches[None] += ranges
            self.fresh += _length(ranges)
            self.unfinished += _length(ranges)
            self._changed.notify_all()

    def wait(self) -> None:
        """Returns when there may be something new for an idle worker, and in any case soon."""
        with self._changed:
            self._changed.wait(WAIT_SECONDS)

    def snapshots(self) -> dict[int, Snapshot]:
        with self._changed:
            return {**self._resumed, **self._handed, **self._misfits}

    def _take_fresh(self, team: Hashable, count: int) -> list[range]:
        own, parts = self._stretches.setdefault(team, Stretch()), []
        while count > 0 and self.fresh:
            if not own:
                # What no team has claimed yet is taken whole.
                other = self._stretches[None] or max(self._stretches.values(), key=_length)
                whole = other is self._stretches[None]
                own += _cut_back(other, _length(other) if whole else max(count, _length(other) // 2))
            indices = own.popleft()
            parts.append(indices[:count])
            if indices[count:]:
                own.appendleft(indices[count:])
            count -= len(parts[-1])
            self.fresh -= len(parts[-1])
        return parts


def _length(ranges: Iterable[range]) -> int:
    return sum(map(len, ranges))


def _pop(clusters: collections.OrderedDict[int, Snapshot], count: int) -> dict[int, Snapshot]:
    return dict(clusters.popitem(last=False) for _ in range(min(count, len(clusters))))


def _cut_back(stretch: Stretch, count: int) -> Stretch:
    """Removes the last `count` indices, or as many as there are, and returns them."""
    cut = Stretch()
    while count > 0 and stretch:
        indices = stretch.pop()
        cut.appendleft(indices[-count:])
        if indices[:-count]:
            stretch.append(indices[:-count])
        count -= len(cut[0])
    return cut


def _without(ranges: Iterable[range], indices: list[int]) -> Stretch:
    left_out, rest = np.sort(np.array(indices, np.int64)), Stretch()
    for whole in ranges:
        inside = left_out[slice(*np.searchsorted(left_out, [whole.start, whole.stop]))].tolist()
        bounds = itertools.pairwise([whole.start - 1, *inside, whole.stop])
        rest += (range(before + 1, after) for before, after in bounds if before + 1 < after)
    return rest
