"""The package as a whole: how it imports, and what importing it does."""

import re
import subprocess
import sys
from pathlib import Path

import jaxdla

PACKAGE = Path(jaxdla.__file__).parent
LAYERS = ["version", "errors", "machine", "model", "files", "readers", "theory", "tables", "engine", "analysis"]
LAYERS += ["drawing", "terminal", "growing", "runs", "experiments"]


def test_imports_run_one_way():
    for layer in LAYERS[3:]:
        texts = (path.read_text(encoding="utf-8") for path in (PACKAGE / layer).rglob("*.py"))
        source = "".join(text for text in texts if "The released home" not in text)
        imported = set(re.findall(r"^\s*(?:from|import) jaxdla(?:\.| import )(\w+)", source, re.MULTILINE))
        assert imported, layer
        assert imported <= set(LAYERS[: LAYERS.index(layer) + 1]), layer


def test_importing_and_growing_change_no_setting_and_load_nothing_heavy():
    script = """
import sys, jax
before = dict(jax.config.values)
import jaxdla
jaxdla.grow(jax.random.key(1), 10)
assert dict(jax.config.values) == before
print(*(name for name in ("absl.flags", "orbax", "matplotlib", "scipy.linalg") if name in sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


def test_every_public_name_exists_and_is_documented():
    for name in set(jaxdla.__all__) - {"__version__"}:
        assert getattr(jaxdla, name).__doc__, name
