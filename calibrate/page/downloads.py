"""What can be taken home from the page. Nothing here writes beside the user's file."""

import io
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

from calibrate.files.toml import toml_of
from calibrate.findings.records import Detail
from calibrate.page.worker import Answer
from calibrate.problem.document import Source
from calibrate.report.xlsx.workbook import problem_workbook
from calibrate.results import Result
from calibrate.workbench import Workbench

#: The kinds of download. Each is the end of a file's name, so none has the name of the problem's own file.
REPORTS = ("report.xlsx", "report.html")
PROBLEMS = ("problem.toml", "problem.xlsx")


@dataclass(frozen=True)
class Download:
    name: str
    content: bytes


def problem_file(kind: str, stem: str, source: Source) -> Download:
    return Download(f"{stem}-{kind}", toml_of(source) if kind.endswith(".toml") else problem_workbook(source))


def report_file(kind: str, stem: str, source: Source, workbench: Workbench, answer: Answer) -> Download:
    """Write the report of the factors on view. A workbook that has its designs in a second file comes as a ZIP."""
    findings = workbench.findings(Detail(what_if=kind.endswith(".xlsx")), answer.is_rounded)
    result = Result(findings, source)
    workbench.require_running()
    with tempfile.TemporaryDirectory() as folder:
        paths = result.save(Path(folder, kind))
        if len(paths) == 1:
            return Download(f"{stem}-{kind}", paths[0].read_bytes())
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in paths:
                archive.write(path, path.name)
    return Download(f"{stem}-report.zip", packed.getvalue())
