"""A process's cores and devices: how many work, what each takes from the backlog, and when it hands that on."""

import functools
import math
import threading
import time
import warnings
from collections.abc import Callable
from concurrent import futures

import jax

from jaxdla import process
from jaxdla.growing.capacity import MEMORY_SHARE
from jaxdla.growing.nursery import Harvest, Nursery
from jaxdla.growing.order import ALL, LOCKSTEP, THREADS, Order
from jaxdla.growing.queue import nurseries
from jaxdla.growing.queue.alone import Alone
from jaxdla.growing.queue.backlog import CORES, Backlog
from jaxdla.growing.queue.workers import Worker
from jaxdla.growing.snapshots import Snapshot
from jaxdla.machine import available_memory, require_memory, usable_cores
from jaxdla.model.limits import MAX_CLUSTERS

# Compiling takes a core, and the interpreter too. So a run that the cores finish in this time never begins to.
HEAD_START_SECONDS = 1.0
PATIENCE_SECONDS = 1.0  # For so long a misfit may hold up the other clusters of its core, while another core is idle.
CALLS_TO_MEASURE = 3  # A device's rate means little before it has made these.
# A cluster that has begun elsewhere cannot join a core's lanes, which are about twice as fast as growing it alone.
# So it begins again, unless it has this share of its sites.
LEAST_KEPT_SHARE = 0.5
# For each cluster on a device, the host may hold its sites, those of a finished one that waits, and a save's copy.
SITE_COPIES = 3

_preparing: dict[jax.Device, threading.Lock] = {}


class Crew:
    """The members that grow a backlog. Each has a thread, and its `step` returns None if it found nothing to do."""

    def __init__(self, order: Order, backlog: Backlog) -> None:
        self.order, self.backlog = order, backlog
        self.dismissed = threading.Event()  # Set once no device's program is wanted any more.
        self.handing_over = threading.Lock()
        self.cores_began = math.inf  # When the first of their calls ended.
        total, devices = max(1, backlog.unfinished), [] if order.engine == THREADS else order.devices
        for_cores, for_devices = _divide_batch(order)
        count, memory = _count_cores(order, 1 if order.engine == LOCKSTEP else min(total, for_cores or total))
        most = None if for_cores is None else for_cores // count
        self.cores = [Core(self, math.ceil(total / count), most, memory) for _ in range(count)]
        devices = devices[: min(total, for_devices)]
        # The larger a device's batch, the longer each cluster takes. With an even share, one that is only as fast as a
        # core still finishes them in time, and a faster one takes more as they end.
        share = math.ceil(total / (len(devices) + (0 if order.engine == LOCKSTEP else count)))
        self.devices = [Device(self, one, _most_on_device(order, share, for_devices, len(devices))) for one in devices]

    @property
    def members(self) -> list["Core | Device"]:
        return [*self.cores, *self.devices]

    @property
    def workers(self) -> list[Worker]:
        return [worker for member in self.members for worker in member.workers]

    @property
    def core_rate(self) -> float:
        """The sites a second that one core has grown; 0 until that is known."""
        workers = [worker for core in self.cores for worker in core.workers]
        seconds = sum(worker.timed_seconds for worker in workers)
        return sum(worker.timed_sites for worker in workers) / seconds if seconds else 0.0

    @property
    def rate(self) -> float:
        """The sites a second that all of them can grow; 0 until that is known."""
        on_cores = 0 if self.order.engine == LOCKSTEP else len(self.cores) * self.core_rate
        on_devices = (worker for device in self.devices if not device.is_left_out for worker in device.workers)
        return on_cores + sum(worker.recent_rate for worker in on_devices)

    @property
    def cores_have_had_their_start(self) -> bool:
        return time.monotonic() >= self.cores_began + HEAD_START_SECONDS

    @property
    def idle_cores(self) -> int:
        """How many wait for work while the backlog has none."""
        return 0 if len(self.backlog) else sum(core.is_idle for core in self.cores)

    def fair_share(self, worker: Worker, team: "list[Core] | list[Device]") -> int:
        """How many more clusters it may take, if all the members of its team are to end together."""
        held = sum(each.held for member in team for each in member.workers)
        even = math.ceil((len(self.backlog) + held) / len(team))
        return min(worker.nursery.room, even - worker.held)

    def snapshots(self) -> dict[int, Snapshot]:
        """Of all the clusters that they hold. They must be at rest."""
        return {index: each for worker in self.workers for index, each in worker.snapshots().items()}

    def dismiss(self) -> None:
        """Frees their memory now. They refer to the crew, so otherwise that would wait for the garbage collector."""
        self.dismissed.set()
        self.cores, self.devices = [], []


