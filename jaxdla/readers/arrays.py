"""Tables from what is in memory: an array, a data frame, or named arrays as .npz, .mat and JSON files hold them."""

import collections
import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxdla.machine import require_memory
from jaxdla.readers.binary.unread import Unread, is_sparse, unread_sparse
from jaxdla.readers.matrices import is_mask, matrix_table
from jaxdla.readers.names import AXES, EXTRAS, is_automatic, names_axes, role_of, size_of, words_of
from jaxdla.readers.reading import Reading, listed, quoted
from jaxdla.readers.source import check_unpacked
from jaxdla.readers.table import Table

_LIKELY_NAMES = {"positions", "position", "pos", "sites", "points", "coordinates", "coords", "xy", "xyz", "cluster"}
_LIKELY_NAMES |= {"xp", "centres", "centers"}
_NESTING = re.compile("[./]")
_MAX_DEPTH = 8  # Of names within names.

Arrays = dict[str, Unread]


def object_table(value: Any, reading: Reading) -> Table:
    if hasattr(value, "columns"):
        return _frame_table(value, reading)
    value = _by_field(value)
    if isinstance(value, Mapping):
        return _named_arrays_table(value, reading)
    array = _as_unread(value, reading)
    if array is None:
        raise reading.refusal("it is not an array of numbers with rows of one length; give one row for each site.")
    return _array_table(array.load(reading), reading)


def _array_table(array: np.ndarray, reading: Reading) -> Table:
    if array.size == 0:
        raise reading.no_sites("it is empty")
    if array.dtype.kind == "c" and array.size == max(array.shape, default=1):
        return Table(np.stack([array.real.ravel(), array.imag.ravel()], axis=1), ["x (real)", "y (imaginary)"])
    if array.dtype.kind == "c" or array.ndim not in (1, 2, 3):
        raise reading.refusal(f"it holds {array.dtype} values in shape {array.shape}; give one row for each site.")
    if array.ndim < 3:
        return Table(np.atleast_2d(array))
    # An ensemble's last axis holds coordinates, and a picture's colours.
    if reading.take("matrix") or (is_mask(array) and (array.shape[2] > 4 or array.max() == 1)):
        return matrix_table(array, reading)
    if array.shape[2] in (2, 3) and array.dtype != np.uint8:
        if len(array) == 1 or reading.frame is not None:
            return Table(array[reading.pick_frame(len(array), usual=0)])
        choice = "" if reading.geometry else "choose one with --frame, or "
        raise reading.refusal(
            f"it holds an ensemble of {len(array):,} clusters, or so many frames; "
            f"{choice}save one of them, as in np.save(file, sites[0])."
        )
    raise reading.refusal(
        f"it has shape {array.shape}, and is no mask of 0 and 1. If it is a picture, save it as PNG; "
        "if it is a volume whose empty cells are 0, use --columns=matrix."
    )


def _frame_table(frame: Any, reading: Reading) -> Table:
    """Of pandas, Polars or Arrow."""
    labels = list(getattr(frame, "column_names", frame.columns))
    names = [str(label) for label in labels]
    if len(set(names)) < len(names):
        raise reading.refusal(f"some of the columns {listed(map(quoted, names))} share a name; rename them.")
    columns = {name: np.asarray(frame[label]) for name, label in zip(names, labels, strict=True)}
    index = np.asarray(getattr(frame, "index", ()))
    roles = {role_of(name) for name in names}
    if index.dtype.kind in "iu" and "parent" in roles and "id" not in roles:
        columns["index"] = index  # It is what the parents refer to, once rows have been moved.
    return _columns_table(columns, reading)


