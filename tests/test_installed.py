"""Installed outside the checkout, the package does the main job."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.engine.test_stream import PINNED

ROOT = Path(__file__).parents[1]
SOURCES = ["jaxdla", "tables", "experiments"]


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def as_wheel(source):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", source / "dist", source)
    return next((source / "dist").glob("jaxdla-*.whl"))


def as_git_url(source):
    for arguments in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Copy"]):
        run("git", *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("package", [as_wheel, as_git_url])
@pytest.mark.sampled("wheel")
def test_the_installed_package_grows_the_quick_start(package, tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    for name in SOURCES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitattributes"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, package(source))
    shutil.rmtree(source)

    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    script = "from jaxdla.files.shipped import shipped_folder; print(shipped_folder('experiments'))"
    shipped = Path(run(sys.executable, "-c", script, **outside).strip())
    assert shipped.is_relative_to(target)
    assert files_in(shipped) == files_in(ROOT / "experiments")
    assert files_in(target / "jaxdla") >= files_in(ROOT / "jaxdla") >= {Path("py.typed"), Path("__init__.pyi")}
    run(target / "bin" / "jaxdla", "grow", "--flagfile=quickstart.flags", **outside)
    record = json.loads((tmp_path / "runs" / "quickstart" / "run.json").read_text(encoding="utf-8"))
    assert record["sha256"].startswith(PINNED["rule 4"][1])
    assert (tmp_path / "runs" / "quickstart" / "cluster.png").stat().st_size > 100_000
