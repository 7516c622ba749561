"""Problems with a hazard, and independent ways to their probabilities."""

import numpy as np
from scipy import integrate, stats

#: λ = K0 x^−SLOPE
K0, SLOPE = 1e-4, 2.5
POWER_LEVELS = np.geomspace(0.01, 10, 7)
POWER_LAW = {"dist": "hazard", "levels": POWER_LEVELS.tolist(), "rates": (K0 * POWER_LEVELS**-SLOPE).tolist()}
LEVELS = np.geomspace(0.01, 5, 12)
RATES = np.exp(-2.2 * np.log(LEVELS / 0.2) - 0.2 * np.log(LEVELS / 0.2) ** 2) / 475
CURVED = {"dist": "hazard", "levels": LEVELS.tolist(), "rates": RATES.tolist()}


def rate(x, levels=LEVELS, rates=RATES):
    """Of a curve of positive rates, which goes on at its last slope."""
    slope = np.log(rates[-1] / rates[-2]) / np.log(levels[-1] / levels[-2])
    within = np.exp(np.interp(np.log(x), np.log(levels), np.log(rates)))
    return np.where(x > levels[-1], rates[-1] * (x / levels[-1]) ** slope, within)


def beta_by_quadrature(median, dispersion, years, rate_of=rate):
    u = np.linspace(-10, 10, 200_001)
    failure = -np.expm1(-years * rate_of(median * np.exp(dispersion * u)))
    return stats.norm.isf(integrate.trapezoid(stats.norm.pdf(u) * failure, u))


def collapse(hazard=CURVED, median=1.0, dispersion=0.5, method="exact", years=50, **sections):
    variables = {"A": hazard, "C": {"dist": "lognormal", "median": median, "dispersion": dispersion}}
    return {
        "limit_states": {"collapse": "C - A"},
        **sections,
        "variables": variables | sections.get("variables", {}),
        "reliability": {"method": method, **sections.get("reliability", {})},
        "calibration": {"reference_period": years, **sections.get("calibration", {})},
    }


def site_rows(scales, **columns):
    """The curve above, with its rates times each scale."""
    return [
        {
            "lon": 10 + site,
            "lat": 45 - site % 2,
            **columns,
            **dict(zip(map(repr, LEVELS.tolist()), (scale * RATES).tolist(), strict=True)),
        }
        for site, scale in enumerate(scales)
    ]


def over_sites(site, hazard=None, **sections):
    """Each site is designed for its level with the return period T."""
    design = {"parameter": "z", "checks": {"motion": "z >= return_level(A, T)"}}
    return collapse(
        {"dist": "hazard", "curves": "site", **({"measure": "rate"} if hazard is None else hazard)},
        median=2.5,
        **{
            "population": {"site": site},
            "factors": {"T": {"value": 475, "min": 100, "max": 10_000}},
            "design": design,
            "limit_states": {"collapse": "z*C - A"},
            "calibration": {"target": {"pf": 0.005}},
            **sections,
        },
    )


def level_of(period, scale=1.0):
    return np.exp(np.interp(np.log(period), -np.log(scale * RATES), np.log(LEVELS)))
