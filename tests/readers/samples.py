"""Small clusters, and ways to read them that show what was said."""

import functools
import io
import itertools
import warnings
from pathlib import Path

import numpy as np

from jaxdla import InputError

CASES = Path(__file__).parent / "cases"


@functools.cache
def aggregate(count, dimension=2, seed=0):
    """Sites in order of arrival, and their parents. Each sticks beside a site that is far out, so branches form."""
    random = np.random.default_rng(seed)
    steps = [step for step in itertools.product((-1, 0, 1), repeat=dimension) if np.abs(step).sum() == 1]
    sites, parents = {(0,) * dimension: 0}, [-1]
    listed = list(sites)
    while len(listed) < count:
        parent = int(len(listed) * random.random() ** 0.3)
        site = tuple(a + b for a, b in zip(listed[parent], steps[random.integers(len(steps))], strict=True))
        if site not in sites:
            sites[site] = len(listed)
            listed.append(site)
            parents.append(parent)
    return np.array(listed), np.array(parents)


@functools.cache
def balls(count, seed=0, spread=4):
    """Centres and radii near 1, in order of arrival: each ball just touches an earlier one, and overlaps none."""
    random = np.random.default_rng(seed)
    radii = 1 + random.integers(-spread, spread + 1, count) / 8
    centres = np.zeros((1, 3))
    while (new := len(centres)) < count:
        parent, direction = random.integers(new), random.normal(size=3)
        centre = centres[parent] + (radii[parent] + radii[new]) * direction / np.linalg.norm(direction)
        if (np.linalg.norm(centres - centre, axis=1) > radii[:new] + radii[new] - 1e-9).all():
            centres = np.vstack([centres, centre])
    return centres, radii


def saved(save):
    """The bytes that `save` writes to a file."""
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def text_of(*columns, separator=" "):
    """A line for each row of these columns, or blocks of them. A number or a word alone fills a column."""
    count = max(len(column) for column in columns if np.ndim(column))
    blocks = [np.reshape(column, (count, -1)).tolist() if np.ndim(column) else [[column]] * count for column in columns]
    return "".join(separator.join(map(str, itertools.chain(*parts))) + "\n" for parts in zip(*blocks, strict=True))


def damaged(content, random):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    pieces = [*(bytes([byte]) for byte in b'\n\t ,;"#[](){}-.e019x=:\0\xff'), b"nan", b"1e999", b"9" * 30, b"\n\n"]
    for _ in range(random.integers(1, 4)):
        start = random.integers(len(content) + 1)
        length = [0, 1, 1, 7, len(content)][random.integers(5)]
        content[start : start + length] = pieces[random.integers(len(pieces))] * random.integers(3)
    return bytes(content)


def outcome(read, path):
    """True for sound positions, "refused" for one line that names the file, and otherwise what is amiss."""
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", UserWarning)
            positions = read(path)
    except InputError as error:
        return "refused" if str(error).startswith(str(path)) and "\n" not in str(error) else str(error)
    return len(positions) and positions.shape[1] in (2, 3) and bool(np.isfinite(positions).all())


def as_set(positions):
    return set(map(tuple, np.asarray(positions).tolist()))


def mask_of(sites, margin=2):
    """As a picture or a stack of them has it, and the sites moved to where they are in it."""
    moved = sites - sites.min(axis=0) + margin
    mask = np.zeros(moved.max(axis=0)[::-1] + margin + 1, bool)
    mask[tuple(moved.T[::-1])] = True
    return mask[..., ::-1, :], moved


def with_warnings(read, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = read(*arguments, **options)
    return result, " ".join(str(warning.message) for warning in caught)
