import functools
from collections import Counter

import mpmath
import numpy as np
import pytest

from jaxdla import machine
from jaxdla.errors import InputError
from jaxdla.model.geometry import CUBIC, SQUARE, TRIANGULAR
from jaxdla.model.rules import parse_rule
from jaxdla.model.shapes import start_shape
from jaxdla.theory.harmonic import harmonic_measure
from jaxdla.theory.solver.free_walk import green_matrix
from jaxdla.theory.solver.race import first_to_finish
from jaxdla.theory.square import square_law
from tests.exactness.polyominoes import exact_shapes, shape_of

PAIR = [(0, 0), (1, 0)]
# A hook with a pocket, and a site apart.
HOOK = [(-2, -1), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-2, 0), (-2, 2)]
SOLID_HOOK = [*((x, y, 0) for x, y in HOOK), (1, 1, 1), (0, 0, -2)]


def block(half_side, dimension=2):
    return np.indices([2 * half_side + 1] * dimension).reshape(dimension, -1).T - half_side


def outline(half_side, dimension=2):
    sites = block(half_side, dimension)
    return sites[np.abs(sites).max(axis=1) == half_side]


def as_dict(measure):
    sites, chance = measure
    return dict(zip(map(tuple, sites.tolist()), chance, strict=True))


def stepwise_measure(frozen, rule, sticking=1.0, source=None, geometry=SQUARE):
    """The model's definition as a Markov chain of single steps in a box. Only returns to the box use F."""
    half_side = 5 if geometry.dimension == 2 else 4
    box = {site: row for row, site in enumerate(map(tuple, block(half_side, geometry.dimension).tolist()))}
    rim = outline(half_side, geometry.dimension)
    rim_rows = [box[site] for site in map(tuple, rim.tolist())]
    # With charges q on the rim, the walkers' potential is that of where they came from, plus a constant in the plane.
    system = np.pad(green_matrix(geometry, rim, rim), (0, 1), constant_values=geometry.dimension == 2)
    system[-1, -1] = geometry.dimension == 3
    returns = np.linalg.inv(system)[:-1]

    def shifted(site, offsets):
        return [tuple(each) for each in np.add(site, offsets).tolist()]

    sticky = {each for site in frozen for each in shifted(site, parse_rule(rule, geometry))} - set(frozen)
    moves = np.zeros((len(box), len(box)))
    for here, row in box.items():
        neighbours = [site for site in shifted(here, geometry.steps) if here not in sticky or site not in frozen]
        for site in [] if here in frozen else neighbours:
            chance = (1 - sticking if here in sticky else 1) / len(neighbours)
            if site in box:
                moves[row, box[site]] += chance
            else:
                moves[row, rim_rows] += chance * returns @ np.append(green_matrix(geometry, np.array([site]), rim), 1)
    entry = np.zeros(len(box))
    if source is None:  # F is the same all over the rim
        entry[rim_rows] = returns.sum(axis=1)
    else:
        entry[box[source]] = 1
    visits = np.linalg.solve(np.eye(len(box)) - moves.T, entry)
    total = sum(visits[box[site]] for site in sticky)
    return {site: visits[box[site]] / total for site in sticky}


def enumerated_race(rate, needed):
    @functools.cache
    def winner(left):
        if 0 in left:
            return np.array(left) == 0
        return sum(p * winner((*left[:j], left[j] - 1, *left[j + 1 :])) for j, p in enumerate(rate))

    return winner(tuple(needed))


def test_sites_beside_a_pair_are_listed_by_y_then_x_with_their_exact_chances():
    sites, chance = harmonic_measure(PAIR)
    assert sites.dtype == np.int32
    assert sites.tolist() == [[0, -1], [1, -1], [-1, 0], [2, 0], [0, 1], [1, 1]]
    side, end = 0.14317187227209462, 0.21365625545581076
    assert chance == pytest.approx([side, side, end, end, side, side], abs=1e-15)


@pytest.mark.parametrize("mass", [3, 4])
def test_polyomino_chances(mass):
    shapes = {((0, 0),): 1.0}
    for _ in range(mass - 1):
        grown = Counter()
        for shape, weight in shapes.items():
            for site, chance in as_dict(harmonic_measure(shape)).items():
                grown[shape_of((*shape, site))] += weight * chance
        shapes = dict(grown)
    assert shapes == pytest.approx(exact_shapes(mass), abs=1e-15)


@pytest.mark.parametrize("source", [None, (4, -3), (-1, 0)])
@pytest.mark.parametrize(
    ("rule", "sticking"),
    [(2, 1), (3, 1), (4, 1), (8, 1), ("diagonal", 1), ("E,N,SW", 1), (4, 0.5), (8, 0.1), (4, 0.001)],
)
def test_agrees_with_single_steps(rule, sticking, source):
    measure = as_dict(harmonic_measure(HOOK, rule, sticking=sticking, source=source))
    assert measure == pytest.approx(stepwise_measure(HOOK, rule, sticking, source), abs=1e-13)


