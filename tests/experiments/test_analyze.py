import csv
import shutil

import numpy as np
import pytest
from PIL import Image

from jaxdla.experiments import analyze, grow
from jaxdla.terminal import command_line
from tests.analysis import fractals
from tests.analysis.samples import eden_cluster

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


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
        ("ring", "--seed=6", "--start=ring", "--start_size=30", "--particles=2000"),
    ]:
        assert status_of(grow, "--particles=300", *settings, f"--out={folder / name}") == 0
    (folder / "one/plus.csv").write_text("x,y\n0,0\n1,0\n0,1\n-1,0\n0,-1\n")
    (folder / "real.csv").write_text("x,y\n0,0\n0.6,0.8\n1.2,1.6\n")
    return folder


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_plots(monkeypatch):
    """They take most of a small cluster's time."""
    monkeypatch.setattr("jaxdla.drawing.plots.plot_summaries", lambda summaries: {})


def test_one_cluster_is_measured_without_standard_errors_under_any_name(runs, tmp_path, capsys):
    name = "=$é_{$"
    shutil.copytree(runs / "one", name)
    assert status_of(analyze, f"{name}/sites.npy") == 0
    last = rows_of(f"{name}/analysis/by_mass.csv")[-1]
    assert (last["run"], last["mass"], last["clusters"], last["beta_error"]) == (f"'{name}", "300", "1", "")
    assert float(last["radius_of_gyration"]) == pytest.approx(radius_of(np.load(runs / "one/sites.npy")))
    assert "It is no standard error" in capsys.readouterr().out
    plots = {path.stem for path in (tmp_path / name / "analysis").glob("*.png")}
    assert plots == {"by_mass", "angles", "harmonics", "marked", "dimensions", "branches", "paths", "fractal_law"}
    rows = rows_of(f"{name}/analysis/dimensions.csv")
    assert list(rows[0]) == ["run", "method", "dimension", "error", "scale_from", "scale_to"]
    assert [row["method"] for row in rows] == ["box_counting", "sandbox", "correlation", "gyration"]


def test_pooled_runs_are_one_ensemble(runs, no_plots):
    assert status_of(analyze, *(runs / name for name in ("one", "two", "ensemble")), "--pool", "--sample=4") == 0
    radii = np.hstack([radius_of(np.load(runs / name / "sites.npy")) for name in ("one", "two", "ensemble")])
    last = rows_of("analysis/by_mass.csv")[-1]
    assert float(last["radius_of_gyration"]) == pytest.approx(radii.mean())
    assert float(last["radius_of_gyration_error"]) == pytest.approx(radii.std(ddof=1) / np.sqrt(5))
    assert rows_of("analysis/angles.csv")[0]["clusters"] == rows_of("analysis/tree.csv")[0]["clusters"] == "4"


def test_files_pool_too(no_plots):
    for seed in range(2):
        np.save(f"{seed}.npy", eden_cluster(50, seed=seed))
    assert status_of(analyze, "0.npy", "1.npy", "--pool") == 0
    assert rows_of("analysis/by_mass.csv")[-1]["clusters"] == "2"


def test_runs_and_files_of_any_kind_are_compared_as_far_as_each_can_be(runs, capsys):
    np.save("cubic.npy", eden_cluster(200, space="cubic"))
    assert status_of(analyze, runs / "bare", runs / "one", "cubic.npy", runs / "real.csv", "--format=svg") == 0
    assert "without its sites" in capsys.readouterr().err
    assert {row["clusters"] for row in rows_of("analysis/exponents.csv")} == {"1", "3"}
    assert {row["run"] for row in rows_of("analysis/marked.csv")} == {str(runs / "one")}
    assert {row["run"] for row in rows_of("analysis/by_mass.csv") if row["cubic_harmonic"]} == {"cubic.npy"}


def test_a_file_in_a_runs_folder_is_measured_itself(runs, no_plots, capsys):
    assert status_of(analyze, runs / "one/plus.csv") == 0
    last = rows_of(runs / "one/plus_analysis/by_mass.csv")[-1]
    assert (last["mass"], float(last["radius_of_gyration"])) == ("5", pytest.approx(0.8**0.5))
    assert rows_of(runs / "one/plus_analysis/dimensions.csv") == []
    out, err = capsys.readouterr()
    assert "5 sites" in out
    assert "too few scales" in err


