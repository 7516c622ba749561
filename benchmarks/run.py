"""Measure each speed, memory and trust target. Arguments choose the groups whose names contain them.

A time is the least of a few runs, since other work on the machine can only add to it.
"""

import compileall
import os
import platform
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import tomli_w

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import costly_models
import hard_cases
import hazard_sites
import histories
import known_answers
import many_materials
import numpy as np
import openturns as ot
import page_times
import peers
import records
import sampling_peers
import stopping
import twins
from scipy import stats

import calibrate
from calibrate.api import _workbench
from calibrate.assessment import analysis
from calibrate.distributions.estimators.estimate import estimate
from calibrate.distributions.estimators.samples import Samples
from calibrate.reliability.form import hlrf, load_cases
from calibrate.reliability.form import search as form
from calibrate.reliability.methods.method import Effort
from calibrate.sizing.sizes import Sizes

EUROCODE, WHOLE_CODE = peers.PROBLEMS / "eurocode.toml", peers.PROBLEMS / "whole_code.toml"
BY_SAMPLING = "--set", "reliability.method=sampling"
# The memory of a child starts at its parent's, so a small process starts the command and reports on it.
LAUNCHER = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
#: A job is not run again once its runs have taken this many seconds.
ENOUGH = 5
missed = []


def record(measure, value, unit="", most=None, least=None):
    met = (most is None or value <= most) and (least is None or value >= least)
    target = ", ".join(f"{sign} {limit:,}" for sign, limit in (("≥", least), ("≤", most)) if limit is not None)
    shown = (
        f"{value:,.0f}" if value >= 100 or isinstance(value, int) else f"{value:.3g}" if value < 2 else f"{value:.1f}"
    )
    print(f"| {measure} | {shown} {unit} | {target}{'' if met else ', MISSED'} |".replace("  |", " |"), flush=True)
    missed.extend([] if met else [measure])


def seconds(job, runs=3):
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
        if sum(times) > ENOUGH:
            break
    return min(times)


def process(*arguments, runs=3):
    """Seconds and peak MB of the whole command. It writes its default workbook in a scratch folder."""
    words, measures = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "calibrate", *map(str, arguments)], []
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            elapsed, peak = subprocess.run(words, cwd=folder, check=True, capture_output=True).stdout.split()
        measures.append((float(elapsed), int(peak) / (1e6 if sys.platform == "darwin" else 1e3)))
        if sum(elapsed for elapsed, _ in measures) > ENOUGH:
            break
    return min(measures)


def model_of(problem, overrides=None):
    return _workbench(problem, overrides, None).model


