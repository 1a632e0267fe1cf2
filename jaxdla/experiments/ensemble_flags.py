"""The grow command's flags for ensembles, and for a job of several hosts."""

import re

from absl import flags

from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_CLUSTERS
from jaxdla.terminal.flag_types import define_count, define_parsed

DETECT = "auto"  # In place of a coordinator's address.
_NEED_CLUSTERS = ("engine", "batch", "coordinator", "processes", "process_id")
_MAX_PORT = 65535


def define_flags(values: flags.FlagValues) -> None:
    define_count(
        "clusters", None, "grow an ensemble of this many clusters, on all cores and devices", values, 1, MAX_CLUSTERS
    )
    flags.DEFINE_bool("sites", True, "keep an ensemble's sites as well as its measurements", flag_values=values)
    which = "threads on the cores, lockstep on the devices, or all (default: all with a GPU or TPU, else threads)"
    define_parsed("engine", None, which, values, _plain)
    define_count("batch", None, "the most clusters that a process grows at once (default: automatic)", values, 1)
    where = "join a job of several hosts: the first one's HOST:PORT, or auto to ask the cloud or Slurm"
    define_parsed("coordinator", None, where, values, _read_coordinator)
    define_count("processes", None, "the number of processes in that job", values, 1, 2**31 - 1)
    define_count("process_id", None, "this one's number among them, from 0", values)


def check_flags(values: flags.FlagValues) -> None:
    """Refuses flags that do not go together."""
    if values.clusters is None:
        given = [name for name in _NEED_CLUSTERS if values[name].value is not None] + ["nosites"] * (not values.sites)
        if given:
            raise InputError(f"--{given[0]} is for ensembles; add --clusters, or leave it out.")
    elif values.lattice_size is not None:
        raise InputError("--lattice_size is not for ensembles; give --particles in its place.")
    elif values.cluster is not None:
        raise InputError("--clusters grows an ensemble and --cluster one member of it; leave one of them out.")
    elif values.watch:
        raise InputError("--watch follows one cluster; leave it out, or watch a member with --cluster.")
    numbers = (values.processes, values.process_id)
    if values.coordinator is None and numbers != (None, None):
        raise InputError("--processes and --process_id describe a job; add its --coordinator, or leave them out.")
    if values.coordinator not in (None, DETECT) and None in numbers:
        raise InputError("a --coordinator with an address needs both --processes and --process_id.")
    if None not in numbers and values.process_id >= values.processes:
        raise InputError(f"--process_id counts from 0, so it must be less than --processes={values.processes}.")


def _plain(text: str) -> str:
    return text.strip().lower()


def _read_coordinator(text: str) -> str:
    address = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-f:.]+\]):(\d{1,5})", _plain(text), re.ASCII)
    if _plain(text) != DETECT and not (address and 0 < int(address[1]) <= _MAX_PORT):
        raise InputError("write HOST:PORT, such as 10.0.0.1:8476, or auto.")
    return _plain(text)
