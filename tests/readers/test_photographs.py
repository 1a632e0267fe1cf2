"""Uneven light, noise and blur; and the crop and the threshold that overrule the reader."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from jaxdla import InputError, read_cluster
from tests.readers.samples import CASES, saved

pytestmark = pytest.mark.filterwarnings("error")

with Image.open(CASES / "dish_mask.png") as _picture:
    _levels = np.asarray(_picture.convert("L"))
MASK = np.pad((_levels != _levels[0, 0])[250:1310:3, 550:1610:3], 20)
Y, X = np.indices(MASK.shape) / len(MASK)
RAMP = 70 + 160 * X


def png(levels):
    return saved(lambda file: Image.fromarray(levels.astype(np.uint8)).save(file, "PNG", compress_level=0))


def photograph(light, shade=0.25, mask=MASK, noise=3):
    """The figure passes on so much of the light as `shade` says."""
    cover = ndimage.gaussian_filter(mask * 1.0, 0.5)
    levels = light * (1 - cover + shade * cover) + np.random.default_rng(0).normal(0, noise, mask.shape)
    return png(levels.clip(0, 255))


SCENES = {
    "even": {"light": 200},
    "a ramp": {"light": RAMP},
    "a ramp, with no noise": {"light": RAMP, "noise": 0},
    "dark corners": {"light": 230 * np.exp(-3.5 * ((X - 0.5) ** 2 + (Y - 0.5) ** 2))},
    "a shadow": {"light": 200 - 110 / (1 + np.exp(25 * (X + Y / 3 - 0.6)))},
    "burnt out": {"light": 120 + 260 * X},
    "a pale figure": {"light": 100 + 130 * X, "shade": 0.7},
    "a light figure": {"light": 40 + 70 * Y, "shade": 2.2},
    "a solid figure": {"light": RAMP, "mask": ndimage.binary_dilation(MASK, iterations=9)},
    "a small figure": {"light": RAMP, "mask": MASK & (np.hypot(X - 0.5, Y - 0.5) < 0.05)},
    "a deposit on its floor": {"light": RAMP, "mask": MASK | (Y > 0.9)},
}


@pytest.mark.parametrize("name", SCENES)
def test_the_figure_is_found_in_any_light(stored, name):
    true = SCENES[name].get("mask", MASK)
    found = read_cluster(stored(photograph(**SCENES[name]))).picture.mask
    assert np.count_nonzero(found != true) < 0.05 * np.count_nonzero(true)


def test_noise_alone_gets_a_warning(stored):
    with pytest.warns(UserWarning, match="little stands out from its noise"):
        read_cluster(stored(photograph(RAMP, shade=1)))


def test_a_crop_is_counted_from_the_top_left_and_leaves_a_label_out(stored):
    levels = np.where(MASK, 0, 255)
    levels[2:6, 2:30] = 0
    cluster = read_cluster(stored(png(levels)), crop="5,10,380,390")
    assert np.array_equal(cluster.picture.mask, MASK[10:390, 5:380])
    assert np.array_equal(cluster.picture.image[..., 0], levels[10:390, 5:380])
    x, y = cluster.positions.astype(int).T
    assert MASK[389 - y, 5 + x].all()
    assert cluster.description.endswith("left out all outside the crop.")


@pytest.mark.parametrize(
    ("options", "levels"),
    [
        ({"threshold": 100}, [10, 90]),
        ({"threshold": "0,5"}, [10, 90, 100]),
        ({"threshold": 225}, [250]),
        ({"threshold": 150, "foreground": "light"}, [150, 200, 250]),
    ],
)
def test_a_threshold_is_obeyed(stored, options, levels):
    picture = np.pad([[10, 90, 100, 150, 250]], ((1, 1), (1, 2)), constant_values=200)
    cluster = read_cluster(stored(png(picture)), **options)
    assert set(picture[cluster.picture.mask].tolist()) == set(levels)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crop": (0, 0, 9, 2)}, "it is 3 by 2 pixels, so a crop's right and bottom can be at most those"),
        ({"crop": "2,0,1,2"}, "a crop is left,top,right,bottom"),
        ({"threshold": "high"}, "a threshold is one grey level"),
        ({"threshold": 5}, "the threshold is 5, and its levels run from 10 to 200"),
    ],
)
def test_a_crop_or_a_threshold_that_cannot_be(stored, options, message):
    with pytest.raises(InputError, match=message):
        read_cluster(stored(png(np.array([[200, 10, 200], [200] * 3]))), **options)


def test_a_table_is_not_cropped_in_silence():
    with pytest.warns(UserWarning, match="it is no picture"):
        read_cluster([[0, 0], [5, 5]], crop="0,0,2,2")
