import numpy as np
import pytest
from PIL import Image

import jaxdla
from jaxdla.drawing.picture import render
from jaxdla.experiments import draw, grow
from jaxdla.runs import drawing
from jaxdla.terminal import command_line
from tests.analysis.samples import eden_cluster


def status_of(command, *arguments):
    with pytest.raises(SystemExit) as stop:
        command_line.run(command.main, command.define_flags, command.USAGE, list(map(str, arguments)))
    return stop.value.code


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, *settings in [
        ("one", "--seed=1"),
        ("ensemble", "--seed=4", "--clusters=3"),
        ("bare", "--seed=5", "--clusters=3", "--nosites"),
    ]:
        assert status_of(grow, "--particles=300", *settings, f"--out={folder / name}") == 0
    return folder


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_picture_follows_its_flags(runs):
    look = ["--size=90", "--colormap=magma", "--crop=-20,-10,20,10", "--background=white"]
    assert status_of(draw, runs / "ensemble", "--cluster=2", "--particles=100", *look, "--out=new/p.PNG") == 0
    expected = render(np.load(runs / "ensemble/sites.npy")[2, :100], 90, "magma", (-20, -10, 20, 10), "white")
    assert Image.open("new/p.PNG").tobytes() == expected.tobytes()


@pytest.mark.parametrize("suffix", [".jpg", ".webp", ".tif", ".gif", ".apng"])
def test_the_ending_chooses_the_format(runs, suffix):
    assert status_of(draw, runs / "one", "--size=50", f"--out=p{suffix}") == 0
    with Image.open(f"p{suffix}") as image:
        assert image.format == Image.registered_extensions()[suffix]
        assert getattr(image, "is_animated", False) == (suffix in (".gif", ".apng"))


def test_each_listed_site_touches_its_earlier_parent(runs):
    assert status_of(draw, runs / "one", "--out=sites.csv") == 0
    table = np.loadtxt("sites.csv", int, delimiter=",", skiprows=1)
    sites, parent = table[:, 1:3], table[:, 3]
    np.testing.assert_array_equal(sites, np.load(runs / "one/sites.npy"))
    assert (parent < table[:, 0]).all()
    assert (np.abs(sites[1:] - sites[parent[1:]]).sum(axis=1) == 1).all()


def test_a_file_in_three_dimensions_is_drawn_beside_itself_and_never_overwritten(tmp_path, capsys):
    sites = eden_cluster(200, space="cubic")
    np.savetxt("theirs.csv", sites, "%d", ",", header="x,y,z", comments="")
    assert status_of(draw, "theirs.csv", "--size=60", "--view=30, -10", "--cutaway") == 0
    assert capsys.readouterr().out.startswith("theirs.csv")
    expected = render(sites, 60, space="cubic", view=(30, -10), cutaway=True)
    assert Image.open("theirs-drawing.png").tobytes() == expected.tobytes()
    assert status_of(draw, "theirs.csv", f"--out={tmp_path}/theirs.csv") == command_line.EXIT_BAD_INPUT
    np.testing.assert_array_equal(np.loadtxt("theirs.csv", delimiter=",", skiprows=1), sites)


def test_a_flag_that_the_format_ignores_is_pointed_out(runs, capsys):
    assert status_of(draw, runs / "one", "--out=sites.csv", "--size=50") == 0
    assert capsys.readouterr().err == "warning: --size has no effect on a .csv.\n"


def test_the_function_takes_runs_folders_and_arrays(runs):
    run = jaxdla.load(runs / "one")
    expected = render(run.sites[:200], 40).tobytes()
    for source in (run, runs / "one", np.array(run.sites)):
        assert jaxdla.draw(source, size=40, particles=200).tobytes() == expected
    jaxdla.draw(run, "p.png", size=40, particles=200)
    assert Image.open("p.png").tobytes() == expected
    with pytest.raises(jaxdla.InputError, match="need a file"):
        jaxdla.draw(run, frames=3)


def test_harmonic_colours_follow_the_exact_measure():
    sites = np.array([(x, 0) for x in range(9)], np.int32)
    sticky, chances = jaxdla.harmonic_measure(sites)
    expected = np.bincount(sticky[:, 0].clip(0, 8), chances) * drawing.FEWEST_PROBES
    look = {"colormap": "gray", "background": "red", "crop": (0, 0, 8, 0), "pixels_per_site": 1}
    greys = np.asarray(jaxdla.draw(sites, color_by="harmonic", **look))[0, :, 1]
    logarithms = np.log(expected / expected.min())
    # Four standard errors of a difference between two logarithms of counts, and two shades.
    tolerance = 4 * np.sqrt(2 / expected.min()) / logarithms.max() + 2 / 255
    assert np.abs(greys / 255 - logarithms / logarithms.max()).max() < tolerance
    assert np.abs(greys / 255 - np.abs(sites[:, 0] - 4) / 4).max() > tolerance  # which colour by distance would give


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("{}/one --out=film.mp4", "must end in one of"),
        ("{}/one --out=p.jpg --frames=5", "An animation's name must end"),
        ("{}/one --out=p.jpg --background=transparent", "cannot be transparent"),
        ("{}/one --out=p.png --colormap=virdis", "'viridis'"),
        ("{}/one --out={}/one/growth.csv", "the run's own results"),
        ("{}/one --crop=1,2,3", "four whole numbers"),
        ("{}/one --particles=301", "at most the run's mass, 300"),
        ("{}/one --cluster=0", "single cluster"),
        ("{}/ensemble --cluster=3", "from 0 to 2"),
        ("{}/one --crop=1,2,3,4,5,6", "x_min, y_min, x_max, y_max"),
        ("{}/one --out=p.svg --frames=5", "An animation's name must end"),
        ("{}/one --out=p.svg --style=curly", "outline or tree"),
        ("{}/one --out=p.svg --size_mm=0", "above 0"),
        ("{}/one --out=p.xyz --crop=900,900,901,901", "no particle lies there"),
        ("{}/one --out=p.webp --size=16384", "--size=16383"),
        ("{}/one --out=p.gif --turn", "three dimensions"),
        ("{}/one --slice=z", "flat already"),
        ("{}/one --view=up", "azimuth and an elevation"),
        ("{}/one --color_by=age", "arrival, distance, order, harmonic"),
        ("{}/one --size=9 --pixels_per_site=1", "leave out one"),
        ("{}/bare", "without its sites"),
    ],
)
def test_a_mistake_gets_one_sentence_and_no_file(runs, tmp_path, capsys, arguments, message):
    assert status_of(draw, *(word.format(runs) for word in arguments.split())) == command_line.EXIT_BAD_INPUT
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
