"""The leakage guard as `init` and each refit run it: every sign, and no test loan's outcome."""

from collections.abc import Sequence

import pandas as pd

from pipelines.loans.spec import LoanSpec
from pipelines.loans.tapes.behaviour_names import made_from
from pipelines.loans.timeline import LoanTimeline
from pipelines.plumbing.errors import quoted
from pipelines.quality.leaks.signs import find_later_fields, find_leaks, known_leaks, leaks_by_name


def suspects_among(
    names: Sequence[str],
    timeline: LoanTimeline,
    spec: LoanSpec,
    *,
    train: pd.Index,
    known: pd.Index,
    fixed: Sequence[str] | None = None,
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
    fixed
        For a tape, its columns that have one value for each loan.
    """
    if spec.kind.has_periods:
        fixed = _fixed_in_panel(names, timeline, spec, known)
    elif fixed is None:
        fixed = names
    made = made_from(spec.tape) if spec.tape and spec.kind.has_snapshots else {}
    judged = list(dict.fromkeys([*names, *(name for name in made if name in fixed)]))
    if spec.tape and spec.kind.has_snapshots:
        # These are known in their month by construction, however well they predict.
        own = {*spec.made_columns, *spec.tape.roles().values()} - {spec.tape.loss, *fixed}
        judged = [name for name in judged if name not in own]
    # A row of a panel or a tape may know all that happened to its loan before its period. A column
    # with one value for the whole loan was written on one day, as an application's was.
    once = [name for name in judged if set(spec.file_columns([name])) <= {*fixed} or name in fixed]
    features, dates = timeline.frame[judged], timeline.dates
    bad, texts = timeline.status_at_cutoff.defaulted[train], spec.features.text
    rows, outcomes, origination = timeline.one_row_a_loan(known, bad)
    plain = features.loc[rows, [name for name in once if name not in texts]]
    found = leaks_by_name(judged, in_panel=True) | leaks_by_name(once, in_panel=False)
    found |= find_later_fields(plain, outcomes, origination, borrowers=timeline.borrowers)
    found |= find_leaks(
        features.loc[train],
        bad.to_numpy(),
        None if dates is None else dates[train],
        texts=texts,
        borrowers=timeline.borrowers,
    )
    found |= known_leaks(judged, spec.preset)
    for column in made.keys() & found.keys():
        found |= dict.fromkeys(
            made[column], f"is computed from {quoted(column)}, which {found[column]}"
        )
    return {name: found[name] for name in names if name in found}


def _fixed_in_panel(
    names: Sequence[str], timeline: LoanTimeline, spec: LoanSpec, known: pd.Index
) -> list[str]:
    """A panel's rate and balance are its terms, whether or not they change."""
    others = [name for name in names if name not in spec.role_columns]
    loans = timeline.frame.loc[known, others].groupby(timeline.frame[spec.outcome.id][known])
    return [name for name in others if (loans[name].nunique(dropna=False) > 1).mean() <= 0.001]
