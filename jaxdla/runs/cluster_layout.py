"""One cluster in a folder."""

import contextlib
import functools
from typing import Any

import numpy as np

from jaxdla.analysis.growth import Table
from jaxdla.drawing.live import LivePicture
from jaxdla.errors import InputError, StorageError
from jaxdla.growing.growth import ClusterGrowth
from jaxdla.growing.order import Rows
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.endings import Ending
from jaxdla.runs.grown import known_mass
from jaxdla.runs.layout import Layout
from jaxdla.storage.cluster_checkpoints import SEGMENT_SITES, STATES_KEPT, ClusterCheckpoints, Counts, SavePoint
from jaxdla.storage.load import SITES, WALKER_DTYPE, Run
from jaxdla.storage.measurements import measure
from jaxdla.storage.record import Record
from jaxdla.storage.results import write_picture
from jaxdla.storage.views import as_png

_SMALL_FILES_BYTES = 2_000_000  # The picture, the table and Orbax's bookkeeping.


class ClusterLayout(Layout):
    _point: SavePoint  # The furthest that is saved, from `take_stock` on.
    _compile_seconds = 0.0  # Of the present grower's, those that are already in the costs.
    _top: int | None = None  # With a width, the highest row of the sites so far.

    @functools.cached_property
    def _checkpoints(self) -> ClusterCheckpoints:
        return ClusterCheckpoints(self.store, self.order.model)

    def is_met(self) -> bool:
        return self.record["counts"] is not None and self._ends_at(Counts.of(self.record))

    def disk_needed(self) -> int:
        order, saved = self.order, self._point.counts.mass if hasattr(self, "_point") else 0
        mass = max(saved, known_mass(order))
        in_states = (STATES_KEPT + 1) * SEGMENT_SITES if mass - saved > SEGMENT_SITES else 0
        each = order.site_bytes + WALKER_DTYPE.itemsize * order.model.discards
        return each * (2 * mass - saved + in_states) + _SMALL_FILES_BYTES

    def take_stock(self) -> tuple[bool, str]:
        point, run = self._checkpoints.furthest(), Run(self.folder, self.record)
        if self.record["counts"] and run.arrivals > point.counts.arrivals and not run.damage(self.hosts.pause):
            point = self._checkpoints.copy_results(run, self.hosts.pause)
            self.say(f"Made a checkpoint from the results in {self.folder}.")
        self._point, counts = point, point.counts
        sentence = f"Resuming at {counts.mass:,} particles." if counts.arrivals else "Growing from the key."
        return not self._ends_at(counts), sentence

    def resume(self, left: Any, weights: list[int]) -> ClusterGrowth:
        point, model = self._point, self.order.model
        self._live = LivePicture(self._show, model)
        if model.width is not None:
            self._top = int(model.start[:, 1].max()) if point.counts.top is None else point.counts.top
        self._watched(model.start)
        sites = (self._watched(rows["sites"]) for rows in self._checkpoints.rows(point, self.hosts.pause))
        with self.costs.timing("resuming" if point.counts.arrivals else "setup"):
            snapshot = Snapshot(sites, point.counts.arrivals, point.hit_counts, point.counts.spent)
            growth = ClusterGrowth(self.order, self._keep, snapshot)
        self._ends_at(point.counts._replace(extent=growth.grower.extent))
        self._checkpoints.go_on_from(point)
        self._compile_seconds = 0.0
        return growth

    def save(self, growth: ClusterGrowth, last: bool) -> str:
        grower = growth.grower
        compiling, self._compile_seconds = grower.compile_seconds - self._compile_seconds, grower.compile_seconds
        self.costs.add("compile", compiling)
        self.costs.add("growth", -compiling)
        with self.costs.timing("results"):
            marked = grower.marked() if grower.finished else None
        counts = Counts(grower.mass, grower.arrivals, marked, grower.extent, self._reaches_edge(grower.extent))
        counts = counts._replace(ending=Ending(grower.ending), spent=int(grower.spent), top=self._top)
        self.record = self.record | self.costs.fields() | {"population": grower.population}
        self._point = self._checkpoints.save(counts, grower.hit_counts(), self.record)
        self.store.wait(block=last)
        return f"Saved a checkpoint at {grower.mass:,} particles."

    def write_arrays(self) -> Record:
        return self._checkpoints.write_results(self._point, self.hosts.pause)

    def reported(self, run: Run) -> tuple[Table, np.ndarray]:
        sites = run.files[SITES].mapped()
        return measure(sites, self.order.model), sites

    def _keep(self, rows: Rows) -> None:
        with self.costs.timing("checkpoints"):
            self._checkpoints.append(rows.sites, rows.walkers)
        if self._top is not None:
            self._top = int(rows.sites[:, 1].max(initial=self._top))
        if self.watch:
            with self.costs.timing("results"):
                self._watched(rows.sites)
                self._live.refresh()

    def _watched(self, sites: np.ndarray) -> np.ndarray:
        if self.watch:
            self._live.add(sites)
        return sites

    def _show(self, picture: Any) -> None:
        """A viewer that holds the file, or a bucket that is away, must not end the run."""
        with contextlib.suppress(StorageError):
            write_picture(self.folder, as_png(picture))

    def _reaches_edge(self, extent: int) -> bool:
        return self.order.lattice_size is not None and extent >= self.order.lattice_size // 2 - 1

    def _ends_at(self, counts: Counts) -> bool:
        """Whether the order ends with exactly these counts. Refuses one that would have ended before them."""
        order = self.order
        # Walkers may have been discarded since the last site froze, unless the run ended there.
        went_on = counts.marked is None or counts.ending == Ending.EXHAUSTED
        least_mass = counts.mass + (order.model.discards and went_on)
        if counts.arrivals and order.particles is not None and order.particles < least_mass:
            raise InputError(
                f"the run in {self.folder} already has {counts.mass:,} particles, so --particles={order.particles} is "
                f"too small; ask for at least {least_mass:,}, or choose another --out."
            )
        if counts.arrivals and self._reaches_edge(counts.extent - counts.at_edge):
            raise InputError(
                f"the run in {self.folder} already extends {counts.extent:,} sites from its centre, so "
                f"--lattice_size={order.lattice_size} is too small; ask for more, or choose another --out."
            )
        at_height = False
        if order.height is not None and counts.top is not None:
            at_height = counts.ending == Ending.HEIGHT and order.height == counts.top
            if order.height <= counts.top and not at_height:
                raise InputError(
                    f"the run in {self.folder} has already reached the row {counts.top:,}, so --height={order.height} "
                    "is too small; ask for more, or choose another --out."
                )
        at_goal = at_height or counts.mass == order.particles or self._reaches_edge(counts.extent)
        return counts.marked is not None and (at_goal or counts.ending in (Ending.SOURCE, Ending.EXHAUSTED))
