"""How a walker moves and sticks in each space."""

from jaxdla.engine.space import Space
from jaxdla.model.geometry import Geometry
from jaxdla.model.settings import Model
from jaxdla.spaces.lattice.space import CUBIC_SPACE, TRIANGULAR_SPACE
from jaxdla.spaces.square.space import SQUARE_SPACE

SPACES: dict[Geometry, Space] = {space.geometry: space for space in (SQUARE_SPACE, TRIANGULAR_SPACE, CUBIC_SPACE)}


def space_of(model: Model) -> Space:
    return SPACES[model.geometry]


def identity(model: Model) -> tuple[int, str]:
    """The number and the fingerprint of a model's stream: the generator, the tables and the choice of steps."""
    return space_of(model).stream, space_of(model).fingerprint
