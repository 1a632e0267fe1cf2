"""Reading a text file however it was saved. Flagfiles and tables both come through here."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from jaxdla.errors import InputError
from jaxdla.machine import format_bytes, require_memory

UNDECODABLE = "\ufffd"  # Stands for a letter of a legacy code page, which no file names.
DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\uff0d"  # What word processors make of - and --.

_BYTE_ORDER_MARKS = {  # UTF-32 comes first, because its little-endian mark begins with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet, document or archive (such as .xlsx, .docx or .npz); save it as plain text or CSV",
    b"\xd0\xcf\x11\xe0": "an Office file; save it as plain text or CSV",
    b"{\\rtf": "rich text; save it as plain text",
    b"%PDF-": "a PDF; export it as plain text or as a picture",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
}
_SNIFFED_BYTES = 4096
_CHUNK_BYTES = 2**20
_COPIES_IN_MEMORY = 6  # The bytes, the text, and a copy while it is tidied; at two bytes a character at worst.

# Quotes, dashes and the no-break space are the same bytes in all of Windows' European code pages. Letters are not.
_SHARED_BYTES = b"\x84\x91\x92\x93\x94\x96\x97\xa0"
_SPACES = "\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000"
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\u2060\xad"
_PLAIN_FORMS = {
    **{chr(0xDC00 + byte): UNDECODABLE for byte in range(128, 256)},
    **{chr(0xDC00 + byte): bytes([byte]).decode("cp1252").replace("\xa0", " ") for byte in _SHARED_BYTES},
    **dict.fromkeys(_SPACES, " "),
    **dict.fromkeys(_INVISIBLE, ""),
    **dict.fromkeys("\x85\u2028\u2029", "\n"),
}
_HAS_PLAIN_FORM = re.compile(f"[{''.join(_PLAIN_FORMS)}]")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns the system's refusal to read `path` into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {str(error.strerror or error).lower()}.") from None


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with plain spaces, no invisible characters, and lines that end in a newline alone."""
    with reading(path), path.open("rb") as file:
        return decode_text(read_bytes(file, str(path), max_bytes), str(path))


def decode_text(data: bytearray, name: str) -> str:
    """The same for bytes already read. Messages call them `name`."""
    for signature, description in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {description}.")
    encoding = _encoding(bytes(data[:_SNIFFED_BYTES]))
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    del data
    text = text.rstrip("\0\x1a")  # Padding, and the end-of-file mark of DOS.
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or mixes two encodings; save it as plain text in UTF-8.")
    if not text.isascii():
        text = _HAS_PLAIN_FORM.sub(lambda match: _PLAIN_FORMS[match[0]], text)
    # A doubled carriage return is what Python's csv module writes on Windows to a file opened as text.
    for line_end in ("\r\r\n", "\r\n", "\r", "\v", "\f"):
        text = text.replace(line_end, "\n")
    return text


def read_bytes(file: BinaryIO, name: str, max_bytes: int) -> bytearray:
    """All of an open file or pipe, unless it is too large to be decoded."""
    size = 0  # A pipe is measured as it is read.
    if file.seekable():
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
    if size <= max_bytes:
        require_memory(size * _COPIES_IN_MEMORY, f"reading {name}")
    data = bytearray()
    while size <= max_bytes and (chunk := file.read(_CHUNK_BYTES)):
        data += chunk
        size = max(size, len(data))
    if size > max_bytes:
        raise InputError(
            f"{name} has {size:,} bytes; the limit for this kind of file is {max_bytes:,} ({format_bytes(max_bytes)})."
        )
    return data


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # With no mark, a wide encoding shows in the zero bytes of its line ends, digits and Latin letters.
    if b"\0" in head.rstrip(b"\0"):
        for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = head.decode(encoding, "replace")
            if 2 * sum(character.isascii() for character in text) > len(text):
                return encoding
    return "utf-8"
