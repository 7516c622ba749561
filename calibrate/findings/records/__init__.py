"""The findings of each job, as records. An array has one value for each design, unless its comment says otherwise."""

# A report may not import `assessment`, so it takes these two records from here.
from calibrate.assessment.older_code import OlderCode
from calibrate.assessment.true_beta import TrueBeta
from calibrate.findings.records.basis import Basis, ModelFindings, Statistic
from calibrate.findings.records.hazard import HazardFindings, PerformanceLevel, PfFigures
from calibrate.findings.records.jobs import MOST_ROWS, DesignValueFindings, Detail, FactorProfile, Findings
from calibrate.findings.records.least_cost import CostCurve, LeastCostFindings
from calibrate.findings.records.sets import DesignResults, FactorSet, FrameGeometry, LimitStateResults, Modes
from calibrate.findings.records.worked import WorkedDesign, WorkedSize, WorkedVariable, Working

__all__ = [
    "MOST_ROWS",
    "Basis",
    "CostCurve",
    "DesignResults",
    "DesignValueFindings",
    "Detail",
    "FactorProfile",
    "FactorSet",
    "Findings",
    "FrameGeometry",
    "HazardFindings",
    "LeastCostFindings",
    "LimitStateResults",
    "ModelFindings",
    "Modes",
    "OlderCode",
    "PerformanceLevel",
    "PfFigures",
    "Statistic",
    "TrueBeta",
    "WorkedDesign",
    "WorkedSize",
    "WorkedVariable",
    "Working",
]
