"""Stand-ins for other programs' files, from reading to the right number."""

from pathlib import Path

import pytest

import jaxdla

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
CASES = Path(__file__).parents[2] / "readers" / "cases"


@pytest.mark.parametrize(
    ("name", "options", "table", "radii"),
    [
        ("scaled.dump", {}, "pieces", [0.9291]),
        ("wrapped.dump", {}, "by_mass", [1.368]),
        ("wrapped_sites.txt", {"box": (10, 10)}, "pieces", [1.344]),
        ("three_pieces.png", {}, "pieces", [0.894, 0.667, 0.5]),
        ("named_radii.csv", {}, "pieces", [4.767]),
        ("xp_rp.h5", {}, "pieces", [0.0489]),
    ],
)
def test_the_radius_of_gyration(name, options, table, radii):
    found = jaxdla.analyze(CASES / name, **options)[table]["radius_of_gyration"]
    assert found[-len(radii) :] == pytest.approx(radii, rel=1e-3)


def test_an_aggregate_that_grew_by_joining_has_no_growth_exponent():
    tables = jaxdla.analyze(CASES / "joined_pieces.txt")
    assert tables["pieces"]["mass"].tolist() == [75]
    assert not {"exponents", "fractal_law"} & set(tables)
