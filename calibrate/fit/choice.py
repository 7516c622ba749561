"""Warnings for a group of tests whose statistics depend much on which distribution is chosen."""

from calibrate.errors import Caution
from calibrate.fit.groups import Group

#: The lognormal's design value is doubted if the chosen distribution's is lower by more than this share.
_LOWER_DESIGN_VALUE = 0.05


def _fitted_cov_message(group: Group) -> str:
    chosen = group.chosen
    return (
        f"{group.name}: the {chosen.dist} that was chosen has a COV of {chosen.cov:.3g}, and the sample has "
        f"{group.cov:.3g}. As they differ by more than a fifth, the entry takes the bias and the COV of the fit: "
        f"with the sample's it would be another distribution than the one that was judged. Its design value is "
        f"{chosen.design:.3g}, and would be {chosen.design_by_moments:.3g} with the sample's. Such a gap comes from "
        "a few far ratios or from very few tests, so look at the probability plot."
    )


def choice_cautions(group: Group) -> list[Caution]:
    """Return the warnings about the distribution that was chosen for a group.

    One says that the entry takes the fit's bias and COV in the place of the sample's. The other says that the lognormal
    of EN 1990 Annex D may be on the unsafe side.
    """
    messages = []
    if group.entry.method == "likelihood" and not group.method:
        messages.append(_fitted_cov_message(group))
    if group.lognormal and group.chosen.dist != "lognormal" and len(group.candidates) > 1:
        lognormal_design = group.lognormal.design
        if group.entry.design < (1 - _LOWER_DESIGN_VALUE) * lognormal_design:
            messages.append(
                f"{group.name}: the tests fit a {group.chosen.dist} distribution better than a lognormal, and its "
                f"design value is only {group.entry.design:.3g}. The design value of Annex D, {lognormal_design:.3g}, "
                "and the entry with the number of tests are those of a lognormal, and may be unsafe here."
            )
    return [Caution("doubtful_fit", message) for message in messages]
