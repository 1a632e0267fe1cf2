"""What has been released keeps working. `released/` has `surface()` of each release, named by its commit.

To pin a new one: `python tests/test_released.py > tests/released/COMMIT.json`.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import pytest
from absl import flags

from jaxdla.terminal.commands import COMMANDS

MODULES = [
    "jaxdla",
    *(f"jaxdla.analysis.{name}" for name in ("angles", "csv_files", "exponents", "growth", "marks")),
    *(f"jaxdla.analysis.{name}" for name in ("animation", "branches", "deposits", "picture")),
    "jaxdla.readers",
    *(f"jaxdla.theory.{name}" for name in ("direct_growth", "line", "rejection", "traditional")),
]
UNDOCUMENTED_MEMBERS = {"array_files", "check", "read", "unchecked_sites"}
RELEASES = [json.loads(path.read_text(encoding="utf-8")) for path in Path(__file__).parent.glob("released/*.json")]


def parameters(function):
    """As they are written, without annotations: ["key", "rule=4", "*", "population=None"]."""
    bare = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    by_keyword = [each for each in bare if each.kind is each.KEYWORD_ONLY]
    return [str(each) for each in bare if each not in by_keyword] + ["*"] * bool(by_keyword) + [*map(str, by_keyword)]


def describe(thing):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)} if callable(thing) else {}
    if issubclass(thing, Exception):
        return {"bases": [base.__name__ for base in thing.__mro__[1:]]}
    members = {name for name in dir(thing) if not name.startswith("_")} - set(dir(tuple)) - UNDOCUMENTED_MEMBERS
    if issubclass(thing, tuple):
        return {"fields": list(thing._fields), "members": sorted(members - set(thing._fields))}
    fields = {field.name for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
    return {"members": sorted(members | fields)}


def flags_of(command):
    """Each flag's default. A switch is marked, since it also has a negation."""
    values = flags.FlagValues()
    importlib.import_module(f"jaxdla.experiments.{command}").define_flags(values)
    return {"[no]" * values[name].boolean + name: repr(values[name].default_unparsed) for name in values}


def surface():
    names = {}
    for module in map(importlib.import_module, MODULES):
        own = [name for name, thing in vars(module).items() if getattr(thing, "__module__", "") == module.__name__]
        for name in getattr(module, "__all__", [name for name in own if not name.startswith("_")]):
            names[f"{module.__name__}:{name}"] = describe(getattr(module, name))
    return names | {command: flags_of(command) for command in COMMANDS}


def breaks(released, now):
    """The released parameters that can no longer be passed as they were, and new ones that cannot be left out."""

    def split(written):
        return written[: written.index("*")] if "*" in written else written, [each for each in written if each != "*"]

    def serves(new, old):
        # A default may become None, to be chosen by the space: `rule=None` is 4 on the square lattice.
        return old in (new, new.partition("=")[0]) or new == old.partition("=")[0] + "=None"

    (old_positional, old), (new_positional, new) = split(released), split(now)
    moved = [each for k, each in enumerate(old_positional) if not serves("".join(new_positional[k : k + 1]), each)]
    lost = [each for each in old[len(old_positional) :] if not any(serves(other, each) for other in new)]
    return moved + lost + [each for each in new if each not in old and "=" not in each and not each.startswith("*")]


def pinned():
    """Each name or command, once for each release that had it."""
    return [entry for release in RELEASES for entry in release.items()]


@pytest.mark.parametrize("module", MODULES)
def test_released_names_take_the_same_arguments_and_keep_their_fields(module):
    names = [(key.partition(":")[2], then) for key, then in pinned() if key.startswith(f"{module}:")]
    assert names
    for name, then in names:
        now = describe(getattr(importlib.import_module(module), name))
        assert breaks(then.get("parameters", []), now.get("parameters", []) if "parameters" in then else []) == [], name
        assert now.get("fields") == then.get("fields") or "fields" not in then, name
        assert set(then.get("members", [])) <= {*now.get("members", []), *now.get("fields", [])}, name
        assert set(then.get("bases", [])) <= set(now.get("bases", [])), name


@pytest.mark.parametrize("command", sorted({key for key, _ in pinned() if ":" not in key}))
def test_released_flags_keep_their_names_and_defaults(command):
    """A default may become None, for the command to choose it by the space or the other flags."""
    now = flags_of(command)
    assert command in COMMANDS
    for released in (then for key, then in pinned() if key == command):
        assert {name: then for name, then in released.items() if now.get(name) not in (then, "None")} == {}


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("key size=1 * hits=1", []),
        ("key=None size=1 space='square' hits=1 * out=None", []),
        ("key space='square' size=1 * hits=1", ["size=1"]),
        ("key * size=1 hits=1", ["size=1"]),
        ("key size=2 * hits=1", ["size=1"]),
        ("seed size=1", ["key", "hits=1", "seed"]),
        ("key size=1 * hits=1 space", ["space"]),
    ],
)
def test_a_changed_signature_is_noticed(now, broken):
    assert breaks(["key", "size=1", "*", "hits=1"], now.split()) == broken


if __name__ == "__main__":
    print("{", ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface().items()), "}", sep="\n")
