"""A fault in a compiler can change a cluster without a sign, so under an untested one each program grows a known one.

The known cluster is of a model that compiles to the same program as the user's.
"""

import hashlib
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jaxlib
import numpy as np

from jaxdla.compiling.compilation import Program
from jaxdla.engine.stream import seed_key
from jaxdla.errors import JaxdlaError
from jaxdla.model.settings import Model, make_model
from jaxdla.spaces import space_of

TESTED_VERSIONS = {"0.10.2", "0.12.1"}  # Of JAX and jaxlib, on the CPU.
TRIAL_KEY = seed_key(1)
SHORT_MASS, TRIAL_MASS = 40, 3000  # The first is for the lockstep engine, which grows a whole batch of them.
TRIAL_WIDTH, TRIAL_DRIFT, TRIAL_WALLS = 37, (0.125, -0.25), [(x, 3) for x in range(2, 7)]
# By `kind_of`: how the SHA-256 of the grown sites begins, at those masses.
PINNED: dict[tuple[str, bool, bool], tuple[str, str]] = {
    ("square", False, False): ("3af92c1c35b7", "d3a081293b33"),
    ("square", False, True): ("42fe904fcb6f", "3b0241841b44"),
    ("square", True, False): ("fb5393ad5476", "183d562077a3"),
    ("square", True, True): ("93dfde005718", "8f490ed67962"),
    ("triangular", False, False): ("c548073a3af8", "c6322b58f6c5"),
    ("triangular", False, True): ("d612fd8c34ad", "86c3ed66a920"),
    ("triangular", True, False): ("6b6f677512b8", "250d9475f2f3"),
    ("triangular", True, True): ("45a926799fba", "af11d600a452"),
    ("cubic", False, False): ("67e979fb76f0", "46ce5f53476e"),
    ("cubic", False, True): ("90b435cb4f9f", "806cd9d15a0d"),
    ("cubic", True, False): ("8119dce8cc38", "85ee082946ec"),
    ("cubic", True, True): ("2eb444918a04", "a35e2a93d512"),
    ("continuum2d", False, False): ("0baf88d9bebb", "f2dbb97be962"),
    ("continuum2d", True, False): ("a1aa248ec43d", "1c1090da6f7b"),
    ("continuum3d", False, False): ("198fe985fba4", "662cf5690af2"),
    ("continuum3d", True, False): ("a449b8c96f27", "88f80f24a18f"),
    ("scene", True, False): ("24ca6fa4473b", "368a521e96a4"),
    ("scene with drift", True, False): ("b301f4c429e5", "ea882e817fee"),
    ("floor", True, False): ("391e3515bed2", "5e0c3f957bd3"),
    ("floor with drift", True, False): ("17706b275fb9", "2fa8fc041389"),
    ("scene", True, True): ("ec7ab39dc264", "f0e96de6f833"),
    ("scene with drift", True, True): ("adc081dcffb9", "144ed8914a65"),
    ("floor", True, True): ("078a584b25d1", "c4b9c0eef0c1"),
    ("floor with drift", True, True): ("190d924007e1", "10db3f78eebf"),
}

_fallen_back = False


def is_tested(device: jax.Device) -> bool:
    return device.platform == "cpu" and {jax.__version__, jaxlib.__version__} <= TESTED_VERSIONS


def kind_of(model: Model) -> tuple[str, bool, bool]:
    """What selects a model's programs. Scenes share theirs whatever their sticking, sources and walls."""
    return space_of(model).name, model.sticking < 1 or model.has_scene, model.hits > 1


def trial_model(model: Model) -> Model:
    _, takes_back, counts_hits = kind_of(model)
    scene: Any = {"width": model.width and TRIAL_WIDTH, "drift": model.drift and TRIAL_DRIFT, "walls": TRIAL_WALLS}
    scene = scene | {"start": [(0, 0)]} if model.has_scene else {}
    return make_model(sticking=0.5 if takes_back else 1, hits=1 + counts_hits, space=model.space, **scene)


def site_digest(sites: np.ndarray) -> str:
    return hashlib.sha256(sites.astype(sites.dtype.newbyteorder("<")).tobytes()).hexdigest()[:12]


def is_pinned(model: Model, sites: np.ndarray) -> bool:
    """Whether these are the sites that grow on the trial model's start, up to one of the two masses."""
    return site_digest(sites) in PINNED[kind_of(model)]


def needs_plain(program: Callable[[bool], Program], trial: Callable[[bool], bool]) -> bool:
    """Whether only the plain form of a program is right. Both arguments take `plain`, and each verdict is kept."""
    global _fallen_back
    if program(False).passes(lambda: trial(False)):
        return False
    if not program(True).passes(lambda: trial(True)):
        raise wrong_compiler()
    _fallen_back = True
    warnings.warn(
        f"jaxlib {jaxlib.__version__} compiles the fast form of the engine wrongly, so a far slower form is used, "
        f"which gives the right sites; for full speed {_remedy()}.",
        stacklevel=1,
    )
    return True


def has_fallen_back() -> bool:
    """Whether any fast program has failed in this process, which speaks against those that cannot be checked."""
    return _fallen_back


def wrong_compiler(otherwise: str = "") -> JaxdlaError:
    return JaxdlaError(f"jaxlib {jaxlib.__version__} grows a known cluster wrongly here; {_remedy()}{otherwise}.")


def _remedy() -> str:
    return f"install a tested JAX ({' or '.join(sorted(TESTED_VERSIONS))})"
