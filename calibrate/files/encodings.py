"""Which of Windows's code pages a table is in, where it is not Unicode.

A table has few words, too few for the statistics of a library: of 48 tables with one short label each, chardet 7.7
misread 12 and charset-normalizer 3.5 misread 22, Western and Japanese ones among them. So the names that the problem
wants decide first, and then how much of the text is made of a language's everyday letters.
"""

import codecs
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from calibrate.errors import Caution, InputError, unknown
from calibrate.files.text import plain_lines, usual_reading

CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp932": "Shift-JIS",
    "cp949": "cp949",
    "gbk": "GBK",
    "cp950": "Big5",
    "cp1251": "Windows-1251",
    "cp1250": "Windows-1250",
}
#: Python's codecs of these names lack characters that Windows writes.
_AS_WINDOWS_WRITES = {"shift_jis": "cp932", "big5": "cp950", "euc_kr": "cp949", "gb2312": "gbk"}
#: The byte pairs of signs, Greek, syllables and the first level of ideographs, in each national standard.
_EVERYDAY_PAIRS = {
    "cp932": rb"[\x81-\x83\x87-\x98].",
    "gbk": rb"[\xa1\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc5].",
    "cp949": rb"[\xa1\xa3\xa5\xa7\xb0-\xc8][\xa1-\xfe]",
}
#: The letters beyond ASCII of the languages that each Latin code page serves.
_ALPHABETS = {
    "cp1252": ("àâçéèêëîïôùûüœ", "äöüßé", "áéíóúñü", "ãõáâàçéêíóôú", "àèéìòù", "åäöæøé", "áðéíóúýþæö", "äöõüšž"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
}
#: A sign that a table in a single-byte code page may well have, such as the ° of °C or the ² of mm².
_SIGN = re.compile(r"(?<![^\x00-\x7f])[°µ±×–—‘’“”„…€£§Ø·½¼¾‰«»№ºª\xa0](?![^\x00-\x7f])|(?<=[mt\d)])[²³](?![a-z])")
#: The difference in `_likelihood` by which one reading is clearly better than another.
_CLEARLY_LIKELIER = 0.2
#: The readings are compared on this many characters.
_SAMPLE = 200_000


def _is_a_word(word: str, encoding: str) -> bool:
    """Whether the word could belong to one of the languages that a single-byte code page serves."""
    if not (word.islower() or word.isupper() or word.istitle()):
        return False
    if encoding == "cp1251":
        return bool(re.fullmatch("[а-яёіїєґ]+", word.lower()) and re.search("[аеёиоуыэюяії]", word.lower()))
    special = [letter for letter in word.lower() if not letter.isascii()]
    is_mostly_plain = len(special) <= 0.6 * len(word) or len(word) == 1
    return is_mostly_plain and any(set(special) <= set(alphabet) for alphabet in _ALPHABETS[encoding])


def _likelihood(text: str, encoding: str) -> float:
    """The share of the characters beyond ASCII that are everyday ones."""
    special = re.findall(r"[^\x00-\x7f]", text)
    if encoding in _EVERYDAY_PAIRS:
        is_everyday = re.compile(_EVERYDAY_PAIRS[encoding], re.DOTALL).fullmatch
        # In a Latin word, an accented letter and the one after it may make a pair by chance.
        apart = re.findall(r"(?<![a-z]{2})[^\x00-\x7f](?![a-z]{2})", text)
        everyday = sum(bool(is_everyday(letter.encode(encoding, "replace"))) for letter in apart)
    else:
        words = [word for word in re.findall(r"[^\W\d_²³¹µ¼½¾ºª]+", text) if not word.isascii()]
        in_words = sum(not letter.isascii() for word in words if _is_a_word(word, encoding) for letter in word)
        everyday = in_words + len(_SIGN.findall(text))
    return min(everyday / max(len(special), 1), 1)


def folded(text: str) -> str:
    """A name without its case, its runs of spaces and its wide forms."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _count_of_names(text: str, wanted: Collection[str]) -> int:
    """Count the `wanted` names that stand in the text as whole words."""
    text = folded(text)
    return sum(bool(re.search(rf"(?<!\w){re.escape(folded(name))}(?!\w)", text)) for name in wanted)


def _decoded_as_stated(data: bytes, path: Path, encoding: str) -> str:
    try:
        codec = codecs.lookup(encoding.strip()).name
        return plain_lines(data.decode(_AS_WINDOWS_WRITES.get(codec, codec)))
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f'{path}, row {line}: is not in the encoding "{encoding}"') from None
    except (LookupError, ValueError):
        raise InputError(f"encoding: {unknown('encoding', encoding, ['UTF-8', *CODE_PAGES.values()])}") from None


def _encoding_caution(path: Path, chosen: str, rival: str, texts: dict[str, str]) -> Caution:
    """Warn that the `rival` encoding may be the right one, and quote the first cell in which the two differ."""
    cells = (re.split(r'[,;\t"\n]', texts[encoding]) for encoding in (chosen, rival))
    ours, theirs = next((pair for pair in zip(*cells, strict=False) if pair[0] != pair[1]), ("", ""))
    return Caution(
        "suspect_input",
        f'{path}: was read as {CODE_PAGES[chosen]}, which gives "{ours[:30]}". As {CODE_PAGES[rival]} it gives '
        f'"{theirs[:30]}". If that is right, set encoding = "{CODE_PAGES[rival]}" (in fit, --encoding).',
    )


def _readings(data: bytes) -> dict[str, str]:
    """Return the text under each code page in which the bytes are valid."""
    if b"\0" in data.rstrip(b"\0"):
        return {}
    texts = {}
    for code_page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            texts[code_page] = plain_lines(data.decode(code_page))
    return texts


def table_text(data: bytes, path: Path, wanted: Collection[str], encoding: str | None) -> tuple[str, list[Caution]]:
    """Return the text of a CSV file, and a warning if its encoding is in doubt.

    Unless an `encoding` is stated, the usual reading, Western or Japanese, stands unless another finds more of the
    `wanted` names.
    """
    if encoding:
        return _decoded_as_stated(data, path, encoding), []
    usual, text = usual_reading(data) or ("", "")
    if usual.startswith("utf"):
        return text, []
    texts = _readings(data)
    if not texts:
        raise InputError(f"{path}: is not text in an encoding that is known. Save it as UTF-8, or as .xlsx")
    samples = {code_page: text[:_SAMPLE] for code_page, text in texts.items()}
    telling_names = [name for name in wanted if not name.isascii()]
    found = {code_page: _count_of_names(sample, telling_names) for code_page, sample in samples.items()}
    candidates = [code_page for code_page in texts if found[code_page] == max(found.values())]
    likelihoods = {code_page: _likelihood(samples[code_page], code_page) for code_page in candidates}
    chosen = usual if usual in candidates else max(candidates, key=likelihoods.__getitem__)
    # The usual reading is doubted if a rival is clearly likelier, and any other unless it is clearly the likeliest.
    threshold = likelihoods[chosen] + (_CLEARLY_LIKELIER if chosen == usual else -_CLEARLY_LIKELIER)
    rivals = [other for other in candidates if likelihoods[other] > threshold and samples[other] != samples[chosen]]
    if not rivals:
        return texts[chosen], []
    rival = max(rivals, key=likelihoods.__getitem__)
    return texts[chosen], [_encoding_caution(path, chosen, rival, samples)]
