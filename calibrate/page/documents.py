"""A meeting as one problem file, and back. `[meeting]` has what was on view, and each pin is a scenario."""

from __future__ import annotations

from dataclasses import dataclass, replace

from calibrate.errors import located
from calibrate.page.pins import AS_SHOWN, Pin, Pins
from calibrate.page.settings import OriginalProblem, Settings
from calibrate.problem.document import Document, Source, join_key
from calibrate.problem.meeting import PIN, OnView
from calibrate.problem.raw import RawKeys
from calibrate.problem.validation import on_view, validated
from calibrate.studies.scenarios import STUDY_KEYS, applied


@dataclass(frozen=True)
class MeetingContent:
    """All of a meeting that is saved."""

    #: The problem that was opened. The settings have another while the page has returned to an earlier pin.
    file_problem: OriginalProblem
    settings: Settings
    pins: Pins


def _settings_of(original: OriginalProblem, view: OnView | None) -> Settings:
    """Return the settings that show what was on `view`, or else the current factors."""
    settings = Settings(original.edited())
    if view is None:
        return settings
    if view.shown != "trial" and settings.has_free_factor:
        return replace(settings, shown=view.shown)
    return replace(settings, values={name: value for name, value in view.factors.items() if name in settings.factors})


def _pin(name: str, keys: Document, base: Source) -> Pin:
    """Read the scenario `name` of the problem `base` as a pin, which has no result yet."""
    with located(join_key(("scenarios", name))):
        view = on_view(keys[PIN])
        of_study = {key: value for key, value in base.document.items() if key in STUDY_KEYS}
        source = Source(applied(base.document, keys) | of_study, comments=base.comments)
        return Pin(name, _settings_of(OriginalProblem.of(source, view.changes), view), view.factors)


def meeting_in(source: Source) -> MeetingContent:
    """Read any problem as a meeting, perhaps without pins. Raises `InputError` if it or a pin is bad input."""
    with source.naming_cells():
        problem = validated(source.document)
    scenarios = source.document.get("scenarios", {})
    pinned = {name: keys for name, keys in scenarios.items() if PIN in keys}
    document = {key: value for key, value in source.document.items() if key not in ("meeting", "scenarios")}
    if own := {name: keys for name, keys in scenarios.items() if name not in pinned}:
        document["scenarios"] = own
    base = replace(source, document=document)
    original = OriginalProblem.of(base, problem.meeting.changes if problem.meeting else ())
    pins = tuple(_pin(name, keys, base) for name, keys in pinned.items() if name != AS_SHOWN)
    return MeetingContent(original, _settings_of(original, problem.meeting), Pins(pins))


def _keys_of(view: OnView) -> RawKeys:
    return {key: value for key, value in view.model_dump().items() if value}


def _as_scenario(pin: Pin) -> Document:
    """Return a scenario that holds the pin's whole problem."""
    sections = pin.settings.source.document.items()
    return {PIN: _keys_of(pin.on_view)} | {key: keys for key, keys in sections if key not in (*STUDY_KEYS, "format")}


def as_problem_file(content: MeetingContent) -> Source:
    """Return the problem as it stands on the page, with its pins as scenarios.

    `calibrate run` then gives the page's factors, and `calibrate study` gives those of the pins.
    """
    settings = content.settings
    base = settings.source.document
    is_set_by_hand = settings.is_trial and settings.is_moved
    shown = Pin(AS_SHOWN, settings, settings.factors if is_set_by_hand else {})
    pins = list(content.pins.kept)
    if is_set_by_hand and all(pin.settings.job_key != settings.job_key for pin in pins):
        pins.append(shown)

    scenarios = dict(base.get("scenarios", {}))
    for pin in pins:
        name = pin.name
        while name in scenarios:
            # The file has been given a scenario of this name since.
            name += " (pin)"
        scenarios[name] = _as_scenario(pin)
    # The reader looks for library entries at the top of the file, and a pin may use others than the base does.
    library: RawKeys = {}
    for document in (*(pin.settings.source.document for pin in pins), base):
        library |= document.get("library", {})

    sections = {"library": library, "scenarios": scenarios}
    if is_set_by_hand or not settings.is_trial or settings.change_words():
        sections["meeting"] = _keys_of(shown.on_view)
    return replace(settings.source, document=base | {key: keys for key, keys in sections.items() if keys})