def count_for(designs):
    return -(-designs // 81)


def scaled(designs):
    return EUROCODE, "--summary", "--set", f"population.t.count={count_for(designs)}"


@contextmanager
def one_core():
    with mock.patch("calibrate.executors.cores", return_value=1):
        yield


def local_only(g, *_, **__):
    """FORM as the peers do it: one search from the median point."""
    findings = form.Form.none(g.dimension, g.size)
    with np.errstate(all="ignore"):
        findings.points = hlrf.improved_hlrf(g)
    return findings


def against_openturns():
    parameters, model = (
        peers.eurocode_parameters(),
        model_of(EUROCODE, {"population.t.count": count_for(200_000)}),
    )
    ours = calibrate.assess(EUROCODE).designs()["beta"].to_numpy()
    record(
        "Largest difference in β from OpenTURNS, 810 designs",
        np.abs(peers.bare_form(parameters) - ours).max(),
        most=1e-5,
    )
    reused = 810 / seconds(lambda: peers.bare_form(parameters), 5)
    t = model.sizes(model.factors.current)
    with one_core():
        rate = len(t.log_size) / seconds(lambda: analysis.Analysis(model).evaluate(t), 5)
        with mock.patch.object(load_cases, "form", local_only):
            local = len(t.log_size) / seconds(lambda: analysis.Analysis(model).evaluate(t, wide=False), 5)
    whole = len(t.log_size) / process("assess", *scaled(200_000), runs=5)[0]
    record("OpenTURNS' FORM, one function reused", reused, "designs/s")
    record("FORM with the global search, one core", rate, "designs/s")
    record("… against OpenTURNS", rate / reused, "times", least=60)
    record("FORM without the global search, against OpenTURNS", local / reused, "times")
    record("`assess --summary`, 200,000 designs, whole process", len(t.log_size) / whole, "s")
    record("… against OpenTURNS", whole / reused, "times")


def sampling_beside_peers():
    """A peer's time is scaled to an RMS error of 0.003 by the square of its own. Ours gets no credit for less."""
    parameters = peers.eurocode_parameters()
    truth, rates = sampling_peers.by_quadrature(parameters), []
    for name, sampler, draws in (
        ("`LineSampling`", sampling_peers.line_sampling, 1024),
        ("importance sampling", sampling_peers.importance_sampling, 32768),
    ):
        start = time.perf_counter()
        betas = sampling_peers.by_openturns(parameters[::4], sampler, draws)
        rate = len(betas) / (time.perf_counter() - start)
        rates.append(rate * 0.003**2 / np.mean((betas - truth[::4]) ** 2))
        record(f"OpenTURNS' {name}, at an RMS error of 0.003", rates[-1], "designs/s")
    model = model_of(EUROCODE, {"reliability.method": "sampling"})
    t, rows = model.sizes(model.factors.current), np.tile(np.arange(len(truth)), 10)
    errors = [analysis.Analysis(model).evaluate(t, effort=Effort(seed, 0.005)).beta[0] - truth for seed in range(10)]
    with one_core():
        rate = len(rows) / seconds(lambda: analysis.Analysis(model).evaluate(t.take(rows), rows), 5)
    record("`sampling`, with FORM and its global search, one core", rate, "designs/s")
    record("… RMS error against quadrature, ten seeds", np.sqrt(np.mean(np.square(errors))), most=0.003)
    record("… against the faster of OpenTURNS' two", rate / max(rates), "times", least=100)


def stated_error_of_sampling():
    ratios = []
    for number, _, known in known_answers.drawn(1500):
        design = calibrate.assess(known.problem(seed=number)).designs().iloc[0]
        ratios.append((design["beta"] - known.beta) / design["standard_error"])
    record("Error over stated error in 1,500 problems: spread", np.std(ratios), least=0.7, most=1.3)
    record("… largest", np.abs(ratios).max())


def cost_of_the_search():
    def assess():
        changes = {"population.t.count": count_for(100_000), "reliability.true_beta": False}
        return calibrate.assess(EUROCODE, changes).summary

    with one_core():
        searched = seconds(assess, 5)
        with mock.patch.object(load_cases, "form", local_only):
            bare = seconds(assess, 5)
    record("An assessment of 100,000 designs, with the global search against without", searched / bare, "times", most=2)


def hard_limit_states():
    tally = {}
    for name, (variables, formula) in hard_cases.CASES.items():

        def by_openturns(solver, variables=variables, formula=formula):
            return peers.analysis(variables, formula, solver=solver).getGeneralisedReliabilityIndex()

        jobs = {
            "calibrate": lambda name=name: calibrate.assess(hard_cases.problem(name)).designs()["beta"].item(),
            "OpenTURNS' defaults, Cobyla": lambda job=by_openturns: job(ot.Cobyla()),
            "OpenTURNS' defaults, Abdo-Rackwitz": lambda job=by_openturns: job(ot.AbdoRackwitz()),
        }
        truth = hard_cases.by_brute_force(name)
        for who, job in jobs.items():
            try:
                verdict = "right" if abs(job() - truth) < 0.005 else "wrong"
            except (RuntimeError, TypeError):
                verdict = "refused"
            tally.setdefault(who, dict.fromkeys(("right", "wrong", "refused"), 0))[verdict] += 1
    for who in jobs:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in tally[who].items())
        print(
            f"| {len(hard_cases.CASES)} hard limit states: {who} | {counts} | {'none wrong' * (who == 'calibrate')} |"
        )
    missed.extend(["hard limit states"] if tally["calibrate"]["wrong"] else [])


