"""Which settings have a meaning in which space, and together."""

from collections.abc import Sequence

from jaxdla.errors import InputError
from jaxdla.model.geometry import GEOMETRIES, LATTICES, SQUARE, Geometry

_OFF_LATTICE = [name for name in GEOMETRIES if name not in LATTICES]
_SPACES_WITH = {
    "hits": list(LATTICES),
    "eta": list(LATTICES),
    "diameter": _OFF_LATTICE,
    **{name: [SQUARE.name] for name in ("width", "source", "walls", "drift")},
}
_OF_WALKERS = ("rule", "sticking", "hits", "source", "walls", "drift")


def check_combination(geometry: Geometry, changed: Sequence[str]) -> None:
    """`changed` names the settings that are not at their defaults."""
    for name in changed:
        if geometry.name not in (spaces := _SPACES_WITH.get(name, GEOMETRIES)):
            raise InputError(
                f"{name} is not a setting of {geometry.title}; leave it out, or use the space {' or '.join(spaces)}."
            )
    if "eta" in changed and (clashing := [name for name in changed if name in _OF_WALKERS]):
        raise InputError(
            f"eta cannot be combined with {' or '.join(clashing)}: the breakdown model has no walkers, and grows onto "
            "the nearest neighbours. Leave out one or the other."
        )
