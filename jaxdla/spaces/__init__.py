"""How a walker moves and sticks in each space."""

from jaxdla.breakdown import stream as breakdown
from jaxdla.engine.space import Space
from jaxdla.model.geometry import Geometry
from jaxdla.model.settings import Model
from jaxdla.spaces.continuum.space import CONTINUUM_2D_SPACE, CONTINUUM_3D_SPACE
from jaxdla.spaces.lattice.space import CUBIC_SPACE, TRIANGULAR_SPACE
from jaxdla.spaces.square.space import SQUARE_SPACE

SPACES: dict[Geometry, Space] = {
    space.geometry: space
    for space in (SQUARE_SPACE, TRIANGULAR_SPACE, CUBIC_SPACE, CONTINUUM_2D_SPACE, CONTINUUM_3D_SPACE)
}


def space_of(model: Model) -> Space:
    if not model.has_scene:
        return SPACES[model.geometry]
    from jaxdla.spaces.scene.space import SCENE_SPACES  # Its tables need mpmath, which a plain run need not wait for.

    return SCENE_SPACES[model.width is not None, model.drift is not None]


def identity(model: Model) -> tuple[int, str]:
    """The number and the fingerprint of a model's stream: the generator, the tables and the choice of steps."""
    if model.eta is not None:
        return breakdown.STREAM, breakdown.FINGERPRINT
    return space_of(model).stream, space_of(model).fingerprint
