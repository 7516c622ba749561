"""The shipped examples. Frames and the practical method are tested in their own folders."""

import numpy as np
import peers
import pytest
from manual import VALIDATION, prints, text_of_page
from member_problems import lognormal_beta
from support import ROOT, document, example

import calibrate


def test_eurocode():
    """JCSS CodeCal 2.0 gives a mean β of 3.741488, the factors 1.22 and 1.75, and an objective of 0.1366."""
    result = calibrate.run(example("eurocode"))
    assert result.summary.loc["mean", "current"] == pytest.approx(3.741488, abs=1e-5)
    assert result.factors["calibrated"].tolist() == pytest.approx([1.22, 1.75], abs=0.005)
    assert result.summary.loc["objective", "calibrated"] == pytest.approx(0.1366, abs=5e-5)
    mean_beta, objective = result.summary.loc["mean", "current"], result.summary.loc["objective", "calibrated"]
    assert prints(VALIDATION, [mean_beta, *result.factors["calibrated"], objective])


#: The study's mean β under today's factors, by load, for the materials in the order of the example.
MEAN_BETA = {
    "wind": [3.52, 3.84, 3.42, 3.34, 3.41, 4.10, 3.61, 3.55, 3.73],
    "snow": [3.17, 3.62, 3.15, 3.08, 3.17, 3.92, 3.31, 3.42, 3.59],
    "imposed": [3.94, 4.15, 3.78, 3.71, 3.74, 4.37, 4.00, 3.79, 3.98],
}


def test_eurocode_with_a_factor_for_each_load():
    """JCSS CodeCal 2.0 publishes these to two decimals."""
    result = calibrate.run(example("eurocode_by_load"))
    assert result.factors["calibrated"].tolist() == pytest.approx([1.19, 1.94, 2.35, 1.60], abs=0.005)
    assert prints(VALIDATION, result.factors["calibrated"])
    means = result.designs("current").groupby(["load", "material"], sort=False)["beta"].mean()
    for load, published in MEAN_BETA.items():
        assert means[load].tolist() == pytest.approx(published, abs=0.005)
        assert prints(VALIDATION, means[load])


def test_the_pile_factors_reach_their_target_by_openturns():
    factors = {
        target: calibrate.run(example("nchrp_piles"), {"calibration.target": target}).factors["calibrated"].iloc[2:]
        for target in (2.33, 3.0)
    }
    for method, (bias, cov) in enumerate([(1.368, 0.453), (1.787, 0.475), (1.602, 0.910)]):
        keys = {"R": ("lognormal", bias, bias * cov), "D": ("lognormal", 2.1, 0.21), "L": ("lognormal", 1.15, 0.23)}
        for target, phi in factors.items():
            beta = peers.analysis(keys, f"{4.25 / phi.iloc[method]}*R - D - L").getHasoferReliabilityIndex()
            assert beta == pytest.approx(target, abs=1e-3)
        assert prints(VALIDATION, [bias, cov, *(phi.iloc[method] for phi in factors.values())])


def test_nbs_577_by_openturns():
    result = calibrate.run(example("nbs_577"))
    assert prints(VALIDATION, result.factors["calibrated"].iloc[2:])
    assert prints(VALIDATION, result.designs("calibrated").groupby("load")["target"].mean())
    for load, dist, bias, cov in (("live", "gumbel", 1.0, 0.25), ("snow", "frechet", 0.82, 0.26)):
        designs, older, new = result.designs("calibrated").query("load == @load"), [], []
        gamma = result.factors.loc[f"gamma_Q[{load}]", "calibrated"]
        for ratio in designs["ratio"]:
            keys = {"R": ("lognormal", 1.07, 1.07 * 0.13), "D": ("normal", 1.05, 0.105)}
            keys["Q"] = dist, bias * ratio, bias * ratio * cov
            for betas, z in ((older, 1.67 * (1 + ratio)), (new, (1.2 + gamma * ratio) / 0.9)):
                betas.append(peers.analysis(keys, f"{z}*R - D - Q").getHasoferReliabilityIndex())
        assert designs["target"].tolist() == pytest.approx([np.mean(older)] * len(older), abs=1e-3)
        assert designs["beta"].tolist() == pytest.approx(new, abs=1e-3)


