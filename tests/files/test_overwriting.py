import os

import pytest

from jaxdla.errors import InputError
from jaxdla.files.overwriting import RUN_CHECKPOINTS, RUN_FILES, check_outputs
from jaxdla.storage.checkpoints import CHECKPOINTS
from jaxdla.storage.folder import LOCK
from jaxdla.storage.load import COPIES, DIGESTS
from jaxdla.storage.record import RECORD
from jaxdla.storage.results import REPORTS


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    os.makedirs("run/checkpoints/state")
    os.makedirs("deep/er")
    for name in ("c.csv", "other.csv", "run/run.json", "run/growth.csv", "far.png"):
        (tmp_path / name).write_text(name)
    links = {"soft.csv": "c.csv", "here": ".", "down": "deep/er", "alias": "run", "table.csv": "run/growth.csv"}
    for name, target in (links | {".trap.csv.partial": "c.csv", "run/cluster.png": "../far.png"}).items():
        os.symlink(target, name)
    os.link("c.csv", "hard.csv")


SPELLINGS = "c.csv ./c.csv new/../c.csv a/b/../../c.csv soft.csv hard.csv here/c.csv down/../../c.csv ~/c.csv trap.csv"


@pytest.mark.parametrize("output", [*SPELLINGS.split(), "file://{}/c.csv"])
@pytest.mark.parametrize("source", ["c.csv", "soft.csv"])
def test_an_input_is_known_under_any_name(output, source, tmp_path):
    with pytest.raises(InputError, match="being read"):
        check_outputs(["fine.csv", output.format(tmp_path)], [None, source])


@pytest.mark.parametrize(
    "output",
    [
        "run/growth.csv",
        "run/new/../growth.csv",
        "alias/growth.csv",
        "table.csv",
        "run/cluster.png",
        "run/sites.npy",
        "run/checkpoints/state/new/p.png",
    ],
)
def test_a_runs_files_are_safe_though_it_was_not_read(output):
    with pytest.raises(InputError, match="the run's own"):
        check_outputs([output])


def test_a_runs_file_that_lies_elsewhere_is_safe_while_the_run_is_read():
    with pytest.raises(InputError, match="being read"):
        check_outputs(["far.png"], ["run"])


def test_other_files_may_be_replaced_and_nothing_is_made():
    before = sorted(os.listdir())
    free = ["other.csv", "new/c.csv", "down/../c.csv", "growth.csv", "checkpoints/p.png", "run/analysis/growth.csv"]
    check_outputs([*free, "run/drawing.png"], ["c.csv", "run"])
    assert sorted(os.listdir()) == before


def test_the_guard_knows_every_name_in_a_runs_folder():
    assert {RECORD, LOCK, *DIGESTS, *COPIES.values(), *REPORTS} == RUN_FILES
    assert RUN_CHECKPOINTS == CHECKPOINTS
