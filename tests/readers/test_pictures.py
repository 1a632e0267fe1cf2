import matplotlib
import numpy as np
import pytest
from PIL import ExifTags, Image

from jaxdla.errors import InputError
from jaxdla.readers import read_cluster, read_start
from tests.readers.samples import aggregate, as_set, mask_of, with_warnings

pytestmark = pytest.mark.filterwarnings("error")

# A letter L with a dot, which no turn or flip leaves alone.
DARK = np.array([[character == "#" for character in row] for row in ("#...#", "#....", "##...")])
SITES = [[0, 0], [1, 0], [0, 1], [0, 2], [4, 2]]


def picture(dark, light, dtype=np.uint8):
    return Image.fromarray(np.array([light, dark], dtype)[DARK.astype(int)])


def palette_picture(colours):
    image = picture(0, 1).convert("P")
    image.putpalette(colours)
    return image


PICTURES = {
    "grey.png": (picture(127, 128), {}),
    "one bit.png": (picture(0, 255).convert("1"), {}),
    "one bit.pbm": (picture(0, 255).convert("1"), {}),
    "colour.bmp": (picture((0, 0, 255), (255, 255, 0)), {}),
    "colour.webp": (picture((200, 0, 0), (255, 255, 255)), {"lossless": True}),
    "photo.jpg": (picture(0, 255).convert("RGB"), {"quality": 80}),
    "print.jpg": (picture(0, 255).convert("CMYK"), {"quality": 80}),
    "palette.gif": (palette_picture([0, 0, 0, 255, 255, 255]), {}),
    "clear palette.png": (palette_picture([0, 0, 0, 9, 9, 9]), {"transparency": 1}),
    "clear black.png": (picture((0, 0, 0, 200), (0, 0, 0, 100)), {}),
    "clear grey.png": (picture((0, 255), (0, 0)), {}),
    "colour key.png": (picture((9, 9, 9), (0, 0, 0)), {"transparency": (0, 0, 0)}),
    "16 bits.png": (picture(20_000, 50_000, np.uint16), {}),
    "16 bits.pgm": (picture(20_000, 50_000, np.uint16), {}),
    "16 bits clear.png": (picture(20_000, 0, np.uint16), {"transparency": 0}),
    "16 bits holding 8.tif": (picture(0, 255, np.uint16), {}),
    "float.tif": (picture(0.2, 0.9, np.float32), {}),
    "misnamed.csv": (picture(0, 255), {"format": "PNG"}),
}


@pytest.mark.parametrize("name", PICTURES)
def test_dark_opaque_pixels_are_the_sites_the_right_way_up(tmp_path, name):
    image, options = PICTURES[name]
    image.save(tmp_path / name, **options)
    assert read_start(tmp_path / name).tolist() == SITES


@pytest.mark.parametrize("name", ["turned.jpg", "turned.png", "turned.tif"])
def test_a_picture_stands_as_a_viewer_shows_it(tmp_path, name):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6  # To be turned clockwise.
    picture(0, 255).transpose(Image.Transpose.ROTATE_90).save(tmp_path / name, exif=exif)
    assert read_start(tmp_path / name).tolist() == SITES


def test_light_on_dark_and_several_frames_get_a_warning(tmp_path):
    picture(255, 0).save(tmp_path / "negative.png")
    with pytest.warns(UserWarning, match="mostly dark"):
        assert len(read_start(tmp_path / "negative.png")) == DARK.size - len(SITES)
    picture(0, 255).save(tmp_path / "film.gif", save_all=True, append_images=[picture(255, 0)])
    with pytest.warns(UserWarning, match="using the first"):
        assert read_start(tmp_path / "film.gif").tolist() == SITES


@pytest.mark.parametrize("colour", [(255, 255, 255, 255), (0, 0, 0, 0)])
def test_a_blank_picture(tmp_path, colour):
    Image.new("RGBA", (4, 4), colour).save(tmp_path / "blank.png")
    with pytest.raises(InputError, match=r"blank\.png has no sites: no pixel is dark and opaque"):
        read_start(tmp_path / "blank.png")
    with pytest.raises(InputError, match="all of one colour" if colour[3] else "transparent all over"):
        read_cluster(tmp_path / "blank.png")


