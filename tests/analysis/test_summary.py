import numpy as np

from jaxdla.analysis import summary
from jaxdla.analysis.growth import growth_table
from jaxdla.model.settings import make_model
from tests.analysis.samples import eden_cluster

START = tuple((100 + x, 7) for x in range(11))


def test_summaries_leave_out_the_start_and_do_not_depend_on_batches(monkeypatch):
    model = make_model(rule=3, start=START)
    clusters = np.stack([eden_cluster(300, 3, seed, START) for seed in range(5)])
    whole = summary.growth_summary([growth_table(clusters, model.centre)], model)
    monkeypatch.setattr(summary, "BATCH_CLUSTERS", 3)
    parts = summary.growth_summary([growth_table(part, model.centre) for part in (clusters[0], clusters[1:])], model)
    for name, table in whole.items():
        np.testing.assert_allclose(list(parts[name].values()), list(table.values()))
    from_sites = summary.site_summary(list(clusters), model)
    assert whole["by_mass"]["mass"][0] == from_sites["marked"]["mass"][0] == 12
    assert whole["exponents"]["mass_from"].tolist() == [100]
    np.testing.assert_allclose(from_sites["harmonics"]["cos_error"][3], whole["by_mass"]["cos_4phi_error"][-1])
