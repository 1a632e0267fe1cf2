"""Sets absl flags from a command line and the flagfiles that it names.

absl's own parser misreads many ordinary flagfiles without a word, and cannot say on which line a bad value stands.
"""

import collections
import difflib
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from absl import flags

from jaxdla.errors import InputError
from jaxdla.terminal.flag_types import PairParser, PathParser
from jaxdla.terminal.flagfiles import FLAG, Word, flag_name, read_flagfile
from jaxdla.terminal.locations import locate, locate_flagfile

HELP_NAMES = ("help", "h", "?", "helpshort", "helpfull")
_CURLY_QUOTED = re.compile("^[\u201c\u2018](.*)[\u201d\u2019]$")  # A shell takes off only straight quotes.
_NUMBER = re.compile(r"[-+\u2212]?[\d.]+([eE/][-+]?\d+|,\d+)?[])]?")
_TRUTH = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0"), False),
}


class HelpRequested(Exception):
    """The arguments ask for --help."""


class VersionRequested(Exception):
    """The command line asks for --version."""


def parse_arguments(flag_values: flags.FlagValues, arguments: Sequence[str]) -> list[str]:
    """Sets the flags, the last value of each winning, and returns the positional arguments."""
    parser = _Parser(flag_values)
    positional = parser.read([Word(text) for text in arguments], inside=())
    flag_values.mark_as_parsed()
    try:
        flag_values.validate_all_flags()
    except flags.Error as error:
        raise InputError(" ".join(str(error).split())) from None
    if parser.flagfiles and "out" in flag_values and flag_values.out:
        from jaxdla.files.overwriting import check_outputs

        check_outputs([flag_values.out], parser.flagfiles)
    return positional


class _Parser:
    def __init__(self, flag_values: flags.FlagValues) -> None:
        self.flags = flag_values
        switches = [name for name in flag_values if flag_values[name].boolean]
        self.negations = {prefix + name: name for name in switches for prefix in ("no", "no_")}
        self.names = {*flag_values, *self.negations, "flagfile"}
        self.flagfiles: list[Path] = []  # that have been read

    def read(self, words: list[Word], inside: tuple[Path, ...]) -> list[str]:
        """Reads the command line, or the last of the nested flagfiles in `inside`."""
        positional: list[str] = []
        queue = collections.deque(words)
        while queue:
            word = queue.popleft()
            if word.text == "--" and word.may_be_positional:
                return positional + [word.text for word in queue]
            flag = self._split(word.text)
            if flag is None:
                if not word.may_be_positional:
                    raise word.error(
                        f"{word.text[:60]!r} is not a flag; write --name=value, or begin a comment with #."
                    )
                positional.append(word.text)
                continue
            name, value = flag
            self._check_name(word, name)
            value = _CURLY_QUOTED.sub(r"\1", self._value(word, name, value, queue))
            if not value.strip():
                raise word.error(f"--{name} needs a value, as in --{name}=VALUE.")
            if self._takes_pair(name) and queue and _NUMBER.fullmatch(queue[0].text):
                value += f" {queue.popleft().text}"
            if name == "flagfile":
                positional += self._include(word, value, inside)
            else:
                self._set(word, name, value)
        return positional

    def _split(self, text: str) -> tuple[str, str | None] | None:
        """The name and any attached value, if the word is a flag."""
        written, equals, value = text.partition("=")
        flag = FLAG.fullmatch(written.strip())
        if flag is None:
            return (written.lstrip("-"), None) if re.match("--.", written) else None
        name = flag_name(flag["name"])
        if flag["dashes"] or (equals and name in self.names and not os.path.exists(text)):
            return name, value if equals else None
        return None

    def _takes_pair(self, name: str) -> bool:
        return name in self.flags and isinstance(self.flags[name].parser, PairParser)

    def _check_name(self, word: Word, name: str) -> None:
        if name in self.names:
            return
        if name in HELP_NAMES:
            raise HelpRequested
        if name == "version" and word.flagfile is None:
            raise VersionRequested
        known = sorted([*self.flags, "flagfile", "help", "version"])
        nearest = difflib.get_close_matches(name, known, n=1) or [other for other in known if other.startswith(name)]
        advice = f"did you mean --{nearest[0]}?" if nearest else "--help lists the flags."
        raise word.error(f"unknown flag --{name}; {advice}")

    def _value(self, word: Word, name: str, attached: str | None, queue: collections.deque[Word]) -> str:
        """The attached value, or else the one that follows, which is taken off the queue. Empty if there is none."""
        if attached is None and queue and queue[0].text.startswith("="):  # --name = value
            attached = queue.popleft().text[1:] or None
        if attached is not None:
            return attached
        if name in self.negations or (name != "flagfile" and self.flags[name].boolean):
            return queue.popleft().text if queue and queue[0].text.lower() in _TRUTH else "true"
        if not queue or queue[0].text == "--" or self._split(queue[0].text):
            return ""
        return queue.popleft().text

    def _set(self, word: Word, name: str, text: str) -> None:
        negated = name not in self.flags
        flag = self.flags[self.negations[name] if negated else name]
        try:
            if flag.boolean:
                if text.lower() not in _TRUTH:
                    raise InputError("it must be true or false.")
                flag.parse(_TRUTH[text.lower()] != negated)
            elif isinstance(flag.parser, PathParser):
                flag.parse(locate(text, word.flagfile, flag.parser.must_exist, flag.parser.may_be_gone))
            else:
                flag.parse(text)
        except (InputError, flags.IllegalFlagValueError) as error:
            cause = str(error.__context__ if isinstance(error, flags.Error) and error.__context__ else error)
            raise word.error(f"--{name}={text}: {cause.removesuffix('.')}.") from None
        flag.using_default_value = False

    def _include(self, word: Word, text: str, inside: tuple[Path, ...]) -> list[str]:
        try:
            path = locate_flagfile(text, word.flagfile)
        except InputError as error:
            raise word.error(f"--flagfile={text}: {error}") from None
        if any(path.samefile(outer) for outer in inside):
            raise word.error(f"the flagfiles include each other without end: {' -> '.join(map(str, (*inside, path)))}.")
        words = read_flagfile(path, self.names)
        self.flagfiles.append(path)
        if not words:
            warnings.warn(f"{path} holds no flags.", stacklevel=1)
        return self.read(words, (*inside, path))