class Core:
    """Grows clusters together where that pays, and otherwise alone. Misfits come first, so that they never pile up."""

    kind = CORES

    def __init__(self, crew: Crew, clusters: int, most: int | None, memory: float) -> None:
        self._crew, order, backlog = crew, crew.order, crew.backlog
        self._takes_any = order.engine != LOCKSTEP  # Beside that engine a core only finishes misfits.
        self._make = functools.partial(nurseries.core_nursery, order, clusters, most, memory)
        self._alone = Worker(order, backlog, Alone(order))
        self._together: Worker | None = None
        self.workers = [self._alone]
        self._is_ready, self.is_idle, self._last_taken = False, False, 0.0

    @property
    def has_lanes(self) -> bool:
        return self._together is not None

    def become_ready(self) -> None:
        """Makes its lanes. That takes a while, so each core does it on its own thread."""
        if self._takes_any and (nursery := self._make()) is not None:
            self._together = Worker(self._crew.order, self._crew.backlog, nursery)
            self.workers = [self._alone, self._together]
        self._is_ready = True

    def step(self) -> Harvest | None:
        if not self._is_ready:
            self.become_ready()
        harvest = self._grow()
        self.is_idle = harvest is None
        if harvest is not None:
            self._crew.cores_began = min(self._crew.cores_began, time.monotonic())
        return harvest

    def _grow(self) -> Harvest | None:
        crew, alone, together = self._crew, self._alone, self._together
        if alone.held:
            is_long = time.monotonic() > self._last_taken + PATIENCE_SECONDS
            if together is not None and together.held and is_long and crew.idle_cores:
                together.hand_over()
            return alone.advance()
        worker, taken = alone, crew.backlog.take_misfit()
        if self._takes_any and not len(taken.indices):
            if together is not None and (together.held or together.nursery.room):
                worker = together
            taken = crew.backlog.take(CORES, 1 if worker is alone else crew.fair_share(worker, crew.cores))
        if not worker.held and not len(taken.indices):
            return None
        self.is_idle, self._last_taken = False, time.monotonic()
        return worker.advance(taken)


