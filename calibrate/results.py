"""What the API returns: pandas frames, and ways to save a result."""

from __future__ import annotations

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from calibrate.errors import Caution, InputError, unknown
from calibrate.files.writing import same_file, write_files
from calibrate.findings.basis import plain_source
from calibrate.findings.records import MOST_ROWS, Basis, DesignValueFindings, Findings
from calibrate.problem.document import Source
from calibrate.report import json as data
from calibrate.report import tables as frames
from calibrate.report.json import Data

if TYPE_CHECKING:
    from calibrate.fit.fitting import Fit
    from calibrate.fit.loads import LoadFit
    from calibrate.report.content.blocks import Report

Place = str | os.PathLike[str]
PLOT_FORMATS = ("png", "svg")
PAGE_ENDINGS = (".html", ".htm")
_OTHER_THAN_JSON = (*PAGE_ENDINGS, ".xlsx", ".xlsm", ".xls", ".ods", ".docx", ".doc", ".pdf", ".csv", ".toml")


def beside(workbook: Path) -> Path:
    """Return the path of the CSV file that takes the rows which are too many for this workbook."""
    return workbook.with_name(f"{workbook.stem}.designs.csv")


def require_report_ending(path: Path) -> None:
    if path.suffix.lower() not in (".xlsx", *PAGE_ENDINGS):
        raise InputError(f"{path}: the name of a report must end in .xlsx or .html")


def require_json_ending(path: Path) -> None:
    """Any name will do for the JSON, unless it promises another kind of file."""
    if path.suffix.lower() in _OTHER_THAN_JSON:
        raise InputError(f"{path}: is the name of another kind of file; give the JSON a name that ends in .json")


def require_distinct(paths: Sequence[Path]) -> None:
    for first, second in combinations(paths, 2):
        if same_file(first, second):
            raise InputError(f"{second}: two of the outputs name the same file; give each a name of its own")


class _Saved(ABC):
    """What all results share: their warnings, `to_dict`, `save`, and their view in a notebook."""

    def __init__(self, source: Source, warnings: Sequence[Caution]) -> None:
        self._source = plain_source(source)
        #: Each warning has a `code` and a `message`.
        self.warnings = list(warnings)

    @abstractmethod
    def to_dict(self, *, summary: bool = False) -> Data:
        """What `--json` writes. With `summary`, the rows per design are left out."""

    @abstractmethod
    def _report(self) -> Report:
        """What the workbook and the page say."""

    @abstractmethod
    def _workbook(self, report: Report, path: Path, summary: bool) -> dict[Path, bytes]:
        """The workbook, and any file that goes beside it."""

    def _repr_html_(self) -> str:
        """Return the HTML that a notebook shows."""
        from calibrate.report.html.page import notebook_view

        return notebook_view(self._report())

    def _report_files(self, report: Report, path: Path, summary: bool) -> dict[Path, bytes]:
        """Return the content of each file of one report, as a page or a workbook by the ending of `path`."""
        if path.suffix.lower() not in PAGE_ENDINGS:
            return self._workbook(report, path, summary)
        from calibrate.report.html.page import page

        return {path: page(report)}

    def save(
        self,
        workbook: Place | Sequence[Place] | None = None,
        *,
        json: Place | None = None,
        plots: Place | None = None,
        plot_format: str = "png",
        summary: bool = False,
    ) -> list[Path]:
        """Write the report, the JSON file, and pictures into the folder `plots`. Returns the files written.

        `workbook` is a path or a list of them. Each ends in .xlsx, or in .html for the report as a page.
        No earlier file is replaced until all the new ones are whole, and an input never is.
        """
        if plots and plot_format not in PLOT_FORMATS:
            raise InputError(unknown("plot format", plot_format, PLOT_FORMATS))
        named = [workbook] if isinstance(workbook, str | os.PathLike) else workbook or []
        report_paths = [Path(path) for path in named if path]
        require_distinct([*report_paths, Path(json)] if json else report_paths)
        for path in report_paths:
            require_report_ending(path)
        if json:
            require_json_ending(Path(json))
        files: list[tuple[Path, bytes]] = []
        if report_paths or plots:
            report = self._report()
            for path in report_paths:
                files += self._report_files(report, path, summary).items()
        if json:
            files.append((Path(json), data.dumps(self.to_dict(summary=summary)).encode()))
        if plots:
            from calibrate.report.plots import file_names, plot

            charts = list(report.charts())
            names = file_names(charts, plot_format)
            files += [(Path(plots, name), plot(chart, plot_format)) for name, chart in zip(names, charts, strict=True)]
        require_distinct([path for path, _ in files])
        write_files(dict(files), self._source.files)
        return [path for path, _ in files]


