"""The views of a confirmed answer that are made only when the browser asks. The worker's thread makes them."""

from dataclasses import replace

from calibrate.errors import InputError
from calibrate.findings.records import Detail
from calibrate.page.views import Data
from calibrate.page.worker import Answer
from calibrate.report.content.blocks import Section
from calibrate.report.content.outline import sections
from calibrate.report.content.worked import design_blocks
from calibrate.report.html.page import fragment
from calibrate.workbench import Workbench


class ReportSections:
    """It keeps those of the latest answer."""

    def __init__(self) -> None:
        self._answer: Answer | None = None
        self._sections: list[Section] = []

    def view(self, name: str, workbench: Workbench, answer: Answer) -> Data:
        """The section of this name, or else the first; and the names of them all."""
        if answer is not self._answer:
            self._sections = sections(workbench.findings(Detail(what_if=False), answer.is_rounded))
            self._answer = answer
        chosen = next((section for section in self._sections if section.name == name), self._sections[0])
        names = [section.name for section in self._sections]
        return {"question": answer.question.number, "names": names, "name": chosen.name, "html": fragment(chosen)}


def worked_design(number: str, set_name: str, workbench: Workbench, answer: Answer) -> Data:
    """The design with this number, under the factors on view; or under the current ones, if `set_name` says so."""
    findings, size = answer.findings, answer.findings.basis.population.size
    if not (number.isdecimal() and len(number) < 10 and 1 <= int(number) <= size):
        raise InputError(f"The designs have the numbers 1 to {size:,}.")
    if set_name == "current":
        findings = replace(findings, sets={"current": findings.sets["current"]})
    row, name = int(number) - 1, findings.proposed
    title = f"Under the {name} factors" if findings.basis.factors else "Worked through"
    blocks = design_blocks(findings, workbench.worked(name, row, title))
    html = fragment(Section("Worked", "", list(blocks)), titled=False)
    words = findings.basis.population.describe(row)
    return {"question": answer.question.number, "html": html, "set": name, "words": words}
