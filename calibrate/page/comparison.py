"""The pins side by side."""

from collections.abc import Iterator, Sequence
from typing import Any

from calibrate.page.pins import Pin, PinResult
from calibrate.page.settings import Original
from calibrate.report.content.beta_charts import levels_for, weight_below
from calibrate.report.content.blocks import Block, Chart, Heading, Number, Paragraph, Section, Series, Table
from calibrate.report.content.notation import symbol
from calibrate.report.tables import all_figures

SET_WORDS = {"current": "current", "trial": "set by hand", "calibrated": "calibrated", "rounded": "rounded"}


def _result(pin: Pin) -> PinResult | None:
    return pin.result if isinstance(pin.result, PinResult) else None


def _rows(pins: Sequence[Pin], of_file: Original) -> Iterator[list[Any]]:
    results = list(map(_result, pins))
    yield [
        "Factors",
        *(SET_WORDS[each.set_name if each else pin.settings.shown] for pin, each in zip(pins, results, strict=True)),
    ]
    for name in dict.fromkeys(name for pin in pins for name in pin.factors):
        yield [symbol(name), *(pin.factors.get(name) for pin in pins)]
    yield [
        "Method",
        *(each.method if each else "failed" if pin.result else "…" for pin, each in zip(pins, results, strict=True)),
    ]
    titles = {key: title for pin in pins for key, title in all_figures(pin.settings.assumed.model.problem).items()}
    # Objectives are not comparable across targets and penalties.
    for key in (key for key in titles if key != "objective"):
        (words, spec), values = titles[key], [each.figures.get(key) if each else None for each in results]
        if any(value is not None for value in values):
            yield [words, *(None if value is None else Number(value, spec) for value in values)]
    yield ["Warnings", *(each and Number(len(each.warnings), ".0f") for each in results)]
    is_of_file = [pin.settings.assumed.original.identity == of_file.identity for pin in pins]
    if not all(is_of_file):
        yield ["File", *("as it is" if each else "an earlier version" for each in is_of_file)]


def _chart(pins: Sequence[Pin]) -> Iterator[Chart]:
    betas = {style: result.beta for style, pin in enumerate(pins, 1) if (result := _result(pin))}
    if any(len(beta) > 1 for beta in betas.values()):
        levels = levels_for(list(betas.values()), 25)
        series = [
            Series(pin.name, weight_below(betas[style], pin.settings.assumed.model.population.weights, levels), style)
            for style, pin in enumerate(pins, 1)
            if style in betas
        ]
        yield Chart("The weight of the designs below each β", "β", "Weight below", levels, series, ".0%")


def _blocks(pins: Sequence[Pin], of_file: Original) -> Iterator[Block]:
    yield Table.of(["", *(pin.name for pin in pins)], _rows(pins, of_file), ".3f")
    yield from _chart(pins)
    for pin in pins:
        changes = [*pin.settings.change_words(), *pin.settings.hold_words().values()]
        yield Heading(pin.name)
        yield Paragraph("\n".join(changes) or "The assumptions are the file's.")
        if isinstance(pin.result, PinResult):
            yield from (Paragraph(f"{caution.message} [{caution.code}]", "alert") for caution in pin.result.warnings)
        else:
            yield Paragraph(pin.result or "Its figures are still being worked out.", "alert" if pin.result else "note")


def comparison(pins: Sequence[Pin], of_file: Original) -> Section:
    return Section("Comparison", "The pins side by side", list(_blocks(pins, of_file)))
