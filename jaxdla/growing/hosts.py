"""The processes of a `jax.distributed` job. A process on its own is a job of one, and talks to nobody."""

import contextlib
import functools
import json
import signal
import socket
import statistics
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxdla.errors import InputError, JaxdlaError
from jaxdla.terminal.signals import Stopped, StopSignals

T = TypeVar("T")

_LEAST_MESSAGE_BYTES = 1024  # Each new length is a compilation.


class HostLostError(JaxdlaError):
    """Another process of the job has died, or cannot be reached."""


def join_job(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """Joins the job at HOST:PORT. Only without one does JAX ask a cloud or batch system. Call it before any JAX."""
    jax.config.update("jax_enable_preemption_service", False)  # It would take SIGTERM for itself.
    # Python's handlers would not run until all have joined, and there is nothing to save yet.
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        if coordinator is None:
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


def refuse_unjoined_job() -> None:
    """The hosts of a TPU slice form a job even if none has asked, and then none of them can save."""
    if jax.process_count() > 1 and not jax.distributed.is_initialized():
        raise InputError(
            f"this is one of {jax.process_count()} hosts that JAX runs as one job; for an ensemble add "
            "--coordinator=auto on each of them (in Python, call jax.distributed.initialize()), and for one cluster "
            "set JAX_PLATFORMS=cpu on one."
        )


class Hosts:
    """The processes that work on one run: all those of the job if it is `shared`, and else this one alone."""

    def __init__(self, signals: StopSignals | None = None, shared: bool = False) -> None:
        self.signals = signals or StopSignals()
        self.count: int = jax.process_count() if shared else 1
        self.index = jax.process_index() if shared else 0

    def on_all(self, action: Callable[[], Any]) -> list[Any]:
        """Has each process do `action`, and gives all of them the results, as JSON carries them.

        If it fails anywhere it fails everywhere, so that no process is left waiting for another.
        """
        failure: BaseException | None = None
        try:
            outcome = {"result": action()}
        except HostLostError:
            raise
        except Stopped as stop:
            failure, outcome = stop, {"signal": stop.number}
        except Exception as error:
            failure, outcome = error, {"error": str(error) or repr(error), "input": isinstance(error, InputError)}
        while None in (outcomes := self._gather(outcome)):
            pass
        if failure is not None:
            raise failure
        for process, other in enumerate(outcomes):
            if "signal" in other:
                raise Stopped(other["signal"])
            if "error" in other:
                raise (InputError if other["input"] else JaxdlaError)(f"in process {process}: {other['error']}")
        return [other["result"] for other in outcomes]

    def on_first(self, action: Callable[[], Any]) -> Any:
        """Has the first process do `action`, and gives all of them its result."""
        return self.on_all(action if self.index == 0 else lambda: None)[0]

    def on_each(self, action: Callable[[], T]) -> T:
        """As `on_all`, but each process keeps its own result, which may be anything."""
        results: list[T] = []
        self.on_all(lambda: results.append(action()))
        return results.pop()

    def pause(self) -> None:
        """A long action calls this now and then: to stop on a signal, and so that those who wait do not time out."""
        if self.signals.received is not None:
            raise Stopped(self.signals.received)
        self._gather(None)

    def holding_signals(self, alone: bool) -> contextlib.AbstractContextManager[None]:
        """Holds signals back if this process is `alone`, or if it is not: a job must act on them all at once."""
        return self.signals.deferred() if alone == (self.count == 1) else contextlib.nullcontext()

    def _gather(self, value: Any) -> list[Any]:
        message = json.dumps(value).encode()
        if self.count == 1:
            return [json.loads(message)]
        try:
            longest = int(_gather_rows(np.array([len(message)], np.int32)).max())
            padded = message.ljust(max(_LEAST_MESSAGE_BYTES, 1 << longest.bit_length()))
            messages = _gather_rows(np.frombuffer(padded, np.uint8))
        except (jax.errors.JaxRuntimeError, ValueError) as error:
            raise HostLostError(
                "another process of the job has stopped answering; start the job again, on any number of hosts, to "
                "resume."
            ) from error
        return [json.loads(each.tobytes()) for each in messages]


def _gather_rows(row: np.ndarray) -> np.ndarray:
    """Each process's row. JAX's `process_allgather` would need all of them to have as many devices."""
    divided, gather = _gatherer()
    rows = jax.make_array_from_callback((jax.device_count(), len(row)), divided, lambda _: row[None])
    first_devices = np.unique([device.process_index for device in jax.devices()], return_index=True)[1]
    return np.asarray(gather(rows).addressable_data(0))[first_devices]


@functools.cache
def _gatherer() -> tuple[NamedSharding, Callable[[jax.Array], jax.Array]]:
    mesh = Mesh(np.array(jax.devices()), ("devices",))
    whole = NamedSharding(mesh, PartitionSpec())
    return NamedSharding(mesh, PartitionSpec("devices")), jax.jit(lambda rows: rows, out_shardings=whole)


def share_of(ranges: Sequence[range], weights: Sequence[int], index: int) -> list[range]:
    """Of these clusters, cut into parts in proportion to the `weights`, the part at `index`."""
    first, stop = (sum(map(len, ranges)) * sum(weights[:place]) // sum(weights) for place in (index, index + 1))
    share = []
    for indices in ranges:
        share.append(indices[max(0, first) : max(0, stop)])
        first, stop = first - len(indices), stop - len(indices)
    return list(filter(None, share))


def surpluses(unfinished: Sequence[int], fresh: Sequence[int], rates: Sequence[float]) -> list[int]:
    """The clusters that each host should give away, or if negative take over, for all to end at the same time.

    Only `fresh` ones, which have not begun, can move. A host whose rate is not yet known counts as an average one.
    """
    if not (known := [rate for rate in rates if rate > 0]):
        return [0] * len(rates)  # The first division is still the best guess.
    weights = np.array([rate if rate > 0 else statistics.mean(known) for rate in rates])
    bounds = np.round(sum(unfinished) * np.cumsum([0, *weights]) / weights.sum()).astype(np.int64)
    return np.minimum(unfinished - np.diff(bounds), fresh).tolist()
