import csv

import pytest
from PIL import Image

from jaxdla.experiments import bias
from jaxdla.experiments.studies import bias_studies
from jaxdla.terminal import command_line


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        command_line.run(bias.main, bias.define_flags, bias.USAGE, arguments)
    return stop.value.code


def column(path, name):
    return [float(row[name]) for row in csv.DictReader(path.read_text().splitlines())]


@pytest.mark.slow
def test_the_study_finds_the_papers_biases_and_none_in_the_engines_launch(tmp_path, capsys):
    folder = tmp_path / "études $x$"
    assert run(f"--out={folder}", "--particles=40") == 0
    assert "sharp circle 20" in capsys.readouterr().out

    sharp, thin, *wide = column(folder / "launch_bias.csv", "worst_potential")
    assert 3e-5 < sharp < 3e-4
    assert 3e-11 < thin < 3e-10
    assert len(wide) == 1 + len(bias_studies.ENGINE_REACHES)
    assert max(wide) < 1e-14

    killing = column(folder / "killing_bias.csv", "total_variation")
    assert killing[0] > 1e-3 > killing[-1] > 1e-6
    with Image.open(folder / "bias.png") as figure:
        assert len(figure.convert("RGB").getcolors(2**24)) > 100


@pytest.mark.parametrize("argument", ["--particles=1e6", "--particles=-1", "--reach=3", "somewhere", "--out=notes.txt"])
def test_bad_input_gets_one_sentence_and_writes_nothing(argument, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert run(argument) != 0
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes.txt", "mine")]