@pytest.mark.parametrize(
    ("geometry", "frozen", "rule", "sticking", "source"),
    [
        *((TRIANGULAR, HOOK, rule, 1, source) for rule in (None, 3, "E,NW") for source in (None, (4, -3))),
        (TRIANGULAR, HOOK, 6, 0.01, None),
        (TRIANGULAR, HOOK, 6, 0.5, (-1, 0)),
        (CUBIC, SOLID_HOOK, None, 1, None),
        (CUBIC, SOLID_HOOK, 18, 1, (4, -3, 2)),
        (CUBIC, SOLID_HOOK, 26, 0.1, None),
        (CUBIC, SOLID_HOOK, 6, 0.3, (-1, 0, 0)),
    ],
)
def test_other_lattices_agree_with_single_steps(geometry, frozen, rule, sticking, source):
    measure = as_dict(harmonic_measure(frozen, rule, sticking=sticking, source=source, space=geometry.name))
    assert measure == pytest.approx(stepwise_measure(frozen, rule, sticking, source, geometry), abs=1e-13)


@pytest.mark.parametrize(
    ("geometry", "third_sites", "mean_radius"),
    [
        (TRIANGULAR, {(2, 0): 0.145219052709995, (0, 1): 0.078982595428497}, 0.936519795615581),
        (CUBIC, {(2, 0, 0): 0.124426508327885}, 0.859252877138708),
    ],
)
def test_small_clusters_on_other_lattices_have_their_exact_values(geometry, third_sites, mean_radius):
    def radius(cluster):
        """The mean radius of gyration once it has grown to four sites."""
        if len(cluster) == 4:
            return geometry.positions(cluster).var(axis=0).sum() ** 0.5
        measure = as_dict(harmonic_measure(cluster, space=geometry.name))
        return sum(chance * radius([*cluster, site]) for site, chance in measure.items())

    pair = [(0,) * geometry.dimension, geometry.steps[0]]
    measure = as_dict(harmonic_measure(pair, space=geometry.name))
    assert {site: measure[site] for site in third_sites} == pytest.approx(third_sites, abs=2e-15)
    assert radius(pair) == pytest.approx(mean_radius, abs=2e-15)


def test_in_space_a_distant_source_is_infinity_and_sites_are_listed_by_z_first():
    sites, chance = harmonic_measure(SOLID_HOOK, space="cubic")
    assert np.array_equal(np.lexsort(sites.T), np.arange(len(sites)))
    assert harmonic_measure(SOLID_HOOK, source=(2**29, 0, -(2**29)), space="cubic")[1] == pytest.approx(
        chance, abs=1e-9
    )


def test_hits_are_counted_in_space():
    chance = harmonic_measure([(5, 5, 5)], hits=2, hit_counts=[(5, 5, 4, 1)], space="cubic")[1]
    assert chance == pytest.approx(enumerated_race(np.full(6, 1 / 6), (1, 2, 2, 2, 2, 2)), abs=1e-14)


def test_three_thousand_sites_agree_with_the_walk_to_square_law():
    half_side = 400
    measure = as_dict(harmonic_measure(outline(half_side + 1), source=(0, 0)))
    east = np.array([measure[half_side, y] for y in range(1 - half_side, half_side)])
    assert np.abs(east - square_law(half_side)).sum() < 1e-12


def test_walk_in_to_square():
    """Under rule 8 the sticky sites of a block are the outline of the next square."""
    sites, from_infinity = harmonic_measure(block(3), 8)
    assert set(map(tuple, sites.tolist())) == set(map(tuple, outline(4).tolist()))

    def law(x, y):
        return harmonic_measure(block(3), 8, source=(x, y))[1]

    # Harmonic outside, certain on the square and bounded far away: only the true law is all three.
    for x, y in [(5, 0), (5, 4), (5, 5), (-9, 2)]:
        mean = (law(x + 1, y) + law(x - 1, y) + law(x, y + 1) + law(x, y - 1)) / 4
        assert law(x, y) == pytest.approx(mean, abs=1e-14)
    assert law(4, 1).tolist() == (sites == (4, 1)).all(axis=1).tolist()
    assert law(10**9, 0) == pytest.approx(from_infinity, abs=1e-9)
    assert law(10, 0)[sites[:, 0] == 4].sum() > 1.5 * from_infinity[sites[:, 0] == 4].sum()


@pytest.mark.parametrize("settings", [{}, {"rule": 2}, {"sticking": 0.1}, {"hits": 3}])
def test_enclosed_sites_have_chance_zero(settings):
    sites, chance = harmonic_measure(outline(6), **settings)
    inside = np.abs(sites).max(axis=1) < 6
    assert inside.any()
    assert not chance[inside].any()
    assert (chance[~inside] > 0).all()
    assert chance.sum() == pytest.approx(1, abs=1e-15)


