"""Zip and gzip files, unpacked within the size limit into a temporary folder."""

import gzip
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import IO

from modelkit.data.files import decoding
from modelkit.errors import InputError, suggest

_MOST_MEMBERS = 5000
_NO_DATA = (
    r"(?i)(^|/)(__MACOSX/|\.\w|readme|licen[cs]e)|\.(pdf|html?|xslt?|png|jpg|docx?|md|stat|ddy)$"
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def is_archive(path: Path) -> bool:
    """A workbook is a zip file too, but no archive. Nor is a zip file that cannot be opened."""
    start = decoding.read_start(path)
    if not start.startswith(b"PK"):
        return start.startswith(b"\x1f\x8b")
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except _DAMAGE:
        return False


@contextmanager
def unpacked(path: Path, pattern: str | None, where: str) -> Iterator[dict[str, Path]]:
    """The data files by their name in the archive, which never becomes part of a path."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            files = _unpack(path, pattern, Path(folder), where)
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(f"{where}: this archive is damaged or locked. Unpack it.") from None
        yield files


def _unpack(path: Path, pattern: str | None, folder: Path, where: str) -> dict[str, Path]:
    if not decoding.read_start(path).startswith(b"PK"):
        with gzip.open(path) as source:
            _copy(source, folder / "0", 0, where)
        return {path.stem: folder / "0"}
    with zipfile.ZipFile(path) as archive:
        members = [one for one in archive.infolist() if not one.is_dir()]
        names = [member.filename for member in members]
        members = [one for one in members if _is_wanted(one.filename, pattern)]
        if not members:
            cause = f"no file matches `member: {pattern}`" if pattern else "it holds no data files"
            raise InputError(f"{where}: {cause}. {suggest(pattern or '', names)}")
        if len(members) > _MOST_MEMBERS:
            raise InputError(f"{where} holds over {_MOST_MEMBERS:,} files, which is the limit.")
        _check(sum(member.file_size for member in members), where)
        files, size = {}, 0
        for number, member in enumerate(sorted(members, key=lambda one: one.filename)):
            files[member.filename] = folder / str(number)
            with archive.open(member) as packed:
                size = _copy(packed, folder / str(number), size, where)
            if is_archive(folder / str(number)):
                raise InputError(f"{where}: {member.filename} is an archive too. Unpack it.")
            if zipfile.is_zipfile(folder / str(number)):  # A workbook counts as it unpacks.
                with zipfile.ZipFile(folder / str(number)) as book:
                    size += sum(part.file_size for part in book.infolist())
        _check(size, where)
        return files


def _is_wanted(name: str, pattern: str | None) -> bool:
    if pattern is None:
        return not re.search(_NO_DATA, name)
    return name == pattern or fnmatch(name, pattern) or fnmatch(PurePosixPath(name).name, pattern)


def _check(size: int, where: str) -> None:
    decoding.check_size(size, f"{where}, unpacked,", decoding.MOST_BYTES)


def _copy(source: IO[bytes] | gzip.GzipFile, target: Path, size: int, where: str) -> int:
    """Adds the bytes to `size` as they come, whatever size the archive states."""
    with target.open("wb") as file:
        while chunk := source.read(1 << 20):
            _check(size := size + len(chunk), where)
            file.write(chunk)
    return size
