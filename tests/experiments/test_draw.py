import numpy as np
import pytest
from PIL import Image

import jaxdla
from jaxdla.analysis.specimen import as_specimen
from jaxdla.drawing.picture import render, render_growth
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


def test_a_cluster_is_never_written_over_the_file_that_it_came_from(tmp_path, monkeypatch):
    (file := tmp_path / "c.csv").write_text(text := "x,y\n0,0\n1,0\n1,1\n")
    assert status_of(draw, "c.csv", "--out=new/../c.csv") == command_line.EXIT_BAD_INPUT
    cluster = jaxdla.read_cluster("c.csv")
    monkeypatch.chdir(tmp_path.parent)
    for source in (cluster, as_specimen(cluster)):
        with pytest.raises(jaxdla.InputError, match="being read"):
            jaxdla.draw(source, file)
    assert (file.read_text(), list(tmp_path.iterdir())) == (text, [file])


def test_a_flagfile_is_not_written_over(runs, tmp_path):
    (file := tmp_path / "flags.txt").write_text("--particles=9")
    assert status_of(draw, runs / "one", "--flagfile=flags.txt", "--out=flags.txt") == command_line.EXIT_BAD_INPUT
    assert file.read_text() == "--particles=9"


def test_no_frame_is_written_if_one_would_replace_the_input(tmp_path):
    jaxdla.draw(eden_cluster(30), "f2.png", pixels_per_site=1)
    assert status_of(draw, "f2.png", "--out=f%d.png", "--frames=3") == command_line.EXIT_BAD_INPUT
    assert [path.name for path in tmp_path.iterdir()] == ["f2.png"]


def test_an_array_is_not_written_over_a_runs_picture(runs):
    with pytest.raises(jaxdla.InputError, match="the run's own"):
        jaxdla.draw(np.load(runs / "one/sites.npy"), runs / "one/cluster.png")


@pytest.mark.parametrize(
    ("flags", "name"), [("--out=c.txt --cluster=all", "c-{}.txt"), ("--out=m%02d.txt", "m0{}.txt")]
)
def test_every_member_gets_a_file(flags, name, runs, tmp_path, capsys):
    assert status_of(draw, runs / "ensemble", *flags.split()) == 0
    assert capsys.readouterr().out == f"Wrote 3 files, {name.format(0)} to {name.format(2)}\n"
    tables = [np.loadtxt(path)[:, :2] for path in sorted(tmp_path.iterdir())]
    np.testing.assert_array_equal(tables, np.load(runs / "ensemble/sites.npy"))


def test_numbered_frames_are_the_animations_and_may_be_many(runs, tmp_path):
    assert status_of(draw, runs / "one", "--out=new/f%04d.png", "--frames=256", "--size=12") == 0
    paths = sorted((tmp_path / "new").iterdir())
    assert [path.name for path in paths] == [f"f{number:04}.png" for number in range(256)]
    expected = render_growth(np.load(runs / "one/sites.npy"), 256, 12)
    assert [Image.open(path).tobytes() for path in paths] == [each.tobytes() for each in expected]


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
        ("{}/one --out=film.avi", "must end in one of"),
        ("{}/one --out=p.gif --frames=256", "write an .mp4"),
        ("{}/one --out=f%d.svg", "--cluster=all"),
        ("{}/one --out=f%d-%d.png", "several places"),
        ("{}/one --cluster=all", "single cluster"),
        ("{}/ensemble --cluster=some", "or all"),
        ("{}/bare --cluster=all --out=c.txt", "without its sites"),
        ("{}/one --out=p.stl --thickness_mm=100", "at most half"),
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
