"""The checkpoints of a run folder, by name. Anything there whose name is not exactly one of ours is left alone."""

import contextlib
import importlib
import itertools
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from etils import epath

from jaxdla.errors import StorageError
from jaxdla.files.access import list_folder, patiently
from jaxdla.files.paths import is_local
from jaxdla.files.writing import writing
from jaxdla.storage import orbax_files
from jaxdla.storage.costs import Costs
from jaxdla.storage.detached import outside_job
from jaxdla.storage.orbax_files import COMMIT_FILE, UNFINISHED, Arrays, DamagedCheckpointError
from jaxdla.terminal.progress import say

CHECKPOINTS = "checkpoints"
SEGMENT, STATE = "segment-{:05}", "state-{:020}"  # The kinds of checkpoint: one cluster's, and an ensemble's.
FINISHED, GROWING = "finished-{:010}-{:010}-mass-{}", "growing-{:010}-process-{}"
FINISHED_AT_HEIGHT = FINISHED + "-rise-{}"
KINDS = (SEGMENT, STATE, FINISHED, FINISHED_AT_HEIGHT, GROWING)


class CheckpointStore(contextlib.AbstractContextManager):
    """Each checkpoint holds NumPy arrays, and notes that JSON can carry.

    `owner` stands for the run's key and model, so that a checkpoint copied in from another run counts as damaged;
    None accepts any. The store has a thread of its own, one job ahead, so that the disk works while the engine does.
    """

    def __init__(self, folder: epath.Path, owner: str | None, costs: Costs | None = None) -> None:
        self.directory = folder / CHECKPOINTS
        self.damaged: set[str] = set()  # Those that this process has set aside.
        self._owner, self._costs = owner, costs
        self._committed: set[str] = set()
        self._thread = ThreadPoolExecutor(1)
        self._job: Future | None = None

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown()

    def find(self, *kinds: str) -> dict[str, list[int]]:
        """The complete checkpoints of these kinds in alphabetical order, each with the numbers in its name."""
        named = {name: _numbers(name, kinds) for name in list_folder(self.directory)}
        return {name: numbers for name, numbers in named.items() if numbers and self._is_complete(name)}

    def save(self, name: str, arrays: Mapping[str, np.ndarray], notes: Mapping[str, Any]) -> None:
        outside_job(orbax_files.save, self.directory / name, arrays, {"owner": self._owner, "notes": notes})

    def later(self, job: Callable[..., object], *arguments: Any) -> None:
        """Begins `job` on the store's thread, once the one before has ended."""

        def timed() -> None:
            began = time.perf_counter()
            job(*arguments)
            if self._costs is not None:
                self._costs.add("background", time.perf_counter() - began)

        self.wait()
        self._job = self._thread.submit(timed)

    def prepare(self) -> None:
        """Imports Orbax on the store's thread, so that the first save need not wait for that."""
        self._thread.submit(importlib.import_module, "orbax.checkpoint")

    def wait(self, block: bool = True) -> None:
        """Returns when everything is saved, or at once unless `block`. Raises what went wrong."""
        if self._job is not None and (block or self._job.done()):
            job, self._job = self._job, None
            job.result()

    def load(self, name: str) -> tuple[Arrays, dict[str, Any]]:
        return self._thread.submit(self._load, name).result()

    def load_each(self, names: Iterable[str]) -> Iterator[Arrays]:
        """Each is read while the caller works on the one before."""
        loads = itertools.chain((self._thread.submit(self._load, name) for name in names), [None])
        return (current.result()[0] for current, _ in itertools.pairwise(loads) if current)

    def remove(self, name: str) -> None:
        self._committed.discard(name)
        orbax_files.remove(self.directory / name)

    def remove_unfinished(self) -> None:
        """Clears away what killed saves left. No process may be saving."""
        for name in list_folder(self.directory):
            unfinished = name.endswith(UNFINISHED) or not (is_local(self.directory) or self._is_complete(name))
            if unfinished and _numbers(name.removesuffix(UNFINISHED), KINDS):
                self.remove(name)

    def set_aside(self, damage: DamagedCheckpointError) -> None:
        """Takes a checkpoint out of use. It is kept, in case the fault was not its own."""
        name, present = damage.path.name, list_folder(self.directory)
        if name in self.damaged:
            raise StorageError(f"the checkpoint {damage.fault}, for the second time; move the run to a sound disk.")
        self.damaged.add(name)
        self._committed.discard(name)
        aside = next(each for count in itertools.count(1) if (each := f"damaged-{count}-{name}") not in present)
        if name in present:
            with writing(damage.path):
                patiently(damage.path.rename, self.directory / aside)
        say(
            f"warning: the checkpoint {damage.fault}; falling back"
            + f", and keeping it as {aside}" * (name in present)
            + "."
        )

    def _is_complete(self, name: str) -> bool:
        if is_local(self.directory) or name in self._committed:
            return True
        if COMMIT_FILE in list_folder(self.directory / name):
            self._committed.add(name)
        return name in self._committed

    def _load(self, name: str) -> tuple[Arrays, dict[str, Any]]:
        arrays, header = outside_job(orbax_files.load, self.directory / name)
        if self._owner not in (None, header["owner"]):
            raise DamagedCheckpointError(self.directory / name, "it belongs to another run")
        return arrays, header["notes"]


def _numbers(name: str, kinds: Iterable[str]) -> list[int]:
    """The numbers in the name of a checkpoint of these kinds; none in any other."""
    numbers = list(map(int, re.findall("[0-9]+", name)))
    return numbers * any(kind.count("{") == len(numbers) and kind.format(*numbers) == name for kind in kinds)
