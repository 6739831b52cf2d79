"""From a file's bytes to UTF-8 with one kind of line end."""

import codecs
import re

from .options import InputError, option

_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
# Western text has a few accents within Latin words. Other code pages, read as Windows-1252, give
# long runs of accents, or symbols in the middle of a word; stray UTF-8 gives pairs such as "Ã©".
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|[^\x00-\x7fÀ-ÿŠšŽžŒœŸ\xa0€£°§µªº–—‘’“”„«»…´·²©®]|[ÂÃ][^\x00-\x7fÀ-ÿ]"
    r"|(?<![A-Za-z\x80-\uffff])[À-ÿ]{2,3}(?![A-Za-z\x80-\uffff])|[£²©®][A-Za-z]"
)


def to_utf8(raw: bytes, source: str, encoding: str | None, notes: list[str]) -> bytes:
    """Decode by the byte-order mark, else as UTF-8, else by `encoding` or as Windows-1252."""
    if marked := _marked_encoding(raw):
        raw = _decode(raw, marked, source).encode()
    elif not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            text = _decode(raw, encoding, source) if encoding else _as_western(raw, source, notes)
            raw = text.encode()
    if b"\r" in raw:
        raw = re.sub(rb"\r\r\n", b"\n", raw).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.replace(b"\0", b"")


def _marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark, or zeros in alternate bytes, show. Otherwise None."""
    if marked := [name for name, marks in _BYTE_ORDER_MARKS.items() if raw.startswith(marks)]:
        return marked[0]
    even, odd = raw[:400:2], raw[1:400:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _decode(raw: bytes, encoding: str, source: str) -> str:
    """Decode the bytes, or raise an InputError that gives the position of the first bad one."""
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(encoding, "replace")
        raise InputError(
            f"{source}, {_position_after(before)}: this is not {encoding} text. "
            f"Save the file as UTF-8, or name its code page with {option('encoding')}."
        ) from None


def _as_western(raw: bytes, source: str, notes: list[str]) -> str:
    """Decode as Windows-1252 and add a note, or raise if the result does not look Western."""
    text = raw.decode("cp1252", "replace")
    if odd := _NOT_WESTERN.search(text):
        raise InputError(
            f"{source}, {_position_after(text[: odd.start()])}: the file is not UTF-8 throughout "
            "and does not say which code page it uses. Save it as UTF-8, or name the encoding, "
            f"as in {option('encoding', 'cp1251')}."
        )
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    notes.append(
        f"{source} is not UTF-8 and was read as Windows-1252. If {word[0] if word else ''!r} "
        f"looks wrong, name the code page with {option('encoding')}."
    )
    return text


def _position_after(before: str) -> str:
    """The line and character that follow this text, in words."""
    lines = re.split("\r\n|\r|\n", before)
    return f"line {len(lines)}, character {len(lines[-1]) + 1}"