def whole_processes():
    record("`--help`", process("--help")[0], "s", most=0.3)
    record("`run`, 810 designs, full workbook and true β", process("run", EUROCODE, runs=3)[0], "s", most=3)
    record("… by `sampling`", process("run", EUROCODE, *BY_SAMPLING, runs=3)[0], "s", most=4)
    elapsed, memory = process("run", *scaled(100_000))
    record("`run --summary`, 100,000 designs", elapsed, "s", most=20)
    record("… memory", memory, "MB", most=1000)
    elapsed, memory = process("assess", *scaled(1_000_000))
    record("`assess --summary`, 1,000,000 designs", elapsed, "s")
    record("… against 100,000", elapsed / process("assess", *scaled(100_000))[0], "times", most=12)
    record("… memory", memory, "MB", most=2000)


def whole_code():
    elapsed, memory = process("run", WHOLE_CODE)
    record("`run` of `whole_code`, full workbook and true β", elapsed, "s", most=14)
    record("… memory", memory, "MB", most=600)
    record("… by `sampling`", process("run", WHOLE_CODE, *BY_SAMPLING, runs=1)[0], "s", most=40)
    record("`study` of `whole_code`, base and sensitivities", process("study", WHOLE_CODE, runs=1)[0], "s", most=60)


def catalogue():
    problem = tomllib.loads((peers.PROBLEMS / "beams.toml").read_text("utf-8"))
    problem["population"]["ratio"] = {"from": 0.25, "to": 5, "count": 500}
    problem["design"]["sizes"] = np.geomspace(1, 25, 50).round(3).tolist()
    problem["factors"]["gamma_D"] = {"value": 1.2, "min": 1.0, "max": 1.6, "step": 0.05}
    with written(tomli_w.dumps(problem)) as path:
        record("`run`, 1,000 designs, 50 sections and 4 factors", process("run", path)[0], "s", most=10)


def members():
    beam = peers.PROBLEMS / "concrete_beam.toml"
    few, many = (process("run", beam, "--set", f"population.span.count={count}")[0] for count in (25, 250))
    record("`run`, 1,000 beams with two sizes and four stepped factors", few, "s", most=10)
    record("… 10,000 beams, against 1,000", many / few, "times", most=12)


def variables_from_data():
    maxima = records.annual_maxima()
    samples = Samples.of(*maxima.T)
    start = time.perf_counter()
    theirs = [stats.genextreme.fit(column) for column in maxima.T]
    their_time, our_time = time.perf_counter() - start, seconds(lambda: estimate("gev", samples))
    record("GEV fits of 1,000 stations, beside a loop over SciPy's", their_time / our_time, "times", least=20)
    their_likelihood = stats.genextreme.logpdf(maxima, *np.transpose(theirs)).sum(axis=0)
    fits = estimate("gev", samples)
    our_likelihood = stats.genextreme.logpdf(maxima, -fits.shape, fits.location, fits.scale).sum(axis=0)
    record("… stations whose likelihood is worse", int((our_likelihood < their_likelihood - 1e-6).sum()), most=0)
    with written(tomli_w.dumps(records.snow_problem("records.csv"))) as path:
        records.long_table(maxima).to_csv(table := path.with_name("records.csv"), index=False)
        record("`run` on those stations, with its workbook", process("run", path)[0], "s", most=15)
        loads = "--values", "load", "--by", "station", "--dist", "gev"
        record("`fit` of those stations, with return levels and intervals", process("fit", table, *loads)[0], "s")
        records.grouped_tests().to_csv(table, index=False)
        record("`fit` of 1,000 groups of 30 tests", process("fit", table, "--by", "group")[0], "s", most=10)
    with written(tomli_w.dumps(records.eurocode_from_data())) as path:
        record(
            "200 resamples of the Eurocode example, two variables from data", process("study", path)[0], "s", most=30
        )


def hazard_curves():
    rates = hazard_sites.rates_of(10_000)
    for command, text, most in (("factors", hazard_sites.RISK_TARGETED, 10), ("run", hazard_sites.RETURN_PERIOD, 20)):
        with written(text) as path:
            path.with_name("curves.csv").write_text(hazard_sites.csv_of(rates), "utf-8")
            elapsed, peak = process(command, path)
        record(f"`{command}`, 10,000 sites of 20 levels, by `exact`", elapsed, "s", most=most)
        record("… memory", peak, "MB", most=600)
    loop_time = seconds(lambda: hazard_sites.by_plain_loop(rates))
    record("A plain loop over those sites, for the risk-targeted motion alone", len(rates) / loop_time, "sites/s")


