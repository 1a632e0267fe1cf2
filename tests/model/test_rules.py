import itertools

import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.model.rules import DIRECTIONS, parse_rule, rule_name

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
    rules = {parse_rule(subset) for size in range(1, 9) for subset in itertools.combinations(DIRECTIONS, size)}
    assert len(rules) == 255
    assert all(parse_rule(rule_name(rule)) == rule == parse_rule(rule) for rule in rules)
    assert rule_name(parse_rule("S,W,E")) == "3"


@pytest.mark.parametrize("rule", [5, 4.5, True, None, "", [], "E,X", "EN", [(0, 0)], [(2, 0)], (1, 0), {"E": 1}])
def test_unknown_rules_list_the_choices(rule):
    with pytest.raises(InputError, match=r"unknown rule .*2, 3, 4, diagonal, 8 or a list"):
        parse_rule(rule)
