import itertools

import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.model.geometry import CUBIC, SQUARE, TRIANGULAR
from jaxdla.model.rules import parse_rule, rule_name

E, N, W, S, NE, NW, SW, SE = (1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, 1), (-1, -1), (1, -1)


@pytest.mark.parametrize(
    ("spellings", "offsets"),
    [
        ([2, "2", "n,e"], (E, N)),
        ([3], (E, W, S)),
        ([4, 4.0, np.int8(4), " 4 ", "S W N E"], (E, N, W, S)),
        (["diagonal", "Diagonal"], (NE, NW, SW, SE)),
        ([8], (E, N, W, S, NE, NW, SW, SE)),
        (["E,N,SW", "sw, e; n,", "['E', 'N', 'SW']", ["N", "E", "SW", "E"], np.array([SW, N, E])], (E, N, SW)),
    ],
)
def test_spellings(spellings, offsets):
    assert {parse_rule(spelling) for spelling in spellings} == {offsets}


def test_every_subset_has_a_name_that_parses_back():
    rules = {parse_rule(subset) for size in range(1, 9) for subset in itertools.combinations(SQUARE.directions, size)}
    assert len(rules) == 255
    assert all(parse_rule(rule_name(rule)) == rule == parse_rule(rule) for rule in rules)
    assert rule_name(parse_rule("S,W,E")) == "3"


@pytest.mark.parametrize("rule", [5, 4.5, True, [[[1, 0]]], "", [], "E,X", "EN", [(0, 0)], [(2, 0)], (1, 0), {"E": 1}])
def test_unknown_rules_list_the_choices(rule):
    with pytest.raises(InputError, match=r"unknown rule .*2, 3, 4, diagonal, 8 or a list"):
        parse_rule(rule)


def test_the_other_lattices_have_their_own_rules():
    assert parse_rule(3, TRIANGULAR) == parse_rule("sw,E,NW", TRIANGULAR) == ((1, 0), (-1, 1), (0, -1))
    assert parse_rule("NE", TRIANGULAR) == ((0, 1),)
    assert [len(parse_rule(rule, CUBIC)) for rule in (None, 6, 18, 26)] == [6, 6, 18, 26]
    assert rule_name(parse_rule(parse_rule(18, CUBIC)[::-1], CUBIC), CUBIC) == "18"


@pytest.mark.parametrize(
    ("rule", "geometry", "homes"),
    [
        (4, CUBIC, "square"),
        ("E,N", TRIANGULAR, "square"),
        (6, SQUARE, "triangular or cubic"),
        (26, TRIANGULAR, "cubic"),
    ],
)
def test_a_rule_of_another_lattice_is_refused_with_its_home(rule, geometry, homes):
    with pytest.raises(InputError, match=f"on the {geometry.name} lattice: use .*a rule of the space {homes}\\.$"):
        parse_rule(rule, geometry)
