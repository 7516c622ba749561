"""The families that a variable's `dist` can name. A new one is a module here, and an entry in `FAMILIES`."""

import unicodedata

from calibrate.distributions.families import beta, frechet, gamma, gev, gumbel, lognormal, normal, uniform, weibull
from calibrate.distributions.family import Family, log_density
from calibrate.errors import InputError, unknown

__all__ = ["FAMILIES", "family_named", "log_density", "plain_spelling"]

#: By name, in plain spelling.
FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        normal.NORMAL,
        lognormal.LOGNORMAL,
        gumbel.GUMBEL,
        frechet.FRECHET,
        weibull.WEIBULL,
        gev.GEV,
        gamma.GAMMA,
        beta.BETA,
        uniform.UNIFORM,
        weibull.EXPONENTIAL,
        normal.CONSTANT,
    )
}


def plain_spelling(text: str) -> str:
    """Return a name in small letters without accents or signs: `Log-Normal` as `lognormal`, `Fréchet` as `frechet`."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", text.casefold()) if letter.isalnum())


def family_named(text: str) -> Family:
    if plain_spelling(text) not in FAMILIES:
        raise InputError(unknown("distribution", text, FAMILIES))
    return FAMILIES[plain_spelling(text)]
