"""Seeded sequences of actions, saves, downloads and restarts. Every pin must give its own factors again."""

import json
import random
from contextlib import suppress

import pytest
import tomli_w
from page_client import RefusedError
from support import document

import calibrate

pytestmark = pytest.mark.random
FIELDS = {
    "calibration.target": ["2.8", "3,3", "current"],
    "calibration.min_beta": ["2.4", ""],
    "calibration.penalty": ["asymmetric", "squared"],
    "variables.L.cov": ["0.2", "0.3"],
    "variables.R.use": ["jcss.steel_bending_model"],
    "population.material.2.cov_R": ["0.1", "0.16"],
    "population.ratio.1.weight": ["3"],
    "factors.gamma_L.max": ["1.7", ""],
    'factors."phi[steel]".step': ["0.02"],
    "calibration.constraints.1": ["phi[steel] <= phi[concrete]", ""],
    "limit_states.bending": ["z*R - 1.05*D - L"],
}
FACTORS = {"gamma_D": (1.1, 1.3), "gamma_L": (1.4, 1.9), "phi[steel]": (0.75, 0.95), "phi[concrete]": (0.75, 0.95)}


class RandomMeeting:
    def __init__(self, seed, serve, folder):
        self.random, self.serve, self.folder = random.Random(seed), serve, folder
        self.problem = document("beams") | {"reliability": {"true_beta": False}}
        self.problem["population"]["ratio"] = [0.5, 2]
        # Without bounds, a γ_D that is set free trades against the others, and their rounding takes many seconds.
        self.problem["factors"]["gamma_D"] = {"value": 1.2, "min": 1.0, "max": 1.4, "fixed": True}
        self.file, self.is_followed = folder / "beams.toml", True
        self.file.write_text(tomli_w.dumps(self.problem), "utf-8")
        self.client = serve(self.file)
        #: By name: the set of factors that was on view, and its values.
        self.pins, self.removed, self.count = {}, {}, 0

    def change(self):
        name = self.random.choice(list(FIELDS))
        self.client.act("change", name=name, text=self.random.choice(FIELDS[name]))

    def move(self):
        name = self.random.choice(list(FACTORS))
        self.client.act("move", name=name, text=f"{self.random.uniform(*FACTORS[name]):.2f}")

    def hold(self):
        self.client.act(self.random.choice(["hold", "hold", "free"]), name=self.random.choice(list(FACTORS)))

    def press(self):
        self.client.act(self.random.choice(["calibrate", "calibrate", "round", "round", "reset", "undo"]))

    def pin(self):
        answer, self.count = self.client.answer(), self.count + 1
        self.client.act("pin", name=(name := f'{self.count}.{self.count} "β" [a]'))
        self.pins[name] = "rounded" if answer["set"] == "rounded" else "calibrated", answer["factors"]

    def remove_or_bring_back(self):
        action, source, goal = self.random.choice(
            [("unpin", self.pins, self.removed), ("bring_back", self.removed, self.pins)]
        )
        if source:
            self.client.act(action, name=(name := self.random.choice(list(source))))
            goal[name] = source.pop(name)

    def return_to_a_pin(self):
        if self.pins:
            name = self.random.choice(list(self.pins))
            answer = self.client.answer(self.client.act("restore", name=name))
            assert answer["factors"] == pytest.approx(self.pins[name][1], abs=1.1e-3)

    def save_the_file(self):
        self.problem["calibration"]["target"] = round(self.random.uniform(2.7, 3.3), 3)
        self.problem["population"]["material"]["rows"].reverse()
        self.problem["title"] = title = f"Version {self.random.random()}"
        (draft := self.folder / "draft").write_text(tomli_w.dumps(self.problem), "utf-8")
        draft.replace(self.file)
        if self.is_followed:
            self.client.until(lambda parts: parts["problem"]["title"] == title)

    def upload_a_download(self):
        kind = self.random.choice(["problem.toml", "problem.xlsx"])
        self.client.fetch(f"open/upload?name={kind}", self.client.fetch(f"download/{kind}"))
        self.is_followed, self.removed = False, {}

    def restart(self):
        self.client.act("resume")
        self.client.act("unpin", name="none")
        self.client = self.serve(self.file)
        latest = self.client.until(lambda parts: "earlier" in parts)["saved"][0]
        self.client.fetch("open/meeting", json.dumps({"name": latest["name"]}))

    def step(self):
        steps = [self.change, self.move, self.hold, self.press, self.pin] * 3
        steps += [
            self.remove_or_bring_back,
            self.return_to_a_pin,
            self.save_the_file,
            self.upload_a_download,
            self.restart,
        ] * 2
        chosen = self.random.choice(steps)
        # Only these may be refused, as when a hold leaves the floor out of reach.
        with suppress(*[RefusedError] * (chosen in (self.change, self.hold, self.press, self.pin))):
            chosen()

    def assert_pins_hold(self):
        for kind in ("problem.toml", "problem.xlsx"):
            (path := self.folder / kind).write_bytes(self.client.fetch(f"download/{kind}"))
            scenarios = calibrate.study(path, workers=1, summary=True, checkpoints=self.folder / "kept").to_dict()[
                "scenarios"
            ]
            assert scenarios.keys() - {"base", "as shown"} == self.pins.keys()
            for name, (which, factors) in self.pins.items():
                assert scenarios[name][which]["factors"] == pytest.approx(factors, abs=1.1e-3), (kind, name)


@pytest.mark.parametrize("seed", range(4))
def test_every_pin_gives_its_own_factors_from_both_downloads(seed, serve, tmp_path):
    meeting = RandomMeeting(seed, serve, tmp_path)
    meeting.pin()
    for _ in range(3):
        for _ in range(12):
            meeting.step()
        if meeting.pins:
            meeting.assert_pins_hold()
