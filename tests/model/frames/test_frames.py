import numpy as np
import peers
import pytest
from manual import VALIDATION, prints
from scipy import special
from support import codes, document, example, variable

import calibrate
from calibrate import InputError
from calibrate.api import _workbench
from calibrate.formulas.derivatives import derivative
from calibrate.formulas.program import evaluate


def random_frame(seed):
    """Nodes on a jittered grid, joined in a chain with some more members, and loads of every kind."""
    draw = np.random.default_rng(seed)
    nodes = {f"n{i}": [3.0 * (i // 2) + draw.uniform(-1, 1), 3.0 * (i % 2) + draw.uniform(-1, 1)] for i in range(6)}
    pairs = [(0, 1), (3, 1), (2, 3), (3, 5), (4, 5), (0, 3)]
    members = {
        f"m{k}": (f"n{i}", f"n{j}", *draw.uniform([1e4, 0.01, 1e-4], [2e4, 0.05, 5e-4]).tolist())
        for k, (i, j) in enumerate(pairs)
    }
    supports = {"n0": ["ux", "uy", "rz"], "n2": ["ux", "uy"], "n4": ["uy"]}
    nodal = [(name, key, draw.normal()) for name in ("n1", "n4", "n5") for key in ("FX", "FY", "MZ")]
    spread = [(name, key, draw.normal(), draw.normal()) for name in members for key in ("FX", "FY")]
    return nodes, members, supports, nodal, spread


def model_of(nodes, members, supports, nodal, spread):
    frame = {
        "nodes": {name: [f"{x!r}*a", y] for name, (x, y) in nodes.items()},
        "supports": supports,
        "members": {
            name: {"nodes": [i, j], "E": e, "A": f"{area!r}*b", "I": f"{inertia!r}*b^2"}
            for name, (i, j, e, area, inertia) in members.items()
        },
        "loads": [{"node": name, key.lower(): f"{value!r}*c"} for name, key, value in nodal]
        + [{"member": name, f"q{key[1].lower()}": [f"{p!r}*c", q]} for name, key, p, q in spread],
    }
    return _workbench(
        {"variables": dict.fromkeys("abc", variable(1, 0.1)), "frame": frame, "limit_states": {"g": "a"}}, None, None
    ).model


@pytest.mark.parametrize("seed", range(5))
def test_displacements_reactions_and_forces_against_pynite(seed):
    nodes, members, *_ = frame = random_frame(seed)
    model, reference = model_of(*frame), peers.pynite_frame(*frame)

    def ours(text):
        return evaluate(model.resolver.number(text), dict.fromkeys("abc", 1.0).__getitem__)

    for name in nodes:
        own = reference.nodes[name]
        assert [ours(f"{key}({name})") for key in ("ux", "uy", "rz")] == pytest.approx(
            [d["Combo 1"] for d in (own.DX, own.DY, own.RZ)], abs=1e-8
        )
    base = reference.nodes["n0"]
    assert [ours(f"reaction_{key}(n0)") for key in "xym"] == pytest.approx(
        [r["Combo 1"] for r in (base.RxnFX, base.RxnFY, base.RxnMZ)], abs=1e-7
    )
    for name, (start, end, *_) in members.items():
        member, at = reference.members[name], 0.37 * reference.members[name].L()
        # PyNite turns the local y axis of a member that runs to the left, and its moment has the other sign.
        turn = np.sign(nodes[end][0] - nodes[start][0])
        expected = [member.axial(at), turn * member.shear("Fy", at), -turn * member.moment("Mz", at)]
        assert [ours(f"{key}({name}, 0.37)") for key in ("axial", "shear", "moment")] == pytest.approx(
            expected, abs=1e-7
        )


@pytest.mark.parametrize("text", ["ux(n3)", "moment(m1, 0.3)*shear(m3, 1) + axial(m0, 0.5)", "reaction_y(n4)"])
def test_gradients_against_differences(text):
    formula = model_of(*random_frame(7)).resolver.number(text)
    point = dict(zip("abc", np.random.default_rng(0).uniform(0.8, 1.2, (3, 4)), strict=True))
    for name in "abc":
        up, down = (evaluate(formula, (point | {name: point[name] + step}).__getitem__) for step in (1e-5, -1e-5))
        assert evaluate(derivative(formula, name), point.__getitem__) == pytest.approx(
            (up - down) / 2e-5, rel=1e-5, abs=1e-7
        )


@pytest.mark.parametrize("method", ["form", "sorm", "sampling"])
def test_a_cantilever_sized_with_its_load_factor_inside(method):
    frame = {
        "nodes": {"foot": [0, 0], "tip": [2, 0]},
        "supports": {"foot": "fixed"},
        "members": {"arm": {"nodes": ["foot", "tip"], "E": "E", "A": 1, "I": "z"}},
        "loads": [
            {"member": "arm", "qn": "-w", "factor": "gamma", "case": "live"},
            {"node": "tip", "fx": 5, "case": "pull"},
        ],
    }
    problem = {
        "variables": {"E": variable(100, 10, "lognormal"), "w": variable(3, 0.6, "lognormal")},
        "factors": {"gamma": 2},
        "frame": frame,
        "design": {"parameter": "z", "checks": {"sag": "-uy(tip, live) <= 0.01"}},
        "limit_states": {"sag": "0.01 + uy(tip)"},
        "reliability": {"method": method},
    }
    design = calibrate.assess(problem).designs().iloc[0]
    assert design["z"] == pytest.approx(2 * 3 * 2**4 / (8 * 100 * 0.01))
    expected = (np.log(2) + np.log(1.04 / 1.01) / 2) / np.log(1.04 * 1.01) ** 0.5
    assert design["beta"] == pytest.approx(expected, abs=0.02 if method == "sampling" else 1e-5)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"frame.supports": {"1": "pinned"}}, r'mechanism: the part with node "1".* can turn'),
        ({"frame.supports": {"1": "roller", "2": "roller"}}, "can slide along x"),
        ({"frame.nodes.9": [1, 1]}, 'node "9" can slide'),
        ({"frame.nodes.7": [0, 3000]}, "frame.members.4-7: has zero length"),
        ({"frame.members.7-8.nodes": [7, 88]}, 'frame.members.7-8: unknown node "88"'),
        ({"frame.members.7-8.I": "-I3"}, "frame.members.7-8.I: a stiffness must be above 0"),
        ({"limit_states.roof": "R - moment('7-9', 0)"}, 'unknown member "7-9"'),
        ({"limit_states.roof": "R - moment('7-8', 4000)"}, "from 0 to 1"),
    ],
)
def test_a_bad_frame_is_named(overrides, words):
    with pytest.raises(InputError, match=words):
        calibrate.assess(document("frame"), overrides)


