"""The text of a file, whose encoding is told from its content."""

import codecs
import re
from pathlib import Path

from calibrate.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: In Shift-JIS: the byte pair of a common character, that of a rare one, or a run of half-width katakana.
_JAPANESE = re.compile(rb"(?P<common>[\x81-\x9f].)|(?P<rare>[\xe0-\xfc].)|(?P<narrow>[\xa1-\xdf]+)", re.DOTALL)
#: In Windows-1252 these are quotes, dashes and letters, which stand inside or before Western words.
_IN_WORDS = "„…‘’“”–—ŠšŒœŽž".encode("cp1252")


def readable(text: str) -> str:
    """Return an argument or a file's name as valid text. Under an ASCII locale, γ arrives as two escaped bytes."""
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    except UnicodeEncodeError:
        return text.encode("utf-8", "replace").decode()


def _looks_japanese(data: bytes) -> bool:
    """Whether Shift-JIS is likelier than Windows-1252. Many byte pairs are valid in both, so each pair votes."""
    votes = 0
    for match in _JAPANESE.finditer(data[:1_000_000]):
        sequence = match[0]
        before = data[max(match.start() - 1, 0) : match.start()]
        after = data[match.end() : match.end() + 1]
        if match.lastgroup == "common":
            in_word = sequence[0] in _IN_WORDS and sequence[1:].isalpha() and (before.isalpha() or after.isalpha())
            votes += -1 if in_word else 2
        else:
            votes += 2 if match.lastgroup == "narrow" and len(sequence) > 2 else -1
    return votes > 0


def plain_lines(text: str) -> str:
    """Return the text with plain line breaks, and without a byte order mark or the padding at its end."""
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encodings_to_try(data: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    start = data[:200]
    if start.count(0) > len(start) / 4:
        # In UTF-16, every Latin letter has a byte of zero: the second if it is little-endian.
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    if not data.isascii() and _looks_japanese(data):
        return ["utf-8", "cp932", "cp1252"]
    return ["utf-8", "cp1252", "cp932"]


def usual_reading(data: bytes) -> tuple[str, str] | None:
    """Return the encoding and the text, if the bytes are Unicode, Windows-1252 or Shift-JIS; or else None."""
    for encoding in _encodings_to_try(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text.rstrip("\0"):
            return encoding, plain_lines(text)
    return None


def decoded(data: bytes, path: Path) -> str:
    if reading := usual_reading(data):
        return reading[1]
    raise InputError(f"{path}: is not text in UTF-8, UTF-16, Windows-1252 or Shift-JIS. Save it as UTF-8, or as .xlsx")
