import io

import numpy as np
import pytest

from jaxdla.analysis.growth import ensemble_table, growth_table
from jaxdla.drawing import plots
from tests.analysis.samples import eden_cluster, scatter

pytestmark = pytest.mark.filterwarnings("error")


def test_labels_stay_text():
    labels = [r"$\nonsense{$", "_hidden", "結果"]
    figure = plots.plot_tables(dict.fromkeys(labels, growth_table(eden_cluster(1))), [plots.RADIUS, plots.BETA])
    plots.save_figure(io.BytesIO(), figure)
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == labels


@pytest.mark.parametrize(("clusters", "bands"), [(1, 0), (3, 1)])
def test_only_an_ensemble_gets_an_error_band(clusters, bands):
    table = ensemble_table([growth_table(scatter((clusters, 50)))])
    (axes,) = plots.plot_tables({"run": table}, [plots.RADIUS]).axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), table["radius_of_gyration"][1:])
    assert len(axes.collections[0].get_paths()) == bands
