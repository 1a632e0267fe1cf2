import hashlib

import numpy as np
import pytest

from jaxdla.analysis.growth import ensemble_table
from jaxdla.storage.measurements import columns_of, growth_of, make_rows, measure, row_dtype
from tests.analysis.samples import deposit


@pytest.mark.parametrize("particles", [None, 90])
def test_an_uneven_members_row_does_not_depend_on_its_padding(particles):
    members = [deposit(mass, 5, mass) for mass in (37, 90)]
    model, masses = members[0].model, np.array([37, 90])
    dtype = row_dtype({"columns": columns_of(model)}, particles, uneven=True)
    padded = np.stack([np.pad(each.sites, [(0, 90 - each.mass), (0, 0)], "edge") for each in members])
    rows = make_rows(padded, masses, model, dtype, particles, masses, np.ones(2))
    alone = make_rows(padded[:1, :37], masses[:1], model, dtype, particles, masses[:1], np.ones(1))
    assert rows[:1].tobytes() == alone.tobytes()
    assert rows["sha256"][0].tobytes() == hashlib.sha256(members[0].sites).digest()
    means = ensemble_table([growth_of(rows, particles)])
    assert means["mass"][-1] == (particles or 80)
    assert means["clusters"].tolist() == [1 + (mass <= 37) for mass in means["mass"]]
    assert means["density"][-1] == measure(members[1].sites[: means["mass"][-1]], model)["density"][-1]
