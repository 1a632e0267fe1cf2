import subprocess
import sys

import numpy as np
import pytest

from jaxdla.experiments import paper
from jaxdla.experiments.paper_figures import start_memory
from jaxdla.terminal import command_line

FIGURES = {"clusters", "radius", "shape", "starts", "forgetting", "laws"}


def test_a_starts_memory_is_a_difference_at_equal_masses_with_errors_in_quadrature():
    def means(mass, value, error):
        names = ("cos_2phi", "principal_ratio")
        columns = dict.fromkeys(names, value) | {f"{name}_error": error for name in names}
        return {name: np.array(column) for name, column in ({"mass": mass} | columns).items()}

    memory = start_memory(means([50], [0.9], [0.3]), means([40, 50], [0.0, 0.2], [0.1, 0.4]), "cos_2phi")
    assert [*memory["mass"], *memory["excess"], *memory["excess_error"]] == pytest.approx([50, 0.7, 0.5])


def test_a_missing_flagfile_stops_the_command_before_anything_grows(tmp_path, capsys):
    (tmp_path / "cluster_2.flags").write_text("--rule=2\n")
    with pytest.raises(SystemExit, match=str(command_line.EXIT_BAD_INPUT)):
        command_line.run(paper.main, paper.define_flags, "", [f"--flagfiles={tmp_path}", f"--out={tmp_path / 'out'}"])
    assert "cluster_3.flags" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_quick_setting_makes_every_figure_and_then_grows_nothing_more(tmp_path):
    def run_quick():
        command = [sys.executable, "-m", "jaxdla.experiments.paper", "--setting=quick", "--out=out"]
        output = subprocess.check_output(command, cwd=tmp_path, text=True)
        return output, {path.name: path.read_bytes() for path in (tmp_path / "out").glob("*.csv")}

    def table(name):
        return np.genfromtxt(tmp_path / "out" / name, delimiter=",", names=True, dtype=None, encoding="utf-8")

    _, tables = run_quick()
    sizes = {path.stem: path.stat().st_size for path in (tmp_path / "out").glob("*.png")}
    assert set(sizes) == FIGURES
    assert max(sizes.values()) < 300_000

    clusters = table("clusters.csv")
    assert clusters["extent"].tolist() == [511] * 4
    assert (clusters["arrivals"] > clusters["mass"]).tolist() == [True, True, False, False]
    (plain,) = [row for row in table("by_mass.csv") if (row["rule"], row["mass"]) == (4, 10_000)]
    # The mean and spread of 7,060 clusters from experiments/loh.cpp.
    assert plain["radius_of_gyration"] == pytest.approx(105.114, abs=4 * 2.9 / np.sqrt(plain["clusters"]))
    bar = [row for row in table("starts.csv") if row["start"] == "bar"]
    assert bar[0]["excess"] - bar[-1]["excess"] > 2 * np.hypot(bar[0]["excess_error"], bar[-1]["excess_error"])

    output, again = run_quick()
    assert output.count("Nothing to do") == 14
    assert again == tables
