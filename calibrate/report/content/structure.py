"""The frame: its drawing and its members."""

from collections.abc import Iterator

from calibrate.findings.pieces import definitions_behind
from calibrate.findings.records import Findings
from calibrate.problem.table import label_of
from calibrate.report.content.assumptions import definition
from calibrate.report.content.blocks import Block, Paragraph, Picture, Row, Table
from calibrate.report.content.notation import typeset


def structure_blocks(findings: Findings) -> Iterator[Block]:
    basis = findings.basis
    frame = basis.problem.frame
    geometry = findings.frame
    if not (frame and geometry):
        return
    from calibrate.report.drawing import drawing

    note = "A square is a fixed support, a triangle holds two freedoms, and a ring holds one."
    if basis.population.size > 1:
        note = f"The drawing shows the weakest, {basis.population.describe(geometry.row)}. {note}"
    yield Paragraph(note, "note")
    yield Picture(drawing(frame, geometry.x, geometry.y), "The frame, with its supports and loads")
    rows: list[Row] = []
    formulas: list[str] = []
    for name, member in frame.members.items():
        properties = (member.E, member.A, member.I)
        cells = [typeset(value) if isinstance(value, str) else value for value in properties]
        rows.append([name, *member.nodes, *cells])
        formulas += map(label_of, properties)
    yield Table.of(["Member", "From", "To", "E", "A", "I"], rows)
    yield from (definition(basis, key) for key in definitions_behind(formulas, basis.problem.define))