def _named_arrays_table(named: Mapping, reading: Reading) -> Table:
    """One array of positions, or else lists called x and y. The other entries are reported."""
    if {"columns", "data"} <= named.keys() and (data := _numbers(named["data"])) is not None:  # pandas' "split".
        names = [str(name) for name in np.ravel(np.asarray(named["columns"], object))]
        if data.shape[1:] == (len(names),):
            for name in sorted(map(str, named.keys() - {"columns", "data"})):
                reading.leave_out(quoted(name))
            return Table(data, ["" if is_automatic(name) else name for name in names])
    entries = dict(_flattened(named))
    found = {name: _as_unread(value, reading) for name, value in entries.items()}
    arrays = {name: array for name, array in found.items() if array and array.size}
    if not arrays:
        raise reading.no_sites("it holds no array of numbers")
    arrays = _in_asked_group(arrays, reading)
    blocks = {name: array for name, array in arrays.items() if len(array.shape) > 1 and not _is_list(array.shape)}
    lists = {name: array for name, array in arrays.items() if name not in blocks}
    if _is_in_a_block(blocks, lists, reading):
        table, used = _block_table(blocks, lists, reading)
    else:
        table, used = _lists_table(lists, reading)
    for name in entries:
        if name not in used:
            reading.leave_out(quoted(name))
    return table


def _in_asked_group(arrays: Arrays, reading: Reading) -> Arrays:
    """All of them, unless the caller names a group or a structure that holds some."""
    groups = {name[: mark.start()] for name in arrays for mark in _NESTING.finditer(name)}
    for group in sorted(groups):
        if group and reading.take(group):
            return {name: array for name, array in arrays.items() if name.startswith((f"{group}/", f"{group}."))}
    return arrays


def _is_asked(name: str, reading: Reading) -> bool:
    return reading.names(name) or reading.names(_short(name))


def _is_in_a_block(blocks: Arrays, lists: Arrays, reading: Reading) -> bool:
    """Beside a block, x and y may be the sites, but may also be one point such as the centre, or a grid's axes."""
    if not blocks or any(map(reading.names, blocks)):
        return bool(blocks)
    bare = {item.lower() for item in reading.columns}
    if any({name.lower(), _short(name).lower()} & bare for name in lists):
        return False
    axes = {_short(name): values.size for name, values in lists.items() if role_of(_short(name)) in AXES}
    is_grid = any(min(block.shape) > 3 and set(block.shape) <= set(axes.values()) for block in blocks.values())
    return not names_axes(list(axes)) or max(axes.values()) == 1 or is_grid


def _block_table(blocks: Arrays, lists: Arrays, reading: Reading) -> tuple[Table, list[str]]:
    """With the lists beside it that have a role, such as the parents; and the names of all that it holds."""
    likely = [name for name in blocks if _LIKELY_NAMES.intersection(words_of(_short(name))[-1:])]
    main = reading.pick("array", list(blocks), likely)
    table = _array_table(blocks[main].load(reading), reading)
    if table.grid or table.names:
        return table, [main]
    fitting = [name for name, values in lists.items() if values.size == len(table.values)]
    with_role = [name for name in fitting if role_of(_short(name)) in EXTRAS or size_of(_short(name))]
    # Another group's radii or parents are likely to be another cluster's.
    in_use = {_group(name) for name in blocks if name != main} - {_group(main)}
    beside = [
        name for name in fitting if _is_asked(name, reading) or (name in with_role and _group(name) not in in_use)
    ]
    if beside:
        names = [""] * table.values.shape[1] + _column_names(beside, reading)
        table = Table(
            np.column_stack([table.values, *(lists[name].load(reading).real.ravel() for name in beside)]), names
        )
    return table, [main, *beside]


