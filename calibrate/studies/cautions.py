"""The warnings about suspect input in a study. Each is given once, however many scenarios have it."""

from collections.abc import Mapping, Sequence

from calibrate.errors import Caution, listed
from calibrate.model.input_cautions import SUSPECT, cautions_about_input, unused_message
from calibrate.model.model import Model
from calibrate.problem.document import split_key
from calibrate.studies.data import Data
from calibrate.studies.scenarios import Scenario


def input_cautions(model: Model, scenarios: Sequence[Scenario], results: Mapping[str, Data]) -> list[Caution]:
    """Return the warnings about the base problem's input, and then the new ones of its scenarios.

    This also edits `results`. A scenario cannot delete a name of the base problem, so it is no slip if it leaves one
    unused. That warning is taken out of the scenario's own, unless the scenario sets the name.
    """
    cautions = cautions_about_input(model)
    of_base = {caution.message for caution in cautions}
    names = [(section, name) for section in ("variables", "factors") for name in getattr(model.problem, section)]
    scenarios_by_message: dict[str, list[str]] = {}
    for scenario in scenarios:
        result = results[scenario.name]
        if "warnings" not in result:
            continue
        changed = {split_key(key)[:2] for key in scenario.changes}
        excused = {unused_message(*name) for name in names if name not in changed} - of_base
        result["warnings"] = [warning for warning in result["warnings"] if warning["message"] not in excused]
        for warning in result["warnings"]:
            if warning["code"] == SUSPECT and warning["message"] not in of_base:
                scenarios_by_message.setdefault(warning["message"], []).append(scenario.name)
    for message, scenario_names in scenarios_by_message.items():
        cautions.append(Caution(SUSPECT, f"{listed(scenario_names)}: {message}"))
    return cautions