def surrogates():
    columns, program = costly_models.COLUMNS, costly_models.to_four_digits(costly_models.buckling_stress)
    start = time.perf_counter()
    result = calibrate.run(columns, programs={"stress": program})
    elapsed, runs = time.perf_counter() - start, result.to_dict(summary=True)["models"]["stress"]["runs"]
    exact = calibrate.run(costly_models.with_formula(columns, costly_models.AS_FORMULA))
    errors = [(result.designs(name)["beta"] - exact.designs(name)["beta"]).abs() for name in ("current", "calibrated")]
    record("Runs to calibrate 24 columns, with results of four digits", runs, most=80)
    record("… largest error in β", np.max(errors), most=0.02)
    record("… our own time", elapsed, "s", most=30)
    if find_spec("pystra"):
        betas, its_runs = costly_models.by_pystra()
        assert np.allclose(betas, exact.designs()["beta"], atol=1e-3)
        record("Pystra's FORM on each column once, with unrounded results", its_runs, "runs")
        record("… against ours", its_runs / runs, "times", least=20)
    else:
        print("| Pystra is not installed, so its runs are not counted | | |")
    trials = [costly_models.seeded_trial(seed) for seed in range(2000, 2050)]
    ratios = np.hstack([trial.errors / trial.stated_errors for trial in trials])
    record("Designs of 50 seeded problems within twice their stated error", 100 * np.mean(ratios <= 2), "%", least=90)
    unwarned = [trial.errors.max() for trial in trials if not trial.is_warned]
    record(f"… largest error in the {len(unwarned)} problems without a warning", max(unwarned), most=0.05)


def groups():
    problem = peers.PROBLEMS / "material_groups.toml"
    record("`run`, nine materials in three groups", process("run", problem, runs=1)[0], "s", most=15)
    with written(tomli_w.dumps(many_materials.problem(50, groups=5))) as path:
        record("… 50 materials in five groups", process("run", path, runs=1)[0], "s", most=60)


def loads_in_time():
    run = "run", Path(__file__).with_name("three_processes.toml")
    history = "--set", "reliability.combination=process", "--set", "reliability.method=exact"
    record("`run`, 1,000 designs with three load processes, as JSON", process(*run, "--json", "-")[0], "s", most=10)
    record("… with the workbook", process(*run, runs=1)[0], "s")
    record(
        "… on the whole history by `exact`, as JSON", process(*run, *history, "--json", "-", runs=1)[0], "s", most=60
    )
    record("… with the workbook", process(*run, *history, runs=1)[0], "s")


@contextmanager
def written(text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "problem.toml")).write_text(text, "utf-8")
        yield path


def sampled_histories():
    for measure, text, most in (
        ("`run`, 30 designs after a proof load", histories.proof_load(30), 8.7),
        ("… 300 designs", histories.proof_load(300), 40),
        ("`run`, 3 designs on the history of six loads", histories.six_loads(), 15),
    ):
        with written(text) as path:
            record(measure, process("run", path, runs=1)[0], "s", most=most)
    three = Path(__file__).with_name("three_processes.toml"), *BY_SAMPLING, "--set", "reliability.combination=process"
    record("`assess`, 1,000 designs on the history of three loads", process("assess", *three, runs=1)[0], "s", most=60)
    record("… `run`, as JSON", process("run", *three, "--json", "-", runs=1)[0], "s")


def stop_and_interrupt():
    with written(histories.long_history()) as long, written(histories.proof_load(300)) as evidence:
        paths = long, evidence, WHOLE_CODE, peers.PROBLEMS / "aij_p3.toml", peers.PROBLEMS / "portal_frames.toml"
        stops = [stopping.after_stop(path, delay) for path in paths for delay in (0.7, 3.1)]
        commands = [
            *(("run", path) for path in paths),
            ("study", WHOLE_CODE, "--set", "scenarios.a.calibration.target=4"),
        ]
        interrupts = [stopping.after_interrupt(command, delay) for command in commands for delay in (2.3, 5.2)]
    record(f"From Stop to the end of the job, the longest of {len(stops)}", max(stops), "s", most=1)
    record(f"From Ctrl-C to the end of the process, the longest of {len(interrupts)}", max(interrupts), "s", most=1)