def _needs_csv_file(rows: int, summary: bool) -> bool:
    return rows > MOST_ROWS and not summary


class Result(_Saved):
    """The result of `run` or `assess`.

    Its sets of factors are "current", and after a run also "calibrated" and perhaps "rounded".
    """

    def __init__(self, findings: Findings, source: Source) -> None:
        super().__init__(source, findings.warnings)
        self._findings = findings

    @property
    def factors(self) -> pd.DataFrame:
        """A row for each factor, and a column for each set."""
        return frames.factors_frame(self._findings)

    @property
    def summary(self) -> pd.DataFrame:
        """The weighted figures of β, the objective and the material, with a column for each set."""
        return frames.summary_frame(self._findings)

    @property
    def _figure_titles(self) -> dict[str, tuple[str, str]]:
        """The words and the number format of each row of `summary`."""
        return frames.all_figures(self._findings.basis.problem)

    def designs(self, which: str = "current") -> pd.DataFrame:
        """A row for each design under one set of factors."""
        if which not in self._findings.sets:
            raise InputError(unknown("set of factors", which, self._findings.sets))
        return frames.designs_frame(self._findings.basis, self._findings.sets[which])

    @property
    def ranges(self) -> pd.DataFrame:
        """The `low` and `high` of each free factor between which the objective stays within 5% of its least."""
        rows = [(name, profile.low, profile.high) for profile in self._findings.profiles for name in profile.members]
        return pd.DataFrame(rows, columns=["factor", "low", "high"]).set_index("factor")

    def to_dict(self, *, summary: bool = False) -> Data:
        return data.findings_data(self._findings, not summary)

    def _report(self) -> Report:
        from calibrate.report.content.outline import findings_report

        return findings_report(self._findings)

    def _workbook(self, report: Report, path: Path, summary: bool) -> dict[Path, bytes]:
        from calibrate.report.xlsx.workbook import findings_workbook

        files = {}
        if _needs_csv_file(self._findings.basis.population.size, summary):
            files[beside(path)] = frames.as_csv(frames.all_sets_frame(self._findings))
        rows_file = beside(path).name if files else None
        return {path: findings_workbook(report, self._findings, self._source, not summary, rows_file)} | files


class DesignValueResult(_Saved):
    """The result of `design_values`."""

    def __init__(self, findings: DesignValueFindings, source: Source) -> None:
        super().__init__(source, findings.warnings)
        self._findings = findings

    def designs(self) -> pd.DataFrame:
        """A row for each design and case, with its size, factors, α, design point and ψ."""
        return frames.design_values_frame(self._findings)

    def to_dict(self, *, summary: bool = False) -> Data:
        return data.design_values_data(self._findings, not summary)

    def _report(self) -> Report:
        from calibrate.report.content.outline import design_values_report

        return design_values_report(self._findings)

    def _workbook(self, report: Report, path: Path, summary: bool) -> dict[Path, bytes]:
        from calibrate.report.xlsx.workbook import design_values_workbook

        files = {}
        if _needs_csv_file(self._findings.basis.population.size * max(len(self._findings.cases), 1), summary):
            files[beside(path)] = frames.as_csv(self.designs())
        rows_file = beside(path).name if files else None
        return {path: design_values_workbook(report, self._findings, self._source, not summary, rows_file)} | files


