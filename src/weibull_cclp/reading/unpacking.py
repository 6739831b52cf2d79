"""Loading a file's bytes, decompressed if need be, within limits on size and lines."""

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
_ZIP = b"PK\x03\x04"
Opener = Callable[[IO[bytes]], IO[bytes] | io.BufferedIOBase]
_STREAMS: dict[bytes, Opener] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
}
# The signatures of old or locked Office files, PDF, Parquet, 7z, RAR, Zstandard and tar.
_UNSUPPORTED = rb"(?s)\xd0\xcf\x11\xe0|%PDF|PAR1|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(_ZIP)


def load(path: Path, most_lines: int) -> bytes:
    """The text or the workbook that a file holds. Unpacking stops after `most_lines`."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is larger than 2 GiB. Keep fewer rows or columns.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    try:
        if opener := _opener(raw) or _zipped_file(raw, path.name):
            raw = _read_within_limits(opener(io.BytesIO(raw)).read, path.name, most_lines)
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any layer
        raise InputError(
            f"{path.name} is not a readable xlsx workbook or compressed file ({error}). "
            "Save it again, or unpack it."
        ) from None
    if re.match(_UNSUPPORTED, raw) or _opener(raw):
        raise InputError(
            f"{path.name} is not CSV, TSV or xlsx (it may be an old, locked or archived file). "
            "Save it as one of those."
        )
    return raw


def _opener(raw: bytes) -> Opener | None:
    """The function that opens gzip, xz or bzip2 data, chosen by its signature, or else None."""
    return next((opener for start, opener in _STREAMS.items() if re.match(start, raw)), None)


def _zipped_file(raw: bytes, source: str) -> Opener | None:
    """The function that opens the one file of a zip archive. None for plain text or a workbook."""
    if not raw.startswith(_ZIP):
        return None
    names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    if "[Content_Types].xml" in names:
        return None
    if {"mimetype", "content.xml"} <= set(names):
        raise InputError(f"{source} is an OpenDocument file. Open it, and save it as xlsx or CSV.")
    files = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    if len(files) != 1:
        held = listing(files) or "no file"
        raise InputError(f"{source} holds {held}. Unpack it, and give one file.")
    return lambda packed: zipfile.ZipFile(packed).open(files[0])


def _read_within_limits(read: Callable[[int], bytes], source: str, most_lines: int) -> bytes:
    chunks = []
    size = lines = 0
    while chunk := read(_CHUNK):
        chunks.append(chunk)
        size += len(chunk)
        lines += chunk.count(b"\n")
        if size > MAX_BYTES or (lines > most_lines and not is_workbook(chunks[0])):
            what = "2 GiB" if size > MAX_BYTES else "the limit of lines"
            raise InputError(f"{source} unpacks to more than {what}. Keep the recent records.")
    return b"".join(chunks)
