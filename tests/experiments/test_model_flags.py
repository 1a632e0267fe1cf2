import numpy as np
import pytest
from absl import flags
from PIL import Image

from jaxdla.experiments import model_flags
from jaxdla.files.paths import as_path
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import start_shape
from jaxdla.terminal.arguments import parse_arguments
from tests.runs.folders import grow_into, refusal_in


def model_of(*arguments):
    model_flags.define_flags(values := flags.FlagValues())
    assert parse_arguments(values, list(map(str, arguments))) == []
    return model_flags.read_model(values, as_path("nowhere"))[0]


@pytest.mark.parametrize(
    ("written", "settings"),
    [
        ("--width=1e2 --eta=1,5", {"width": 100, "eta": 1.5}),
        ("--width=9 --start=Floor", {"width": 9}),
        ("--width=9 --start=point", {"width": 9, "start": [(0, 0)]}),
        ("--start=box --start_size=4 --source=center", {"start": start_shape("box", 4), "source": (0, 0)}),
        (
            "--source=ring --source_size=5 --walls=box --walls_size=6",
            {"source": start_shape("ring", 5), "walls": start_shape("box", 6)},
        ),
        ("--space=cubic --drift=0,0", {"space": "cubic"}),
        ("--drift=0 -1e-2", {"drift": (0, -0.01)}),
        ("--space=continuum3d --diameter=1", {"space": "continuum3d"}),
        (
            "--space=continuum2d --start=bar --start_size=1",
            {"space": "continuum2d", "start": [(-1, 0), (0, 0), (1, 0)]},
        ),
    ],
)
def test_flags_give_the_librarys_model(written, settings):
    assert model_of(*written.split()) == make_model(**settings)


@pytest.mark.parametrize(
    "text",
    ["-0.1,0.025", "-0.1 0.025", "(-.1, .025)", "[-1/10,2.5e-2]", "-0,1;0,025", "-0,100 0,025", "\u22120,1, 0,025"],
)
def test_a_drift_as_people_write_it(text, tmp_path):
    (flagfile := tmp_path / "wind.flags").write_text(f"--drift={text}  # westward\n", encoding="utf-8")
    assert model_of("--drift", text).drift == model_of(f"--flagfile={flagfile}").drift == (-0.1, 0.025)
    assert model_of("--drift", *text.split(), "--hits=1").drift == (-0.1, 0.025)


def test_three_pictures_make_a_scene(tmp_path):
    scene = {"start": [(2, 1), (3, 1)], "source": [(5, 6)], "walls": [(1, 3), (6, 3)]}
    for role, sites in scene.items():
        picture = Image.new("L", (8, 9), 255)
        for x, y in sites:
            picture.putpixel((x, picture.height - 1 - y), 0)
        picture.save(tmp_path / f"{role}.png")
    assert model_of(*(f"--{role}_file={tmp_path / role}.png" for role in scene)) == make_model(**scene)


def test_a_file_of_centres_is_read_in_its_unit_or_the_unit_is_suggested(tmp_path):
    (file := tmp_path / "soot.csv").write_text("x;y\n0;0\n18,3;24,4\n48,8;24,4\n")
    start = ("--space=continuum2d", f"--start_file={file}")
    positions = model_of(*start, "--diameter=30,5").start / 2**28
    np.testing.assert_allclose(positions, [(0, 0), (0.6, 0.8), (1.6, 0.8)], atol=2**-28)
    said = grow_into(tmp_path / "run", *start, "--diameter=61", "--particles=9", status=2)
    assert all(part in said for part in (f"error: {file}:", "at index", "0.5 diameters apart", "--diameter=30.5"))


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("--width=64", "--height"),
        ("--height=10", "needs a width"),
        ("--width=8 --height=0", "above the start"),
        ("--particles=9 --start=floor", "--width=512"),
        ("--particles=9 --start=centre", "use one of point, floor, ring"),
        ("--source=ring", "--source_size=100"),
        ("--particles=9 --walls_size=3", "--walls=ring"),
        ("--source=centre --source_file=a.png", "both give the source"),
        ("--source=3,4", "--source_file"),
        ("--source=centre", "is a site of the start"),
        ("--source_file=absent.png", "--source_file=absent.png: there is no such file"),
        ("--space=cubic --source=centre", "source is not a setting of the cubic lattice"),
        ("--particles=9 --drift=0.1", "two numbers"),
        ("--particles=9 --drift 0.1,0 0", "--drift=0.1,0 0"),
        ("--particles=9 --drift=0,1", "semicolon"),
        ("--particles=9 --drift=0,1,0", "semicolon"),
        ("--particles=9 --drift=0.5,0", "-0.49 to 0.49"),
        ("--particles=9 --diameter=2", "diameter is not a setting of the square lattice"),
        ("--particles=9 --space=continuum2d --diameter=2", "unit of a --start_file"),
        ("--particles=9 --space=continuum2d --rule=4", "rule is not a setting"),
        ("--particles=9 --space=continuum3d --hits=2", "hits is not a setting"),
        ("--particles=9 --eta=1 --sticking=0.5", "eta cannot be combined with sticking"),
        ("--particles=9 --eta=11", "at most 10"),
    ],
)
def test_a_bad_request_gets_one_line_and_writes_nothing(written, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cause in refusal_in(tmp_path, written)
