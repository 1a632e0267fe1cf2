"""A flagfile, as people type and save it, turned into the words of a command line."""

import os
import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NamedTuple

from jaxdla.errors import InputError
from jaxdla.files.text_files import DASHES, UNDECODABLE, read_text
from jaxdla.model.limits import MAX_FLAGFILE_BYTES
from jaxdla.terminal.commands import COMMANDS

# A flag, or with no dashes perhaps a flag. Word processors turn -- into one long dash.
FLAG = re.compile(rf"(?P<dashes>[-{DASHES}]*)(?P<name>[^\W\d][\w{DASHES}-]*|\?)")

_SINGLE_QUOTES, _DOUBLE_QUOTES = "'\u2018\u2019\u201a", '"\u201c\u201d\u201e\xab\xbb'
_QUOTED = re.compile(
    rf"(?:[{_SINGLE_QUOTES}](?P<literal>.*?)[{_SINGLE_QUOTES}]|[{_DOUBLE_QUOTES}](?P<text>.*?)[{_DOUBLE_QUOTES}])"
    r"(?P<tail>[/\\]\S+)?[,;]?(?=\s|$|#|[\\`^]$)"
)
_COMMENT_LINE = re.compile(r"#|//|;|%|```|::|rem\s", re.IGNORECASE)
# A comment, or the mark with which sh, PowerShell or cmd continues a line. `run#1` and the drive `C:\` are values.
_LINE_END = re.compile(r"(?:^|\s+)(?:#|//|;|[`^]\s*$|\\\s+#)|#(?:\s|$)|\s*(?<!:)\\\s*$")
_SUBCOMMAND = rf"\s+(?:{'|'.join(COMMANDS).replace('_', '[-_]')})(?![\w=:./-])"
_PASTED_MODULE = re.compile(rf"(?![-{DASHES}]).*?\s[-{DASHES}]m\s+jaxdla(?:{_SUBCOMMAND}|[\w.]*)")
_PASTED_SCRIPT = re.compile(rf".*?(?<![\w.-])jaxdla(?:\.exe)?[\"']?{_SUBCOMMAND}")
_REDIRECTION = re.compile(r"\d?>|[&|]")
_SEPARATOR = re.compile(r"\s*=|\s*:(?![/\\])")
_VARIABLE = re.compile(r"\$env:(\w+)|\$\{(\w+)\}|\$([A-Za-z_]\w*)|%([A-Z_]{2,})%")


class Word(NamedTuple):
    """One argument, and where it was written."""

    text: str
    flagfile: Path | None = None
    line: int = 0
    may_be_positional: bool = True

    def error(self, cause: object) -> InputError:
        """The error to raise about this word."""
        return InputError(f"{self.flagfile}, line {self.line}: {cause}" if self.flagfile else str(cause))


def flag_name(written: str) -> str:
    """The name as flags are defined: Start-Size is start_size."""
    return re.sub(f"[-{DASHES}]", "_", written).lower()


def read_flagfile(path: Path, names: Container[str]) -> list[Word]:
    """The file's arguments, with each flag as `--name` or `--name=value`. Flags in `names` need no dashes."""
    words: list[Word] = []
    pasted = False
    for number, line in enumerate(read_text(path, MAX_FLAGFILE_BYTES).split("\n"), 1):
        line = line.strip()
        if _COMMENT_LINE.match(line):
            continue
        if command := _pasted_command(line, names):
            line, pasted = line[command.end() :], True
        place = Word("", path, number, may_be_positional=pasted)
        try:
            words += [place._replace(text=text) for text in _Line(line, names, pasted).words()]
        except InputError as error:
            raise place.error(error) from None
        pasted = pasted and line.endswith(("\\", "`", "^"))
    return words


def _pasted_command(line: str, names: Container[str]) -> re.Match[str] | None:
    """The line up to a command's first argument. In `out = runs/jaxdla paper` there is none."""
    flag = FLAG.match(line.lstrip(_SINGLE_QUOTES + _DOUBLE_QUOTES))
    sets_flag = flag and (flag["dashes"] or flag_name(flag["name"]) in names)
    return _PASTED_MODULE.match(line) or (None if sets_flag else _PASTED_SCRIPT.match(line))


class _Line:
    """Takes words off the front of a line.

    An unquoted value runs to the next flag or comment, so it may hold spaces. In a pasted command it ends at a space,
    as it did in the shell.
    """

    def __init__(self, text: str, names: Container[str], pasted: bool) -> None:
        self.rest, self.names, self.pasted = text, names, pasted

    def words(self) -> Iterator[str]:
        while not self._ended():
            flag = self._flag_at(0)
            if flag is None:
                yield self._value()
                continue
            self.rest = self.rest[flag.end() :]
            if separator := _SEPARATOR.match(self.rest):
                self.rest = self.rest[separator.end() :]
                attached = self.rest[:1].strip() not in ("", "\\") or self.rest.startswith("\\\\")
                yield f"--{flag['name']}={self._value() if attached or self._value_follows() else ''}"
            elif not self.pasted and self._value_follows():
                yield f"--{flag['name']}={self._value()}"
            else:
                yield f"--{flag['name']}"

    def _ended(self) -> bool:
        self.rest = self.rest.lstrip()
        return not self.rest or bool(_LINE_END.match(self.rest) or (self.pasted and _REDIRECTION.match(self.rest)))

    def _value_follows(self) -> bool:
        return not self._ended() and not self._starts_next_flag(0)

    def _flag_at(self, position: int) -> re.Match[str] | None:
        flag = FLAG.match(self.rest, position)
        if flag is None or flag["dashes"]:
            return flag
        after = self.rest[flag.end() :]
        is_known = flag_name(flag["name"]) in self.names and not after[:1].strip()
        return flag if not self.pasted and (_SEPARATOR.match(after) or is_known) else None

    def _starts_next_flag(self, position: int) -> bool:
        """Stricter than `_flag_at`, so that folders such as `big seed` and `run p=0.5` keep their second word."""
        flag = self._flag_at(position)
        if flag is None or flag["dashes"]:
            return flag is not None
        return flag_name(flag["name"]) in self.names and bool(_SEPARATOR.match(self.rest, flag.end()))

    def _value(self) -> str:
        if quoted := _QUOTED.match(self.rest):
            self.rest = self.rest[quoted.end() :]
            value = _expand_variables(quoted["text"]) if quoted["literal"] is None else quoted["literal"]
            value += quoted["tail"] or ""
        elif self.rest[0] in _SINGLE_QUOTES + _DOUBLE_QUOTES:
            raise InputError(f"the quotes in {self.rest} do not enclose the whole value.")
        else:
            line_end = _LINE_END.search(self.rest, 1)
            end = line_end.start() if line_end else len(self.rest)
            gaps = re.finditer(r"(?<!\\)\s+", self.rest[:end])
            end = next((gap.start() for gap in gaps if self.pasted or self._starts_next_flag(gap.end())), end)
            value, self.rest = self.rest[:end], self.rest[end:]
            value = _expand_variables(value.replace("\\ ", " ").rstrip(",;"))
        if UNDECODABLE in value:
            raise InputError(f"{value} has letters in an unknown encoding; save the file as UTF-8.")
        return value


def _expand_variables(text: str) -> str:
    def look_up(variable: re.Match[str]) -> str:
        name = "".join(variable.groups(""))
        if name not in os.environ:
            raise InputError(f"the variable {variable[0]} is not set; set it, or put the value in single quotes.")
        return os.environ[name]

    return _VARIABLE.sub(look_up, text)