def test_a_picture_has_a_dimension_but_no_growth(no_plots):
    sites, exact = fractals.self_similar(fractals.RIGHT_TRIANGLE, 2, 7)
    pixels = np.zeros((140, 140), np.uint8)
    pixels[*(sites + 5).T] = 255
    Image.fromarray(pixels).save("gasket.png")
    assert status_of(analyze, "gasket.png", "--foreground=light", "--out=.") == 0
    assert [float(row["dimension"]) for row in rows_of("dimensions.csv")] == pytest.approx([exact] * 3, abs=0.05)


def test_a_dominant_start_gives_no_dimension_of_growth(runs, no_plots, capsys):
    assert status_of(analyze, runs / "ring", "--out=.") == 0
    assert "start dominates" in capsys.readouterr().err
    assert [row["dimension"] for row in rows_of("exponents.csv")] == [""]
    assert "gyration" not in [row["method"] for row in rows_of("dimensions.csv")]


def test_probes_add_their_tables(runs, no_plots):
    assert status_of(analyze, runs / "ensemble", "--probes=2e4", "--seed=7", "--out=.") == 0
    assert sum(int(row["hits"]) for row in rows_of("hits.csv")) == 3 * 20_000
    (row,) = rows_of("penetration.csv")
    assert 0 < float(row["penetration_depth_error"]) < float(row["penetration_depth"]) < float(row["mean_radius"])
    assert float(rows_of("generalised_dimensions.csv")[0]["dimension"]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("name", "out"), [("read.png", "."), ("angles.csv", "new/..")])
def test_a_result_never_replaces_what_is_measured(tmp_path, no_plots, capsys, name, out):
    Image.fromarray(np.pad(np.eye(5, dtype=bool), 2)).save(name, "PNG")
    before = (tmp_path / name).read_bytes()
    assert status_of(analyze, name, f"--out={out}") == command_line.EXIT_BAD_INPUT
    assert "choose another --out" in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir() if path.is_file()] == [before]


def test_no_result_goes_among_a_runs_checkpoints(runs, capsys):
    out = runs / "two/checkpoints/mine"
    assert status_of(analyze, runs / "real.csv", f"--out={out}") == command_line.EXIT_BAD_INPUT
    assert "the run's own" in capsys.readouterr().err
    assert not out.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "name at least one run"),
        ("nowhere", "there is no run at"),
        ("{}/one {}/short --pool", "differ in model or mass"),
        ("{}/one {}/real.csv --pool", "differ in model or mass"),
        ("{}/ensemble {}/member --pool", "hold the same cluster"),
        ("{}/bare --probes=10", "grown without them"),
        ("{}/one --space=cubic", "grew in the space square"),
        ("{}/real.csv --space=triangular", "2 whole numbers"),
    ],
)
def test_a_mistake_gets_one_sentence_and_no_file(runs, tmp_path, capsys, arguments, message):
    assert status_of(analyze, *(word.format(runs) for word in arguments.split())) == command_line.EXIT_BAD_INPUT
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_deposits_that_end_at_a_height_are_pooled_whatever_their_masses(tmp_path, capsys):
    for name, *settings in [("many", "--seed=1", "--clusters=4"), ("one", "--seed=2")]:
        assert status_of(grow, "--width=3", "--height=3000", *settings, f"--out={name}") == 0
    assert status_of(analyze, "many", "one", "--pool", "--probes=100") == 0
    assert "5 clusters that ended at masses from" in capsys.readouterr().out
    assert {"by_mass", "by_height"} < {path.stem for path in tmp_path.glob("analysis/*.png")}
    by_mass = [row for row in rows_of("analysis/by_mass.csv") if row["clusters"] == "5"][-1]
    for row in (by_mass, rows_of("analysis/by_height.csv")[-2]):  # The exact value is from the front's Markov chain.
        assert float(row["density"]) == pytest.approx(0.440774, abs=4 * float(row["density_error"]))
    assert float(rows_of("analysis/penetration.csv")[0]["mean_height"]) == pytest.approx(3000, abs=3)