def test_steel_catalogue_by_hand_and_by_openturns():
    result = calibrate.run(example("steel_catalogue"))
    assert result.factors["rounded"].tolist() == [1.1, 1.85]
    sections = document("steel_catalogue")["design"]["sizes"]["rows"]
    for design in result.designs("rounded").iloc[::13].itertuples():
        moment = (1.1 * design.g_k + 1.85 * design.q_k) * design.span**2 / 8
        section = next(row for row in sections if 0.355 * row["W_pl"] >= moment)
        keys = {"R": ("lognormal", 1.15, 1.15 * 0.09), "G": ("normal", design.g_k, 0.1 * design.g_k)}
        keys["Q"] = "gumbel", 0.8 * design.q_k, 0.24 * design.q_k
        analysis = peers.analysis(keys, f"{0.355 * section['W_pl'] * 8 / design.span**2}*R - G - Q")
        assert design.section == section["section"]
        assert design.beta == pytest.approx(analysis.getHasoferReliabilityIndex(), abs=1e-3)


def test_the_concrete_beam_by_hand_and_by_openturns():
    result = calibrate.run(example("concrete_beam"))
    x = result.factors["rounded"]
    assert x.tolist() == [1.35, 1.5, 1.1, 1.3, 1.5] and not result.warnings
    for _, own in result.designs("rounded").iloc[::67].iterrows():
        d, load, strength = own.span / 10, own.load * (1.35 + 0.15 * own.chi), own.f_ck / x["gamma_C"]
        force = min(np.roots([1 / (510 * strength), -d, load * own.span**2 / 8]))
        steel = force * x["gamma_S"] / 500
        concrete = 0.12 * (100 * steel / (300 * d)) ** (1 / 3) * 300 * d
        stirrups = (load * own.span / 2 - concrete * own.f_ck ** (1 / 3) / x["gamma_C"]) * x["gamma_V"] / (450 * d)
        assert [own["sizes.A_s"], own["sizes.a_sw"]] == pytest.approx([steel, max(stirrups, 0.25)])
        mean_f_c = own.f_ck * np.exp(1.6448536 * np.log(1.01) ** 0.5) * 1.01**0.5
        permanent, imposed = (1 - own.chi) * own.load, own.chi * own.load / 1.35
        keys = {"tV": ("lognormal", 1.4, 0.35), "fy": ("normal", 560, 30), "fc": ("lognormal", mean_f_c, mean_f_c / 10)}
        keys |= {"tE": ("lognormal", 1, 0.1), "tQ": ("lognormal", 1, 0.1), "G": ("normal", permanent, permanent / 10)}
        keys["Q"] = "gumbel", imposed, 0.26 * imposed
        shear = f"tV*({concrete}*fc^(1/3) + {0.9 * d * own['sizes.a_sw']}*fy)/{own.span / 2} - tE*(G + tQ*Q)"
        beta = peers.analysis(keys, shear).getHasoferReliabilityIndex()
        assert own["limit_states.shear"] == pytest.approx(beta, abs=1e-3)


