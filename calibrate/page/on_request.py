"""The views of a confirmed answer that are made only when the browser asks. The worker's thread makes them."""

from dataclasses import replace

from calibrate.errors import InputError
from calibrate.findings.records import Detail
from calibrate.page.worker import Answer
from calibrate.report.content.blocks import Section
from calibrate.report.content.outline import sections
from calibrate.report.content.worked import design_blocks
from calibrate.report.html.page import fragment
from calibrate.report.json import Data
from calibrate.workbench import Workbench


class ReportSections:
    """Makes the report's sections for an answer, and keeps them until there is another."""

    def __init__(self) -> None:
        self._answer: Answer | None = None
        self._sections: list[Section] = []

    def view(self, name: str, workbench: Workbench, answer: Answer) -> Data:
        """Return the section of this name, or else the first, together with the names of them all."""
        if answer is not self._answer:
            self._sections = sections(workbench.findings(Detail(what_if=False), answer.is_rounded))
            self._answer = answer
        chosen = next((section for section in self._sections if section.name == name), self._sections[0])
        names = [section.name for section in self._sections]
        return {"question": answer.question.number, "names": names, "name": chosen.name, "html": fragment(chosen)}


def worked_design(number: str, set_name: str, workbench: Workbench, answer: Answer) -> Data:
    """Work through the design with this number, under the factors on view or, if `set_name` says so, the current."""
    findings = answer.findings
    size = findings.basis.population.size
    if not (number.isdecimal() and len(number) < 10 and 1 <= int(number) <= size):
        raise InputError(f"The designs have the numbers 1 to {size:,}.")
    if set_name == "current":
        findings = replace(findings, sets={"current": findings.sets["current"]})
    row = int(number) - 1
    name = findings.proposed
    title = f"Under the {name} factors" if findings.basis.factors else "Worked through"
    blocks = design_blocks(findings, workbench.worked(name, row, title))
    html = fragment(Section("Worked", "", list(blocks)), titled=False)
    words = findings.basis.population.describe(row)
    return {"question": answer.question.number, "html": html, "set": name, "words": words}
