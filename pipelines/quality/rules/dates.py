"""Expectations on the timeline: its statuses, missing loans, stray dates and the test set."""

from collections.abc import Collection, Iterator

import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.loans.meanings.excluded_defaults import ExcludedDefaults
from pipelines.loans.meanings.of_loans import open_questions
from pipelines.loans.meanings.running import missing_running_loans
from pipelines.loans.outcomes import Outcome
from pipelines.loans.splits import LEAST_OF_A_CLASS, SET_ASIDE, Split
from pipelines.loans.timeline import Timeline
from pipelines.plumbing.errors import listed, quoted
from pipelines.quality.rules.expectations import Rule
from pipelines.quality.rules.table import none_said

_MOST_BIAS = 0.05


def meaning_rules(timeline: Timeline, checks: Collection[str]) -> Iterator[Rule]:
    """The file is held to what `init` settled."""
    if "statuses" in checks:
        known = timeline.as_read[timeline.is_known]
        yield none_said("statuses", open_questions(known, timeline.spec))
    if "running_loans" in checks and timeline.as_of:
        said = missing_running_loans(timeline.frame, timeline.outcome, as_of=timeline.as_of)
        yield none_said("running_loans", [said])


def time_rules(
    timeline: Timeline, used: pd.DataFrame, origin: pd.DataFrame, split: Split
) -> Iterator[Rule]:
    """`used` has the columns `split` and `bad`, and `origin` each row's `file` and `line`."""
    # To an earlier month, a stray date is one of many that lie in its future.
    if timeline.cutoff == timeline.as_of:
        yield none_said("stray_dates", _strays(timeline, origin))
    lost = timeline.excluded_defaults
    if lost and abs(lost.rate - lost.whole_rate) > _MOST_BIAS * lost.whole_rate:
        yield none_said("excluded_defaults", [_split_status(lost)])
    if timeline.dates is not None and len(used) and not timeline.spec.is_drawn_by_loan(split):
        said = _moved_test_set(timeline.dates, used, timeline.outcome, split)
        yield none_said("test_set", [said])


def _split_status(lost: ExcludedDefaults) -> str:
    """Either way of treating an excluded status that has defaults can bias the PDs."""
    done = "count as bad" if lost.are_counted else "are left out"
    return (
        f"{len(lost.statuses):,} loans with the excluded status {listed(lost.statuses.unique())} "
        f"had defaulted, and {done}. So {lost.rate:.1%} of the loans are bad, and with all of that "
        f"status {lost.whole_rate:.1%} would be. If loans like them will be scored, list it under "
        "outcome.good and set outcome.cured to bad."
    )


def _strays(timeline: Timeline, origin: pd.DataFrame) -> Iterator[str]:
    for name, dates in timeline.strays.items():
        place = origin.loc[dates.idxmax()]
        others = f", and {len(dates) - 1:,} more after that day" if len(dates) > 1 else ""
        yield (
            f"The loans are taken to end on {timeline.as_of}, though {quoted(name)} has "
            f"{dates.max():%Y-%m-%d} in {place.file}, line {place.line}{others}. Correct it, or "
            "set source.as_of to the day up to which the loans are complete."
        )


def _moved_test_set(dates: pd.Series, used: pd.DataFrame, outcome: Outcome, split: Split) -> str:
    dates, is_test = dates[used.index], used.split == "test"
    is_test |= (used.split == SET_ASIDE) & (dates >= dates[is_test].min())
    months = month_number(dates)
    is_asked = months > months.max() - split.test_months
    span = int(months.max() - months[is_test].min()) + 1
    asked, taken = used.bad[is_asked], used.bad[is_test]
    message = (
        f"The test set is {dates[is_test].min():%Y-%m} to {dates.max():%Y-%m}, with "
        f"{taken.sum():,} bad loans. The newest {split.test_months} months have {asked.sum():,} "
        f"bad and {(~asked).sum():,} good ones, and each of the three sets needs "
        f"{LEAST_OF_A_CLASS} of both. To keep this test set, set split.test_months to {span}."
    )
    if len(taken) > len(asked) and outcome.date and not outcome.horizon:
        message += (
            " If the newest loans have not had time to default, the PDs are too low: set "
            "outcome.event_date and horizon."
        )
    return message if (is_asked != is_test).any() else ""
