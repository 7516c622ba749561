"""The penalties by name. The schema, the help, the optimiser and the reports all read this table."""

from calibrate.penalties.penalty import Penalty, PenaltyKind

PENALTIES: dict[str, PenaltyKind] = {}


def register(kind: PenaltyKind) -> None:
    """Make a penalty known to this process."""
    if kind.name in PENALTIES or kind.name != kind.name.strip().lower():
        raise ValueError(f'a penalty needs a new name in lower case, not "{kind.name}"')
    PENALTIES[kind.name] = kind


def penalty_of(name: str, asymmetry: float) -> Penalty:
    return Penalty(PENALTIES[name], asymmetry)


register(PenaltyKind("squared", "d*d", "the weighted mean of d²", is_valley=True))
register(PenaltyKind("absolute", "abs(d)", "the weighted mean of |d|", is_valley=True))
register(
    PenaltyKind(
        "asymmetric",
        "k*d + exp(min(-k*d, 300)) - 1",
        "the weighted mean of k d + exp(−k d) − 1, which punishes a β that is too low more than one that is too high",
        is_valley=True,
    )
)
register(
    PenaltyKind(
        "log_probability",
        "(log10(max(Phi(-beta), 1e-300)) - log10(Phi(-target)))**2",
        "the weighted mean of (log10 Pf − log10 of the target's Pf)²",
        is_valley=True,
    )
)
register(PenaltyKind("worst", "abs(d)", "the largest |d| of any design", takes_worst=True, is_valley=True))
register(
    PenaltyKind(
        "material",
        "relative_size",
        "the material, against that under the current factors",
        is_valley=True,
    )
)
register(
    PenaltyKind(
        "cost",
        "cost + failure_cost*Phi(-beta)",
        "the weighted mean of the expected cost, with the costs of the target",
    )
)