def test_the_steel_columns_by_hand_and_by_openturns():
    result = calibrate.run(example("steel_columns"))
    factor, sections = result.factors.loc["gamma_M1", "rounded"], document("steel_columns")["design"]["sizes"]["rows"]
    assert factor == 1.05
    for _, own in result.designs("rounded").iloc[::25].iterrows():
        for section in sections:
            strength, imperfection = 355 if section["t_f"] <= 16 else 345, {"b": 0.34, "c": 0.49}[section["curve"]]
            ratio = own.length / section["i_z"] / np.pi / 210000**0.5
            slenderness = ratio * strength**0.5
            phi = (1 + imperfection * (slenderness - 0.2) + slenderness**2) / 2
            capacity = section["A"] * strength / (phi + (phi**2 - slenderness**2) ** 0.5)
            if capacity / factor >= own.N_k * (1.35 + 0.15 * own.chi_Q):
                break
        assert own.section == section["section"] and own["lambda"] == pytest.approx(slenderness)
        bias, cov = 1.05 + 0.04 * min(slenderness, 2), 0.05 + 0.05 * np.exp(-4 * (slenderness - 1) ** 2)
        keys = {"t": ("lognormal", bias, bias * cov), "f": ("lognormal", strength / 0.83, 0.05 * strength / 0.83)}
        keys |= {
            "G": ("normal", 1 - own.chi_Q, (1 - own.chi_Q) / 10),
            "Q": ("gumbel", own.chi_Q / 1.35, own.chi_Q * 0.26 / 1.35),
        }
        phi = f"((1 + {imperfection}*({ratio}*sqrt(f) - 0.2) + {ratio**2}*f)/2)"
        margin = f"t*f*{section['A'] / own.N_k}/({phi} + sqrt({phi}^2 - {ratio**2}*f)) - G - Q"
        assert own.beta == pytest.approx(peers.analysis(keys, margin).getHasoferReliabilityIndex(), abs=1e-3)


def test_the_overstrength_factor_in_closed_form():
    steel = 1.12 * (np.exp(0.07 * 1.75) - 20 / 355), np.sqrt(1.0016 * 1.0049 - 1)
    factors = calibrate.run(example("overstrength")).factors["calibrated"]
    for factor, (bias, cov) in zip(factors, [(1.15, 0.1), (1.25, 0.15)], strict=True):
        assert lognormal_beta(1.1 * factor * bias, cov, *steel) == pytest.approx(2.3, abs=1e-4)


def test_the_bridge_rating_by_openturns():
    result = calibrate.run(example("bridge_rating"))
    assert result.factors["rounded"].tolist() == [1.25, 1.25, 1.55]
    for own in result.designs("rounded").iloc[::5].itertuples():
        rating = (1 - 1.25 * own.dead) / 0.2 / {"light": 1.25, "heavy": 1.55}[own.traffic]
        keys = {"R": ("lognormal", 1.12, 0.112), "D": ("normal", 1.05 * own.dead, 0.105 * own.dead)}
        keys["L"] = "gumbel", 0.2 * own.bias_L, 0.2 * own.bias_L * own.cov_L
        assert own.beta == pytest.approx(
            peers.analysis(keys, f"R - D - {rating}*L").getHasoferReliabilityIndex(), abs=1e-3
        )


def test_eurocode_ab():
    """The factors that JCSS CodeCal 2.0 publishes. A search from the current ones can stop at 0.0643."""
    result = calibrate.run(example("eurocode_ab"))
    assert result.factors["calibrated"].tolist() == pytest.approx([1.33, 2.05, 2.52, 1.69, 0.81], abs=0.01)
    assert result.summary.loc["objective", "calibrated"] < 0.0642
    assert prints(VALIDATION, result.factors["calibrated"])


@pytest.mark.parametrize(
    ("name", "mean", "least"),
    [("beams", 2.54034, 2.37055), ("rc_section", 3.33010, 2.09851), ("two_loads", 4.33985, 4.33985)],
)
def test_against_an_independent_computation(name, mean, least):
    summary = calibrate.run(example(name)).summary
    assert summary.loc[["mean", "min"], "current"].tolist() == pytest.approx([mean, least], abs=2e-5)
    assert summary.loc["objective", "calibrated"] < summary.loc["objective", "current"] / 5


def test_the_calibrated_beams_against_openturns():
    result = calibrate.run(example("beams"))
    assert result.summary.loc["objective", "calibrated"] == pytest.approx(0.003333036, abs=1e-7)
    x = result.factors["rounded"]
    for own in result.designs("rounded").itertuples():
        z = (1.2 + x["gamma_L"] * own.ratio) / x[f"phi[{own.material}]"]
        keys = {
            "R": ("lognormal", own.bias_R, own.bias_R * own.cov_R),
            "D": ("normal", 1.05, 0.105),
            "L": ("gumbel", own.ratio, own.ratio / 4),
        }
        assert own.beta == pytest.approx(peers.analysis(keys, f"{z}*R - D - L").getHasoferReliabilityIndex(), abs=1e-3)


