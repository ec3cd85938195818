"""The rows that a refit drops: how many for each cause, and how they differ from the rest."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency

from pipelines.loans.labels import is_among
from pipelines.loans.outcomes import BLANK_OUTCOME, EXCLUDED_STATUS, Outcome
from pipelines.loans.timeline import Timeline
from pipelines.plumbing.errors import quoted
from pipelines.quality.leaks.separation import cells_of
from pipelines.quality.results import Dropped
from pipelines.quality.rules.expectations import Rule
from pipelines.quality.rules.table import between, none_said
from pipelines.quality.settings import CheckSettings

QUARANTINE = "in quarantine"
_LEAST_ROWS, _MOST_ROWS, _CELLS = 20, 20_000, 5
_CHANCE, _LEAST_GAP = 0.001, 0.15
# A smaller share cannot move the default rate much, unless it holds the defaults.
SMALL_SHARE, _NOTABLE_SHARE = 0.01, 0.05
_ADVICE = {
    QUARANTINE: "Correct them in the export; quarantine.csv has each with its reason.",
    BLANK_OUTCOME: (
        "Fill them in. If a blank means that the loan is good, set outcome.blank to good; to "
        "leave such loans out, set it to exclude."
    ),
    EXCLUDED_STATUS: (
        "If loans like these will be scored, list their status under outcome.bad or good. If "
        "not, raise checks.max_dropped."
    ),
}


def dropped_groups(timeline: Timeline, excluded: pd.Series, reasons: pd.Series) -> list[Dropped]:
    """By why rows are `excluded` or in quarantine. Those of later months are not dropped."""
    spec, frame = timeline.spec, timeline.frame
    cause = excluded[excluded.isin(["", BLANK_OUTCOME, EXCLUDED_STATUS])].copy()
    cause[reasons.index[reasons != ""]] = QUARANTINE
    columns, status = frame[spec.candidates], frame[spec.outcome.target]
    if timeline.dates is not None:
        columns = columns.assign(**{spec.outcome.date or "period": timeline.dates})
    is_labelled = excluded == ""
    if spec.outcome.good:
        is_labelled &= is_among(status, [*spec.event_statuses, *spec.outcome.good]) | status.isna()
    is_bad = timeline.has_event.astype(float).where(is_labelled)
    # Only a complete loan is dropped for a blank, so immature ones would hide how many are.
    complete = cause[timeline.status_at_cutoff.matured[cause.index]]
    return [
        compare_dropped(name, complete if name == BLANK_OUTCOME else cause, columns, is_bad)
        for name in cause[cause != ""].value_counts().index
    ]


def compare_dropped(
    cause: str, causes: pd.Series, columns: pd.DataFrame, is_bad: pd.Series
) -> Dropped:
    """The rows that are dropped for one cause, against those that are kept.

    Parameters
    ----------
    cause, causes
        That cause, and for each row that it could have hit, why it is dropped or nothing.
    columns
        What the rows are compared in.
    is_bad
        Whether each row has a bad status; blank where its status does not say.
    """
    rows, kept = causes.index[causes == cause], causes.index[causes == ""]
    differences = [_outcome_gap(is_bad[rows], is_bad[kept]), _widest_gap(columns, rows, kept)]
    return Dropped(
        cause=cause,
        rows=len(rows),
        share=len(rows) / len(causes),
        is_compared=min(len(rows), len(kept)) >= _LEAST_ROWS,
        differences=list(filter(None, differences)),
    )


def dropped_rules(
    dropped: list[Dropped], outcome: Outcome, settings: CheckSettings
) -> Iterator[Rule]:
    """What the user chose to leave out is held only to a warning, and only above the cap."""
    chosen = [EXCLUDED_STATUS, *([BLANK_OUTCOME] if outcome.blank == "exclude" else [])]
    lost = [group for group in dropped if group.cause not in chosen]
    share = sum(group.share for group in lost)
    is_over = share > settings.max_dropped
    if lost:
        largest = max(lost, key=lambda group: group.rows)
        message = (
            f"{share:.1%} of the rows are dropped, and checks.max_dropped allows "
            f"{settings.max_dropped:.1%}. {_described(largest)}"
        )
        yield between("dropped_share", [(share, message)], max_value=settings.max_dropped)

    def is_notable(group: Dropped) -> bool:
        if group.cause == EXCLUDED_STATUS:
            return group.share > settings.max_dropped
        if group.cause in chosen:
            return bool(group.differences) and group.share > _NOTABLE_SHARE
        return not is_over and group.share > (SMALL_SHARE if group.differences else _NOTABLE_SHARE)

    yield none_said("dropped_bias", map(_described, filter(is_notable, dropped)))


def _described(group: Dropped) -> str:
    said = f"{group.rows:,} rows ({group.share:.1%}) are dropped: {group.cause}."
    if group.differences:
        said += f" They are unlike the rest, so the PDs may be biased: {group.comparison}."
    else:
        said += " If they fare better or worse than the rest, the PDs are biased."
    return f"{said} {_ADVICE[group.cause]}"


def _outcome_gap(dropped: pd.Series, kept: pd.Series) -> str:
    dropped, kept = dropped.dropna(), kept.dropna()
    if min(len(dropped), len(kept)) < _LEAST_ROWS:
        return ""
    counts = np.array([[rows.sum(), len(rows) - rows.sum()] for rows in (dropped, kept)], float)
    if _p_value(counts) >= _CHANCE:
        return ""
    return f"{dropped.mean():.1%} of them are bad, against {kept.mean():.1%}"


def _widest_gap(columns: pd.DataFrame, dropped: pd.Index, kept: pd.Index) -> str:
    """Of the columns that differ beyond chance, the one whose distributions overlap least."""
    if min(len(dropped), len(kept)) < _LEAST_ROWS:
        return ""
    dropped, kept = (rows[:: -(-len(rows) // _MOST_ROWS)] for rows in (dropped, kept))
    both = columns.loc[dropped.append(kept)]
    is_kept = np.arange(len(both)) >= len(dropped)
    gaps = {}
    for name, values in both.items():
        # A cell that could not be read is blank, which says nothing of the loan.
        known = values.notna().to_numpy()
        if min(known[is_kept].sum(), known[~is_kept].sum()) < _LEAST_ROWS:
            continue
        counts = pd.crosstab(is_kept[known], cells_of(values[known], most=_CELLS)).to_numpy()
        if _p_value(counts) * both.shape[1] < _CHANCE:
            shares = counts / counts.sum(axis=1, keepdims=True)
            gaps[name] = np.abs(shares[0] - shares[1]).sum() / 2
    widest = max(gaps, key=lambda name: gaps[name], default=None)
    if widest is None or gaps[widest] < _LEAST_GAP:
        return ""
    return _contrast(both[widest][~is_kept], both[widest][is_kept])


def _p_value(counts: np.ndarray) -> float:
    """Columns too rare for the chi-squared test are pooled."""
    is_rare = counts.sum(axis=0) * counts.sum(axis=1).min() / counts.sum() < 1
    pooled = np.column_stack([counts[:, ~is_rare], counts[:, is_rare].sum(axis=1)])
    pooled = pooled[:, pooled.sum(axis=0) > 0]
    return float(chi2_contingency(pooled).pvalue) if pooled.shape[1] > 1 else 1.0


def _contrast(dropped: pd.Series, kept: pd.Series) -> str:
    name = quoted(dropped.name)
    if dropped.dtype.kind == "M":
        return f"their median {name} is {dropped.median():%Y-%m}, against {kept.median():%Y-%m}"
    if dropped.dtype == float:
        middle = "median" if dropped.median() != kept.median() else "mean"
        theirs, usual = (float(f"{rows.agg(middle):.3g}") for rows in (dropped, kept))
        return f"their {middle} {name} is {theirs:,.10g}, against {usual:,.10g}"
    theirs, usual = (rows.value_counts(normalize=True) for rows in (dropped, kept))
    label = theirs.sub(usual, fill_value=0).idxmax()
    share, usual_share = theirs[label], usual.get(label, 0)
    return f"{name} is {quoted(label)} for {share:.0%} of them, against {usual_share:.0%}"
