"""What the benchmark times of jaxdla. Run as a script, it answers calls until its input ends.

The jaxdla that it imports may be that of an older checkout, so it uses only names that those have too.
"""

import os
import pickle
import sys
import time
from typing import Any


def location() -> str:
    import jaxdla

    return os.path.dirname(os.path.dirname(jaxdla.__file__))


def growth(settings: dict[str, Any], seed: int, sizes: dict[str, Any]) -> dict[str, Any]:
    """One cluster's growth, as the fields of a `Timing`."""
    from jaxdla.engine.stream import seed_key
    from jaxdla.growing.grower import Grower
    from jaxdla.model.settings import make_model
    from jaxdla.storage.costs import peak_memory

    began, model = time.perf_counter(), make_model(**settings)
    grower: Any
    if model.eta is None:
        grower = Grower(seed_key(seed), model, **sizes)
    else:
        from jaxdla.growing.breakdown import BreakdownGrower

        grower = BreakdownGrower(seed_key(seed), model, **sizes)
    ready = time.perf_counter()
    while not grower.finished:
        grower.advance()
    timing = {
        "particles": grower.mass - len(model.start) + 1,
        "seconds": time.perf_counter() - ready - grower.compile_seconds,
        "compile_seconds": ready - began + grower.compile_seconds,
        "peak_bytes": peak_memory(),
    }
    if model.eta is None:
        timing["steps"] = grower.draws / grower.arrivals - grower.setup.space.launch_draws
        timing["replayed"] = grower.replayed / grower.arrivals
    return timing


def ensemble(settings: dict[str, Any], seed: int, clusters: int, particles: int) -> float:
    """The seconds of `grow_ensemble`. A process's first call compiles."""
    from jaxdla.engine.stream import seed_key
    from jaxdla.runs.ensemble import grow_ensemble

    began = time.perf_counter()
    grow_ensemble(seed_key(seed), clusters, particles, engine="threads", **settings)
    return time.perf_counter() - began


def cache_programs() -> None:
    from jaxdla.compiling.compilation import enable_cache

    enable_cache()


def _serve() -> None:
    with open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # Whatever a library prints stays out of the answers.
        answer: tuple[Any, str | None]
        while True:
            try:
                name, arguments = pickle.load(sys.stdin.buffer)
            except EOFError:
                return
            try:
                answer = globals()[name](*arguments), None
            except Exception as error:
                answer = None, str(error) or repr(error)
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