def test_the_pile():
    """An independent recomputation of Li et al."""
    designs = calibrate.assess(example("pile")).designs()
    assert designs["beta"].tolist() == pytest.approx(
        [1.691, 2.750, 3.496, 4.071, 1.579, 2.525, 3.183, 3.686, 1.439, 2.284, 2.876, 3.333], abs=6e-4
    )
    assert [designs["alpha.R"].mean(), designs["alpha.P"].mean()] == pytest.approx([0.851, -0.497], abs=1e-3)
    assert prints(VALIDATION, designs[["alpha.R", "alpha.P"]].mean())
    middle = designs.query("cov_P == 0.2")
    assert (middle["design_point.R"] / 596.9).tolist() == pytest.approx([0.566, 0.426, 0.353, 0.306], abs=6e-4)
    assert (middle["design_point.P"] * middle["n"] / 596.9).tolist() == pytest.approx(
        [1.131, 1.279, 1.412, 1.530], abs=6e-4
    )
    assert np.corrcoef(middle["beta"], middle["design_point.R"])[0, 1] ** 2 > 0.985
    exact = calibrate.assess(example("pile"), {"reliability.method": "exact"}).designs()["beta"]
    assert exact.iloc[[0, 3, 6, 11]].tolist() == pytest.approx([1.657, 4.033, 3.160, 3.331], abs=7e-4)


#: The first design has G = 80 kN and Q = 20 kN (16 and 4 kN m in the slab), and f = 300 MPa.
BY_HAND = {
    "format_allowable_stress": 1.7 * 100e3 / 300,
    "format_five_factors": 1.05 * (1.1 * 80e3 + 1.3 * 20e3) * 1.05 * 1.1 / 300,
    "format_resistance_factor": (1.2 * 80e3 + 1.6 * 20e3) / (0.9 * 0.85 * 300),
    "format_nonlinear_analysis": 50 * 126e3 / (1 - 126 / 600) * 1.1 / 300,
    "format_interaction": max(np.roots([300 / 1.1, 0, -1.35 * 80e3, -400 * 1.5 * 20e3]).real),
    "format_geometric_allowance": (1.2 * 16e6 + 1.5 * 4e6) * 1.15 / (0.9 * 75 * 300),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_each_code_format_against_a_hand_calculation(name):
    result = calibrate.run(example(name))
    assert result.designs()["z"].iloc[0] == pytest.approx(BY_HAND[name])
    assert result.summary.loc["mean", "calibrated"] == pytest.approx(3.8, abs=0.15)


def test_the_structure_factor_rises_with_the_target():
    factors = calibrate.study(example("structure_factor")).factors["gamma_i"]
    assert factors.iloc[1:].is_monotonic_increasing
    gamma, misses = factors["calibration.target=4.3"], []
    for step in (-0.01, 0, 0.01):
        designs = []
        for share in (0.2, 0.4, 0.6, 0.8):
            area = (gamma + step) * 1.05 * (1.1 * (1 - share) + 1.5 * share) * 1.05 * 1.1
            keys = {
                "f": ("lognormal", 1.15, 0.092),
                "m": ("lognormal", 1, 0.08),
                "G": ("normal", 1 - share, 0.1 * (1 - share)),
                "Q": ("gumbel", 0.8 * share, 0.2 * share),
            }
            designs.append(peers.analysis(keys, f"{area}*m*f - G - Q").getHasoferReliabilityIndex() - 4.3)
        misses.append(np.mean(np.square(designs)))
    assert misses[1] < min(misses[0], misses[2])


def test_every_example_is_in_the_manual_and_names_its_source():
    manual = text_of_page("docs/reference/examples.md")
    for path in (ROOT / "problems").glob("*.toml"):
        assert f"`{path.stem}`" in manual and document(path.stem)["source"]
