"""`calibrate library`: a line for each entry, or all about those that have some words."""

from pathlib import Path

from calibrate.cli.streams import printable
from calibrate.errors import InputError, unknown
from calibrate.files.libraries import read_libraries
from calibrate.library import built_in, matching, statistics_in_words


def show_library(words: list[str], files: list[Path]) -> int:
    everything = built_in() | read_libraries(files)
    entries = matching(everything, words)
    if not entries:
        raise InputError(unknown("library entry", " ".join(words), everything))
    width = max(map(len, entries))
    lines = []
    for name, keys in entries.items():
        if words:
            texts = [keys.get("description"), statistics_in_words(keys), keys.get("valid_for"), keys.get("source")]
            lines += [name, *(f"  {text}" for text in texts if text), ""]
        else:
            lines.append(f"{name:{width}}  {keys.get('description', '')}")
    lines.append(f'A variable takes an entry as in X = {{ use = "{next(iter(entries))}" }}.')
    if not words:
        lines.append('"calibrate library WORD" shows the statistics, their range of use and their source.')
    print(printable("\n".join(lines)))
    return 0