class StudyResult(_Saved):
    """The result of `study`. A scenario that failed has its reason in `summary`, and a warning `scenario_failed`."""

    def __init__(self, outcome: Data, basis: Basis, source: Source) -> None:
        from calibrate.report import study

        super().__init__(source, [Caution(**caution) for caution in outcome["warnings"]])
        self._outcome = outcome
        self._basis = basis
        #: The calibrated factors, with a row for each scenario.
        self.factors = study.scenario_factors(outcome)
        #: The statistics of β and the objective, with a row for each scenario.
        self.summary = study.scenario_summary(outcome)
        #: Each scenario's factors under each scenario's assumptions.
        self.cross = study.cross_frame(outcome)
        #: The change of each factor as each input moves down and up.
        self.sensitivities = study.sensitivity_frame(outcome)
        #: The spread of each factor over the resamples. It has no rows without `[uncertainty]`.
        self.uncertainty = study.uncertainty_frame(outcome)

    def to_dict(self, *, summary: bool = False) -> Data:
        scenarios = {
            name: _without_designs(scenario) if summary else dict(scenario)
            for name, scenario in self._outcome["scenarios"].items()
        }
        return self._outcome | {"scenarios": scenarios}

    def _report(self) -> Report:
        from calibrate.report.content.outline import study_report

        return study_report(self._outcome, self._basis)

    def _workbook(self, report: Report, path: Path, summary: bool) -> dict[Path, bytes]:
        from calibrate.report.xlsx.workbook import sections_workbook

        return {path: sections_workbook(report, self._source)}


def _without_designs(scenario: Data) -> Data:
    """Return a copy of a scenario's results in which no set of factors has its rows per design."""
    shortened = dict(scenario)
    for name in ("current", "calibrated", "rounded"):
        if scenario.get(name):
            shortened[name] = {key: value for key, value in scenario[name].items() if key != "designs"}
    return shortened


class FitResult(_Saved):
    """The result of `fit_tests`."""

    def __init__(self, fit: Fit, source: Source) -> None:
        from calibrate.report import fitted

        super().__init__(source, fit.warnings)
        self._fit = fit
        self._fitted = fitted.fit_data(fit)
        #: TOML to paste into a problem file, with the bias and the COV taken as certain.
        self.entry: str = self._fitted["entry"]
        #: The same for the lognormal with its number of tests. None if a ratio is 0 or less.
        self.entry_with_tests: str | None = self._fitted["entry_with_tests"]
        #: A row for each group of tests.
        self.summary = fitted.summary_frame(fit)

    def to_dict(self, *, summary: bool = False) -> Data:
        return json.loads(data.dumps(self._fitted))

    def _report(self) -> Report:
        from calibrate.report.content.fit import fit_report

        return fit_report(self._fit)

    def _workbook(self, report: Report, path: Path, summary: bool) -> dict[Path, bytes]:
        from calibrate.report.xlsx.workbook import fit_workbook

        return {path: fit_workbook(report, self._fit)}


class LoadFitResult(_Saved):
    """The result of `fit_loads`."""

    def __init__(self, fit: LoadFit, source: Source) -> None:
        from calibrate.report import fitted_loads

        super().__init__(source, fit.warnings)
        self._fit = fit
        self._fitted = fitted_loads.load_fit_data(fit)
        #: TOML to paste into a problem file.
        self.entry: str = self._fitted["entry"]
        #: A row for each label, with its statistics and return levels.
        self.summary = fitted_loads.load_summary_frame(fit)

    def to_dict(self, *, summary: bool = False) -> Data:
        return json.loads(data.dumps(self._fitted))

    def _report(self) -> Report:
        from calibrate.report.content.load_fit import load_fit_report

        return load_fit_report(self._fit)

    def _workbook(self, report: Report, path: Path, summary: bool) -> dict[Path, bytes]:
        from calibrate.report.xlsx.workbook import sections_workbook

        return {path: sections_workbook(report, source=None)}
