import io
from xml.etree import ElementTree

import numpy as np
import pytest

from jaxdla.analysis.groups import Group
from jaxdla.analysis.growth import ensemble_table, growth_table
from jaxdla.analysis.specimen import Specimen
from jaxdla.analysis.summary import summarise
from jaxdla.drawing import plots
from jaxdla.model.geometry import find_geometry
from tests.analysis.samples import eden_cluster, scatter

pytestmark = pytest.mark.filterwarnings("error")


def test_labels_stay_text():
    labels = [r"$\nonsense{$", "_hidden", "結果", "<&\x01\r\x1b\uffff"]
    figure = plots.plot_tables(dict.fromkeys(labels, growth_table(eden_cluster(1))), [plots.RADIUS, plots.BETA])
    plots.save_figure(file := io.BytesIO(), figure, "svg")
    assert ElementTree.fromstring(file.getvalue()).tag.endswith("svg")
    assert [text.get_text() for text in figure.legends[0].get_texts()][:4] == [*labels[:3], r"<&\x01\r\x1b\uffff"]


@pytest.mark.parametrize(("clusters", "bands"), [(1, 0), (3, 1)])
def test_only_an_ensemble_gets_an_error_band(clusters, bands):
    table = ensemble_table([growth_table(scatter((clusters, 50)))])
    (axes,) = plots.plot_tables({"run": table}, [plots.RADIUS]).axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), table["radius_of_gyration"][1:])
    assert len(axes.collections[0].get_paths()) == bands


@pytest.mark.parametrize(
    ("space", "harmonic", "guides"),
    [("square", "4", [1 / 1.71, 2 / 3]), ("triangular", "6", [1 / 1.71, 2 / 3]), ("cubic", "cubic", [1 / 2.5])],
)
def test_panels_and_guides_suit_the_space_and_no_caption_lies_over_a_panel(space, harmonic, guides):
    specimen = Specimen(np.outer(range(100), find_geometry(space).steps[0]), find_geometry(space))
    figure = plots.plot_summaries({"run": summarise(Group([specimen]), sample=0)})["by_mass"]
    _, beta, anisotropy, _ = figure.axes
    assert [line.get_ydata()[0] for line in beta.lines[1:]] == guides
    assert harmonic in anisotropy.get_ylabel()
    figure.draw_without_rendering()
    assert not any(axes.texts or axes.bbox.overlaps(figure.legends[0].get_window_extent()) for axes in figure.axes)
