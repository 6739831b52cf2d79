"""Loading a file's bytes, decompressed if its name says so, within limits on size and lines."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

from .names import listing
from .options import InputError

MAX_BYTES = 2**31
_CHUNK = 2**24
# The signatures of old or locked Office files, OpenDocument, PDF, Parquet and archives.
_UNSUPPORTED = (
    rb"(?s)\xd0\xcf\x11\xe0|PK.{28}mimetype|%PDF|PAR1|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd"
    rb"|.{257}ustar|\x1f\x8b|\xfd7zXZ|BZh[1-9]1AY&SY"
)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def _only_file_of(path: Path) -> IO[bytes]:
    archive = zipfile.ZipFile(path)
    files = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    if len(files) != 1:
        held = listing(files) or "no file"
        raise InputError(f"{path.name} holds {held}. Unpack it, and give one file.")
    return archive.open(files[0])


_OPENERS: dict[str, Callable[[Path], IO[bytes] | io.IOBase]] = {
    ".gz": gzip.open,
    ".xz": lzma.open,
    ".bz2": bz2.open,
    ".zip": _only_file_of,
}


def load(path: Path, most_lines: int) -> bytes:
    """The text or the workbook that a file holds. Unpacking stops after `most_lines`."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is larger than 2 GiB. Keep fewer rows or columns.")
        raw = _unpacked(path, most_lines) if path.suffix.lower() in _OPENERS else path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if re.match(_UNSUPPORTED, raw):
        raise InputError(
            f"{path.name} is not CSV, TSV or xlsx (it may be an old, locked, OpenDocument or "
            "archived file). Save it as one of those. A packed file's name must end in "
            f"{', '.join(_OPENERS)}."
        )
    return raw


def _unpacked(path: Path, most_lines: int) -> bytes:
    chunks: list[bytes] = []
    size = lines = 0
    try:
        with _OPENERS[path.suffix.lower()](path) as stream:
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                size += len(chunk)
                lines += 0 if is_workbook(chunks[0]) else chunk.count(b"\n")
                if size > MAX_BYTES or lines > most_lines:
                    what = "2 GiB" if size > MAX_BYTES else "the limit of lines"
                    raise InputError(
                        f"{path.name} unpacks to more than {what}. Keep the recent records."
                    )
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any layer
        raise InputError(
            f"{path.name} is not a readable {path.suffix} file ({error}). Unpack it, or rename it."
        ) from None
    return b"".join(chunks)
