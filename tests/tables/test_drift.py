"""The tables and margins that are built at run time, against sparse solves of the walk itself."""

import hashlib

import numpy as np
import pytest
from scipy import sparse

from jaxdla.tables.budget.scenes import drawn_counts
from jaxdla.tables.drift import drift_squares
from jaxdla.tables.layout import HALF_SIDES
from jaxdla.tables.margins import MAX_MARGIN, floor_margins, wind_margins
from jaxdla.theory.drift import exit_law, step_chances
from jaxdla.theory.fixed import ONE, to_float

DRIFTS = [(0.001, 0.0), (0.03, -0.04), (-0.49, 0.49), (0.0, -0.49)]


def solved_exit_law(drift, half_side):
    east, north, west, south = step_chances(drift)
    side = 2 * half_side - 1
    across, up = (sparse.diags([on, back], [1, -1], (side, side)) for on, back in ((east, west), (north, south)))
    system = sparse.eye(side * side) - sparse.kronsum(up, across)
    visits = sparse.linalg.spsolve(system.T.tocsc(), np.eye(1, side * side, side * side // 2)[0]).reshape(side, side)
    return np.concatenate([east * visits[-1], west * visits[0], north * visits[:, -1], south * visits[:, 0]])


@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize("half_side", [2, 5, 28])
def test_the_exit_law_is_that_of_the_walk(drift, half_side):
    assert to_float(exit_law(drift, half_side)) == pytest.approx(solved_exit_law(drift, half_side), abs=1e-14)


@pytest.mark.parametrize("drift", DRIFTS)
def test_each_table_draws_its_law_to_the_last_bit(drift):
    squares = drift_squares(drift)
    assert squares.largest in HALF_SIDES
    assert squares.largest >= 16
    assert not squares.moves[squares.first[0] :][: 1 << squares.column_bits[0]].any()
    assert (squares.first[9], squares.column_bits[9]) == (squares.first[8], squares.column_bits[8])
    for half_side in (1, 7, squares.largest):
        law, counts = exit_law(drift, half_side), drawn_counts(squares, half_side)
        assert abs(law.sum() - ONE) < ONE >> 80
        assert counts.sum() == 2**64
        assert max(abs(counts * (ONE >> 64) - law)) < ONE >> 64


def test_the_tables_have_the_same_bits_on_every_machine():
    drift = (0.03, -0.04)
    arrays = [*drift_squares(drift)[1:], floor_margins(1000, drift).powers]
    assert hashlib.sha256(repr([each.tolist() for each in arrays]).encode()).hexdigest()[:16] == "507cf484b0f81e54"
    assert wind_margins(drift) == (1, -1, 250, (1331, 930), (357, 256))
    assert floor_margins(1000, drift)[:2] == (102933, 250)


@pytest.mark.parametrize("drift", [(0.3, 0.0), (-0.2, 0.25), (0.49, -0.49)])
@pytest.mark.parametrize("reach", [1, 12])
def test_the_wind_margins_leave_out_only_hopeless_walkers(drift, reach):
    axis, sign, downstream, *ends = wind_margins(drift)
    low, high = (constant + (slope * reach >> 8) for constant, slope in ends)
    forward, up, back, down = step_chances((sign * drift[axis], drift[1 - axis]))
    # Sums of positive terms keep their digits however small they are. The scene is the whole square of the reach.
    u, w = np.ogrid[-reach - 60 : reach + downstream + 60, -low - 60 : high + 60]
    scene = (abs(u) <= reach) & (abs(w) <= reach)
    hit = scene.astype(float)
    for _ in range(1500):
        stepped = forward * hit[2:, 1:-1] + back * hit[:-2, 1:-1] + up * hit[1:-1, 2:] + down * hit[1:-1, :-2]
        hit[1:-1, 1:-1] = np.maximum(stepped, scene[1:-1, 1:-1])
    assert 0 < hit[(u == -reach) & ((w < -low) | (w > high))].sum() < np.exp(-40)
    assert np.exp(-48) < hit[u[:, 0] > reach + downstream].max() < np.exp(-40)


@pytest.mark.parametrize("drift", [None, (0.0, -0.001), (0.49, -1e-9), (-0.2, -0.3)])
@pytest.mark.parametrize("width", [2, 3, 17])
def test_a_walker_from_above_the_floor_margin_comes_back_uniformly(width, drift):
    east, north, west, south = step_chances(drift)
    shift = np.roll(np.eye(width), 1, axis=1)
    # Descending one row is a circulant matrix, whose eigenvalues are the smaller roots of a quadratic.
    sideways = np.linalg.eigvals(east * shift + west * shift.T)
    fading = np.sort([abs(np.roots([north, each - 1, south])).min() for each in sideways])[:-1]
    above, below, powers = floor_margins(width, drift)
    assert np.exp(-42) < np.sqrt(np.sum(fading ** (2 * above))) / 2 < np.exp(-36)
    assert below == above or (north / south) ** below < np.exp(-40)
    assert powers[:12] / 2.0**64 == pytest.approx((north / south) ** (2 ** np.arange(12)), rel=1e-11, abs=2.0**-64)


def test_a_capped_margin_is_out_of_any_walkers_reach():
    above, below, _ = floor_margins(2**20, (0.0, -0.001))
    assert above == MAX_MARGIN > 1000 * below
