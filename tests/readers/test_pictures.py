import numpy as np
import pytest
from PIL import ExifTags, Image

from jaxdla.errors import InputError
from jaxdla.readers import read_start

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
