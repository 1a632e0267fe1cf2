"""This process's workers, each on a thread of its own. Compiled calls release the GIL."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from concurrent import futures

from jaxdla.growing.capacity import MEMORY_SHARE
from jaxdla.growing.compilation import sequential_device
from jaxdla.growing.serial import LockstepWorker, SerialWorker
from jaxdla.growing.snapshots import Snapshot
from jaxdla.growing.task import LOCKSTEP, SITE_BYTES, Backlog, Members, Task, Worker
from jaxdla.machine import available_memory, require_memory, usable_cores

TICK_SECONDS = 0.25


class Crew:
    """Works through a backlog, and calls `deliver` with finished clusters, in any order and from any thread."""

    def __init__(self, task: Task, backlog: Backlog, deliver: Callable[[Members], None]) -> None:
        self._backlog, self._deliver = backlog, deliver
        self._jobs: list[futures.Future] = []
        lockstep = task.engine == LOCKSTEP
        self._workers = [LockstepWorker(task, backlog, task.devices)] if lockstep else _serial_workers(task, backlog)

    @property
    def grown(self) -> int:
        """The sites that have frozen on unfinished clusters."""
        return sum(worker.grown for worker in self._workers)

    def saplings(self) -> dict[int, Snapshot]:
        """The unfinished clusters that have begun to grow. The crew must be at rest."""
        return self._backlog.saplings | {i: each for worker in self._workers for i, each in worker.saplings().items()}

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """Has the workers work until the block ends."""
        rest = threading.Event()
        with futures.ThreadPoolExecutor(len(self._workers), "jaxdla") as threads:
            try:
                self._jobs = [threads.submit(self._work, worker, rest) for worker in self._workers]
                yield
            finally:
                rest.set()

    def wait(self) -> bool:
        """Waits a moment for the workers. Says whether all have stopped, and raises the error of any."""
        ended, running = futures.wait(self._jobs, TICK_SECONDS, futures.FIRST_EXCEPTION)
        for job in ended:
            job.result()
        return not running

    def _work(self, worker: Worker, rest: threading.Event) -> None:
        while not rest.is_set() and (finished := worker.advance()) is not None:
            for members in finished:
                self._deliver(members)
                for index in self._backlog.saplings and members.indices:
                    self._backlog.saplings.pop(index, None)


def _serial_workers(task: Task, backlog: Backlog) -> list[Worker]:
    each = 4 * task.request.capacity.words + SITE_BYTES * task.particles
    require_memory(each, f"A cluster of {task.particles:,} particles, with its sites,")
    fit = int(MEMORY_SHARE * available_memory() / each)
    count = max(1, min(usable_cores(), backlog.total, fit, task.batch or fit))
    share = max(1, math.ceil(backlog.total / count))
    return [SerialWorker(task, backlog, sequential_device(), share) for _ in range(count)]
