"""The parts of the page's state, for the browser. A key that ends in `html` is escaped here; all else is text."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from fractions import Fraction

import numpy as np

from calibrate.findings.records import Findings
from calibrate.model.factors import Factor
from calibrate.page.comparison import SET_WORDS, comparison
from calibrate.page.documents import MeetingContent
from calibrate.page.fields import Field, FieldGroup
from calibrate.page.settings import EditedProblem
from calibrate.page.wording import in_order_of_interest
from calibrate.page.worker import Answer
from calibrate.report.content.beta_charts import beta_panels, groupings_of, measure_of, spread_chart
from calibrate.report.content.blocks import Block, Paragraph, Section
from calibrate.report.content.notation import symbol
from calibrate.report.content.target import targets_in_words
from calibrate.report.content.text import counted, joined, number_text
from calibrate.report.content.view import View
from calibrate.report.html.figures import markup
from calibrate.report.html.page import fragment
from calibrate.report.json import Data
from calibrate.report.tables import size_figures

_WEAKEST_LISTED = 8
#: In the list of changes, the name of the return to a pin whose problem is not the file's.
OTHER_PROBLEM = "another problem"
#: A slider stops at the current value and at each step, unless that would take more notches than this.
_MOST_NOTCHES = 4000


def as_shown(value: float) -> float:
    """Round a calibrated factor to the digits that its box shows."""
    return round(value, 3) if abs(value) >= 0.1 else float(f"{value:.3g}")


def form_view(edited: EditedProblem) -> Data:
    """Return the part "form": every field, with its text and whether it was changed."""
    typed = {change.field.name: change.text for change in edited.changes}

    def field_data(field: Field) -> Data:
        return {
            "name": field.name,
            "label": field.label,
            "caption": field.caption,
            "text": field.text,
            "choices": field.choices,
            "optional": field.is_optional,
            "changed": field.name in typed,
        }

    def group_data(group: FieldGroup) -> Data:
        rows = [list(map(field_data, row)) for row in group.rows]
        return {"title_html": markup(symbol(group.title)), "note": group.note, "source": group.source, "rows": rows}

    def as_typed(formulas: FieldGroup) -> FieldGroup:
        """Put the typed texts into the original's formulas, and keep only the first of their spare boxes."""
        fields = [replace(field, text=typed.get(field.name, field.text)) for (field,) in formulas.rows]
        spare = [field for field in fields if not field.text and field.name not in typed]
        return replace(formulas, rows=[[field] for field in fields if field not in spare[1:]])

    form = edited.form
    return {
        "aims": list(map(field_data, form.aims)),
        "variables": list(map(group_data, form.variables)),
        "tables": list(map(group_data, form.tables.values())),
        "bounds": list(map(group_data, form.bounds)),
        # These are the original's, so that a constraint keeps its number when another is removed.
        "formulas": [group_data(as_typed(formulas)) for formulas in edited.original.form.formulas],
    }


def _slider_range(factor: Factor) -> tuple[float, float]:
    """Return the factor's bounds, or else half and one and a half times its current value. That value lies within."""
    if math.isfinite(factor.low) and math.isfinite(factor.high) and factor.low < factor.high:
        return min(factor.low, factor.value), max(factor.high, factor.value)
    reach = abs(factor.value) / 2 or 1
    return factor.value - reach, factor.value + reach


def _common_divisor(a: Fraction, b: Fraction) -> Fraction:
    """Return the greatest fraction of which both are whole multiples."""
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))


def _slider(factor: Factor) -> Data:
    """Return the ends of a factor's slider, and the distance between its notches."""
    low, high = _slider_range(factor)
    # This is the power of ten that gives from 30 to 300 notches.
    notch = Fraction(10) ** math.floor(math.log10((high - low) / 30))
    for stop in (factor.step, factor.value):
        if stop:
            finer = _common_divisor(notch, Fraction(repr(stop)))
            if high - low <= _MOST_NOTCHES * finer:
                notch = finer
    first = math.floor(low / notch + 1e-9)
    last = math.ceil(high / notch - 1e-9)
    return {"low": float(first * notch), "high": float(last * notch), "notch": float(notch)}


