"""Hazard curves for many sites, as OpenQuake writes them; and a plain loop that finds their risk-targeted motions."""

import numpy as np
from scipy import optimize, stats

LEVELS = np.geomspace(0.0025, 5.5, 20)
ANNUAL_PF, DISPERSION = 2e-4, 0.6
COMMON = """format = 1
[population]
site = { file = "curves.csv" }
[limit_states]
collapse = "z*C - Sa"
[reliability]
method = "exact"
"""
RISK_TARGETED = f"""{COMMON}[variables]
Sa = {{ dist = "hazard", curves = "site", return_period = 2475 }}
C = {{ dist = "lognormal", nominal = 1, fractile = 0.1, dispersion = {DISPERSION} }}
[design]
parameter = "z"
[calibration]
reference_period = 50
target = {{ pf = {ANNUAL_PF}, annual = true }}
"""
RETURN_PERIOD = f"""{COMMON}[variables]
Sa = {{ dist = "hazard", curves = "site" }}
C = {{ dist = "lognormal", median = 2.5, dispersion = 0.55 }}
[factors]
T_R = {{ value = 475, min = 100, max = 10000, step = 25 }}
[design]
parameter = "z"
checks.design = "z >= return_level(Sa, T_R)"
[calibration]
reference_period = 50
target = {{ pf = 0.005 }}
"""


def rates_of(sites):
    """By (site, level). ln λ is a parabola in ln x, through a rate of 1/475 at a level that varies over the map."""
    generator = np.random.default_rng(0)
    level_475 = np.exp(generator.uniform(np.log(0.04), np.log(0.45), (sites, 1)))
    slope, bend = generator.uniform(1.8, 2.6, (sites, 1)), generator.uniform(0.1, 0.16, (sites, 1))
    distance = np.log(LEVELS / level_475)
    return np.exp(-slope * distance - bend * distance**2) / 475


def csv_of(rates):
    """The probabilities of exceedance in one year."""
    side = int(np.ceil(np.sqrt(len(rates))))
    lines = ["#" + "," * (len(LEVELS) + 2) + "\"kind='mean', investigation_time=1.0, imt='PGA'\""]
    lines.append(",".join(["lon", "lat", "depth", *(f"poe-{level:.7f}" for level in LEVELS)]))
    for site, row in enumerate(-np.expm1(-rates)):
        place = f"{6 + 12 * (site % side) / side:.5f},{36 + 11 * (site // side) / side:.5f},0.00000"
        lines.append(",".join([place, *(f"{value:.6E}" for value in row)]))
    return "\n".join(lines) + "\n"


def by_plain_loop(rates):
    """`brentq` around a NumPy sum, site by site."""
    u = np.linspace(-8, 8, 321)
    weights, log_capacity = stats.norm.pdf(u) * (u[1] - u[0]), DISPERSION * (u - stats.norm.ppf(0.1))

    def excess(log_size, log_rates):
        log_rate = np.interp(log_size + log_capacity, np.log(LEVELS), log_rates, right=-np.inf)
        return weights @ -np.expm1(-np.exp(log_rate)) - ANNUAL_PF

    return np.exp([optimize.brentq(excess, -6, 2, args=(row,), xtol=1e-6) for row in np.log(rates)])
