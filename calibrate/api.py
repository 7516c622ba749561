"""The jobs, for Python.

A `problem` is the path of a TOML file or a workbook, or a dictionary with the same keys. `overrides`
maps dotted keys to values, as `--set` does. `progress` is called with a stage, how much of it is done,
and how much there is. Bad input raises `InputError`, and an answer that cannot be trusted `NoAnswerError`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from calibrate.arrays import Values
from calibrate.assessment.design_values import design_values as find_design_values
from calibrate.calibration import jobs
from calibrate.errors import InputError, located
from calibrate.executors import Progress, silent, workers_without
from calibrate.files.load import load, rows_of
from calibrate.files.tables.reader import read_table
from calibrate.files.tables.wanted_of_data import wanted_of_data
from calibrate.findings.basis import basis_of
from calibrate.findings.collect import design_value_findings, findings_of
from calibrate.findings.records import Detail
from calibrate.problem.data import DataKeys
from calibrate.problem.document import Source, split_key
from calibrate.problem.raw import RawValue
from calibrate.problem.table import Table
from calibrate.report.json import Data, findings_data
from calibrate.results import DesignValueResult, FitResult, LoadFitResult, Place, Result, StudyResult
from calibrate.solver_choice import chosen_solver
from calibrate.workbench import Workbench

if TYPE_CHECKING:
    from calibrate.calibration.nlp.extension import Extension
    from calibrate.planning.by_program import RunOptions

#: A path, a dictionary with the keys of a problem file, or a problem that has been read already.
ProblemInput = Place | Mapping[str, object] | Source
Overrides = Mapping[str, object] | None
#: By the name of a model: the Python function or the command that makes one run.
Programs = Mapping[str, Callable[..., Values] | str] | None


def _source(problem: ProblemInput, overrides: Overrides) -> Source:
    changes = [(split_key(key), value) for key, value in (overrides or {}).items()]
    return problem if isinstance(problem, Source) else load(problem, changes)


def _workbench(problem: ProblemInput, overrides: Overrides, progress: Progress | None) -> Workbench:
    return Workbench(_source(problem, overrides), progress or silent)


def with_runs(source: Source, options: "RunOptions", calibrates: bool, progress: Progress | None) -> Source:
    """Let the programs make the runs that the problem needs, and return the problem with those runs.

    `calibrates` says whether the runs are for a calibration or for an assessment. The command calls this too.
    """
    from calibrate.planning.by_program import with_runs_made

    with source.naming_cells():
        return with_runs_made(source, options, calibrates, progress or silent)


def _after_runs(
    source: Source, programs: Programs, progress: Progress | None, calibrates: bool, **options: RawValue
) -> Source:
    """Call `with_runs` if there are programs. `options` are the other fields of `RunOptions`, which checks them."""
    if not programs:
        return source
    from calibrate.planning.by_program import RunOptions

    return with_runs(source, RunOptions(programs, **options), calibrates, progress)


def assess_in_detail(problem: ProblemInput, overrides: Overrides, detail: Detail, progress: Progress | None) -> Result:
    """Do as `assess`, but collect only the `detail` that is asked for. The command calls this."""
    workbench = _workbench(problem, overrides, progress)
    return Result(workbench.assess(detail), workbench.source)


def run_in_detail(
    problem: ProblemInput, overrides: Overrides, detail: Detail, solver: str | None, progress: Progress | None
) -> Result:
    """Do as `run`, but collect only the `detail` that is asked for. The command calls this."""
    workbench = _workbench(problem, overrides, progress)
    return Result(workbench.run(detail, solver), workbench.source)


def _scenario_data(job: jobs.FactorSets, designs: bool) -> Data:
    return findings_data(findings_of(job, Detail(designs, report=False)), designs)


def assess(
    problem: ProblemInput,
    overrides: Overrides = None,
    *,
    progress: Progress | None = None,
    programs: Programs = None,
    budget: int = 200,
    tolerance: float = 0.01,
    workers: int = 1,
    timeout: float | None = None,
) -> Result:
    """Find β of every design under the factors as given. The options from `programs` on are those of `run`."""
    options = {"budget": budget, "tolerance": tolerance, "workers": workers, "timeout": timeout}
    source = _after_runs(_source(problem, overrides), programs, progress, calibrates=False, **options)
    return assess_in_detail(source, None, Detail(), progress)


def run(
    problem: ProblemInput,
    overrides: Overrides = None,
    *,
    solver: str | None = None,
    progress: Progress | None = None,
    extend: "Extension | None" = None,
    programs: Programs = None,
    budget: int = 200,
    tolerance: float = 0.01,
    workers: int = 1,
    timeout: float | None = None,
) -> Result:
    """Calibrate the free factors. `solver` is "ipopt" or "scipy"; by default IPOPT, where it is installed.

    `extend` is called once with the Pyomo model, and may add to it. The model has the variables `factor[name]`,
    the expressions `mean_beta`, `relative_material` and `penalty`, and the `objective`.

    `programs` has a Python function of the arguments, or a command, for some of the problem's `[models]`. Those make
    runs, `workers` at a time, until the standard error in β is within the `tolerance` or `budget` new runs are spent.
    `timeout` is the seconds that one run of a command may take.
    """
    options = {"budget": budget, "tolerance": tolerance, "workers": workers, "timeout": timeout}
    source = _after_runs(_source(problem, overrides), programs, progress, calibrates=True, **options)
    workbench = Workbench(source, progress or silent)
    return Result(workbench.run(Detail(), solver, extend), workbench.source)


def design_values(
    problem: ProblemInput, overrides: Overrides = None, *, progress: Progress | None = None
) -> DesignValueResult:
    """Size each design to the target, and read the factors from its design points."""
    workbench = _workbench(problem, overrides, progress)
    with workbench.source.naming_cells():
        findings = design_value_findings(find_design_values(workbench.model, progress or silent))
    return DesignValueResult(workbench.with_cautions(findings), workbench.source)


def _study_solver(asked: str | None, scheduler: str | None) -> str:
    """Choose the solver of a study. On a cluster, IPOPT is the default only if every worker has it."""
    solver = chosen_solver(asked)
    lacking = workers_without("cyipopt", scheduler) if scheduler and solver == "ipopt" else []
    if lacking and asked:
        raise InputError(f"--solver: the worker at {lacking[0]} lacks cyipopt. Install it there, or use --solver scipy")
    return "scipy" if lacking else solver


def _digest_of_package() -> str:
    modules = sorted(Path(__file__).parent.rglob("*.py"))
    return sha256(b"".join(path.read_bytes() for path in modules)).hexdigest()


def study(
    problem: ProblemInput,
    overrides: Overrides = None,
    *,
    solver: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: Place | None = None,
    summary: bool = False,
    progress: Progress | None = None,
) -> StudyResult:
    """Run the scenarios and the sweep: here, on `workers` processes, or on the Dask cluster of `scheduler`.

    Finished scenarios are kept in the folder `checkpoints`, and are not run again unless their input
    has changed. With `summary`, the rows per design are not kept.
    """
    from calibrate.studies.checkpoints import Checkpoints
    from calibrate.studies.study import Execution, run_study

    if workers is not None and workers < 1:
        raise InputError(f"--workers: must be at least 1, not {workers}")
    workbench = _workbench(problem, overrides, progress)
    model = workbench.model
    source = workbench.source
    # A checkpoint is taken over only if the same code computed it, with the same `summary`.
    version = f"{_digest_of_package()} {summary}"
    kept = Checkpoints(Path(checkpoints) if checkpoints else None)
    solver = _study_solver(solver, scheduler)
    execution = Execution(solver, workers or 1, scheduler, kept, version, progress or silent)
    with source.naming_cells():
        data = run_study(source.document, model, partial(_scenario_data, designs=not summary), execution)
    data["warnings"] = [*map(asdict, source.cautions), *data["warnings"]]
    return StudyResult(data, basis_of(model), source)


def fit_tests(
    tests: Place | pd.DataFrame,
    *,
    measured: str | float = "measured",
    predicted: str | float = "predicted",
    by: str | None = None,
    sheet: str | None = None,
    name: str = "R",
    where: str | None = None,
    encoding: str | None = None,
    target: float = 3.8,
    dist: str | None = None,
    method: str | None = None,
    censored: bool | str = False,
    missing: Sequence[float | str] = (),
    lower_tail: float | None = None,
    upper_tail: float | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Bias, COV and distribution of measured over predicted strength, for each label of `by`.

    `measured` and `predicted` are each a column, a number or a formula of columns. `where` is a condition that keeps
    rows, and `target` is the β of the design values. `dist` names the distribution, and the options after it are the
    keys of a variable's `data`.
    """
    from calibrate.fit.fitting import fit_table
    from calibrate.fit.options import data_keys

    keys = data_keys(
        name,
        {"measured": measured, "predicted": predicted, "by": by or None, "where": where, "method": method}
        | {"censored": censored, "missing": missing, "lower_tail": lower_tail, "upper_tail": upper_tail},
    )
    table, source = _data_table(tests, "tests", keys, sheet, encoding)
    return FitResult(fit_table(table, keys, dist, name, target, progress or silent), source)