def reports():
    result = calibrate.run(WHOLE_CODE)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "report.xlsx"), Path(folder, "report.html")]
        record("Writing the workbook and the page of `whole_code`", seconds(lambda: result.save(paths)), "s", most=3)
        record("… size of the page", paths[1].stat().st_size / 1e6, "MB", most=8)


def growth_of_twins():
    for what, (counts, _) in twins.TWINS.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{count}.toml") for count in counts]
            for path, count in zip(paths, counts, strict=True):
                path.write_text(twins.problem_text(what, count), "utf-8")
            smaller, larger = process("run", paths[0])[0], process("run", paths[1], runs=1)[0]
        record(f"`run` with {counts[1]} {what}", larger, "s", most=40)
        record(f"… against {counts[0]}", larger / smaller, "times", most=12)


def penalties():
    settings = [f"penalty={name}" for name in ("squared", "absolute", "asymmetric", "log_probability", "worst")]
    for solver in ("ipopt", "scipy"):
        times = [
            process("run", *scaled(100_000), "--solver", solver, "--set", f"calibration.{setting}", runs=1)[0]
            for setting in [*settings, "min_beta=3"]
        ]
        record(f"The slowest of five penalties and a floor, 100,000 designs, {solver}", max(times), "s", most=60)


def practical_method():
    record("`run` of `aij_p3`, 360 designs on exact β", process("run", peers.PROBLEMS / "aij_p3.toml")[0], "s", most=10)


def frames():
    def betas(name):
        model = model_of(peers.PROBLEMS / f"{name}.toml")
        return analysis.Analysis(model).evaluate(Sizes()).case_beta

    record("β of `five_storeys`, after imports", seconds(lambda: betas("five_storeys")), "s", most=1)
    record("… with its true β", seconds(lambda: calibrate.assess(peers.PROBLEMS / "five_storeys.toml")), "s")
    record(
        "The three β of `frame`, against OpenTURNS around PyNite",
        seconds(peers.setback_frame_betas) / seconds(lambda: betas("frame")),
        "times",
    )
    record(
        "`run` of `portal_frames`, 216 frames",
        process("run", peers.PROBLEMS / "portal_frames.toml", runs=1)[0],
        "s",
        most=30,
    )


def studies():
    targets = f'sweep."calibration.target"={np.linspace(3, 4.485, 100).round(3).tolist()}'
    record("`study`, 100 targets", process("study", EUROCODE, "--set", targets, runs=1)[0], "s", most=30)
    covs = f'sweep."variables.theta_E.cov"={np.linspace(0.05, 0.149, 100).round(3).tolist()}'
    one, two = (process("study", EUROCODE, "--set", covs, "--workers", workers)[0] for workers in (1, 2))
    record("`study`, 100 COVs, one core", one, "s")
    record("… two cores against one", one / two, "times", least=1.6)


def page():
    for name, (problem, *_) in page_times.CASES.items():
        for job, (first, confirmed, most) in page_times.measured(name).items():
            record(f"The page on `{problem.stem}`, {job}: the estimate", first, "s", most=most)
            record("… confirmed, with the true β", confirmed, "s")


if __name__ == "__main__":
    compileall.compile_dir(Path(calibrate.__file__).parent, quiet=1)
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"OpenTURNS {ot.__version__}\n"
    )
    print("| Measure | Result | Target |\n|---|---|---|")
    for group in (
        against_openturns,
        sampling_beside_peers,
        stated_error_of_sampling,
        cost_of_the_search,
        hard_limit_states,
        whole_processes,
        whole_code,
        catalogue,
        members,
        variables_from_data,
        hazard_curves,
        surrogates,
        groups,
        loads_in_time,
        sampled_histories,
        stop_and_interrupt,
        reports,
        growth_of_twins,
        penalties,
        practical_method,
        frames,
        studies,
        page,
    ):
        if any(word in group.__name__ for word in sys.argv[1:] or [""]):
            group()
    sys.exit(f"\nMissed: {'; '.join(missed)}" if missed else 0)
