"""The bias and COV of a model of strength, from tests: the ratio of measured to predicted strength."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from calibrate.arrays import Array
from calibrate.distributions.estimators.estimate import ESTIMATION_METHODS, with_tests
from calibrate.distributions.estimators.goodness import chart_positions
from calibrate.distributions.estimators.samples import Samples
from calibrate.distributions.families import FAMILIES
from calibrate.errors import InputError
from calibrate.executors import Progress
from calibrate.fit.candidates import ALPHA, CANDIDATES, Candidate, candidates_of
from calibrate.fit.specimens import Specimens
from calibrate.model.data.records import as_fitted

#: The confidence of every interval, and the probabilities of an interval's two ends.
CONFIDENCE = 0.9
_ENDS = np.array([1 - CONFIDENCE, 1 + CONFIDENCE]) / 2
#: The lognormal is the usual model of strength, and gives way only to a family whose AIC is better by this much.
_CLEARLY_BETTER = 2.0
#: An entry takes the fitted bias and COV if that COV differs from the sample's by more than this share of the latter.
_COV_GAP = 0.2


@dataclass(frozen=True)
class Entry:
    """The statistics that are offered for pasting into `[variables]`, for a variable that takes them as certain."""

    #: Whether they are the sample's moments, or those of a fit by another of the `ESTIMATION_METHODS`.
    method: str
    bias: float
    cov: float
    #: The fractile at Φ(−αβ).
    design: float


@dataclass(frozen=True)
class Lognormal:
    """The lognormal of EN 1990 Annex D, from the mean m and the standard deviation s of ln(ratio) in n tests."""

    #: The mean is exp(m + s²/2) and the COV is √(exp(s²) − 1). A variable with `tests` gets m and s back from them.
    mean: float
    cov: float
    #: The fractiles of exp(m + s √(1 + 1/n) T) at 0.05 and at Φ(−αβ). T is Student's with n − 1 degrees.
    characteristic: float
    design: float

    @classmethod
    def of(cls, m: float, s: float, count: int, target: float) -> "Lognormal | None":
        """Return the lognormal for the β `target`, or None if the ratios scatter so widely that its mean overflows."""
        if not s <= 20:
            return None
        t = special.stdtrit(count - 1, [0.05, special.ndtr(-ALPHA * target)])
        characteristic, design = np.exp(m + s * math.sqrt(1 + 1 / count) * t).tolist()
        return cls(math.exp(m + s**2 / 2), math.sqrt(math.expm1(s**2)), characteristic, design)


@dataclass(frozen=True)
class Group:
    """The tests that share a label, and the distributions that are fitted to them."""

    name: str
    #: The ratios of measured to predicted strength, in rising order. The next three arrays are in the same order.
    ratios: Array
    #: As in `Samples`: 0 for an observed value, 1 for a lower bound and −1 for an upper bound.
    censoring: Array
    #: The probability at which each ratio stands in a probability plot.
    positions: Array
    #: False where the fit takes a ratio only as a bound, because it is censored or lies outside the fitted tail.
    is_fitted: Array
    #: The fitted families in the order of their AIC, best first.
    candidates: list[Candidate]
    #: The families that cannot take one of the values, and why.
    excluded: dict[str, str]
    #: None if a ratio is 0 or less, or the scatter is too wide.
    lognormal: Lognormal | None
    #: The method of the fit that the entry must take. None leaves the entry to the sample's moments.
    method: str | None

    @property
    def has_bounds(self) -> bool:
        return not self.is_fitted.all()

    @cached_property
    def bias(self) -> float:
        """The mean of the ratios. Where some tests are only bounds, it is the mean of the chosen fit."""
        return self.chosen.mean if self.has_bounds else float(self.ratios.mean())

    @cached_property
    def cov(self) -> float:
        """The COV of the ratios. Where some tests are only bounds, it is the COV of the chosen fit."""
        return self.chosen.cov if self.has_bounds else float(self.ratios.std(ddof=1)) / self.bias

    @cached_property
    def bias_interval(self) -> tuple[float, float]:
        """Student's interval for the mean, bias (1 ± t COV / √n). The n tests are those that are not censored."""
        count = int(self.is_fitted.sum())
        low, high = self.bias * (1 + special.stdtrit(count - 1, _ENDS) * self.cov / math.sqrt(count))
        return float(low), float(high)

    @cached_property
    def cov_interval(self) -> tuple[float, float]:
        """Vangel's (1996) form of McKay's interval for the COV V of a normal sample.

        Each end is V / √(((χ² + 2)/n − 1) V² + χ²/(n − 1)), where χ² is a fractile with n − 1 degrees of freedom.
        """
        count = int(self.is_fitted.sum())
        chi_squared = special.chdtri(count - 1, _ENDS)
        divisors = ((chi_squared + 2) / count - 1) * self.cov**2 + chi_squared / (count - 1)
        least, most = (self.cov / math.sqrt(divisor) if divisor > 0 else math.inf for divisor in divisors)
        return least, most

    @property
    def chosen(self) -> Candidate:
        """The candidate with the least AIC, or the lognormal if its AIC is nearly as low."""
        best = self.candidates[0]
        for candidate in self.candidates:
            if candidate.dist == "lognormal" and candidate.aic < best.aic + _CLEARLY_BETTER:
                return candidate
        return best

    @property
    def entry(self) -> Entry:
        """The statistics to paste: the sample's moments, unless a fit was asked for or its COV is far from theirs."""
        chosen = self.chosen
        if self.method:
            return Entry(self.method, chosen.mean, chosen.cov, chosen.design)
        has_moments = 0 < chosen.mean < math.inf and math.isfinite(chosen.cov)
        if has_moments and abs(chosen.cov - self.cov) > _COV_GAP * self.cov:
            return Entry("likelihood", chosen.mean, chosen.cov, chosen.design)
        return Entry("moments", self.bias, self.cov, chosen.design_by_moments)

    @property
    def keys(self) -> dict[str, str | float]:
        """The `entry`, rounded, as the keys of a variable in `[variables]`."""
        entry = self.entry
        keys: dict[str, str | float] = {
            "dist": self.chosen.dist,
            "bias": float(f"{entry.bias:.4g}"),
            "cov": float(f"{entry.cov:.3g}"),
        }
        if self.chosen.shape is not None:
            keys["shape"] = round(self.chosen.shape, 4)
        method = f", by {ESTIMATION_METHODS[entry.method]}" if entry.method != "moments" else ""
        keys["source"] = f"{len(self.ratios)} tests{method}"
        return keys

    @property
    def keys_with_tests(self) -> dict[str, str | float]:
        """The `lognormal` as the keys of a variable that allows for the uncertainty from the number of tests."""
        assert self.lognormal
        count = len(self.ratios)
        return {
            "dist": "lognormal",
            "bias": float(f"{self.lognormal.mean:.6g}"),
            "cov": float(f"{self.lognormal.cov:.6g}"),
            "tests": count,
            "source": f"{count} tests",
        }


