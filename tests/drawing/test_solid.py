import numpy as np
import pytest

from jaxdla.drawing.picture import render, render_growth
from jaxdla.drawing.solid import canvas
from jaxdla.errors import InputError
from tests.analysis.samples import eden_cluster


def solid(sites, size=90, space="cubic", **look):
    return np.asarray(render(sites, size, space=space, **{"background": "transparent"} | look), float)


def middle_of(chosen):
    """From the picture's middle: right and up."""
    rows, columns = np.nonzero(chosen)
    return columns.mean() + 0.5 - len(chosen) / 2, len(chosen) / 2 - rows.mean() - 0.5


@pytest.mark.parametrize(
    ("space", "view", "area"), [("cubic", "z", 1), ("cubic", (45, 35.26), 3**0.5), (None, (10, 20), np.pi / 4)]
)
def test_silhouettes_are_those_of_cubes_and_balls(space, view, area):
    cover = solid([(0, 0, 0)], None, space, view=view, pixels_per_site=50)[..., 3] / 255
    assert cover.sum() / 50**2 == pytest.approx(area, rel=0.02)


@pytest.mark.parametrize(
    ("view", "right", "up"),
    [
        ("z", (1, 0, 0), (0, 1, 0)),
        ("x", (0, 1, 0), (0, 0, 1)),
        ("-y", (1, 0, 0), (0, 0, 1)),
        ((90, 0), (-1, 0, 0), (0, 0, 1)),
    ],
)
def test_views_are_right_handed_and_the_near_particle_hides_the_far(view, right, up):
    sites = 3 * np.array([(0, 0, 0), right, up, np.cross(right, up)])
    red, green, blue, alpha = np.moveaxis(solid(sites, view=view, colormap="brg", color_by=[1, 0, 0.5, 1]), 2, 0)
    places = [np.sign(middle_of((alpha == 255) & (each > 2 * (red + green + blue - each)))) for each in (red, blue)]
    assert np.array_equal(places, [(-1, 1), (1, -1)])
    red, green, *_ = solid(sites[[0, 3]], view=view, colormap="brg", color_by=[0, 1])[45, 45]
    assert green > 2 * red


def test_a_pit_and_the_distance_are_darker():
    floor = [(x, y, 0) for x in range(-9, 10) for y in range(-9, 10)]
    walls = [(x, y, z) for x, y, _ in floor for z in range(1, 9) if max(abs(x), abs(y)) == 3]
    open_floor, pit = (
        solid(sites, view="z", colormap="white")[43:47, 43:47, 1].mean() for sites in (floor, floor + walls)
    )
    assert pit**2 < 0.5 * open_floor**2  # less than half the light
    pair = solid([(-5, 0, 6), (5, 0, -6)], view="z", colormap="white")[45, :, 1]
    assert pair[45:].max() < 0.8 * pair[:45].max()


def test_a_slice_is_the_flat_picture_of_its_plane():
    sites = eden_cluster(1500, space="cubic")
    for text, axes, kept in [("z", [0, 1], sites[:, 2] == 0), ("y=-1:2", [0, 2], np.isin(sites[:, 1], [-1, 0, 1, 2]))]:
        expected = render(sites[kept][:, axes], pixels_per_site=1)
        assert render(sites, space="cubic", slice=text, pixels_per_site=1).tobytes() == expected.tobytes()


def test_a_cutaway_and_a_crop_leave_out_their_parts():
    sites = eden_cluster(500, space="cubic")
    look = {"view": "x", "colormap": "white"}
    assert np.array_equal(solid(sites, cutaway=True, **look), solid(sites[sites[:, 0] <= 0], **look))
    inside = sites[(np.abs(sites) <= (1, 2, 3)).all(axis=1)]
    assert np.array_equal(solid(sites, crop=(-1, -2, -3, 1, 2, 3), **look), solid(inside, **look))


def test_growth_ends_with_the_still_picture_wherever_the_cluster_lies():
    sites = eden_cluster(300, space="cubic")
    *_, last = render_growth(sites, 3, 60, space="cubic")
    assert last.tobytes() == render(sites, 60, space="cubic").tobytes()
    assert np.abs(solid(sites + np.int32(2_000_000_000)) - solid(sites)).mean() < 0.1


def test_a_turn_stays_inside_the_picture():
    for frame in render_growth(eden_cluster(300, space="cubic"), 7, 60, background="none", space="cubic", turn=True):
        left, top, right, bottom = frame.getbbox()
        assert min(left, top) > 0
        assert max(right, bottom) < 60


@pytest.mark.parametrize("size", [1, 7, 100])
@pytest.mark.parametrize("sites", [[(5, 5, 5)], [(0, 0, 0), (4_000_000, 0, 0)]])
@pytest.mark.parametrize("view", [None, "x"])
def test_the_smallest_and_sparsest_clusters_show(sites, size, view):
    assert solid(sites, size, view=view)[..., 3].max() > 25


@pytest.mark.parametrize(
    ("look", "message"),
    [
        ({"slice": "w=1"}, "z=10"),
        ({"slice": "z=high"}, "z=10"),
        ({"slice": "z=5"}, "no particle lies there"),
        ({"crop": (0, 0, 1, 1)}, "z_min"),
        ({"view": (0, float("nan"))}, "view must be"),
        ({"size": None, "pixels_per_site": 1}, "--slice"),
    ],
)
def test_bad_arguments_are_named(look, message):
    with pytest.raises(InputError, match=message):
        solid([(0, 0, 0)], **look)


def test_the_largest_pictures_look_alike_and_have_no_dither(monkeypatch):
    steps = [(0, 0, 0), (1, 0, 0), (1, 0, 1)]
    smooth = solid(steps, 120, view="z", colormap="white")
    monkeypatch.setattr(canvas, "MAX_SMOOTH_SIZE", 119)
    coarse = solid(steps, 120, view="z", colormap="white")
    assert np.abs(coarse - smooth)[45:75, 20:45].mean() < 3
    assert np.abs(np.diff(coarse[45:75, 20:45], 2, axis=1)).mean() < 3
