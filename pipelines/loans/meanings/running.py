"""Whether a file lacks its running loans, so that its young vintages hold mostly defaults."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.stats import binom

from pipelines.loans.labels import is_among, label_counts
from pipelines.loans.meanings.status_words import Meaning, meaning_of
from pipelines.loans.outcomes import Outcome, outcomes_at
from pipelines.plumbing.errors import listed

_TAPER, _STEEP_TAPER, _RISE, _CHANCE = 0.5, 0.2, 2.0, 0.001
_QUARTER, _LEAST_LOANS = pd.Timedelta(days=91), 30


def missing_running_loans(frame: pd.DataFrame, outcome: Outcome, *, as_of: date) -> str:
    """Why the file seems to hold closed loans only, and what settles that; or nothing.

    It takes two of three signs, or good loans that all but cease. One sign is common in a whole
    book: good loans are often all called paid, lending can shrink, and a year can be bad.
    """
    known = outcomes_at(frame, outcome, cutoff=as_of, today=as_of, as_of=as_of)
    issued, status = frame[outcome.date], frame[outcome.target]
    is_kept = (known.excluded == "") & (issued <= pd.Timestamp(as_of))
    known, issued, status = known[is_kept], issued[is_kept], status[is_kept]
    good = label_counts(status[~is_among(status, outcome.bad)]).index
    meanings = set(map(meaning_of, good))
    if not known.bad.any() or not len(good) or {Meaning.RUNNING, Meaning.REPAID} <= meanings:
        return ""
    age, seen = (pd.Timestamp(as_of) - issued).dt.days, pd.Series(1.0, issued.index)
    if outcome.event_date:
        waited = (frame[outcome.event_date][is_kept] - issued).dt.days
        if age.min() >= waited[known.defaulted].quantile(0.9):
            return ""
        usual = np.sort(waited[known.bad])
        seen[:] = usual.searchsorted(age, side="right") / len(usual)
    closed = f"every good loan is closed ({listed(good)})" if meanings == {Meaning.REPAID} else ""
    left, taper = _taper(issued[~known.defaulted])
    signs = list(filter(None, [closed, taper, _rise(issued, known.bad, seen)]))
    if len(signs) < 2 and left >= _STEEP_TAPER:
        return ""
    return (
        f"The loans that are still running seem to be missing: {', and '.join(signs)}. The young "
        "vintages then hold too many defaults. Export the running loans too. Or, to learn only "
        "from vintages that have run off, set outcome.run_off to the months within which nearly "
        "all loans close, such as their term (for init, --run-off MONTHS). If none is missing, "
        "set it to 0."
    )


def _taper(issued: pd.Series) -> tuple[float, str]:
    """The last quarter's good loans over the same quarter's in another year, and that in words."""
    counts = np.bincount((issued.max() - issued) // _QUARTER)
    usual = counts[4::4].max() if len(counts) > 5 else counts.max()
    if usual < _LEAST_LOANS or counts[0] >= _TAPER * usual:
        return 1.0, ""
    said = f"the last quarter has {counts[0]:,} good loans where an earlier one has {usual:,}"
    return counts[0] / usual, said


def _rise(issued: pd.Series, bad: pd.Series, seen: pd.Series) -> str:
    """`seen` is the share of defaults that have happened by each loan's age."""
    starts = [issued.max() - pd.DateOffset(months=months) for months in (24, 12, 6)]
    for start in (issued.median(), *starts):
        is_young = issued > start
        count, share = bad[is_young].sum(), seen[is_young].sum() / seen.sum()
        due = bad[~is_young].sum() * share / (1 - share) if share < 1 else np.inf
        if count >= _RISE * due and binom.sf(count - 1, bad.sum(), share) < _CHANCE:
            return (
                f"the newest {is_young.sum():,} loans have {count:,} defaults where the older "
                f"ones suggest {due:,.0f}"
            )
    return ""
