"""Growing one cluster or many in a folder, through any number of interruptions, on one host or many.

Only the first host locks the folder and writes the record and the results.
"""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Iterator
from typing import Any

from etils import epath

from jaxdla.errors import InputError, JaxdlaError, StorageError
from jaxdla.files.access import list_folder, patiently
from jaxdla.files.writing import require_disk
from jaxdla.growing.growth import Share
from jaxdla.growing.hosts import Hosts, refuse_unjoined_job
from jaxdla.growing.order import Order
from jaxdla.growing.queue.crew import count_members
from jaxdla.runs.cluster_layout import ClusterLayout
from jaxdla.runs.ensemble_layout import EnsembleLayout
from jaxdla.runs.layout import Layout
from jaxdla.runs.new_record import new_record
from jaxdla.storage.folder import find_record, locked
from jaxdla.storage.load import COPIES, PICTURE, EnsembleRun, Run, open_run
from jaxdla.storage.orbax_files import DamagedCheckpointError
from jaxdla.storage.record import RECORD, Record, write_record
from jaxdla.storage.results import REPORTS, missing_reports, write_copy, write_reports
from jaxdla.storage.settings import FILE, check_same_run, owner
from jaxdla.terminal.progress import Progress, say
from jaxdla.terminal.signals import Stopped, StopSignals

CHECKPOINT_SECONDS = 60.0
_WORK_PER_SAVE = 50  # The default interval stretches to this many saves' time, so that saves stay under 2%.
_SLOW_RESULTS_MASS = 10**7  # From here on the results take long enough to be announced.
_SIZES = ("particles", "lattice_size", "height", "clusters")  # The settings that change when a run is extended.


