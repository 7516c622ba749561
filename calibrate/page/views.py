"""The parts of the page's state, for the browser. A key that ends in `html` is escaped here; all else is text."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from fractions import Fraction
from typing import Any

import numpy as np

from calibrate.findings.records import Findings
from calibrate.model.factors import Factor
from calibrate.page.comparison import SET_WORDS, comparison
from calibrate.page.documents import MeetingContent
from calibrate.page.fields import Field, FieldGroup
from calibrate.page.settings import Assumed
from calibrate.page.wording import ordered
from calibrate.page.worker import Answer
from calibrate.report.content.beta_charts import beta_panels, groupings_of, measure_of, spread_chart
from calibrate.report.content.blocks import Block, Paragraph, Section
from calibrate.report.content.groups import View
from calibrate.report.content.notation import symbol
from calibrate.report.content.target import targets_in_words
from calibrate.report.content.text import counted, joined, number_text
from calibrate.report.html.figures import markup
from calibrate.report.html.page import fragment
from calibrate.report.tables import size_figures

Data = dict[str, Any]
_WEAKEST_LISTED = 8
#: In the list of changes, the name of the return to a pin whose problem is not the file's.
OTHER_PROBLEM = "another problem"
#: A slider stops at the current value and at each step, unless that would take more notches than this.
_MOST_NOTCHES = 4000


def as_shown(value: float) -> float:
    """A calibrated factor with the digits that its box shows."""
    return round(value, 3) if abs(value) >= 0.1 else float(f"{value:.3g}")


def form_view(assumed: Assumed) -> Data:
    typed = {change.field.name: change.text for change in assumed.changes}

    def field(each: Field) -> Data:
        words = {"name": each.name, "label": each.label, "caption": each.caption, "text": each.text}
        return words | {"choices": each.choices, "optional": each.is_optional, "changed": each.name in typed}

    def group(each: FieldGroup) -> Data:
        rows = [list(map(field, row)) for row in each.rows]
        return {"title_html": markup(symbol(each.title)), "note": each.note, "source": each.source, "rows": rows}

    def as_typed(formulas: FieldGroup) -> FieldGroup:
        """A constraint keeps its number when another is removed. Of the spare boxes, the first is shown."""
        fields = [replace(each, text=typed.get(each.name, each.text)) for (each,) in formulas.rows]
        spare = [each for each in fields if not each.text and each.name not in typed]
        return replace(formulas, rows=[[each] for each in fields if each not in spare[1:]])

    form = assumed.form
    return {
        "aims": list(map(field, form.aims)),
        "variables": list(map(group, form.variables)),
        "tables": list(map(group, form.tables.values())),
        "bounds": list(map(group, form.bounds)),
        "formulas": [group(as_typed(each)) for each in assumed.original.form.formulas],
    }


def _slider(factor: Factor) -> Data:
    """It runs between the bounds, or where those say nothing, from half to one and a half times the current value."""
    reach = abs(factor.value) / 2 or 1
    is_bounded = math.isfinite(factor.low) and math.isfinite(factor.high) and factor.low < factor.high
    low, high = (factor.low, factor.high) if is_bounded else (factor.value - reach, factor.value + reach)
    low, high = min(low, factor.value), max(high, factor.value)
    notch = Fraction(10) ** math.floor(math.log10((high - low) / 30))
    for stop in (Fraction(repr(each)) for each in (factor.step, factor.value) if each):
        common = Fraction(math.gcd(notch.numerator, stop.numerator), math.lcm(notch.denominator, stop.denominator))
        notch = common if high - low <= _MOST_NOTCHES * common else notch
    first, last = math.floor(low / notch + 1e-9), math.ceil(high / notch - 1e-9)
    return {"low": float(first * notch), "high": float(last * notch), "notch": float(notch)}


def controls_view(content: MeetingContent, question: int, can_undo: bool) -> Data:
    settings = content.settings
    entries, original = settings.assumed.model.factors.entries, settings.assumed.original
    factors = [
        {"name": factor.name, "symbol_html": markup(symbol(factor.name)), "current": factor.value}
        | {"value": settings.factors[factor.name], "held": factor.name in settings.held}
        | _slider(factor)
        for factor in entries
    ]
    changes = [{"name": change.field.name, "words": str(change)} for change in settings.assumed.changes]
    changes += [{"name": name, "words": words} for name, words in settings.hold_words().items()]
    if original.identity != content.of_file.identity:
        changes.insert(0, {"name": OTHER_PROBLEM, "words": "The problem is a pin's own, and not the file's"})
    return {
        "question": question,
        "shown": settings.shown,
        "factors": factors,
        "changes": changes,
        "earlier_changes": list(original.earlier_changes),
        "can_undo": can_undo,
        "can_round": any(factor.step for factor in entries if factor.name not in settings.held),
    }


def pins_view(content: MeetingContent) -> Data:
    pins = content.pins
    return {
        "pins": [{"name": pin.name, "can_restore": True, "is_worked_out": pin.result is not None} for pin in pins.kept],
        "removed": list(dict.fromkeys(pin.name for pin in reversed(pins.removed))),
        "html": fragment(comparison(pins.kept, content.of_file), titled=False) if pins.kept else "",
    }


def _details(findings: Findings) -> Iterator[str]:
    """What the tiles do not say: each limit state's β, each size and quantity, and the groups."""
    shown, basis = findings.sets[findings.proposed], findings.basis
    for name, results in shown.limit_states.items():
        mean, least = (results.figures[key] for key in ("mean", "min"))
        if mean is not None and least is not None:
            spread = f" (least {number_text(least, '.2f')})" * (basis.population.size > 1)
            yield f"β of {name} {number_text(mean, '.2f')}{spread}"
    ratios = {symbol(key.partition(".")[2]): key for key in size_figures(basis.problem)}
    ratios |= {name: f"relative_quantity.{name}" for name in basis.problem.quantities}
    for name, key in ratios.items():
        if (ratio := shown.figures.get(key)) is not None:
            yield joined(name, " ", number_text(ratio - 1, "+.1%"))
    for factor in basis.grouped_factors if findings.groups_proven is not None else ():
        groups = " | ".join(", ".join(each.label for each in group) for group in factor.groups(shown.factors))
        is_proven = findings.rounding_proven if findings.proposed == "rounded" else findings.groups_proven
        yield joined(symbol(factor.key), f": {groups} ({'' if is_proven else 'not '}proven best)")


