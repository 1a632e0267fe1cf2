"""Wrong engines for scenes, each with one short cut that a simple program might take."""

import contextlib
from unittest import mock

import jax.numpy as jnp
import numpy as np

from jaxdla.spaces.scene import arrays, moves
from jaxdla.spaces.scene.space import SceneSpace
from jaxdla.tables import drift as drift_tables
from jaxdla.theory.drift import edge_sites, exit_law
from jaxdla.theory.fixed import ONE, to_fixed, to_float
from tests.exactness import variants
from tests.exactness.variants import engine_with


def _scene_with(change):
    return engine_with((SceneSpace.scene_of, lambda scene_of, space, model: change(scene_of(space, model))))


def blind_seam():
    """Walkers wrap round, but see nothing across the seam."""
    return engine_with((SceneSpace.images, lambda *_: []))


def early_forgetting():
    """A walker two rows beyond the reach comes back at any x."""
    return _scene_with(lambda scene: scene._replace(floor=scene.floor._replace(above=np.int32(2), below=np.int32(2))))


def narrow_launch():
    """Walkers start only straight upwind of the reach."""
    end = np.array([0, 256], np.int32)
    return _scene_with(lambda scene: scene._replace(wind=scene.wind._replace(low=end, high=end)))


def no_way_back():
    """A walker that passes the reach downwind is lost."""
    return _scene_with(lambda scene: scene._replace(wind=scene.wind._replace(downstream=np.int32(0))))


def back_to_the_source():
    """In the still plane, a walker that strays past the relaunch distance starts from the source again."""

    def as_at_first(launch, space, setup, reach, _draws, *bits):
        return launch(space, setup, reach, jnp.int32(0), *bits)

    return engine_with((SceneSpace.launch, as_at_first))


def mirror_on_the_last_site():
    """Squares are folded about the sites beside a wall, and not half a site beyond them."""

    def fold_short(fold, scene, place):
        return tuple(folded + jnp.sign(folded - at) for folded, at in zip(fold(scene, place), place, strict=True))

    return engine_with((moves.fold, fold_short))


def wall_step_sticks_again():
    return variants.blocked_step_sticks_again(SceneSpace)


@contextlib.contextmanager
def tilted_squares():
    """A square's law is the still one times e^(alpha x + beta y). That forgets that a drift shortens the walk."""

    def tilted(drift, half_side):
        still = to_float(exit_law((0.0, 0.0), half_side))
        law = to_fixed(still * np.exp(edge_sites(half_side) @ np.arctanh(2 * np.array(drift))))
        return law * ONE // law.sum()

    def build_afresh(_, space, model):
        with mock.patch.object(drift_tables, "exit_law", tilted):
            squares = drift_tables.drift_squares.__wrapped__(model.drift)
        with mock.patch.object(arrays, "drift_squares", return_value=squares):
            return arrays.make_scene.__wrapped__(model)

    with engine_with((SceneSpace.scene_of, build_afresh)):
        yield
