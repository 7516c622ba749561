"""A committee's own libraries of statistics, and the copy that a problem keeps of the entries that it uses."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from calibrate.errors import Faults, InputError, located
from calibrate.files.access import named_file, read_bytes
from calibrate.files.tables.reader import is_workbook
from calibrate.files.text import decoded
from calibrate.files.toml import parsed_toml
from calibrate.library import Entries, built_in
from calibrate.problem.document import Document, Key, join_key
from calibrate.problem.library_use import entry_named
from calibrate.problem.raw import RawValue


def read_libraries(paths: Iterable[Path]) -> Entries:
    """Read a user's libraries. The table [x] of ours.toml, or the row x of ours.xlsx, is the entry ours.x."""
    entries: Entries = {}
    taken = {name.partition(".")[0] for name in built_in()}
    for path in paths:
        if path.stem in taken:
            raise InputError(f'{path}: there is already a library "{path.stem}". Give the file another name')
        taken.add(path.stem)
        for name, keys in _tables(path).items():
            if not isinstance(keys, dict):
                raise InputError(f'{path}: "{name}" is no entry. Each is a table, such as [strength]')
            entries[f"{path.stem}.{name}"] = keys
    return entries


def _tables(path: Path) -> Document:
    data = read_bytes(path)
    if not is_workbook(data, path):
        return parsed_toml(decoded(data, path), path)
    from calibrate.files.workbook.reading import read_variables
    from calibrate.files.xlsx.reading import BookReader

    return read_variables(BookReader(data, path))


def _uses(value: object, key: Key = ()) -> Iterator[tuple[Key, RawValue]]:
    """The value of every `use`, with its key: in the variables, the scenarios and the sweep."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _uses(inner, (*key, name))
    elif isinstance(value, list) and key[0] == "sweep":
        for item in value:
            yield from _uses(item, key)
    else:
        # Without "scenarios.NAME" or "sweep" before it, this is the key that is changed.
        start = {"scenarios": 2, "sweep": 1}.get(key[0], 0)
        parts = ".".join(key[start:]).split(".")
        if parts[0] == "variables" and parts[-1] == "use" and len(parts) > 2:
            yield key, value


def with_entries_held(document: Document, folder: Path | None) -> tuple[Document, list[Path]]:
    """Put `library`, a copy of the entries that are used, in the place of `libraries`, the names of files.

    Returns that document, and the paths of those files. An entry that the document holds already prevails over the
    package's, but not over that of a file which it names.
    """
    names = document.get("libraries", [])
    held = document.get("library", {})
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError('libraries: must be a list of files, such as ["ours.toml"]')
    if not isinstance(held, dict):
        raise InputError('library: holds the entries in use. To add your own files, write libraries = ["ours.toml"]')
    with located("libraries"):
        paths = [named_file(folder, name) for name in names]
        from_files = read_libraries(paths)
    used = {}
    faults = Faults()
    for key, name in _uses(document):
        with faults.at(join_key(key)):
            keys = entry_named(name, built_in() | held | from_files)
            used[name.strip()] = dict(keys)
    faults.raise_any()
    rest = {key: value for key, value in document.items() if key not in ("libraries", "library")}
    return rest | ({"library": used} if used else {}), paths
