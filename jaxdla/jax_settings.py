"""What all our host code needs of JAX, whatever the caller has set and however the process began."""

import contextlib
from collections.abc import Iterator

import jax

from jaxdla import process


@contextlib.contextmanager
def usual_jax() -> Iterator[None]:
    """Runs a block, or as `@usual_jax()` a function, with JAX's aids to debugging off. Refuses a forked child.

    The caller's settings are meant for the caller's code. Ours has no NaN to find, and cannot work under them: the
    search for NaNs drops donation, on which XLA aborts; a compiled program refuses to run without jit; and sites pass
    between the host and the device all the time.

    It holds for this thread only, so work that is handed to another thread enters it again.
    """
    process.refuse_forked_child()
    with jax.debug_nans(False), jax.debug_infs(False), jax.disable_jit(False), jax.transfer_guard("allow"):
        yield
