"""TIFFs as ImageJ and tifffile write them, and colour of 16 bits."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from jaxdla import InputError, read_cluster, read_start
from tests.readers.samples import aggregate, as_set, damaged, mask_of, outcome, saved, with_warnings

pytestmark = pytest.mark.filterwarnings("error")

MASK, SITES = mask_of(aggregate(26)[0], margin=4)
SOLID, SOLID_SITES = mask_of(aggregate(60, 3)[0])
COLOURS = MASK[..., None] * np.array([100, 3, 1], np.uint16)  # All in the low byte.
PLANES, STACK = np.moveaxis(COLOURS, -1, 0), SOLID * np.uint8(255)
FILM = np.stack([STACK[::-1], STACK])


def tiff(array, **options):
    return saved(lambda file: tifffile.imwrite(file, array, **options))


def imagej(array, axes, **options):
    return tiff(array, imagej=True, metadata={"axes": axes, **options.pop("metadata", {})}, **options)


def with_thumbnail(file):
    with tifffile.TiffWriter(file) as writer:
        writer.write(PLANES[0, ::2, ::2], subfiletype=1)
        writer.write(PLANES[0])


def slice_by_slice(file):
    with tifffile.TiffWriter(file) as writer:
        for layer in STACK:
            writer.write(layer)


FLAT = {
    "separate planes": tiff(PLANES, photometric="rgb", planarconfig="separate", metadata=None),
    "16-bit colour": tiff(COLOURS),
    "16-bit colour, PNG": bytes(imagecodecs.png_encode(COLOURS)),
    "16-bit colour, JPEG 2000": bytes(imagecodecs.jpeg2k_encode(COLOURS, reversible=True)),
    "16-bit colour, PPM": b"P6 %d %d\n# a\n65535\n" % MASK.shape[::-1] + COLOURS.astype(">u2").tobytes(),
    "thumbnail": saved(with_thumbnail),
    "tiles": tiff(PLANES[0], tile=(16, 16), bigtiff=True, compression="lzw"),
}
DARK = {
    "big-endian int16": tiff(np.where(MASK, 255, 30_720).astype(">i2"), byteorder=">", compression="zlib"),
    "uint32": tiff(np.where(MASK, 5, 4e9).astype(np.uint32)),
    "fax": saved(lambda file: Image.fromarray(~MASK).save(file, "TIFF", compression="group4")),
    **{
        mode: saved(lambda file, mode=mode: Image.fromarray(~MASK).convert(mode).save(file, "TIFF"))
        for mode in ("P", "CMYK", "RGBA")
    },
}
STACKS = {
    "one directory": (imagej(STACK, "ZYX", truncate=True), {}),
    "slice by slice": (saved(slice_by_slice), {}),
    "times": (imagej(FILM, "TZYX"), {"frame": 1}),
    "times, one directory": (imagej(FILM, "TZYX", truncate=True), {"frame": 1}),
    "times, OME": (tiff(FILM, ome=True, metadata={"axes": "TZYX"}), {"frame": -1}),
    "channels": (imagej(FILM.swapaxes(0, 1), "ZCYX"), {"columns": "channel=2"}),
}


@pytest.mark.parametrize("name", FLAT)
def test_a_picture(stored, name):
    assert as_set(read_cluster(stored(FLAT[name])).positions) == as_set(SITES)


@pytest.mark.parametrize("name", DARK)
def test_dark_is_dark_in_every_type(stored, name):
    assert as_set(read_start(stored(DARK[name]))) == as_set(SITES)


@pytest.mark.parametrize("name", STACKS)
def test_a_volume(stored, name):
    content, options = STACKS[name]
    assert as_set(read_cluster(stored(content), **options).positions) == as_set(SOLID_SITES)


@pytest.mark.parametrize(
    ("content", "sites", "warning"),
    [
        (imagej(np.stack([STACK, STACK], 1), "ZCYX"), SOLID_SITES, "reading its 2 channels together"),
        (imagej(np.stack([PLANES[0], PLANES[0, ::-1]]), "TYX"), SITES, "2 frames: using the first"),
        (tiff(STACK, imagej=True), SOLID_SITES, "channels as the slices of a volume"),
        (imagej(STACK, "ZYX", resolution=(10, 10), metadata={"spacing": 0.5}), SOLID_SITES, "are 5 pixels apart"),
        (tiff(STACK, ome=True, metadata={"axes": "ZYX", "PhysicalSizeX": 2, "PhysicalSizeZ": 6}), SOLID_SITES, "are 3"),
    ],
    ids=["channels", "times", "no axes", "ImageJ's spacing", "OME's spacing"],
)
def test_what_is_assumed_of_a_stack_is_said(stored, content, sites, warning):
    with pytest.warns(UserWarning, match=warning):
        assert as_set(read_cluster(stored(content)).positions) == as_set(sites)


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_few_slices_are_not_taken_for_colours(stored, count, dtype):
    content = tiff(SOLID[3 : 3 + count] * dtype(np.iinfo(dtype).max), photometric="rgb", planarconfig="separate")
    with pytest.warns(UserWarning, match=f"reading it as {count} slices; .* --columns=colour"):
        positions = read_cluster(stored(content)).positions
    assert as_set(positions + np.array([0, 0, 3])) == {site for site in as_set(SOLID_SITES) if 3 <= site[2] < 3 + count}
    assert read_cluster(stored(content), columns="colour", foreground="exact").positions.shape[1] == 2


def test_planes_that_show_one_figure_are_colours(stored):
    path = stored(tiff(PLANES, photometric="rgb", planarconfig="separate"))
    with pytest.warns(UserWarning, match="reading its 3 planes as colours; .* --columns=slices"):
        assert as_set(read_cluster(path).positions) == as_set(SITES)
    assert len(read_cluster(path, columns="slices", foreground="exact").positions) == 3 * len(SITES)


@pytest.mark.parametrize("name", ["one directory", "slice by slice", "times"])
def test_a_stack_that_is_cut_short_is_not_read_as_a_smaller_one(stored, name):
    content = STACKS[name][0]
    with pytest.raises(InputError, match="a damaged or unsupported picture"):
        with_warnings(read_cluster, stored(content[: len(content) // 2]))


def test_a_stack_past_the_limit_is_refused_from_its_header(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", shape=(300, 1000, 1000), dtype=np.uint8)  # With a hole for its pixels.
    with pytest.raises(InputError, match=r"300,000,000 pixels \(1,000 by 1,000 by 300\); the limit is 268,435,456"):
        read_cluster(tmp_path / "a.tif")


@pytest.mark.parametrize("rounds", [4, pytest.param(40, marks=pytest.mark.slow)])
def test_a_damaged_picture_is_read_or_refused(stored, rounds):
    random = np.random.default_rng(rounds)
    contents = [*FLAT.values(), *DARK.values(), *(content for content, _ in STACKS.values())]
    paths = (stored(damaged(content, random)) for content in contents * rounds)
    assert {outcome(lambda path: read_cluster(path).positions, path) for path in paths} == {True, "refused"}
