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


def check_size(size: int, what: str, most: int = MOST_BYTES) -> None:
    if size > most:
        raise InputError(f"{what} holds {size / 1e6:,.1f} MB; the limit is {most / 1e6:,g} MB.")


def read_text(path: Path, encoding: str | None = None, most: int = MOST_BYTES) -> str:
    """Decode by the byte-order mark, else `encoding`, else as UTF-8, else as Windows-1252.

    Every line ends in a line feed alone.
    """
    read_start(path, most)
    raw = path.read_bytes()
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(raw[:2000])
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: '{encoding}' is not an encoding, such as cp1250.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{path}: this is not {encoding} text; check `encoding`.") from None
        text = raw.decode("cp1252", errors="replace")
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{path}: this is not a text file.")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\r\n", "\n")) if "\r" in text else text


def _unmarked_utf16(start: bytes) -> str | None:
    for name, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 > 10 * start[low::2].count(0):
            return name
    return None
