"""How a walker moves and sticks in each space."""

from jaxdla.engine.space import Space
from jaxdla.model.geometry import Geometry
from jaxdla.spaces.lattice.space import CUBIC_SPACE, TRIANGULAR_SPACE
from jaxdla.spaces.square.space import SQUARE_SPACE

SPACES: dict[Geometry, Space] = {space.geometry: space for space in (SQUARE_SPACE, TRIANGULAR_SPACE, CUBIC_SPACE)}


def identity(geometry: Geometry) -> tuple[int, str]:
    """The number and the fingerprint of a space's stream: the generator, the tables and the choice of steps."""
    return SPACES[geometry].stream, SPACES[geometry].fingerprint
