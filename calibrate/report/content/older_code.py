"""The older code that sets the target, beside the new one."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.findings.records import Findings, OlderCode
from calibrate.model.targets import target_keys
from calibrate.report.content.blocks import Block, Cell, Equation, Heading, Number, Paragraph, Table
from calibrate.report.content.groups import figures_by
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.text import joined


def _new_beta(findings: Findings, older: OlderCode) -> Array:
    """Return each design's β under the proposed factors, for the limit states whose target this older code sets."""
    problem = findings.basis.problem
    proposed = findings.sets[findings.proposed]
    if not (problem.calibration.targets and proposed.limit_states):
        return proposed.beta
    names = [name for name, (key, _) in target_keys(problem).items() if key == older.key]
    return np.min([proposed.limit_states[name].beta for name in names], axis=0)


def _comparison(findings: Findings, older: OlderCode) -> Table:
    """Return β under both codes and the change in each size, for each label and for all the designs."""
    weights = findings.basis.population.weights
    new_beta = _new_beta(findings, older)
    new_sizes = findings.sets[findings.proposed].sizes
    changes = {name: new_sizes[name] / size - 1 for name, size in older.sizes.items()}

    def rows_by(labels: list[str], index: Array) -> Iterator[list[Cell]]:
        """Yield a row for each label. `index` has the place of each design's label."""
        betas = [(beta, figures_by(beta, weights, index, len(labels)).mean) for beta in (older.beta, new_beta)]
        sizes = [(change, figures_by(change, weights, index, len(labels)).mean) for change in changes.values()]
        for place, label in enumerate(labels):
            members = index == place
            row: list[Cell] = [label]
            for beta, means in betas:
                row += [Number(means[place], ".3f"), f"{beta[members].min():.2f} to {beta[members].max():.2f}"]
            for change, means in sizes:
                row.append(Number(means[place], "+.1%"))
                if len(changes) == 1:
                    row += [Number(change[members].min(), "+.1%"), Number(change[members].max(), "+.1%")]
            yield row

    rows = list(rows_by(older.labels, older.label_index)) if len(older.labels) > 1 else []
    rows += rows_by(["All"], np.zeros(len(weights), int))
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
        by_label = ", for each label" if len(older.labels) > 1 else ""
        yield Paragraph(f"The target is the weighted mean β of the designs as these checks size them{by_label}.")
        yield from (Equation(name, [typeset(check)]) for name, check in older.checks.items())
        if findings.sets[findings.proposed].sizes:
            yield _comparison(findings, older)
            yield Paragraph("Each design's β and size under both codes are on the workbook's sheet Designs.", "note")
