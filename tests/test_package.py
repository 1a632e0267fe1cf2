"""The package as a whole: how it imports, and what importing it does."""

import subprocess
import sys

import jaxdla


def test_importing_and_growing_change_no_setting_and_load_nothing_heavy():
    script = """
import signal, sys, jax
def settings():
    return dict(jax.config.values), sys.unraisablehook, [signal.getsignal(number) for number in signal.valid_signals()]
before = settings()
import jaxdla
jaxdla.grow(jax.random.key(1), 10)
assert settings() == before
print(*(name for name in ("absl.flags", "orbax", "matplotlib", "scipy.linalg") if name in sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


def test_every_public_name_exists_and_is_documented():
    for name in set(jaxdla.__all__) - {"__version__"}:
        assert getattr(jaxdla, name).__doc__, name