@dataclasses.dataclass
class FolderRun:
    """One process's work on a run."""

    folder: epath.Path
    order: Order
    signals: StopSignals
    progress: bool = True  # Whether to say more than warnings.
    sites: bool = True  # Whether an ensemble keeps them.
    checkpoint_every: float | None = None
    watch: bool = False  # Whether one cluster's picture follows its growth.
    spelling: Record = dataclasses.field(default_factory=dict)  # As `new_record` takes it.
    shares: dict[str, Share] = dataclasses.field(default_factory=dict)  # By kind: what all the hosts have grown.

    def finish(self) -> tuple[Run | EnsembleRun, bool]:
        """Begins, resumes, extends or repairs the run. Returns it, and whether there was anything to do."""
        refuse_unjoined_job()
        self._hosts = hosts = Hosts(self.signals, shared=self.order.clusters is not None)
        self._asked = asked = new_record(self.order, self.spelling, self.sites)
        decisive = [owner(asked), self.order.clusters, self.order.particles, self.order.height, self.sites]
        with hosts.holding_signals(alone=False), contextlib.ExitStack() as held:
            told = hosts.on_all(lambda: (decisive, len(self.order.devices), count_members(self.order)))
            given, self._devices, self._members = zip(*told, strict=True)
            if any(each != decisive for each in given):
                raise InputError("the processes of this job have different settings; give all of them the same flags.")
            layout = self._layout(hosts.on_first(lambda: self._take_folder(held)))
            held.callback(layout.close)
            held.enter_context(layout.store)
            worked = not layout.record["finished"]
            while not layout.record["finished"]:
                with _mending(layout):
                    left = hosts.on_first(lambda: self._take_stock(layout))
                    hosts.on_all(self._check_folder_is_shared)
                    if left:
                        self._grow(layout, left)
                    layout.record = hosts.on_first(lambda: self._write_results(layout))
        return open_run(self.folder, layout.record), worked

    def _layout(self, record: Record) -> Layout:
        kind = ClusterLayout if self.order.clusters is None else EnsembleLayout
        return kind(self.folder, self.order, record, self._hosts, self._say)

    def _inspect(self) -> tuple[Record | None, Record, bool, str | None]:
        """The stored record, the one to go on with, whether its results are those asked for, and any warning."""
        asked, (stored, warning) = self._asked, find_record(self.folder)
        if stored is not None:
            check_same_run(stored, asked, self.folder)
        record = (stored or asked) | {name: asked[name] for name in ("versions", "device", "finished")}
        sizes = {name: size for name, size in asked["settings"].items() if name in _SIZES}
        record["settings"] = record["settings"] | sizes
        if self.order.clusters is not None:
            record |= {"engine": self.order.engine, "processes": self._hosts.count, "devices": sum(self._devices)}
        return stored, record, self._layout(record).is_met(), warning

    def _take_folder(self, held: contextlib.ExitStack) -> Record:
        """The run's record. Unless that says that it is finished, the folder is locked."""
        stored, record, met, _ = self._inspect()
        damage, self._reports = None, list(REPORTS)
        if stored is not None and met and stored["finished"]:
            self._reports = missing_reports(self.folder)
            damage = (run := open_run(self.folder, stored)).damage(self._hosts.pause)
            # The start is in the results too.
            lost = [COPIES[role] for role in _lacking_copies(run) if role != "start"]
            damage = damage or next((f"{self.folder / name} is missing or damaged" for name in lost), None)
            damage = damage or next((f"{self.folder / name} is missing" for name in self._reports), None)
            if damage is None:
                return stored
        if not met:
            _ = self.order.request  # Refused before the folder is made.
        if stored is None:
            require_disk(self.folder, self._layout(record).disk_needed())
        held.enter_context(locked(self.folder))
        stored, record, _, warning = self._inspect()  # Another process may have got here first.
        for message in filter(None, (warning, damage and f"{damage}; writing the results again.")):
            say(f"warning: {message}")
        self._is_new = stored is None
        return record

    def _take_stock(self, layout: Layout) -> Any:
        """What is left to grow. Once nothing more can be refused, the record says that the run is under way."""
        with layout.costs.timing("resuming"):
            left, sentence = layout.take_stock()
        layout.store.remove_unfinished()
        layout.watch = self.watch and PICTURE in self._reports
        if self._is_new:
            sentence = f"Growing {'a cluster' if self.order.clusters is None else 'an ensemble'} in {self.folder}."
        else:
            require_disk(self.folder, layout.disk_needed())
        self._say(sentence)
        self._is_new = False
        write_record(self.folder, layout.record)
        # Sites that came from a file are kept, so that the run no longer depends on that file.
        for role in _lacking_copies(open_run(self.folder, layout.record)):
            patiently(write_copy, self.folder, self.order.model, role)
        return left

    def _check_folder_is_shared(self) -> None:
        if RECORD not in list_folder(self.folder):
            raise InputError(f"{self.folder} is not the first process's folder; give all a shared disk or a bucket.")

    def _grow(self, layout: Layout, left: Any) -> None:
        """Grows and saves until nothing is left or a signal comes. The engine's memory is free again on return."""
        hosts, costs, save_seconds, finished = self._hosts, layout.costs, 0.0, False
        layout.store.prepare()
        growth = hosts.on_each(lambda: layout.resume(left, list(self._members)))
        meter = Progress(None, 0, "particles", self.progress and hosts.index == 0)
        with growth, hosts.holding_signals(alone=True), meter:
            while not finished:
                seconds = max(CHECKPOINT_SECONDS, _WORK_PER_SAVE * save_seconds)
                try:
                    with costs.timing("growth"):
                        asked = self.checkpoint_every
                        finished = growth.run_for(seconds if asked is None else asked, hosts, meter)
                except JaxdlaError as error:
                    if not isinstance(error, StorageError):  # A limit, or the loss of another host: keep what there is.
                        with contextlib.suppress(JaxdlaError):
                            layout.save(growth, last=True)
                    raise
                began = time.monotonic()
                with costs.timing("checkpoints"):
                    sentence = hosts.on_each(functools.partial(layout.save, growth, finished or bool(growth.signal)))
                    hosts.on_first(layout.saved)
                save_seconds = time.monotonic() - began
                if growth.signal:
                    self._say(sentence)
                    raise Stopped(growth.signal)
            for shares in hosts.on_all(growth.shares):
                for share in map(Share._make, shares):
                    self.shares[share.kind] = share.plus(self.shares.get(share.kind))

    def _write_results(self, layout: Layout) -> Record:
        """The finished record; or the present one, if a checkpoint turned out to be damaged."""
        if (self.order.particles or 0) * (self.order.clusters or 1) >= _SLOW_RESULTS_MASS:
            self._say("Writing the results.")
        with _mending(layout):
            with layout.costs.timing("results"):
                record = layout.record | patiently(layout.write_arrays)
                table, sites = layout.reported(open_run(self.folder, record))
                patiently(write_reports, self.folder, self._reports, table, sites, self.order.model)
            record |= layout.costs.fields() | {"finished": True}
            record.pop("checkpoint", None)
            write_record(self.folder, record)
            layout.finished()
            return record
        return layout.record

    def _say(self, message: str) -> None:
        if self.progress:
            say(message)


def _lacking_copies(run: Run | EnsembleRun) -> list[str]:
    from_files = (role for role in COPIES if run.info["settings"].get(role) == FILE)
    return [role for role in from_files if run.sites_in(COPIES[role], role) is None]


@contextlib.contextmanager
def _mending(layout: Layout) -> Iterator[None]:
    """Ends the block at a damaged checkpoint, and sets that aside for the next attempt."""
    try:
        yield
    except DamagedCheckpointError as damage:
        layout.store.set_aside(damage)
