import csv
import shutil

import numpy as np
import pytest
from PIL import Image

from jaxdla.drawing.picture import render
from jaxdla.experiments import analyze, draw, grow
from jaxdla.terminal import command_line


def status_of(command, *arguments):
    with pytest.raises(SystemExit) as stop:
        command_line.run(command.main, command.define_flags, command.USAGE, list(map(str, arguments)))
    return stop.value.code


def rows_of(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def radius_of(sites):
    return np.sqrt(sites.var(axis=-2).sum(axis=-1))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, *settings in [
        ("one", "--seed=1"),
        ("two", "--seed=2"),
        ("short", "--seed=3", "--particles=299"),
        ("member", "--seed=4", "--cluster=1"),
        ("ensemble", "--seed=4", "--clusters=3"),
        ("bare", "--seed=5", "--clusters=3", "--nosites"),
    ]:
        assert status_of(grow, "--particles=300", *settings, f"--out={folder / name}") == 0
    return folder


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_one_cluster_is_measured_without_errors_under_any_name(runs, tmp_path, capsys):
    name = "=$é_{$"
    shutil.copytree(runs / "one", name)
    assert status_of(analyze, name) == 0
    last = rows_of(f"{name}/analysis/by_mass.csv")[-1]
    assert (last["run"], last["mass"], last["clusters"], last["beta_error"]) == (f"'{name}", "300", "1", "")
    assert float(last["radius_of_gyration"]) == pytest.approx(radius_of(np.load(runs / "one/sites.npy")))
    assert "+-" not in capsys.readouterr().out
    plots = {path.stem for path in (tmp_path / name / "analysis").glob("*.png")}
    assert plots == {"by_mass", "angles", "harmonics", "marked"}


def test_pooled_runs_are_one_ensemble(runs):
    assert status_of(analyze, *(runs / name for name in ("one", "two", "ensemble")), "--pool", "--sample=4") == 0
    radii = np.hstack([radius_of(np.load(runs / name / "sites.npy")) for name in ("one", "two", "ensemble")])
    last = rows_of("analysis/by_mass.csv")[-1]
    assert float(last["radius_of_gyration"]) == pytest.approx(radii.mean())
    assert float(last["radius_of_gyration_error"]) == pytest.approx(radii.std(ddof=1) / np.sqrt(5))
    assert rows_of("analysis/angles.csv")[0]["clusters"] == "4"


def test_an_ensemble_without_sites_is_measured_as_far_as_it_can_be(runs, capsys):
    assert status_of(analyze, runs / "bare", runs / "one", "--format=svg") == 0
    assert "without its sites" in capsys.readouterr().err
    assert {row["clusters"] for row in rows_of("analysis/exponents.csv")} == {"1", "3"}
    assert {row["run"] for row in rows_of("analysis/marked.csv")} == {str(runs / "one")}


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


@pytest.mark.parametrize(
    ("command", "arguments", "message"),
    [
        (analyze, "", "name at least one run"),
        (analyze, "nowhere", "there is no run at"),
        (analyze, "{}/one {}/short --pool", "differ in model or mass"),
        (analyze, "{}/ensemble {}/member --pool", "hold the same cluster"),
        (draw, "{}/one --out=film.mp4", "must end in one of"),
        (draw, "{}/one --out=p.jpg --frames=5", "An animation's name must end"),
        (draw, "{}/one --out=p.jpg --background=transparent", "cannot be transparent"),
        (draw, "{}/one --out=p.png --colormap=virdis", "'viridis'"),
        (draw, "{}/one --out={}/one/growth.csv", "the run's own results"),
        (draw, "{}/one --crop=1,2,3", "four whole numbers"),
        (draw, "{}/one --particles=301", "at most the run's mass, 300"),
        (draw, "{}/one --cluster=0", "single cluster"),
        (draw, "{}/ensemble --cluster=3", "from 0 to 2"),
        (draw, "{}/bare", "without its sites"),
    ],
)
def test_a_mistake_gets_one_sentence_and_no_file(runs, tmp_path, capsys, command, arguments, message):
    assert status_of(command, *(word.format(runs) for word in arguments.split())) == command_line.EXIT_BAD_INPUT
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