def controls_view(content: MeetingContent, question: int, can_undo: bool) -> Data:
    """Return the part "controls": the factors with their sliders, the list of changes, and the buttons' states."""
    settings = content.settings
    entries = settings.edited.model.factors.entries
    original = settings.edited.original
    factors = [
        {
            "name": factor.name,
            "symbol_html": markup(symbol(factor.name)),
            "current": factor.value,
            "value": settings.factors[factor.name],
            "held": factor.name in settings.held,
            **_slider(factor),
        }
        for factor in entries
    ]
    changes = [{"name": change.field.name, "words": str(change)} for change in settings.edited.changes]
    changes += [{"name": name, "words": words} for name, words in settings.hold_words().items()]
    if original.identity != content.file_problem.identity:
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
    """Return the part "pins": their names, those that can be brought back, and their comparison."""
    pins = content.pins
    return {
        "pins": [{"name": pin.name, "can_restore": True, "is_worked_out": pin.result is not None} for pin in pins.kept],
        "removed": list(dict.fromkeys(pin.name for pin in reversed(pins.removed))),
        "html": fragment(comparison(pins.kept, content.file_problem), titled=False) if pins.kept else "",
    }


def _details(findings: Findings) -> Iterator[str]:
    """Yield what the tiles do not say: each limit state's β, each size and quantity, and the groups."""
    shown = findings.sets[findings.proposed]
    basis = findings.basis
    for name, results in shown.limit_states.items():
        mean = results.figures["mean"]
        least = results.figures["min"]
        if mean is not None and least is not None:
            spread = f" (least {number_text(least, '.2f')})" if basis.population.size > 1 else ""
            yield f"β of {name} {number_text(mean, '.2f')}{spread}"
    ratios = {symbol(key.partition(".")[2]): key for key in size_figures(basis.problem)}
    ratios |= {name: f"relative_quantity.{name}" for name in basis.problem.quantities}
    for name, key in ratios.items():
        if (ratio := shown.figures.get(key)) is not None:
            yield joined(name, " ", number_text(ratio - 1, "+.1%"))
    if findings.groups_proven is None:
        return
    is_proven = findings.rounding_proven if findings.proposed == "rounded" else findings.groups_proven
    proof = "proven best" if is_proven else "not proven best"
    for factor in basis.grouped_factors:
        groups = " | ".join(", ".join(member.label for member in group) for group in factor.groups(shown.factors))
        yield joined(symbol(factor.key), f": {groups} ({proof})")


def _tiles(findings: Findings) -> Iterator[Data]:
    """Yield the main figures of the set on view, each with notes that compare it with the current and the true β."""
    shown = findings.sets[findings.proposed].figures
    current = findings.sets["current"].figures
    true_beta = findings.sets[findings.proposed].true_beta
    of_some = " (from a sample)" if true_beta and not np.isfinite(true_beta.beta).all() else ""

    def tile(key: str, label: str, spec: str) -> Data:
        figure = shown[key]
        current_figure = current[key]
        true_figure = shown.get(f"true_{key}")
        assert figure is not None
        assert current_figure is not None
        notes = []
        if findings.is_calibration:
            notes.append(f"current {number_text(current_figure, spec)}")
        if true_figure is not None:
            notes.append(f"true β {number_text(true_figure, spec)}{of_some}")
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
    if view.x:
        panels = beta_panels(findings, view.x, *groupings_of(findings, view))
        if panels.charts:
            yield panels
    yield spread_chart(findings)
    yield Paragraph("A point is the weighted mean of the designs there. Click it to see the weakest of them.", "note")


def _weakest(findings: Findings) -> list[Data]:
    """List the weakest designs under the factors on view, the weakest first."""
    beta = findings.sets[findings.proposed].beta
    population = findings.basis.population
    rows = np.argsort(measure_of(findings).values[findings.proposed], kind="stable")[:_WEAKEST_LISTED].tolist()
    return [{"row": row, "words": f"β = {number_text(beta[row], '.2f')}, {population.describe(row)}"} for row in rows]


def answer_view(answer: Answer, view: View | None) -> Data:
    """Return the part "answer". `view` says how the charts group the designs, and is None for one design."""
    findings = answer.findings
    basis = findings.basis
    words = f"Factors {SET_WORDS['trial']}" if findings.proposed == "trial" else f"{findings.proposed} factors"
    if answer.is_rounded and findings.proposed != "rounded":
        words += ", not rounded"
    return {
        "question": answer.question.number,
        "is_estimate": findings.is_estimate,
        "set": findings.proposed,
        "subject": words.capitalize() if basis.factors else "The problem as given",
        "method": basis.method_label,
        "basis": f"{counted(basis.population.size, 'design')}. {targets_in_words(basis.problem)}",
        "factors": {name: as_shown(value) for name, value in answer.shown.factors.items()},
        "tiles": list(_tiles(findings)),
        "details_html": [markup(words) for words in _details(findings)],
        "warnings": list(map(asdict, in_order_of_interest(findings.warnings, findings.proposed))),
        "charts_html": fragment(Section("Live", "", list(_chart_blocks(findings, view))), titled=False),
        "size": basis.population.size,
        "weakest": [] if findings.is_estimate else _weakest(findings),
    }