def test_the_setback_frame_against_openturns_around_pynite():
    design = calibrate.assess(example("frame")).to_dict()["current"]["designs"][0]
    assert list(design["limit_states"].values()) == pytest.approx(peers.setback_frame_betas(), abs=1e-3)
    assert list(design["limit_states"].values()) == pytest.approx([2.152259, 2.262454, 2.412781], abs=1e-5)
    assert design["pf_bounds"] == pytest.approx([1.59866e-2, 1.68823e-2], rel=1e-4)


def test_the_culvert():
    """The expected figures of this test and the next are from an independent computation of the same models."""
    design = calibrate.assess(example("culvert")).to_dict()["current"]["designs"][0]
    expected = [4.97549, 10.03055, 6.07740, 9.35803, 8.73933, 4.18923, 6.58990, 5.77937, 10.11716, 5.72718, 4.01621]
    assert list(design["limit_states"].values()) == pytest.approx(expected, abs=1e-4)
    assert design["pf_bounds"] == pytest.approx([4.38908e-5] * 2, rel=1e-4)


def test_five_storeys():
    result = calibrate.assess(example("five_storeys"))
    assert result.designs()["beta"].item() == pytest.approx(3.179923, abs=1e-5)
    # TNO's Pf of 1.35e-3 is β = 3.00.
    assert result.to_dict()["self_checks"]["current"]["difference"] == pytest.approx(0.18, abs=0.06)
    assert prints(VALIDATION, result.designs()[["beta_true", "beta"]].iloc[0]) and "form_bias" in codes(result)


def test_the_portal_frames_against_kleinlogels_formulas():
    result = calibrate.run(example("portal_frames"))
    designs, factors = result.designs("calibrated"), result.factors["calibrated"]
    assert len(designs) == 216 and set(designs["limit_state"]) == {"middle", "corner"}
    assert result.summary.loc["objective", "calibrated"] < result.summary.loc["objective", "current"] / 2

    def moments(w, force, stiffness):
        """At mid-span and at the leeward corner of a two-hinged portal, without axial strain."""
        span, height = designs["span"], designs["height"]
        k = 1.8 * designs["z"] ** (4 / 3) / (stiffness * 2.5e-7 * span ** (8 / 3)) * height / span
        corner = w * span**2 / (4 * (2 * k + 3))
        return w * span**2 / 8 - corner, corner + force * height / 2

    factored = moments(
        8 * (factors["gamma_G"] + factors["gamma_S"] * designs["snow"]),
        factors["gamma_H"] * 8 * designs["span"] * designs["wind"],
        1,
    )
    assert (designs["z"] * 355e3 / 1.05).tolist() == pytest.approx(np.maximum(*factored).tolist(), rel=0.01)
    point = {name: designs[f"design_point.{name}"] for name in ("fy", "stiffness", "G", "S", "H")}
    middle, corner = moments(point["G"] + point["S"], point["H"], point["stiffness"])
    assert (designs["z"] * point["fy"]).tolist() == pytest.approx(
        np.where(designs["limit_state"] == "middle", middle, corner), rel=0.01
    )


def test_exact_on_a_frame_whose_loads_alone_are_random():
    frame = {
        "nodes": {"foot": [0, 0], "tip": [2, 0]},
        "supports": {"foot": "fixed"},
        "members": {"arm": {"nodes": ["foot", "tip"], "E": 1, "A": 1, "I": 1}},
        "loads": [{"member": "arm", "qy": "-w"}, {"node": "tip", "fy": "-P"}],
    }
    # Each load adds twice a unit exponential to the moment at the foot.
    variables = dict.fromkeys(("w", "P"), variable(1, 1, "exponential"))
    problem = {"variables": variables, "frame": frame, "limit_states": {"g": "20 + moment(arm, 0)"}}
    found = calibrate.assess(problem, {"reliability.method": "exact"}).designs()["beta"].item()
    assert found == pytest.approx(-special.ndtri(11 * np.exp(-10)), abs=1e-3)
    with pytest.raises(InputError, match="sampling"):
        calibrate.assess(problem, {"reliability.method": "exact", "frame.members.arm.E": "1 + P"})