def test_the_depths_of_a_fjord_are_not_negative():
    chance = harmonic_measure([(x, y) for x in range(80) for y in (0, 4)])[1]
    assert 0 <= chance.min() < 1e-15


def test_moving_the_cluster_far_away_changes_nothing():
    shift = np.array([2_000_000_000, -2_000_000_000])
    sites, chance = harmonic_measure(HOOK, 3, source=(7, 7))
    moved_sites, moved_chance = harmonic_measure(HOOK + shift, 3, source=shift + 7)
    assert np.array_equal(moved_sites, sites + shift)
    assert np.array_equal(moved_chance, chance)


def test_sites_millions_apart_share_the_walkers():
    assert harmonic_measure([(-(10**6), 0), (10**6, 10**6)])[1] == pytest.approx(np.full(8, 1 / 8), abs=1e-7)


@pytest.mark.parametrize("needed", [(1, 1, 1, 1), (4, 4, 4, 4), (9, 2, 1, 5), (30, 25, 1, 1)])
def test_race_agrees_with_enumeration(needed):
    rate = np.array([0.6, 0.399, 0.001, 0.0])
    assert first_to_finish(rate, np.array(needed)) == pytest.approx(enumerated_race(rate, needed), abs=1e-14)


def test_longest_races_agree_with_their_closed_forms():
    with mpmath.workdps(30):
        share, hits = mpmath.mpf(0.503), 10_000
        term = total = share**hits
        for lost in range(1, hits):
            term *= (1 - share) * (hits + lost - 1) / lost
            total += term
        unbroken = (1 - mpmath.mpf(2) ** -13) ** hits
    assert first_to_finish(np.array([0.503, 0.497]), np.array([hits, hits]))[0] == pytest.approx(total, abs=1e-12)
    outsider = np.array([1 - 2.0**-13, 2.0**-13])
    assert first_to_finish(outsider, np.array([hits, 1]))[0] == pytest.approx(unbroken, abs=1e-13)


def test_hits_start_from_given_counts():
    rate = harmonic_measure(PAIR)[1]
    chance = harmonic_measure(PAIR, hits=3, hit_counts=[(2, 0, 2), (0, -1, 1)])[1]
    assert chance == pytest.approx(enumerated_race(rate, (2, 3, 3, 1, 3, 3)), abs=1e-14)


def test_a_cluster_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(machine, "available_memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"400,004 exposed sites needs about 2\.6 TB"):
        harmonic_measure(start_shape("bar", 100_000))
    with pytest.raises(InputError, match="memory"):
        harmonic_measure(start_shape("slash", 100_000))


@pytest.mark.parametrize(
    ("frozen", "settings", "message"),
    [
        ([], {}, "frozen_sites has no sites"),
        (None, {}, "frozen_sites must be"),
        ([(0.5, 0)], {}, "whole numbers"),
        (PAIR, {"rule": 2, "sticking": 0.5}, "sticking below 1"),
        (PAIR, {"source": (1, 0)}, "is a frozen site"),
        (PAIR, {"source": (1.5, 3)}, "whole numbers"),
        (PAIR, {"source": (np.inf, 3)}, "whole numbers"),
        (PAIR, {"source": "east"}, "one site"),
        (PAIR, {"source": (1, 2, 3)}, "one site"),
        (PAIR, {"space": "cubic"}, "frozen_sites must be an .n, 3. array"),
        (PAIR, {"space": "triangular", "rule": 4}, "rule of the space square"),
        ([(0, 0, 0)], {"space": "cubic", "source": (1, 2)}, r"one site \(x, y, z\)"),
        ([(0, 0, 0)], {"space": "cubic", "hits": 2, "hit_counts": [(1, 0, 1)]}, "rows of x, y, z and count"),
        (PAIR, {"source": (2**40, 0)}, "limit"),
        ([(1, 0), (-1, 0), (0, 1), (0, -1)], {"rule": "NE", "source": (0, 0)}, "No site can ever freeze"),
        (PAIR, {"hits": 2, "hit_counts": [(5, 5, 1)]}, "only sticky"),
        (PAIR, {"hits": 2, "hit_counts": [(2, 0, 1), (2, 0, 1)]}, "each once"),
        (PAIR, {"hits": 2, "hit_counts": [(2, 0, 2)]}, "0 to 1"),
        (PAIR, {"hits": 2, "hit_counts": [(2, 0)]}, "rows of x, y and count"),
        (PAIR, {"hits": 2, "hit_counts": [(2, 0, 1), (2, 0)]}, "differ in length"),
    ],
)
def test_bad_input_is_explained(frozen, settings, message):
    with pytest.raises(InputError, match=message):
        harmonic_measure(frozen, **settings)
