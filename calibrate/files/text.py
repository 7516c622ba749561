"""The text of a file, whose encoding is told from its content."""

import codecs
import re
from pathlib import Path

from calibrate.errors import InputError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JAPANESE = re.compile(rb"(?P<common>[\x81-\x9f].)|(?P<rare>[\xe0-\xfc].)|(?P<narrow>[\xa1-\xdf]+)", re.DOTALL)
#: In Windows-1252 these are quotes, dashes and letters, which stand inside or before Western words.
_IN_WORDS = "„…‘’“”–—ŠšŒœŽž".encode("cp1252")


def readable(text: str) -> str:
    """An argument or a file's name. Under an ASCII locale, Python hands over the bytes of γ as two escapes."""
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    except UnicodeEncodeError:
        return text.encode("utf-8", "replace").decode()


def _looks_japanese(data: bytes) -> bool:
    """Many byte pairs are valid in both encodings, so the likelier reading wins."""
    votes = 0
    for match in _JAPANESE.finditer(data[:1_000_000]):
        sequence, before, after = (
            match[0],
            data[max(match.start() - 1, 0) : match.start()],
            data[match.end() : match.end() + 1],
        )
        if match.lastgroup == "common":
            in_word = sequence[0] in _IN_WORDS and sequence[1:].isalpha() and (before.isalpha() or after.isalpha())
            votes += -1 if in_word else 2
        else:
            votes += 2 if match.lastgroup == "narrow" and len(sequence) > 2 else -1
    return votes > 0


def plain_lines(text: str) -> str:
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def usual_reading(data: bytes) -> tuple[str, str] | None:
    """The encoding and the text, if it is Unicode, Windows-1252 or Shift-JIS."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) / 4:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    japanese_first = ["cp932"] if not encodings and not data.isascii() and _looks_japanese(data) else []
    for encoding in encodings or ["utf-8", *japanese_first, "cp1252", "cp932"]:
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