@pytest.mark.parametrize("kept", [4, 20, 45])
def test_a_picture_cut_short(tmp_path, kept):
    path = tmp_path / "cut.png"
    picture(0, 255).save(path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut\.png is a damaged"):
        read_start(path)


def test_a_picture_past_the_limit_is_refused_from_its_header(tmp_path):
    pillow_limit = Image.MAX_IMAGE_PIXELS
    (tmp_path / "huge.pbm").write_bytes(b"P4 20000 30000\n")
    with pytest.raises(InputError, match=r"600,000,000 pixels \(20,000 by 30,000\); the limit is 268,435,456"):
        read_start(tmp_path / "huge.pbm")
    assert pillow_limit == Image.MAX_IMAGE_PIXELS


MASK, CLUSTER = mask_of(aggregate(1500)[0], margin=12)


@pytest.mark.parametrize("ground", [(255, 255, 255, 255), (0, 0, 0, 255), (128, 128, 128, 255), (0, 0, 0, 0)])
@pytest.mark.parametrize("colour_map", ["viridis", "inferno", "turbo", "Blues", "twilight"])
def test_every_colour_on_a_plain_ground_is_a_site(tmp_path, colour_map, ground):
    pixels = np.full((*MASK.shape, 4), ground, np.uint8)
    pixels[MASK] = matplotlib.colormaps[colour_map](np.linspace(0, 1, len(CLUSTER)), bytes=True)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    assert as_set(read_cluster(tmp_path / "a.png").positions) == as_set(CLUSTER)
    assert as_set(read_start(tmp_path / "a.png", foreground="auto")) == as_set(CLUSTER)


@pytest.mark.parametrize(("ground", "figure", "side"), [(300, 3000, "light"), (3500, 900, "dark")])
def test_a_noisy_camera_of_12_bits(tmp_path, ground, figure, side):
    values = np.where(MASK, figure, ground) + np.random.default_rng(0).normal(0, 60, MASK.shape)
    Image.fromarray(values.astype(np.uint16)).save(tmp_path / "a.tif")
    for foreground in (None, side):
        assert as_set(read_cluster(tmp_path / "a.tif", foreground=foreground).positions) == as_set(CLUSTER)
        assert as_set(read_start(tmp_path / "a.tif", foreground=foreground)) == as_set(CLUSTER)


def test_the_ringing_of_jpeg_is_not_read_even_when_saved_again_as_png(tmp_path):
    Image.fromarray(MASK).convert("RGB").save(tmp_path / "a.jpg", quality=70)
    Image.open(tmp_path / "a.jpg").save(tmp_path / "a.png")
    assert as_set(read_cluster(tmp_path / "a.jpg").positions) == as_set(CLUSTER)
    cluster, said = with_warnings(read_cluster, tmp_path / "a.png")
    assert as_set(cluster.positions) == as_set(CLUSTER)
    assert "--foreground=exact" in said


def test_exact_reads_the_faintest_pixels(tmp_path):
    values = MASK.astype(np.uint8)
    values[tuple(np.argwhere(MASK)[0])] = 255
    Image.fromarray(values).save(tmp_path / "a.png")
    with pytest.warns(UserWarning, match="left out 1,499 pixels too near the border's colour; --foreground=exact"):
        read_cluster(tmp_path / "a.png")
    assert as_set(read_cluster(tmp_path / "a.png", foreground="exact").positions) == as_set(CLUSTER)


def test_a_stack_is_a_volume_unless_the_start_is_flat(tmp_path):
    picture(0, 255).save(tmp_path / "a.tif", save_all=True, append_images=[picture(0, 255)])
    assert read_start(tmp_path / "a.tif", space="cubic").tolist() == [[*site, z] for z in (0, 1) for site in SITES]
    with pytest.warns(UserWarning, match="using the first"):
        assert read_start(tmp_path / "a.tif").tolist() == SITES


def test_an_unknown_foreground():
    with pytest.raises(InputError, match="unknown foreground 'red': use one of auto, exact, dark, light"):
        read_cluster([[0, 0]], foreground="red")


@pytest.mark.parametrize("name", ["frame.png", "frame.jpg", "clear.png"])
def test_the_inside_of_a_frame_is_its_ground(name, tmp_path):
    colours = np.full((20, 20, 4), (0, 0, 0, 255), np.uint8)
    colours[1:-1, 1:-1] = 0 if name == "clear.png" else 255

    def read():
        Image.fromarray(colours).convert("RGB" if name == "frame.jpg" else "RGBA").save(tmp_path / name)
        return read_start(tmp_path / name)

    assert len(read()) == 76
    colours[8:11, 8:11] = 160, 160, 160, 255
    if name != "frame.jpg":
        with pytest.warns(UserWarning, match="left out 9 pixels neither dark nor of the ground's colour"):
            assert len(read()) == 76
