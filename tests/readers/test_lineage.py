import numpy as np
import pytest
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from jaxdla import read_cluster
from tests.readers.samples import CASES, aggregate, balls

pytestmark = pytest.mark.filterwarnings("error")


def traversal(search, reach):
    def order(sites):
        tree = KDTree(sites)
        graph = tree.sparse_distance_matrix(tree, reach).tocsr()
        return search(graph, 0, return_predecessors=False)

    return order


LISTINGS = {
    "shuffled": lambda sites: np.random.default_rng(0).permutation(len(sites)),
    "reversed": lambda sites: np.arange(len(sites))[::-1],
    "by rows": lambda sites: np.lexsort(sites.T),
    "by columns": lambda sites: np.lexsort(sites.T[::-1]),
    "by tiles": lambda sites: np.lexsort((*sites.T, *(sites // 4).T)),
    "by radius": lambda sites: np.argsort((sites**2).sum(axis=1), kind="stable"),
    "depth first": traversal(csgraph.depth_first_order, 1.1),
    "breadth first": traversal(csgraph.breadth_first_order, 1.1),
    "breadth first, with corners": traversal(csgraph.breadth_first_order, 1.75),
}


@pytest.fixture(scope="module", params=["DLA", "compact", "compact 3-D"])
def sites(request):
    if request.param == "DLA":
        return np.load(CASES / "grown.npy").astype(int)  # jaxdla.grow(jax.random.key(1), 2000).sites
    return aggregate(2000, 2 + request.param.endswith("3-D"))[0]


@pytest.mark.parametrize("count", [100, 2000])
def test_an_order_of_arrival_is_known_at_any_scale_and_place(sites, count):
    assert read_cluster(sites[:count]).ordered
    assert read_cluster(sites[:count] * 1e-9 + 3e-7).ordered


@pytest.mark.parametrize("listing", LISTINGS)
def test_other_listings_are_no_order_even_when_numbered(sites, listing):
    listed = sites[LISTINGS[listing](sites)]
    assert not read_cluster({"index": np.arange(len(listed)), **dict(zip("xyz", listed.T, strict=False))}).ordered


def test_one_late_row_that_touches_no_earlier_one_refutes_the_order():
    sites = aggregate(2000)[0]
    tip = sites[sites[:, 0].argmax()]
    twig = tip + np.array([[1, 0], [2, 0]])
    assert read_cluster(np.vstack([sites, twig])).ordered
    assert not read_cluster(np.vstack([sites, twig[::-1]])).ordered


@pytest.mark.parametrize("has_radii", [True, False])
def test_spheres_that_are_only_near_do_not_touch(has_radii):
    centres, radii = balls(60, spread=4 * has_radii)
    last = centres[:, 0].argmax()

    def is_ordered(gap):
        added = centres[last] + [gap * (radii[last] + 1), 0, 0]
        columns = {"positions": np.vstack([centres, added]), "radii": np.append(radii, 1) if has_radii else None}
        return read_cluster(columns).ordered

    assert is_ordered(1.04)
    assert not is_ordered(1.3)


def test_an_order_may_cross_the_sides_of_a_box():
    wrapped = aggregate(300)[0] % 100
    assert read_cluster(wrapped, box=100).ordered
    assert not read_cluster(wrapped).ordered


@pytest.mark.parametrize("names", [["arrival"], ["id", "time"]])
def test_a_column_of_arrival_restores_the_order(names):
    sites, parents = aggregate(500)
    rows = LISTINGS["shuffled"](sites)
    cluster = read_cluster(
        {"x": sites[rows, 0], "y": sites[rows, 1], "parent": parents[rows]} | dict.fromkeys(names, rows)
    )
    assert cluster.ordered
    assert np.array_equal(cluster.positions, sites)
    assert np.array_equal(cluster.parents, parents)


def test_a_time_that_the_sites_contradict_is_left_out():
    sites = aggregate(500)[0]
    cluster = read_cluster({"x": sites[:, 0], "y": sites[:, 1], "t": LISTINGS["shuffled"](sites)})
    assert np.array_equal(cluster.positions, sites)
    assert cluster.description.endswith("left out column 't'.")


@pytest.mark.parametrize(
    "columns",
    [
        lambda parents, rows: {"parent": parents},
        lambda parents, rows: {"parent": parents + 1},
        lambda parents, rows: {"parent": np.maximum(parents, 0)},
        lambda parents, rows: {"parent": np.where(parents < 0, np.nan, parents + 1)},
        lambda parents, rows: {"id": rows + 1, "parent_id": parents + 1},
        lambda parents, rows: {"id": 900 - 7 * rows, "Parent": np.where(parents < 0, -1, 900 - 7 * parents)},
    ],
)
def test_parents_however_they_are_counted(columns):
    sites, parents = aggregate(100)
    cluster = read_cluster({"x": sites[:, 0], "y": sites[:, 1], **columns(parents, np.arange(100))})
    assert (cluster.parents.tolist(), cluster.ordered) == (parents.tolist(), True)


@pytest.mark.parametrize("parents", [[-1, 2, 1], [-1, 0, 7], [-1, 0, 0.5]])
def test_parents_that_make_no_forest_are_left_out(parents):
    with pytest.warns(UserWarning, match="left out column 'parent'"):
        assert read_cluster({"id": [0, 1, 2], "x": [0, 1, 2], "y": [0, 0, 0], "parent": parents}).parents is None


def test_the_children_of_a_repeated_site_pass_to_its_first_copy():
    with pytest.warns(UserWarning, match="dropped 1 repeated site"):
        cluster = read_cluster({"x": [0, 1, 1, 2], "y": [0, 0, 0, 0], "parent": [-1, 0, 0, 2]})
    assert cluster.parents.tolist() == [-1, 0, 1]
