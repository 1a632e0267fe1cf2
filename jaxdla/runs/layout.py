"""The edge of the run path: all that differs between one cluster's folder and an ensemble's."""

import abc
from collections.abc import Callable
from typing import Any

import numpy as np
from etils import epath

from jaxdla.analysis.growth import Table
from jaxdla.growing.growth import Growth
from jaxdla.growing.hosts import Hosts
from jaxdla.growing.order import Order
from jaxdla.storage.checkpoints import CheckpointStore
from jaxdla.storage.costs import Costs
from jaxdla.storage.record import Record
from jaxdla.storage.settings import owner


class Layout(abc.ABC):
    """A run's folder, with what is asked of it now. Only `resume` and `save` are called on every host."""

    def __init__(
        self, folder: epath.Path, order: Order, record: Record, hosts: Hosts, say: Callable[[str], None]
    ) -> None:
        self.folder, self.order, self.record, self.hosts, self.say = folder, order, record, hosts, say
        self.watch = False  # Whether the picture is to follow the growth.
        self.costs = Costs(record)
        self.store = CheckpointStore(folder, owner(record), self.costs)

    @abc.abstractmethod
    def is_met(self) -> bool:
        """Whether the stored results are of the size that is asked for. Refuses a size that the run has passed."""

    @abc.abstractmethod
    def disk_needed(self) -> int:
        """Bytes for the results, and for the checkpoints that `take_stock`, if it was called, did not find."""

    @abc.abstractmethod
    def take_stock(self) -> tuple[Any, str]:
        """Finds how far the checkpoints and results reach. Gives what is left to grow, if anything, and a sentence."""

    @abc.abstractmethod
    def resume(self, left: Any, weights: list[int]) -> Growth:
        """This host's part of what is `left`, which hands its rows to the checkpoints."""

    @abc.abstractmethod
    def save(self, growth: Any, last: bool) -> str:
        """Saves all that has grown, and gives a sentence. Unless it is the `last`, the save may still be under way."""

    def saved(self) -> None:  # noqa: B027
        """Every host has saved."""

    @abc.abstractmethod
    def write_arrays(self) -> Record:
        """Writes the results that are arrays, and gives their fields of the record."""

    @abc.abstractmethod
    def reported(self, run: Any) -> tuple[Table, np.ndarray]:
        """From those arrays, the run's table and the sites of its picture."""

    def finished(self) -> None:  # noqa: B027
        """The results and their record are written."""

    def close(self) -> None:  # noqa: B027
        """This start is over, however it ended, and the store is at rest."""
