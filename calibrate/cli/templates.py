"""A problem saved in another form: `calibrate new` and `calibrate convert`."""

from argparse import Namespace
from importlib import resources
from pathlib import Path

from calibrate.cli.streams import printable
from calibrate.errors import InputError, unknown
from calibrate.files.access import read_bytes
from calibrate.files.load import load
from calibrate.files.toml import toml_of
from calibrate.files.writing import write_files
from calibrate.problem.validation import validated


def write_template(options: Namespace) -> int:
    """Do `calibrate new` or `calibrate convert`, and return the exit status."""
    if options.file is None:
        print('Write one of these with "calibrate new FILE --example NAME":', *examples(), sep="\n  ")
        return 0
    if options.command == "new":
        written = new(options.example, options.file, options.keep_tables)
    else:
        other_ending = ".toml" if options.file.suffix.lower() in (".xlsx", ".xlsm") else ".xlsx"
        target = options.target or options.file.parent / (options.file.stem + other_ending)
        convert(options.file, target)
        written = [target]
    for path in written:
        print(printable(f"Wrote {path}"))
    return 0


def examples() -> dict[str, Path]:
    """Return the file of each example that comes with the package, by its name."""
    paths = sorted(Path(str(path)) for path in resources.files("calibrate.examples").iterdir())
    return {path.stem: path for path in paths if path.suffix == ".toml"}


def _require_absent(target: Path) -> None:
    if target.exists():
        raise InputError(
            f"{target}: exists, and may be someone's problem, so it is never overwritten. Remove it, "
            "or choose another name"
        )


def convert(origin: Path, target: Path, verbatim: bool = False) -> None:
    """Write a problem as TOML or a workbook that holds all its tables.

    With `verbatim`, a TOML file that names no other file is copied as it is, with its comments and layout.
    """
    if target.suffix.lower() not in (".toml", ".xlsx"):
        raise InputError(f"{target}: the name must end in .toml or .xlsx")
    _require_absent(target)
    source = load(origin)
    with source.naming_cells():
        validated(source.document)
    if target.suffix.lower() == ".xlsx":
        from calibrate.report.xlsx.workbook import problem_workbook

        content = problem_workbook(source)
    elif verbatim and len(source.files) == 1:
        content = origin.read_bytes()
    else:
        content = toml_of(source)
    write_files({target: content}, source.files)


def _copy_with_tables(origin: Path, target: Path) -> list[Path]:
    """Copy an example and the tables that it names into the folder of `target`, and return the files written.

    Two examples may name one table, so a table that is already there with the same content is left as it is.
    """
    if target.suffix.lower() != ".toml":
        raise InputError("--keep-tables: goes only with a .toml file, since a workbook holds its tables as sheets")
    _require_absent(target)
    copies = {target: origin.read_bytes()}
    for table in load(origin).files[1:]:
        copy = target.with_name(table.name)
        content = table.read_bytes()
        if not copy.exists():
            copies[copy] = content
        elif read_bytes(copy) != content:
            raise InputError(f"{copy}: exists with other content, and is never overwritten. Choose another folder")
    write_files(copies)
    return list(copies)


def new(example: str, target: Path, keep_tables: bool = False) -> list[Path]:
    """Write an example to start from, and return the files written."""
    known = examples()
    if example not in known:
        raise InputError(f"--example: {unknown('example', example, known)}")
    if keep_tables:
        return _copy_with_tables(known[example], target)
    convert(known[example], target, verbatim=True)
    return [target]
