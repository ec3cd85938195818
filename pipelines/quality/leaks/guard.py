"""The leakage guard as `init` and each refit run it: every sign, and no test loan's outcome."""

from collections.abc import Sequence

import pandas as pd

from pipelines.loans.spec import LoanSpec
from pipelines.quality.leaks.signs import find_later_fields, find_leaks, known_leaks, leaks_by_name
from pipelines.quality.timelines import LoanTimeline


def suspects_among(
    names: Sequence[str],
    timeline: LoanTimeline,
    spec: LoanSpec,
    *,
    train: pd.Index,
    known: pd.Index,
) -> dict[str, str]:
    """Why each suspect feature is one.

    Parameters
    ----------
    names, timeline, spec
        The features, the rows that hold them, and the portfolio.
    train
        The rows whose outcomes may be read.
    known
        All rows that belong to the refit's month.
    """
    if spec.tape and spec.kind.has_snapshots:
        # These are known in their month by construction, however well they predict.
        own = {*spec.made_columns, *spec.tape.roles().values()} - {spec.tape.loss}
        names = [name for name in names if name not in own]
    features, dates = timeline.frame[list(names)], timeline.dates
    bad, texts = timeline.status_at_cutoff.defaulted[train], spec.features.text
    found = find_leaks(
        features.loc[train],
        bad.to_numpy(),
        None if dates is None else dates[train],
        texts=texts,
        borrowers=timeline.borrowers,
    )
    # A panel's row may know all that happened to its loan before its period.
    if not spec.kind.repeats_loans:
        plain = features.loc[known, [name for name in names if name not in texts]]
        found = find_later_fields(plain, bad, dates, borrowers=timeline.borrowers) | found
    found = leaks_by_name(names, in_panel=spec.kind.repeats_loans) | found
    found |= known_leaks(list(names), spec.preset)
    return {name: found[name] for name in names if name in found}
