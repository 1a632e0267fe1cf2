"""Retracing one walker, move by move, on the cluster as it stood."""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Integer, Real, UInt32

from jaxdla.engine import walker as life
from jaxdla.engine.stream import Words, host_words
from jaxdla.engine.tracing import trace
from jaxdla.growing.grower import Grower
from jaxdla.growing.snapshots import Snapshot
from jaxdla.jax_settings import usual_jax
from jaxdla.model.settings import Model
from jaxdla.spaces.continuum.space import DIAMETER, HOP

Column = Real[np.ndarray, " moves"]  # int64 on a lattice; off it, float64 diameters.


class Path(NamedTuple):
    """A walker's moves in the plane. A "step" is to a neighbouring site."""

    # "launch" or "end"; "step"; "line" or "square" on the square lattice, and elsewhere "jump"; off the lattice "hop";
    # and "return" for the one move back from far away, off the lattice or above a floor.
    move: np.ndarray
    x: Column  # After the move, in the caller's coordinates.
    y: Column
    size: Column  # A square's half side, a line's height, or a jump's clear radius; off the lattice, its length.


class Path3D(NamedTuple):
    """The same in three dimensions."""

    move: np.ndarray
    x: Column
    y: Column
    z: Column
    size: Column


def retrace(
    key: UInt32[np.ndarray, "2"],
    model: Model,
    sites: Iterable[Integer[np.ndarray, "n dimension"]],
    walker: int,
    mass: int | None = None,
) -> Path | Path3D:
    """The path of walker number `walker`, once `sites` have frozen on the start. Their `mass` saves reallocating."""
    return path_on(Grower(key, model, particles=mass or len(model.start), snapshot=Snapshot(sites)), walker)


@usual_jax()
def path_on(grower: Grower, walker: int) -> Path | Path3D:
    """The path of walker number `walker` on a cluster, which is left as it is."""
    setup, state = grower.setup, grower.state._replace(arrivals=Words(*host_words(walker)))
    with jax.enable_x64(True):
        now, pieces = life.new_walker(setup), []
    place = tuple(np.zeros(len(now.place), np.int64))
    while not life.has_ended(now):
        arguments = (setup, state, place, now)
        place, now, rows = grower.program(trace, arguments, None)(*arguments)
        pieces.append(np.asarray(rows))
    rows = np.concatenate(pieces)
    return _name_moves(rows[rows[:, 0] < life.STUCK], grower.model, *setup.space.move_names)


def _name_moves(rows: np.ndarray, model: Model, near_name: str, far_name: str) -> Path | Path3D:
    rows, geometry = rows[~np.append(rows[1:, 2] > 0, False)], model.geometry  # Drops the steps that were taken back.
    status, size, places = rows[:, 0], rows[:, 1], rows[:, 3:] + model.centre
    moved = geometry.squared_length(np.diff(places, axis=0, prepend=places[:1]).T.astype(float))
    is_step = (size == 1) & ((moved == 1) | model.has_scene)  # In a scene it may wrap round, or stay beside a wall.
    kinds = [status == life.LOST, status == life.FAR, is_step if geometry.is_lattice else size == HOP]
    move = np.select(kinds, ["launch", far_name, "step" if geometry.is_lattice else "hop"], near_name)
    kept = (size > 0) | (status != life.NEAR)  # A look that only changes the level is no move.
    move[-1], size[-1], kept[-1] = "end", 0, True
    columns = np.vstack([places[kept].T, size[kept]])
    return (Path if places.shape[1] == 2 else Path3D)._make(
        [move[kept], *(columns if geometry.is_lattice else columns / DIAMETER)]
    )