def _tiles(findings: Findings) -> Iterator[Data]:
    shown, current = findings.sets[findings.proposed].figures, findings.sets["current"].figures
    true_beta = findings.sets[findings.proposed].true_beta
    of_some = " (of some)" if true_beta and not np.isfinite(true_beta.beta).all() else ""

    def tile(key: str, label: str, spec: str) -> Data:
        figure = shown[key]
        current_figure = current[key]
        assert figure is not None
        assert current_figure is not None
        notes = [f"current {number_text(current_figure, spec)}"] * findings.is_calibration
        true = shown.get(f"true_{key}")
        notes += [] if true is None else [f"true β {number_text(true, spec)}{of_some}"]
        value = figure if math.isfinite(figure) else None
        return {"key": key, "label": label, "value": value, "text": number_text(figure, spec), "notes": notes}

    if findings.basis.population.size == 1:
        yield tile("mean", "β", ".2f")
    else:
        yield tile("mean", "Mean β", ".2f")
        yield tile("min", "Least β", ".2f")
    if findings.basis.has_checks and shown["material"] is not None:
        change = number_text(shown["material"] - 1, "+.1%")
        yield tile("material", "Material", ".1%") | {"text": change, "notes": ["against current"]}
    if shown["below_target"] is not None and findings.basis.population.size > 1:
        below = tile("below_target", "Below target", ".0%")
        yield below | {"notes": ["by weight", *below["notes"]]}


def _chart_blocks(findings: Findings, view: View | None) -> Iterator[Block]:
    if view is None:
        yield Paragraph("The problem has one design, so there is nothing to chart. Design shows it worked through.")
        return
    if view.x and (panels := beta_panels(findings, view.x, *groupings_of(findings, view))).charts:
        yield panels
    yield spread_chart(findings)
    yield Paragraph("A point is the weighted mean of the designs there. Click it to see the weakest of them.", "note")


def _weakest(findings: Findings) -> list[Data]:
    beta, population = findings.sets[findings.proposed].beta, findings.basis.population
    rows = np.argsort(measure_of(findings).values[findings.proposed], kind="stable")[:_WEAKEST_LISTED].tolist()
    return [{"row": row, "words": f"β = {number_text(beta[row], '.2f')}, {population.describe(row)}"} for row in rows]


def _factor_values(answer: Answer) -> Mapping[str, float]:
    factors = answer.findings.sets[answer.findings.proposed].factors
    return {name: as_shown(value) for name, value in factors.items()}


def answer_view(answer: Answer, view: View | None) -> Data:
    findings, basis = answer.findings, answer.findings.basis
    words = f"Factors {SET_WORDS['trial']}" if findings.proposed == "trial" else f"{findings.proposed} factors"
    if answer.question.settings.shown == "rounded" and findings.proposed != "rounded":
        words += ", not rounded"
    return {
        "question": answer.question.number,
        "is_estimate": findings.is_estimate,
        "set": findings.proposed,
        "subject": words.capitalize() if basis.factors else "The problem as given",
        "method": basis.method_label,
        "basis": f"{counted(basis.population.size, 'design')}. {targets_in_words(basis.problem)}",
        "factors": _factor_values(answer),
        "tiles": list(_tiles(findings)),
        "details_html": [markup(words) for words in _details(findings)],
        "warnings": list(map(asdict, ordered(findings.warnings, findings.proposed))),
        "charts_html": fragment(Section("Live", "", list(_chart_blocks(findings, view))), titled=False),
        "size": basis.population.size,
        "weakest": [] if findings.is_estimate else _weakest(findings),
    }