class Device:
    """Grows clusters in lockstep. It takes none until its program is ready, so nothing waits for that.

    Each of its clusters grows far more slowly than on a core. So beside cores it begins only those that the cores
    would not reach before it had finished them, and hands over all that it holds once idle cores would be faster.
    """

    def __init__(self, crew: Crew, device: jax.Device, most: int) -> None:
        self._crew, self._device = crew, device
        self._make = functools.partial(nurseries.device_nursery, crew.order, device, most)
        self._beside_cores = crew.order.engine == ALL
        self._nursery: futures.Future[Nursery | None] | None = None
        self.is_left_out = False
        self._as_taken: dict[int, Snapshot] = {}  # The clusters that it holds, in case it fails.
        self._pace = 0.0  # The sites a second that each of its clusters gains; 0 until that is known.
        self.kind: str = device.platform
        self.workers: list[Worker] = []  # One, when the program is ready.

    def step(self) -> Harvest | None:
        """Beside cores, a device that fails is left out with a warning."""
        if self.is_left_out:
            return None
        try:
            return self._grow() if self.workers or self._become_ready() else None
        except Exception as error:
            if not self._beside_cores:
                raise
            self.is_left_out = True
            for worker in self.workers:
                worker.give_up(self._as_taken)
            cause = str(error).partition("\n")[0] or repr(error)
            warnings.warn(f"the cores go on without {self.kind}:{self._device.id}: {cause}", stacklevel=1)
            return None

    def _grow(self) -> Harvest | None:
        crew, (worker,) = self._crew, self.workers
        if self._beside_cores and worker.held and worker.calls >= CALLS_TO_MEASURE:
            self._hand_over_if_slow(worker)
        taken = crew.backlog.take(self._device, min(crew.fair_share(worker, crew.devices), self._spare(worker)))
        held = worker.held + len(taken.indices)
        if not held:
            return None
        self._as_taken |= dict.fromkeys(taken.indices.tolist(), Snapshot()) | taken.begun
        harvest = worker.advance(taken)
        for index in [*harvest.indices.tolist(), *harvest.misfits]:
            del self._as_taken[index]
        if worker.calls >= CALLS_TO_MEASURE:
            self._pace = worker.recent_rate / held
        return harvest

    def _spare(self, worker: Worker) -> int:
        """The clusters that are waiting, less those that the cores grow in the time that it needs for one."""
        crew = self._crew
        if not self._beside_cores:
            return len(crew.backlog)
        if not self._pace:  # An even share, so that the cores have work while it is measured.
            return (len(crew.backlog) + worker.held) // len(crew.members) - worker.held
        return len(crew.backlog) - int(len(crew.cores) * crew.core_rate / self._pace)

    def _hand_over_if_slow(self, worker: Worker) -> None:
        crew = self._crew
        sites = max(1, crew.order.request.likely_mass - len(crew.order.model.start))
        least = LEAST_KEPT_SHARE * sites if any(core.has_lanes for core in crew.cores) else 0
        grown = worker.grown / worker.held
        useful = 1 - grown / sites if grown < least else 1  # The rest of the cores' work would be done a second time.
        with crew.handing_over:  # The same idle cores are not to be promised to two devices.
            helpers = min(crew.idle_cores, worker.held)
            if helpers and (not crew.core_rate or useful * helpers * crew.core_rate > worker.recent_rate):
                worker.hand_over(least)
                self._as_taken = {}

    def _become_ready(self) -> bool:
        crew = self._crew
        if self._nursery is None:
            if self._beside_cores and not crew.cores_have_had_their_start:
                return False
            self._nursery = _in_background(self._prepare)
        if self._nursery.done() and (nursery := self._nursery.result()) is not None:
            self.workers = [Worker(crew.order, crew.backlog, nursery)]
        return bool(self.workers)

    def _prepare(self) -> Nursery | None:
        with _preparing.setdefault(self._device, threading.Lock()):  # An earlier run may have left one compiling.
            return None if self._crew.dismissed.is_set() else self._make()


def count_members(order: Order) -> int:
    """The cores and devices that this process has for the order: a first guess at what it can do."""
    cores = 0 if order.engine == LOCKSTEP else usable_cores()
    return cores if order.engine == THREADS else cores + len(order.devices)


def _in_background(job: Callable[[], Nursery | None]) -> futures.Future[Nursery | None]:
    """On a thread that no run waits for. Only a command can exit while it runs: Python's own exit would abort."""
    future = futures.Future[Nursery | None]()

    def run() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="compiling for a device", daemon=process.is_claimed()).start()
    return future


def _divide_batch(order: Order) -> tuple[int | None, int]:
    """The most clusters that all the cores may grow at once, if there is a bound; and all the devices."""
    if order.batch is None:
        return None, MAX_CLUSTERS
    for_devices = {THREADS: 0, LOCKSTEP: order.batch, ALL: order.batch // 2}[order.engine]
    return max(1, order.batch - for_devices), for_devices


def _count_cores(order: Order, most: int) -> tuple[int, float]:
    """How many cores the memory allows, and the bytes that each of them may take."""
    each = order.request.memory + order.site_bytes * order.request.likely_mass
    require_memory(each, f"A cluster of {order.request.likely_mass:,} particles, with its sites,")
    memory = MEMORY_SHARE * available_memory()
    count = max(1, min(usable_cores(), most, int(memory / each)))
    return count, memory / count


def _most_on_device(order: Order, share: int, batch: int, devices: int) -> int:
    fit = MEMORY_SHARE * available_memory() / (SITE_COPIES * order.site_bytes * order.request.likely_mass)
    return max(1, min(share, int(min(batch, fit) / devices)))
