"""The bias and COV of a model of strength, from tests: the ratio of measured to predicted strength."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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

CONFIDENCE = 0.9
_ENDS = np.array([1 - CONFIDENCE, 1 + CONFIDENCE]) / 2
#: The lognormal is the usual model of strength, and gives way only to a family whose AIC is better by this much.
_CLEARLY_BETTER = 2.0
#: An entry takes the fitted bias and COV if that COV differs from the sample's by more than this share of the latter.
_COV_GAP = 0.2


@dataclass(frozen=True)
class Entry:
    """The statistics of the chosen family, for a variable that takes them as certain."""

    #: Whether they are the sample's moments, or those of a fit by another of the `ESTIMATION_METHODS`.
    method: str
    bias: float
    cov: float
    #: The fractile at Φ(−αβ).
    design: float


@dataclass(frozen=True)
class Lognormal:
    """From the mean m and the standard deviation s of the logarithms of n ratios (EN 1990 Annex D)."""

    #: Of the lognormal with these m and s. A variable with `tests` gets m and s back from them.
    mean: float
    cov: float
    #: The fractiles of exp(m + s √(1 + 1/n) T) at 0.05 and at Φ(−αβ). T is Student's with n − 1 degrees.
    characteristic: float
    design: float

    @classmethod
    def of(cls, m: float, s: float, count: int, target: float) -> "Lognormal | None":
        """None if the ratios scatter so widely that the mean overflows."""
        if not s <= 20:
            return None
        t = special.stdtrit(count - 1, [0.05, special.ndtr(-ALPHA * target)])
        characteristic, design = np.exp(m + s * math.sqrt(1 + 1 / count) * t).tolist()
        return cls(math.exp(m + s**2 / 2), math.sqrt(math.expm1(s**2)), characteristic, design)


@dataclass(frozen=True)
class Group:
    name: str
    #: In rising order, each with its censoring, its plotting position, and whether it counts as it is.
    ratios: Array
    censoring: Array
    positions: Array
    is_fitted: Array
    #: By AIC, best first.
    candidates: list[Candidate]
    #: The families that cannot take one of the values, and why.
    excluded: dict[str, str]
    lognormal: Lognormal | None

    #: The method of the fit that the entry must take. None leaves the entry to the sample's moments.
    method: str | None

    @property
    def has_bounds(self) -> bool:
        return not self.is_fitted.all()

    @cached_property
    def bias(self) -> float:
        """The sample's; or where some tests are only bounds, that of the chosen fit. So is the COV."""
        return self.chosen.mean if self.has_bounds else float(self.ratios.mean())

    @cached_property
    def cov(self) -> float:
        return self.chosen.cov if self.has_bounds else float(self.ratios.std(ddof=1)) / self.bias

    @cached_property
    def bias_interval(self) -> tuple[float, float]:
        """The intervals count only the tests that are more than a bound."""
        count = int(self.is_fitted.sum())
        low, high = self.bias * (1 + special.stdtrit(count - 1, _ENDS) * self.cov / math.sqrt(count))
        return float(low), float(high)

    @cached_property
    def cov_interval(self) -> tuple[float, float]:
        """Vangel's (1996) form of McKay's interval for the COV of a normal sample."""
        count = int(self.is_fitted.sum())
        squares = special.chdtri(count - 1, _ENDS)
        divisors = ((squares + 2) / count - 1) * self.cov**2 + squares / (count - 1)
        least, most = (self.cov / math.sqrt(divisor) if divisor > 0 else math.inf for divisor in divisors)
        return least, most

    @property
    def chosen(self) -> Candidate:
        best = self.candidates[0]
        for candidate in self.candidates:
            if candidate.dist == "lognormal" and candidate.aic < best.aic + _CLEARLY_BETTER:
                return candidate
        return best

    @property
    def entry(self) -> Entry:
        """The sample's moments, unless the chosen family with those is far from the fit that won."""
        chosen = self.chosen
        if self.method:
            return Entry(self.method, chosen.mean, chosen.cov, chosen.design)
        has_moments = 0 < chosen.mean < math.inf and math.isfinite(chosen.cov)
        if has_moments and abs(chosen.cov - self.cov) > _COV_GAP * self.cov:
            return Entry("likelihood", chosen.mean, chosen.cov, chosen.design)
        return Entry("moments", self.bias, self.cov, chosen.design_by_moments)

    @property
    def keys(self) -> dict[str, Any]:
        """As `[variables]` takes them."""
        entry = self.entry
        method = f", by {ESTIMATION_METHODS[entry.method]}" if entry.method != "moments" else ""
        shape = {} if self.chosen.shape is None else {"shape": round(self.chosen.shape, 4)}
        return {
            "dist": self.chosen.dist,
            "bias": float(f"{entry.bias:.4g}"),
            "cov": float(f"{entry.cov:.3g}"),
            **shape,
            "source": f"{len(self.ratios)} tests{method}",
        }

    @property
    def keys_with_tests(self) -> dict[str, Any]:
        assert self.lognormal
        count, mean, cov = len(self.ratios), float(f"{self.lognormal.mean:.6g}"), float(f"{self.lognormal.cov:.6g}")
        return {"dist": "lognormal", "bias": mean, "cov": cov, "tests": count, "source": f"{count} tests"}


def fit_groups(specimens: Specimens, dist: str | None, target: float, progress: Progress) -> list[Group]:
    """With `dist`, that is the only candidate."""
    keys, rising = specimens.keys, specimens.samples.sorted()
    samples, positions = as_fitted(rising, keys).sorted(), chart_positions(rising)
    is_positive = ~(samples.values <= 0).any(axis=0)
    families = [dist] if dist else CANDIDATES
    candidates: list[list[Candidate]] = [[] for _ in is_positive]
    for done, family in enumerate(families):
        progress("Fitting", done, len(families))
        takers = np.flatnonzero(is_positive | (not FAMILIES[family].positive))
        fitted = candidates_of(family, samples.take(takers), keys.method, target) if len(takers) else []
        for number, candidate in zip(takers.tolist(), fitted, strict=True):
            candidates[number].append(candidate)
    lognormals = dict(
        zip(np.flatnonzero(is_positive).tolist(), _lognormals(samples.take(is_positive), target), strict=True)
    )
    takes_fit = dist or keys.has_bounds or "method" in keys.model_fields_set
    groups = []
    for number, (label, rows) in enumerate(specimens.rows_by_group.items()):
        place = next((specimens.not_positive[row] for row in rows.tolist() if row in specimens.not_positive), "")
        tried = [candidate.dist for candidate in candidates[number]]
        excluded = {each: f"{place}: a {each} variable cannot be 0 or less" for each in families if each not in tried}
        if not tried:
            raise InputError(*excluded.values())
        its = np.s_[: len(rows), number]
        groups.append(
            Group(
                name=label,
                ratios=rising.values[its],
                censoring=rising.censoring[its],
                positions=positions[its],
                is_fitted=samples.censoring[its] == 0,
                candidates=sorted(candidates[number], key=lambda candidate: candidate.aic),
                excluded=excluded,
                lognormal=lognormals.get(number),
                method=keys.method if takes_fit else None,
            )
        )
    return groups


def _lognormals(samples: Samples, target: float) -> list[Lognormal | None]:
    if not samples.values.size:
        return []
    fits = with_tests("lognormal", samples)
    statistics = zip(np.log(fits.scale).tolist(), fits.shapes[0].tolist(), samples.count.tolist(), strict=True)
    return [Lognormal.of(m, s, count, target) for m, s, count in statistics]