def fit_loads(
    records: Place | pd.DataFrame,
    *,
    values: str | None = None,
    wide: str | Sequence[str] | None = None,
    dist: str = "gumbel",
    name: str = "S",
    sheet: str | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
    **keys: object,
) -> LoadFitResult:
    """The distribution and the return levels of each label of a table of loads.

    It takes `values` or `wide`, and any other key of a variable's `data`, such as `by`, `date` and `missing`.
    """
    from calibrate.fit.loads import fit_records
    from calibrate.fit.options import data_keys

    if values is None and wide is None:
        raise InputError("fit_loads needs values or wide")
    checked = data_keys(name, {"values": values, "wide": wide, **keys})
    table, source = _data_table(records, "records", checked, sheet, encoding)
    file_keys = {
        "file": source.files[0].as_posix() if source.files else "records.csv",
        "sheet": sheet,
        "encoding": encoding,
    }
    given = {key: value for key, value in file_keys.items() if value}
    return LoadFitResult(fit_records(table, checked, dist, name, given, progress or silent), source)


def _data_table(
    table: Place | pd.DataFrame, noun: str, keys: DataKeys, sheet: str | None, encoding: str | None
) -> tuple[Table, Source]:
    """Read the table of a fit from a file or a frame. Messages call a frame by the `noun`."""
    if isinstance(table, pd.DataFrame):
        with located(noun):
            return Table.of_rows(rows_of(table), noun), Source({})
    path = Path(table)
    return read_table(path, sheet, wanted_of_data(dict(keys)), encoding, of_tests=True), Source({}, (path,))
