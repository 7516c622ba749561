"""A line of help, and the choices, for each input of a workbook. In a pattern, * is any name."""

import re
from fnmatch import fnmatchcase

from calibrate.distributions.estimators.estimate import ESTIMATION_METHODS
from calibrate.problem.calibration import ANNUAL_CONSEQUENCES, CONSEQUENCES, PENALTIES, SAFETY_COSTS
from calibrate.problem.practical import APPROXIMATIONS
from calibrate.problem.reliability import COMBINATIONS, MEASURES, METHODS

VARIABLE = {
    "name": "The name that formulas use. NAME.companion: what changes while another load leads",
    "dist": "The distribution, or a column that names one",
    "mean": "The mean: a number, or a formula of columns",
    "bias": "Mean / nominal, in the place of the mean",
    "cov": "Standard deviation / mean",
    "std": "Standard deviation, in the place of cov",
    "nominal": "The value in the checks; the mean if empty",
    "fractile": "The probability below the nominal value",
    "maximum_of": "The maximum of this many repetitions",
    "interval": "The years for which a load keeps a value, such as 5 or =1/360",
    "maximum_over": "With interval: the other cells describe the largest value in this many years",
    "occurrence": "With interval: the probability that the load is there in one",
    "use": "An entry of the library of statistics. It gives the cells left empty",
    "lower": "Cut off below this; the lower end of a beta",
    "upper": "Cut off above this; the upper end of a beta",
    "tests": "How many tests gave the mean and spread. TRUE takes the count from the data",
    "cov_known": "TRUE if the COV was known before the tests",
    "shift": "The lower end of a lognormal, gamma, Weibull or Fréchet",
    "shape": "Of a gev; above 0 is a heavy tail",
    "location": "Of a Gumbel or gev, in the place of the mean",
    "scale": "Of a Gumbel or gev, in the place of the spread",
    "alpha": "A prescribed α, for design values",
    "unit": "For the report",
    "description": "What it stands for",
    "source": "Where the statistics come from",
}
FACTOR = {
    "name": "The name that the checks use",
    "value": "The current code's value. With nothing beside it, it is fixed",
    "min": "The least value allowed",
    "max": "The greatest value allowed",
    "step": "The grid that the code prints",
    "by": "A column, or two with a comma: one factor for each label or pair",
    "fixed": "TRUE holds the factor at its value",
    "description": "What it stands for",
    "source": "Where the value comes from",
}
ABOUT_GRIDS = {
    "variables": "One row each. Add rows at the end. For a load's statistics while another load leads, add a row named "
    "like L.companion, and fill only what changes.",
    "factors": 'One row each. Add rows at the end. With a column under "by", each of its labels gets a factor. '
    "For one label's own value, bounds or step, add a row named like phi[steel].",
}
#: What a row is for, its key and its value.
EXAMPLES = (
    ("Another check", "design.checks.6.10b", "phi*z*R >= 1.15*D + 1.5*L"),
    ("A quantity, such as the mass", "quantities.mass", "7850*z*length"),
    ("A named formula", "define.load", "D + L"),
    ('A scenario, for "calibrate study"', "scenarios.strict.calibration.target", "4.3"),
    ("A scenario with another statistic", "scenarios.windy.variables.W.cov", "0.35"),
    ("A scenario with one cell of a table changed", "scenarios.new.population.material[steel].cov_R", "0.1"),
    ("A sweep over several values", 'sweep."calibration.target"[]', "3.3, then 3.8 in the next cell"),
)
_SETTINGS = {
    "format": "The version of the problem's keys. Leave it at 1",
    "libraries": "Your own files of statistics, side by side",
    "library.*": "From the library entry in use, as it then stood",
    "variables.*.data.rows": "The sheet with the tests or records that the variable is fitted to",
    "variables.*.data.where": "A condition that keeps rows of the data",
    "variables.*.data.measured": "The measured strength: a column or a formula",
    "variables.*.data.predicted": "The predicted strength: a column or a formula",
    "variables.*.data.values": "The values that are fitted: a column or a formula",
    "variables.*.data.by": "The column whose labels are fitted apart",
    "variables.*.data.wide": "The columns without values. Every other column is one label",
    "variables.*.data.date": "The column of dates. The largest value of each year is fitted",
    "variables.*.data.year_starts": "The month in which a year starts; 1 if empty",
    "variables.*.data.missing": "The codes for a missing value",
    "variables.*.data.zero_is_absent": "TRUE if a zero is an interval without the load",
    "variables.*.data.censored": "TRUE if a cell such as >2400 is a bound, or a condition for the rows that are",
    "variables.*.data.*_tail": "The share of the values that count as they are",
    "variables.*.data.method": "How the distribution is fitted; likelihood if empty",
    "uncertainty": 'With this row, "calibrate study" resamples the data',
    "uncertainty.resamples": 'How often "calibrate study" resamples the data; 200 if empty',
    "uncertainty.seed": "Another seed gives other resamples",
    "title": "The title of the report",
    "*description": "A few words on what it is",
    "*source": "Where the figures come from",
    "population.where": "Keeps the designs for which it holds, such as a < 0.9",
    "population.*.values": "The values of this axis, side by side",
    "population.*.weights": "The weight of each value; equal if empty",
    "population.*.from": "The first of evenly spaced values",
    "population.*.to": "The last of evenly spaced values",
    "population.*.count": "How many values, ends included",
    "population.*.rows": "The sheet with this axis's table. Its column weight is optional",
    "population.*.sample": "How many quasi-random points",
    "population.*.columns.*": "The range of this column: low, high",
    "*.seed": "The same seed gives the same draws",
    "population.*": "The values of this axis, side by side",
    "define.*": "A named formula, for use in others",
    "correlation": "Two variables and their Pearson correlation, side by side",
    "normal_correlation": "Two variables and their correlation in normal space",
    "factors.*.by": "The columns whose labels each have a factor, side by side",
    "factors.*.fixed": "The labels whose factor is held",
    "factors.*": "This label's own value",
    "design.parameter": "The name of the size that is chosen",
    "design.checks.*": "The code's equation, left >= right. A variable is its nominal value",
    "design.choose": "The smallest size that passes, or the largest, as for a rating; smallest if empty",
    "design.min": "The least size",
    "design.max": "The greatest size",
    "design.sizes.where": "Keeps the sections for which it holds, such as Type == 'W'",
    "design.sizes.order": "The column by which the sections are tried, least first, such as their mass",
    "design.sizes.name": "The column of the sections' names",
    "design.sizes*": "The catalogue: its sizes side by side, or the sheet with a row for each section",
    "calibration.*.checks.*": "A check of the older code, whose mean β is the target",
    "calibration.*.by": "The column whose labels each get the older code's mean β",
    "design.unit": "The unit of the size",
    "quantities.*": "What a design takes, such as its mass: a formula of sizes, columns and nominal values",
    "limit_states.*": "Failure is a value of 0 or less. A variable is random here",
    "reliability.method": "How β is found; form if empty",
    "reliability.combine": "The least β of the limit states, or their union; lowest if empty",
    "reliability.combination": "Turkstra's combinations, or the whole load history (process); turkstra if empty",
    "reliability.age": "The name by which limit states know the age in years",
    "reliability.measure": "β of the whole period, or of its last year; period if empty",
    "given.*": "Evidence that β is conditional on, such as z*R > G + 1.5",
    "reliability.standard_error": "The standard error in β at which sampling stops",
    "reliability.true_beta": "FALSE turns off the true β beside that of form or sorm; TRUE asks for it in every design",
    "*.reference_period": "The years that the target and the loads refer to",
    "*.safety_cost": "The relative cost of safety, for the table of targets",
    "*.consequence": "The consequences of failure, for the table of targets",
    "calibration.*.annual": "TRUE for a target of one year. The table is then the JCSS's",
    "calibration.*.pf": "The target as a probability of failure",
    "*.life_safety": "The accepted probability of death in a year",
    "*.lethality": "The probability of death, given a failure",
    "*.years": "The years that the target covers",
    "*.failure_cost": "The cost of a failure",
    "*.cost": "The cost of building, as a formula of the size",
    "calibration.target*": 'The target β: a number, a formula of columns, or "current"',
    "calibration.penalty": "What a miss of the target costs; squared if empty",
    "calibration.limit_states": "Whether the governing limit state has a penalty, or each; governing if empty",
    "calibration.material": "The quantity that counts as the material",
    "calibration.asymmetry": "k of the asymmetric penalty; 4.35 if empty",
    "calibration.min_beta": "A floor under every design's β",
    "calibration.constraints": "Relates factors, mean_beta and relative_material, such as phi[concrete] <= phi[steel]",
    "practical.resistance": "The lognormal variable that is the resistance",
    "practical.loads": "The variables that are loads, side by side",
    "practical.approximation": "The variant of the practical method",
    "practical.margin": "The margin u: a number, or a factor's name",
    "frame.nodes.*": "The node's x and y",
    "frame.supports.*": "fixed, pinned, roller, or the freedoms held: ux, uy, rz",
    "frame.members.*.nodes": "The member's first and second node",
    "frame.members.*": "The modulus E, the area A or the second moment I",
    "frame.loads.*": "A node with fx, fy, mz, or a member with qx, qy, qn; its factor in checks; its case",
    "report.x": "The column against which β is charted; guessed if empty",
    "report.panels": 'The column whose labels each have a panel, or "none"; guessed if empty',
    "report.lines": 'The column whose labels each have a line, or "none"; guessed if empty',
    "scenarios.*": "What this scenario changes",
    "sweep.*": "The values that this key takes in turn",
    "robust.scenarios": "The scenarios that one set of factors must serve",
    "robust.weights": "Their weights; equal if empty",
    "robust.combine": "By the weighted sum of their objectives, or by the worst",
}
_CHOICES = {
    "*reliability.method": METHODS,
    "*reliability.combine": ("lowest", "series"),
    "*reliability.combination": COMBINATIONS,
    "*reliability.measure": MEASURES,
    "*calibration.penalty": PENALTIES,
    "design.choose": ("smallest", "largest"),
    "calibration.limit_states": ("governing", "each"),
    "*practical.approximation": APPROXIMATIONS,
    "*.safety_cost": SAFETY_COSTS,
    "*.consequence": tuple(dict.fromkeys((*CONSEQUENCES, *ANNUAL_CONSEQUENCES))),
    "robust.combine": ("weighted", "worst"),
    "variables.*.data.method": tuple(ESTIMATION_METHODS),
}
#: The keys that have a row even where the problem leaves them out.
OFFERED = (
    "title",
    "description",
    "source",
    "population.where",
    "correlation[][]",
    "reliability.method",
    "reliability.combine",
    "calibration.target",
    "calibration.reference_period",
    "calibration.penalty",
    "calibration.min_beta",
    "calibration.constraints[]",
    "calibration.source",
    "report.x",
    "report.panels",
    "report.lines",
    "libraries[]",
)


def _in_short_form(key: str) -> str:
    """The keys of each of several design parameters mean what those of a single one do."""
    return re.sub(r'^design\.parameters\.("[^"]*"|[^.]*)\.', "design.", key)


def help_for(key: str) -> str:
    key = _in_short_form(key)
    return next((text for pattern, text in _SETTINGS.items() if fnmatchcase(key, pattern)), "")


def choices_for(key: str) -> tuple[str, ...]:
    key = _in_short_form(key)
    return next((tuple(valid) for pattern, valid in _CHOICES.items() if fnmatchcase(key, pattern)), ())
