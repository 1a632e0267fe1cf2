"""The processes of a `jax.distributed` job. A process on its own is a job of one, and talks to nobody."""

import json
import signal
import socket
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxdla.errors import InputError, JaxdlaError
from jaxdla.terminal.signals import Stopped, StopSignals

DETECT = "auto"  # In place of a coordinator's address.
_LEAST_MESSAGE_BYTES = 1024  # Each new length is a compilation.


class HostLostError(JaxdlaError):
    """Another process of the job has died, or cannot be reached."""


def join_job(coordinator: str, processes: int | None, process_id: int | None) -> None:
    """Joins the job at HOST:PORT. Only for DETECT does JAX ask a cloud or batch system. Call it before any JAX."""
    jax.config.update("jax_enable_preemption_service", False)  # It would take SIGTERM for itself.
    # Python's handlers would not run until all have joined, and there is nothing to save yet.
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        if coordinator == DETECT:
            jax.distributed.initialize(num_processes=processes, process_id=process_id)
            return
        if process_id == 0:  # JAX crashes on an address that it cannot listen on.
            host, _, port = coordinator.rpartition(":")
            family, *_, address = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_STREAM)[0]
            socket.create_server(address, family=family).close()
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            cluster_detection_method="deactivate",
            coordinator_bind_address=coordinator,
        )
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"cannot join the job ({cause}); give --coordinator as the first process's host and a free port, with "
            "--processes and --process_id."
        ) from None
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def is_first() -> bool:
    return jax.process_index() == 0


def my_share(ranges: Sequence[range]) -> list[range]:
    """The part of these clusters that falls to this process when they are sharded over all the job's devices."""
    devices = sorted(jax.devices(), key=lambda device: device.process_index)
    sharding = NamedSharding(Mesh(np.array(devices), ("clusters",)), PartitionSpec("clusters"))
    places = jax.make_array_from_callback(
        (len(devices),), sharding, np.arange(len(devices), dtype=np.int32).__getitem__
    )
    mine = [shard.data.item() for shard in places.addressable_shards]
    return share_of(ranges, range(min(mine), max(mine) + 1), len(devices))


def share_of(ranges: Sequence[range], places: range, parts: int) -> list[range]:
    """Of these clusters, cut into that many even parts, the parts at `places`."""
    first, stop = (sum(map(len, ranges)) * place // parts for place in (places.start, places.stop))
    share = []
    for indices in ranges:
        share.append(indices[max(0, first) : max(0, stop)])
        first, stop = first - len(indices), stop - len(indices)
    return list(filter(None, share))


def on_all(action: Callable[[], Any]) -> list[Any]:
    """Has each process do `action`, and gives all of them the results, as JSON carries them.

    If it fails anywhere it fails everywhere, so that no process is left waiting for another.
    """
    failure: BaseException | None = None
    try:
        outcome = {"result": action()}
    except HostLostError:
        raise
    except Stopped as stop:
        failure, outcome = stop, {"signal": stop.exit_code - 128}
    except Exception as error:
        failure, outcome = error, {"error": str(error) or repr(error), "input": isinstance(error, InputError)}
    while None in (outcomes := _gather(outcome)):
        pass
    if failure is not None:
        raise failure
    for process, other in enumerate(outcomes):
        if "signal" in other:
            raise Stopped(other["signal"])
        if "error" in other:
            raise (InputError if other["input"] else JaxdlaError)(f"in process {process}: {other['error']}")
    return [other["result"] for other in outcomes]


def on_first(action: Callable[[], Any]) -> Any:
    """Has the first process do `action`, and gives all of them its result."""
    return on_all(action if is_first() else lambda: None)[0]


def between_steps(signals: StopSignals) -> None:
    """A long action calls this now and then: to stop on a signal, and so that those who wait do not time out."""
    if signals.received is not None:
        raise Stopped(signals.received)
    _gather(None)


def _gather(value: Any) -> list[Any]:
    message = json.dumps(value).encode()
    if jax.process_count() == 1:
        return [json.loads(message)]
    try:
        longest = int(multihost_utils.process_allgather(np.int32(len(message))).max())
        padded = message.ljust(max(_LEAST_MESSAGE_BYTES, 1 << longest.bit_length()))
        messages = multihost_utils.process_allgather(np.frombuffer(padded, np.uint8))
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise HostLostError(
            "another process of the job has stopped answering; start the job again, on any number of hosts, to resume."
        ) from error
    return [json.loads(each.tobytes()) for each in messages]
