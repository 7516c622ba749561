"""The pins side by side."""

from collections.abc import Iterator, Sequence

from calibrate.page.pins import Pin, PinResult
from calibrate.page.settings import OriginalProblem
from calibrate.report.content.beta_charts import levels_for, weight_below
from calibrate.report.content.blocks import Block, Cell, Chart, Heading, Number, Paragraph, Section, Series, Table
from calibrate.report.content.notation import symbol
from calibrate.report.tables import all_figures

#: How the page calls each set of factors.
SET_WORDS = {"current": "current", "trial": "set by hand", "calibrated": "calibrated", "rounded": "rounded"}


def _result(pin: Pin) -> PinResult | None:
    return pin.result if isinstance(pin.result, PinResult) else None


def _set_words(pin: Pin) -> str:
    result = _result(pin)
    return SET_WORDS[result.set_name if result else pin.settings.shown]


def _method_words(pin: Pin) -> str:
    if result := _result(pin):
        return result.method
    return "failed" if pin.result else "…"


def _rows(pins: Sequence[Pin], file_problem: OriginalProblem) -> Iterator[list[Cell | float]]:
    """Yield the rows of the table, each with its title and then a cell for each pin."""
    yield ["Factors", *map(_set_words, pins)]
    for name in dict.fromkeys(name for pin in pins for name in pin.factors):
        yield [symbol(name), *(pin.factors.get(name) for pin in pins)]
    yield ["Method", *map(_method_words, pins)]
    results = list(map(_result, pins))
    titles = {key: title for pin in pins for key, title in all_figures(pin.settings.edited.model.problem).items()}
    # Objectives are not comparable across targets and penalties.
    titles.pop("objective", None)
    for key, (words, spec) in titles.items():
        values = [result.figures.get(key) if result else None for result in results]
        if any(value is not None for value in values):
            yield [words, *(None if value is None else Number(value, spec) for value in values)]
    yield ["Warnings", *(Number(len(result.warnings), ".0f") if result else None for result in results)]
    are_current = [pin.settings.edited.original.identity == file_problem.identity for pin in pins]
    if not all(are_current):
        yield ["File", *("as it is" if is_current else "an earlier version" for is_current in are_current)]


def _chart(pins: Sequence[Pin]) -> Iterator[Chart]:
    """Yield the chart of each pin's distribution of β, unless every pin has only one design."""
    results = list(map(_result, pins))
    betas = [result.beta for result in results if result]
    if all(len(beta) == 1 for beta in betas):
        return
    levels = levels_for(betas, 25)
    series = []
    # A pin keeps the colour of its position, even while one before it has no result.
    for style, (pin, result) in enumerate(zip(pins, results, strict=True), 1):
        if result:
            weights = pin.settings.edited.model.population.weights
            series.append(Series(pin.name, weight_below(result.beta, weights, levels), style))
    yield Chart("The weight of the designs below each β", "β", "Weight below", levels, series, ".0%")


def _blocks(pins: Sequence[Pin], file_problem: OriginalProblem) -> Iterator[Block]:
    yield Table.of(["", *(pin.name for pin in pins)], _rows(pins, file_problem), ".3f")
    yield from _chart(pins)
    for pin in pins:
        changes = [*pin.settings.change_words(), *pin.settings.hold_words().values()]
        yield Heading(pin.name)
        yield Paragraph("\n".join(changes) or "The assumptions are the file's.")
        if isinstance(pin.result, PinResult):
            yield from (Paragraph(f"{caution.message} [{caution.code}]", "alert") for caution in pin.result.warnings)
        elif pin.result:
            yield Paragraph(pin.result, "alert")
        else:
            yield Paragraph("Its figures are still being worked out.", "note")


def comparison(pins: Sequence[Pin], file_problem: OriginalProblem) -> Section:
    return Section("Comparison", "The pins side by side", list(_blocks(pins, file_problem)))
