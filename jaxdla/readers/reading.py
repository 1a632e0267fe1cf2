"""One reading of one file: what was asked for, and the account of what was assumed or left out."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator

from jaxdla.errors import InputError
from jaxdla.model.geometry import Geometry
from jaxdla.readers import options
from jaxdla.readers.options import Columns, Numbers

_LISTED = 6  # Items that a message names before it counts the rest.
_QUOTED_CHARACTERS = 40


class Reading:
    """The caller's options, and a voice for every step. `geometry` is a start's space, and None for a cluster."""

    def __init__(
        self,
        name: str,
        geometry: Geometry | None = None,
        *,
        role: str = "start",
        columns: Columns = None,
        foreground: str | None = None,
        box: Numbers = None,
        crop: Numbers = None,
        threshold: Numbers = None,
        frame: Numbers = None,
    ) -> None:
        self.name = name
        self.may_be_mostly_full = role == "walls"  # They are often all that surrounds a hollow.
        self.geometry = geometry
        self.columns = options.check_columns(columns)  # Each step removes those that it has obeyed.
        self.foreground = options.check_foreground(foreground)
        self.box = options.check_box(box)
        self.crop = options.check_crop(crop)
        self.threshold = options.check_threshold(threshold)
        self.frame = options.check_frame(frame)  # None again once it has been obeyed.
        self._omissions: list[str] = []

    @property
    def dimension(self) -> int | None:
        """How many coordinates are wanted, if that is known."""
        return self.geometry.dimension if self.geometry else None

    def names(self, name: str) -> bool:
        """Whether `columns` holds this name, by itself or for a role."""
        return any(plain_name(name) in (plain_name(item), plain_name(item.partition("=")[2])) for item in self.columns)

    def take(self, word: str) -> bool:
        """Whether `columns` holds this word, which is then spent."""
        found = [item for item in self.columns if plain_name(item) == plain_name(word)]
        self.columns = [item for item in self.columns if item not in found]
        return bool(found)

    def asks_for(self, role: str) -> bool:
        """Whether `columns` gives this role to a column, or to none."""
        return any(item.lower().partition("=")[0].strip() == role and "=" in item for item in self.columns)

    def pick_frame(self, count: int, usual: int) -> int:
        """Which of so many frames to read, from 0. If the caller does not say, it is the `usual` one: 0 or -1."""
        asked, self.frame = self.frame, None
        if asked is not None and not -count <= asked < count:
            choices = f"; --frame must be from 0 to {count - 1:,}" if count > 1 else "; leave out --frame"
            raise self.refusal(f"it holds {counted(count, 'frame')}, so it has no frame {asked:,}{choices}.")
        if count > 1:
            if asked is None:
                which = "last" if usual else "first"
                self.doubt(f"it holds {count:,} frames: using the {which}; --frame picks another.")
            self.leave_out(counted(count - 1, "other frame"))
        return (usual if asked is None else asked) % count

    def pick(self, kind: str, candidates: list[str], likely: list[str]) -> str:
        """The one array or sheet to read, of those that could hold the cluster."""
        asked = [name for name in candidates if self.take(name)]
        best = asked or likely or candidates
        if len(best) > 1:
            is_misnamed = not asked and len(self.columns) == 1 and "=" not in self.columns[0]
            fault = f"no {kind} is called {quoted(self.columns[0])}, and " if is_misnamed else ""
            raise self.refusal(
                f"{fault}the {kind}s {listed(map(quoted, best))} could each be the cluster; "
                "name one, as in --columns=NAME."
            )
        if not asked and len(candidates) > 1:
            self.doubt(f"reading the {kind} {quoted(best[0])}, of {len(candidates)}; --columns=NAME picks another.")
        return best[0]

    def leave_out(self, what: str) -> None:
        self._omissions.append(what)

    def doubt(self, text: str, place: str = "") -> None:
        """Warns of a guess that could change the cluster."""
        warnings.warn(self._at(place, text), stacklevel=2)

    def refusal(self, text: str, place: str = "") -> InputError:
        return InputError(self._at(place, text))

    def no_sites(self, cause: str) -> InputError:
        return InputError(f"{self.name} has no sites: {cause}.")

    def mesh_as_start(self) -> InputError:
        return self.refusal(
            "it is a mesh, and a surface cannot be made into a start, a source or walls. To use its vertices alone, "
            "save jaxdla.read_cluster(file).positions as a table."
        )

    @contextlib.contextmanager
    def decoding(self, verdict: str, remedy: str = "save it again") -> Iterator[None]:
        """Around a library's decoder. On a damaged file these raise errors of every kind, so all are caught."""
        try:
            yield
        except (InputError, Warning):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(f"{self.name} is {verdict} ({cause}); {remedy}.") from None

    def description(self, shape: tuple[int, ...], origin: str) -> str:
        count, dimension = shape
        omissions = f"; left out {listed(self._omissions)}" if self._omissions else ""
        return f"{self.name}: {counted(count, 'site')} in {dimension}-D, from {origin}{omissions}."

    def _at(self, place: str, text: str) -> str:
        return f"{self.name}, {place}: {text}" if place else f"{self.name}: {text}"


def plain_name(name: str) -> str:
    """A name within others may be written with slashes, as in HDF5, or with dots."""
    return name.strip().strip("/").replace("/", ".").lower()


def listed(items: Iterable[str], most: int = _LISTED) -> str:
    """As in "a, b and c"."""
    words = list(items)
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """A file's own words, short and with no control characters, so that a message stays on one line."""
    text = text.strip()
    return repr(text if len(text) <= _QUOTED_CHARACTERS else f"{text[:_QUOTED_CHARACTERS]}...")
