"""The older code that sets the target, beside the new one."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.records import Findings, OlderCode
from calibrate.model.targets import target_keys
from calibrate.report.content.blocks import Block, Cell, Equation, Heading, Number, Paragraph, Table
from calibrate.report.content.groups import figures_by
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.text import joined


def _comparison(findings: Findings, older: OlderCode) -> Table:
    new, weights = findings.sets[findings.proposed], findings.basis.population.weights
    changes = {name: new.sizes[name] / size - 1 for name, size in older.sizes.items()}
    owners = [name for name, (key, _) in target_keys(findings.basis.problem).items() if key == older.key]
    new_beta = new.beta
    if findings.basis.problem.calibration.targets and new.limit_states:
        new_beta = np.min([new.limit_states[name].beta for name in owners], axis=0)
    groups = [(older.labels, older.label_index)] if len(older.labels) > 1 else []
    rows: list[list[Cell]] = []
    for labels, index in (*groups, (["All"], np.zeros(len(weights), int))):
        before, after, *sizes = (
            figures_by(values, weights, index, len(labels)) for values in (older.beta, new_beta, *changes.values())
        )
        for place, label in enumerate(labels):
            members = index == place
            ranges = [f"{beta[members].min():.2f} to {beta[members].max():.2f}" for beta in (older.beta, new_beta)]
            betas = Number(before.mean[place], ".3f"), ranges[0], Number(after.mean[place], ".3f"), ranges[1]
            of_sizes = [size.mean[place] for size in sizes]
            if len(changes) == 1:
                of_sizes += [extreme(change[members]) for change in changes.values() for extreme in (np.min, np.max)]
            rows.append([label, *betas, *(Number(value, "+.1%") for value in of_sizes)])
    header = [f"{words}, {name}" for name in ("older", findings.proposed) for words in ("Mean β", "Range of β")]
    if len(changes) == 1:
        header += ["Mean change in size", "Least change", "Greatest change"]
    else:
        header += [joined("Mean change in ", symbol(name)) for name in changes]
    return Table([", ".join(older.by), *header], rows)


def older_code_blocks(findings: Findings) -> Iterator[Block]:
    for older in findings.older_codes:
        if len(findings.older_codes) > 1:
            yield Heading(f"The older code of {older.key}")
        each = ", for each label" * (len(older.labels) > 1)
        yield Paragraph(f"The target is the weighted mean β of the designs as these checks size them{each}.")
        yield from (Equation(name, [typeset(check)]) for name, check in older.checks.items())
        if findings.sets[findings.proposed].sizes:
            yield _comparison(findings, older)
            yield Paragraph("Each design's β and size under both codes are on the workbook's sheet Designs.", "note")
