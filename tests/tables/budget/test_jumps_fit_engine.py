"""The budget works from the tables alone. These tests hold the engine's jumping walkers to what it assumes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxdla.engine.freezing import widen_reach
from jaxdla.engine.space import FIRST_REACH
from jaxdla.engine.state import Setup, make_physics
from jaxdla.engine.stream import Words
from jaxdla.engine.walker import LOST
from jaxdla.model.settings import make_model
from jaxdla.spaces.lattice import space as lattice
from jaxdla.tables.jumps import largest_reach, load_jumps

each_space = pytest.mark.parametrize(
    "space", [lattice.TRIANGULAR_SPACE, lattice.CUBIC_SPACE], ids=lambda space: space.geometry.name
)
WALKERS = 40_000


@pytest.fixture(autouse=True)
def wide_integers():
    with jax.enable_x64(True):
        yield


@each_space
def test_the_tables_serve_every_reach(space):
    geometry = space.geometry
    widest = widen_reach(
        make_physics(space, make_model(space=geometry)),
        jnp.int32(FIRST_REACH),
        (jnp.int32(geometry.max_extent),) * geometry.dimension,
    )
    assert FIRST_REACH < int(widest) <= largest_reach(geometry) <= load_jumps(geometry).launch_radius[-1]


@each_space
def test_a_lost_walkers_dipole_is_a_fixed_multiple_of_where_it_set_out(space, monkeypatch):
    """The budget takes the mean of x / r^d to be w x0, with w below 1 / L^d and the same for every x0."""
    monkeypatch.setattr(lattice, "relaunch_bits", lambda _: 10)  # Near enough for the effect to be measurable.
    geometry, reach, distance = space.geometry, jnp.int32(FIRST_REACH), FIRST_REACH << 10
    tables = jax.tree.map(jnp.asarray, space.tables)

    def length(place):
        return jnp.sqrt(jnp.float64(geometry.squared_length(place)))

    def walk(number, start):
        """Where a walker is lost or comes near, and the product of the cosines of its turns about the centre."""

        def step(carry):
            place, cosines, _, count = carry
            moved, status, _ = space.far_step(
                Setup(None, tables, None), reach, place, space.draw(Words(number, jnp.uint32(7)), count)
            )
            lost, a, b, c = status == LOST, length(place), length(moved), length([*map(jnp.subtract, moved, place)])
            return moved, cosines * (a * a + b * b - c * c) / (2 * a * b), lost, count + 1

        first = (start, *[jnp.int64(0)] * (geometry.dimension - 1)), jnp.float64(1), jnp.bool_(False), jnp.int32(0)
        place, cosines, lost, _ = jax.lax.while_loop(lambda c: (length(c[0]) > 2 * FIRST_REACH) & ~c[2], step, first)
        return jnp.stack(place), cosines, lost

    walks = jax.jit(lambda start: jax.lax.map(lambda n: walk(n, start), jnp.arange(WALKERS, dtype=jnp.uint32)))

    def mean_and_error(values):
        return values.mean(), values.std() / WALKERS**0.5

    weights = []
    for start in (300, 1_000):
        sites, cosines, lost = map(np.asarray, walks(jnp.int64(start)))
        places = geometry.positions(sites[lost])
        radii = np.linalg.norm(places, axis=1)
        assert radii.min() > distance

        def weight(x, radii=radii, start=start, lost=lost):
            return mean_and_error(np.pad(x / start * (distance / radii) ** geometry.dimension, (0, np.sum(~lost))))

        sampled, error = weight(places[:, 0])
        # Isotropic jumps turn a walker any way alike, so this has the same mean, and far less noise.
        weights.append(weight(radii * cosines[lost]))
        assert abs(sampled - weights[-1][0]) < 4 * error
        assert 0 < weights[-1][0] < 1 - 4 * weights[-1][1]
        sided, error = weight(np.abs(places[:, 0]))  # As it would be if walkers kept to their own side.
        assert sided > 1 + 4 * error
    (near, near_error), (far, far_error) = weights
    assert abs(near - far) < 4 * np.hypot(near_error, far_error) < 0.1 * far
