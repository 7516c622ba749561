"""The sections on models that are another program: their runs and surrogates, and the error that those add."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.records import Basis, Findings, ModelFindings
from calibrate.problem.external_models import FAILED, ExternalModelKeys
from calibrate.report.content.blocks import Block, Chart, Heading, Panels, Paragraph, Row, Series, Table
from calibrate.report.content.notation import symbol

#: So many designs are listed by their error.
_MOST_DESIGNS = 10


def _description(name: str, keys: ExternalModelKeys, model: ModelFindings) -> str:
    """Say what the surrogate is, and give the root mean square of its leave-one-out errors."""
    runs = model.runs
    misses = model.predictions - model.results
    failed = f", of which {len(runs.failed)} failed and are left out" if len(runs.failed) else ""
    if model.has_logarithmic_result:
        result = f"the logarithm of {keys.result}"
        noise = f"{model.noise:.3%} of the result"
        miss = f"{np.sqrt(np.mean((misses / model.results) ** 2)):.2%}"
    else:
        result = keys.result
        noise = f"{model.noise:.2g}, in the unit of {keys.result}"
        miss = f"{np.sqrt(np.mean(misses**2)):.3g}"
    return (
        f"{name}({', '.join(keys.arguments)}) has {runs.count:,} runs{failed}. Its surrogate is a Gaussian process for "
        f"{result}, with Matérn's correlation of ν = {model.smoothness:g} and a noise of at most {noise}. "
        f"Predicted from the others, the runs are missed by {miss} (root mean square)."
    )


def _argument_table(keys: ExternalModelKeys, model: ModelFindings) -> Table:
    rows: list[Row] = []
    for column, (name, (low, high)) in enumerate(keys.arguments.items()):
        scale = "logarithmic" if model.is_logarithmic[column] else "linear"
        in_runs = model.runs.arguments[:, column]
        rows.append([name, low, high, in_runs.min(), in_runs.max(), scale, model.lengths[column]])
    header = ["Argument", "Range: from", "to", "Runs: from", "to", "Scale", "Correlation length, in ranges"]
    return Table.of(header, rows, ["", *[".6g"] * 4, "", ".2f"])


def _leave_one_out_charts(name: str, keys: ExternalModelKeys, model: ModelFindings) -> Panels:
    order = np.argsort(model.results)
    results = model.results[order]
    predictions = model.predictions[order]
    x_label = f"{keys.result}, by the program"
    of_predictions = [Series("Run", predictions, 1, "points"), Series("No error", results, look="target")]
    misses = predictions - results
    miss_label = "Prediction less result"
    if model.has_logarithmic_result:
        misses = 100 * misses / results
        miss_label += ", in %"
    of_misses = [Series("Run", misses, 1, "points"), Series("No error", np.zeros(len(results)), look="target")]
    charts = [
        Chart("Prediction", x_label, "Predicted from the other runs", results, of_predictions, ".4g"),
        Chart("Its error", x_label, miss_label, results, of_misses, ".4g"),
    ]
    return Panels(f"Each run of {name} against its leave-one-out prediction", charts, same_scale=False)


def surrogate_blocks(basis: Basis) -> Iterator[Block]:
    for name, model in basis.models.items():
        keys = basis.problem.models[name]
        runs = model.runs
        yield Heading(name)
        if about := " ".join(filter(None, [keys.description, keys.source and f"Source: {keys.source}"])):
            yield Paragraph(about)
        yield Paragraph(_description(name, keys, model))
        yield _argument_table(keys, model)
        yield Paragraph(
            "The longer an argument's correlation length, the nearer its effect is to a straight line.", "note"
        )
        yield _leave_one_out_charts(name, keys, model)
        yield Paragraph(
            "Runs at the edge of the ranges have few neighbours, so their errors overstate those at the design points.",
            "note",
        )
        yield Heading(f"The runs of {name}")
        rows = [[*point, result] for point, result in zip(runs.arguments.tolist(), runs.results.tolist(), strict=True)]
        rows += [[*point, FAILED] for point in runs.failed.tolist()]
        yield Table.of([*keys.arguments, keys.result], rows, ".6g")


def surrogate_error_blocks(findings: Findings) -> Iterator[Block]:
    """Yield the standard error that the surrogates add to β and to the calibrated factors."""
    basis = findings.basis
    proposed = findings.sets[findings.proposed]
    if not basis.models or "beta_model_error" not in proposed.designs:
        return
    errors = proposed.designs["beta_model_error"]
    under = f", under the {findings.proposed} factors" if basis.has_checks else ""
    yield Paragraph(
        f"The surrogates add a standard error of at most {errors.max():.3f} to a design's β"
        f"{under}. It counts their error in the checks, and so in "
        "the sizes, and in the limit states. It says nothing of how well the program itself describes a structure."
    )
    if findings.factor_errors:
        factors = findings.sets["calibrated"].factors
        rows: list[Row] = [[symbol(name), factors[name], error] for name, error in findings.factor_errors.items()]
        yield Heading("In the factors")
        yield Table.of(["Factor", "Calibrated", "Standard error"], rows, ".4f")
    elif "calibrated" in findings.sets:
        yield Paragraph("With a catalogue the factors move only in steps, so they have no standard error.", "note")
    worst = np.argsort(-errors, kind="stable")[:_MOST_DESIGNS].tolist()
    yield Heading("In β" if len(worst) == len(errors) else f"In β: the {len(worst)} designs with the greatest")
    rows = [[basis.population.describe(design), proposed.beta[design], errors[design]] for design in worst]
    yield Table.of(["Design", "β", "Standard error"], rows, ["", ".3f", ".4f"])
