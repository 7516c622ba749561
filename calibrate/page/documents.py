"""A meeting as one problem file, and back. `[meeting]` has what was on view, and each pin is a scenario."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from calibrate.errors import located
from calibrate.page.pins import AS_SHOWN, Pin, Pins
from calibrate.page.settings import Original, Settings
from calibrate.problem.document import Document, Source, join_key
from calibrate.problem.meeting import PIN, OnView
from calibrate.problem.validation import on_view, validated
from calibrate.studies.scenarios import STUDY_KEYS, applied


@dataclass(frozen=True)
class MeetingContent:
    #: The problem that was opened. The settings have another while the page has returned to an earlier pin.
    of_file: Original
    settings: Settings
    pins: Pins


def _settings_of(original: Original, view: OnView | None) -> Settings:
    settings = Settings(original.changed())
    if view is None:
        return settings
    if view.shown != "trial" and settings.has_free_factor:
        return replace(settings, shown=view.shown)
    return replace(settings, values={name: value for name, value in view.factors.items() if name in settings.factors})


def _pin(name: str, keys: Document, base: Source) -> Pin:
    with located(join_key(("scenarios", name))):
        view = on_view(keys[PIN])
        of_study = {key: value for key, value in base.document.items() if key in STUDY_KEYS}
        source = Source(applied(base.document, keys) | of_study, comments=base.comments)
        return Pin(name, _settings_of(Original.of(source, view.changes), view), view.factors)


def content_of(source: Source) -> MeetingContent:
    """Of any problem. Raises `InputError` if it, or one of its pins, is bad input."""
    with source.naming_cells():
        problem = validated(source.document)
    scenarios = source.document.get("scenarios", {})
    pinned = {name: keys for name, keys in scenarios.items() if PIN in keys}
    document = {key: value for key, value in source.document.items() if key not in ("meeting", "scenarios")}
    if own := {name: keys for name, keys in scenarios.items() if name not in pinned}:
        document["scenarios"] = own
    base = replace(source, document=document)
    original = Original.of(base, problem.meeting.changes if problem.meeting else ())
    pins = tuple(_pin(name, keys, base) for name, keys in pinned.items() if name != AS_SHOWN)
    return MeetingContent(original, _settings_of(original, problem.meeting), Pins(pins))


def _keys_of(view: OnView) -> dict[str, Any]:
    return {key: value for key, value in view.model_dump().items() if value}


def _as_scenario(pin: Pin) -> Document:
    sections = pin.settings.source.document.items()
    return {PIN: _keys_of(pin.on_view)} | {key: keys for key, keys in sections if key not in (*STUDY_KEYS, "format")}


def source_of(content: MeetingContent) -> Source:
    """The problem as it stands on the page. `calibrate run` gives its factors, and `calibrate study` the pins'."""
    settings, pins = content.settings, list(content.pins.kept)
    base = dict(settings.source.document)
    shown = Pin(AS_SHOWN, settings, settings.factors if settings.is_trial and settings.is_moved else {})
    if shown.factors and all(pin.settings.job != settings.job for pin in pins):
        pins.append(shown)
    scenarios = dict(base.get("scenarios", {}))
    for pin in pins:
        name = pin.name
        while name in scenarios:
            # The file has been given a scenario of this name since.
            name += " (pin)"
        scenarios[name] = _as_scenario(pin)
    # The reader looks for library entries at the top of the file, and a pin may use others than the base does.
    problems = (*(pin.settings.source.document for pin in pins), base)
    entries = {name: keys for each in problems for name, keys in each.get("library", {}).items()}
    further = {"library": entries, "scenarios": scenarios}
    if shown.factors or not settings.is_trial or settings.change_words():
        further["meeting"] = _keys_of(shown.on_view)
    return replace(settings.source, document=base | {key: keys for key, keys in further.items() if keys})
