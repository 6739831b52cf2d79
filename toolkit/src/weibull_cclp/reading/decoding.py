"""From a file's bytes to UTF-8 with one kind of line end."""

import codecs

from .options import InputError, option


def to_utf8(raw: bytes, source: str, encoding: str | None) -> bytes:
    """Decode UTF-8, or UTF-16 with its byte-order mark. Any other text needs the `encoding`."""
    usual = "utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    for name in filter(None, (usual, encoding)):
        try:
            text, line = raw.decode(name), 1
        except UnicodeDecodeError as error:
            line = len(error.object[: error.start + 1].splitlines())
            continue
        if text[:40].count("\0") < 5:  # Wider characters without a mark give many.
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            return text.replace("\0", "").encode()
    raise InputError(
        f"{source}, line {line}: this is not {encoding or 'UTF-8'} text. Save the file as CSV "
        f"UTF-8, or name its encoding, as in {option('encoding', 'cp1252')}."
    )