def fit_groups(specimens: Specimens, dist: str | None, target: float, progress: Progress) -> list[Group]:
    """Fit the candidate families to every group of tests. If `dist` is given, it is the only candidate."""
    keys = specimens.keys
    rising = specimens.samples.sorted()
    samples = as_fitted(rising, keys).sorted()
    positions = chart_positions(rising)
    is_positive = ~(samples.values <= 0).any(axis=0)

    families = [dist] if dist else CANDIDATES
    candidates: list[list[Candidate]] = [[] for _ in is_positive]
    for done, family in enumerate(families):
        progress("Fitting", done, len(families))
        # A family of positive values cannot be fitted to a group with a ratio of 0 or less.
        suitable = np.flatnonzero(is_positive | (not FAMILIES[family].positive))
        fitted = candidates_of(family, samples.take(suitable), keys.method, target) if len(suitable) else []
        for number, candidate in zip(suitable.tolist(), fitted, strict=True):
            candidates[number].append(candidate)
    positive_groups = np.flatnonzero(is_positive).tolist()
    lognormals = dict(zip(positive_groups, _lognormals(samples.take(is_positive), target), strict=True))

    takes_fit = dist or keys.has_bounds or "method" in keys.model_fields_set
    groups = []
    for number, (label, rows) in enumerate(specimens.rows_by_group.items()):
        place = next((specimens.not_positive[row] for row in rows.tolist() if row in specimens.not_positive), "")
        tried = [candidate.dist for candidate in candidates[number]]
        excluded = {
            family: f"{place}: a {family} variable cannot be 0 or less" for family in families if family not in tried
        }
        if not tried:
            raise InputError(*excluded.values())
        # A group is a column of the samples, filled from the top.
        in_group = np.s_[: len(rows), number]
        groups.append(
            Group(
                name=label,
                ratios=rising.values[in_group],
                censoring=rising.censoring[in_group],
                positions=positions[in_group],
                is_fitted=samples.censoring[in_group] == 0,
                candidates=sorted(candidates[number], key=lambda candidate: candidate.aic),
                excluded=excluded,
                lognormal=lognormals.get(number),
                method=keys.method if takes_fit else None,
            )
        )
    return groups


def _lognormals(samples: Samples, target: float) -> list[Lognormal | None]:
    """Return the lognormal of Annex D for each sample. All the values must be above 0."""
    if not samples.values.size:
        return []
    fits = with_tests("lognormal", samples)
    statistics = zip(np.log(fits.scale).tolist(), fits.shapes[0].tolist(), samples.count.tolist(), strict=True)
    return [Lognormal.of(m, s, count, target) for m, s, count in statistics]
