"""The leakage guard as `init` and each refit run it: every sign, and no test loan's outcome."""

from collections.abc import Sequence

import pandas as pd

from pipelines.loans.timeline import Timeline
from pipelines.plumbing.errors import quoted
from pipelines.quality.leaks.signs import find_later_fields, find_leaks, known_leaks, leaks_by_name


def suspects_among(
    names: Sequence[str], timeline: Timeline, *, train: pd.Index, known: pd.Index
) -> dict[str, str]:
    """Why each suspect feature is one.

    Parameters
    ----------
    names, timeline
        The features, and the rows that hold them.
    train
        The rows whose outcomes may be read.
    known
        All rows that belong to the refit's month.
    """
    judged = list(dict.fromkeys([*names, *timeline.made_from]))
    timely = timeline.timely_among(judged)
    judged = [name for name in judged if name not in timely]
    features, dates, borrowers = timeline.frame[judged], timeline.dates, timeline.borrowers
    bad, texts = timeline.status_at_cutoff.defaulted[train], timeline.spec.features.text
    # A column that changes may know all that happened to its loan before its row's month.
    fixed, loans = timeline.fixed_among(judged), timeline.whole_loans(known, bad)
    found = leaks_by_name(judged, in_panel=True) | leaks_by_name(fixed, in_panel=False)
    plain = features.loc[loans.rows, [name for name in fixed if name not in texts]]
    found |= find_later_fields(plain, loans.bad, loans.origination, borrowers=borrowers)
    trained, dates = features.loc[train], None if dates is None else dates[train]
    found |= find_leaks(trained, bad.to_numpy(), dates, texts=texts, borrowers=borrowers)
    found |= known_leaks(judged, timeline.spec.preset)
    for column in timeline.made_from.keys() & found.keys():
        reason = f"is computed from {quoted(column)}, which {found[column]}"
        found |= dict.fromkeys(timeline.made_from[column], reason)
    return {name: found[name] for name in names if name in found}