def _lists_table(lists: Arrays, reading: Reading) -> tuple[Table, list[str]]:
    """Of all the lists that are as long as the coordinates; and their names."""
    axes = [name for name in lists if role_of(_short(name)) in AXES or _is_asked(name, reading)]
    groups = list(dict.fromkeys(_group(name) for name in axes if role_of(_short(name)) == "x" and lists[name].size > 1))
    if len(groups) > 1 and not reading.columns:
        reading.pick("group", groups, groups)
    length = max(lists[name].size for name in axes or lists)
    if uneven := [name for name in axes if 1 < lists[name].size < length]:
        raise reading.refusal(f"{quoted(uneven[0])} is shorter than the other coordinates; give one for each site.")
    if length == 1 and not axes:
        raise reading.no_sites(f"it holds {listed(map(quoted, lists))}, and no list of positions")
    used = [name for name, values in lists.items() if values.size == length]
    check_unpacked(sum(lists[name].unread_bytes for name in used), reading)
    columns = [lists[name].load(reading).ravel() for name in used]
    if len(used) == 1 and columns[0].dtype.kind == "c":
        return _array_table(columns[0], reading), used
    return _columns_table(dict(zip(_column_names(used, reading), columns, strict=True)), reading), used


def _column_names(names: list[str], reading: Reading) -> list[str]:
    """The short names, but for those that would be alike, and those that the caller gives in full."""
    counts = collections.Counter(map(_short, names))
    return [name if counts[_short(name)] > 1 or reading.names(name) else _short(name) for name in names]


def _short(name: str) -> str:
    """Without the names of what holds it."""
    return _NESTING.split(name)[-1]


def _group(name: str) -> str:
    return name.removesuffix(_short(name))[:-1]


def _is_list(shape: tuple[int, ...]) -> bool:
    """MATLAB keeps a list as one row or one column. One short row is more likely a single site."""
    return len(shape) == 2 and (shape[1] == 1 or (shape[0] == 1 and shape[1] > 3))


def _as_unread(value: Any, reading: Reading) -> Unread | None:
    """Any array of numbers in one form, whether it has been read or not."""
    if isinstance(value, Unread):
        return value
    if is_sparse(value):
        return unread_sparse(value, reading)
    array = _numbers(value)
    return None if array is None else Unread(array.shape, 0, lambda: array)


def _flattened(named: Mapping, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    for name, value in named.items():
        value = _by_field(value)
        if isinstance(value, Mapping) and depth < _MAX_DEPTH:
            yield from _flattened(value, f"{prefix}{name}.", depth + 1)
        else:
            yield f"{prefix}{name}", value


def _by_field(value: Any) -> Any:
    """Records, of any kind, as a list for each field. Anything else is unchanged."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    ids = {}
    if isinstance(value, Mapping) and value and all(str(key).isdecimal() for key in value):  # pandas' row labels.
        ids, value = {"index": list(value)}, list(value.values())
    if isinstance(value, list | tuple) and value and all(isinstance(record, Mapping) for record in value):
        fields = dict.fromkeys(field for record in value for field in record)
        require_memory(8 * len(fields) * len(value), f"a table of {len(value):,} records with {len(fields):,} fields")
        if any(role_of(str(field)) == "id" for field in fields):
            ids = {}
        return ids | {field: [record.get(field) for record in value] for field in fields}
    return value


def _columns_table(columns: dict[str, np.ndarray], reading: Reading) -> Table:
    if not columns or not len(next(iter(columns.values()))):
        raise reading.no_sites("it is empty")
    numbers = [_numbers(column) for column in columns.values()]
    values = [
        each if each is not None and each.ndim == 1 and each.dtype.kind != "c" else np.full(len(column), np.nan)
        for each, column in zip(numbers, columns.values(), strict=True)
    ]
    return Table(np.stack(values, axis=1), ["" if is_automatic(name) else name for name in columns])


def _numbers(value: Any) -> np.ndarray | None:
    """An array with NaN for each item that is no number; None if the rows are uneven, or no item is a number."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    if np.ma.is_masked(value):
        array = np.where(value.mask, np.nan, array) if array.dtype.kind in "biuf" else array
    if array.dtype.kind in "biufc":
        return array
    if array.dtype.kind not in "OUS":
        return None
    numbers = np.array([_number(item) for item in array.ravel().tolist()]).reshape(array.shape)
    return numbers if np.isfinite(numbers).any() else None


def _number(item: Any) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return float(item)
    return np.nan
