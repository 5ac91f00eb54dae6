"""Bytes on disk to text."""

import codecs
import re
from pathlib import Path

from modelkit.errors import InputError

MOST_BYTES = 500_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_start(path: Path, most: int = MOST_BYTES) -> bytes:
    """The first bytes of a file that exists and is within the size limit."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'this is not a' if path.exists() else 'no such'} file.")
        check_size(path.stat().st_size, str(path), most)
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def first_text(path: Path) -> str:
    """How a file begins, enough to tell JSON and XML from a table."""
    with path.open("rb") as file:
        raw = file.read(400)
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    return raw.decode(marked or _unmarked_utf16(raw) or "utf-8", "ignore").replace("\ufeff", "")


def check_size(size: int, what: str, most: int = MOST_BYTES) -> None:
    if size > most:
        raise InputError(f"{what} holds {size / 1e6:,.1f} MB; the limit is {most / 1e6:,g} MB.")


def read_text(path: Path, encoding: str | None = None, most: int = MOST_BYTES) -> str:
    return decode(path, encoding, most)[0]


def decode(path: Path, encoding: str | None = None, most: int = MOST_BYTES) -> tuple[str, bool]:
    """A file's text, with line feeds for line ends; and whether its code page was a guess.

    A byte-order mark comes first, then `encoding`, then UTF-8, then Windows-1252.
    """
    read_start(path, most)
    raw = path.read_bytes()
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding, guessed = marked or encoding or _unmarked_utf16(raw[:2000]), False
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: '{encoding}' is not an encoding, such as cp1250.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{path}: this is not {encoding} text; check `encoding`.") from None
        text, guessed = _legacy(raw), True
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{path}: this is not a text file; it holds NUL bytes.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guessed


def _legacy(raw: bytes) -> str:
    """Windows-1252, or UTF-8 with a few bytes of it where two editors have saved the file."""
    mixed = raw.decode("utf-8", errors="surrogateescape")
    sample = mixed[:1_000_000]
    stray = re.compile("[\udc80-\udcff]")
    if len(re.findall("[\x80-\ud7ff]", sample)) <= len(stray.findall(sample)):
        return raw.decode("cp1252", errors="replace")
    return stray.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), mixed)


def _unmarked_utf16(start: bytes) -> str | None:
    for name, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 > 10 * start[low::2].count(0):
            return name
    return None
