import numpy as np
import pytest

from jaxdla.breakdown import outline as module
from jaxdla.breakdown.outline import Outline
from jaxdla.model.settings import make_model
from tests.breakdown.helpers import Box, drawn, tuples

RING = drawn("#### ####", *["#       #"] * 6, "#########")


@pytest.mark.parametrize("least_search", [module.LEAST_SEARCH, 1])
@pytest.mark.parametrize(
    "settings",
    [
        dict(start=RING),
        dict(start=RING, space="triangular"),
        dict(start=[(0, 0, 0), (2, 1, 0)], space="cubic"),
        dict(width=2),
        dict(width=9, start=[(0, 0), (4, 2)]),
    ],
    ids=["square", "triangular", "cubic", "width-2", "width-9"],
)
def test_the_candidates_are_the_neighbours_that_are_joined_to_infinity(settings, least_search, monkeypatch):
    monkeypatch.setattr(module, "LEAST_SEARCH", least_search)
    model, rng = make_model(**settings), np.random.default_rng(3)
    box, frozen = Box(model, {2: 100, 9: 25}.get(model.width, 8 if model.space == "cubic" else 16)), tuples(model.start)
    outline, lost = Outline(model.geometry, model.width, model.start.astype(np.int64)), 0
    for _ in range(150 if model.space == "cubic" else 100):
        before = sorted(outline.candidates)
        assert before == box.listed(box.candidates(frozen)[1])
        frozen.append(before[rng.integers(len(before))])
        assert outline.freeze(frozen[-1]) == sorted(outline.candidates.difference(before))
        lost += len(set(before) - outline.candidates) - 1
    assert lost
