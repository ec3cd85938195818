"""Expectations on the loans as a whole. Each is put to a small table of figures."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.labels import label_key, label_keys
from pipelines.loans.outcomes import LATER_LOAN, NOT_RUN_OFF, Outcome, lapsed_defaults
from pipelines.loans.schema import Schema
from pipelines.loans.splits import LEAST_OF_A_CLASS, SET_ASIDE, SPLITS
from pipelines.plumbing.errors import quoted
from pipelines.quality.results import Ledger
from pipelines.quality.rules.expectations import Rule, on_values
from pipelines.quality.rules.units import SizeTally
from pipelines.quality.settings import CheckSettings

_LEAST_ROWS_OF_A_PART = 30


def between(check: str, figures: list[tuple[float, str]], **limits: Any) -> Rule:
    """A rule on figures, each with what to say if it is out of bounds."""
    values = pd.Series([figure for figure, _ in figures], dtype=float)
    return on_values(check, values, "be_between", lambda row: figures[row][1], **limits)


def none_said(check: str, messages: Iterable[str]) -> Rule:
    """A rule that each message breaks, unless it is empty."""
    return between(check, [(float(bool(said)), said) for said in messages], max_value=0)


def newest_vintage(loans: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
    """The last month's loans, if there are enough of them to judge by."""
    if outcome.date:
        month = loans[outcome.date].dt.to_period("M")
        if (month == month.max()).sum() >= _LEAST_ROWS_OF_A_PART:
            return loans[month == month.max()]
    return loans[:0]


def unit_drifts(
    loans: pd.DataFrame, files: pd.Series, date: str | None, schema: Schema
) -> pd.DataFrame:
    """Each `column` whose unit seems to change in a file or vintage: `drift` and `message`."""
    sizes = SizeTally(schema)
    scaled = loans.filter([name for name, column in schema.items() if column.scale])
    for file, rows in scaled.groupby(files):
        sizes.add(rows, str(file))
    if date:
        for month, rows in scaled.groupby(loans[date].dt.to_period("M")):
            sizes.add(rows, f"the vintage {month}")
    return sizes.drifts().drop_duplicates("column")


def column_rules(
    loans: pd.DataFrame, files: pd.Series, outcome: Outcome, schema: Schema
) -> Iterator[Rule]:
    drifts = [
        f"{row.message} Export it in the old unit. If the change is real, remove `scale` from "
        f"columns.{row.column} in params.yaml."
        for row in unit_drifts(loans, files, outcome.date, schema).itertuples()
    ]
    yield none_said("units", drifts)

    for name, column in schema.items():
        if column.levels and column.type == "text":
            yield _known_levels(loans[name], column.levels)
    yield none_said("blanks", _excess_blanks(loans, outcome, schema))

    if outcome.event_date:
        dated = int(lapsed_defaults(loans, outcome).sum())
        message = (
            f"{dated:,} loans have a date in {quoted(outcome.event_date)} and a good status, and "
            "count as good. If they defaulted and were cured, set outcome.cured to bad."
        )
        yield between("default_dates", [(dated, message)], max_value=0)


def _excess_blanks(loans: pd.DataFrame, outcome: Outcome, schema: Schema) -> Iterator[str]:
    parts = {"the loans": loans, "the newest vintage": newest_vintage(loans, outcome)}
    for name, column in schema.items():
        for part, rows in parts.items():
            if column.max_blank is None or not len(rows):
                continue
            if (share := rows[name].isna().mean()) > column.max_blank:
                yield (
                    f"{quoted(name)} is blank for {share:.0%} of {part}; its max_blank is "
                    f"{column.max_blank:.0%}. Check the export, or raise columns.{name}.max_blank."
                )


def _known_levels(values: pd.Series, levels: list[str]) -> Rule:
    counts = values.value_counts()
    return on_values(
        "categories",
        label_keys(pd.Series(counts.index)),
        "be_in_set",
        lambda row: (
            f"{quoted(values.name)} has the new level {quoted(counts.index[row])} on "
            f"{counts.iloc[row]:,} loans. If it is meant, add it to columns.{values.name}.levels."
        ),
        value_set=[label_key(level) for level in levels],
    )


def quarantine_rule(reasons: pd.Series, is_bad: np.ndarray, settings: CheckSettings) -> Rule:
    """`reasons` is empty for a loan that is not in quarantine."""
    figures = []
    for what, found in {"rows": reasons, "bad loans": reasons[is_bad]}.items():
        failing = found[found != ""]
        # One or two bad loans of a few dozen say nothing of a bias.
        if len(failing) > (2 if what == "bad loans" else 0):
            share = len(failing) / len(found)
            message = (
                f"{len(failing):,} of {len(found):,} {what} ({share:.1%}) failed the checks, and "
                f"checks.max_quarantined allows {settings.max_quarantined:.1%}. "
                f"The first: {failing.iloc[0]}. Correct the export, or raise that limit."
            )
            figures.append((share, message))
    worst = sorted(figures, key=lambda figure: figure[0] <= settings.max_quarantined)[:1]
    return between("quarantine_share", worst, max_value=settings.max_quarantined)


def outcome_rules(
    used: pd.DataFrame, ledger: Ledger, outcome: Outcome, settings: CheckSettings
) -> Iterator[Rule]:
    """`used` has the columns `split`, `bad` and `weight`, and for a panel `event`."""
    message = (
        f"Too few loans have {'matured' if outcome.horizon else 'an outcome'}: {ledger.used:,}, "
        f"where checks.min_loans asks for {settings.min_loans:,}. Of {ledger.rows_in:,} rows, "
        f"{ledger.immature:,} are immature, {ledger.excluded:,} excluded and "
        f"{ledger.quarantined:,} in quarantine."
    )
    advice = "Add loans, or lower that limit."
    if ledger.immature:
        advice = "Add older loans, shorten outcome.horizon, or lower that limit."
    if ledger.excluded_by_reason.get(NOT_RUN_OFF):
        advice = "Too few vintages have run off, so export the running loans too."
    if ledger.excluded_by_reason.get(LATER_LOAN):
        advice = f"Refit a later month with --month. {advice}"
    yield between("row_count", [(ledger.used, f"{message} {advice}")], min_value=settings.min_loans)
    yield between("both_classes", _class_counts(used, outcome), min_value=LEAST_OF_A_CLASS)
    if len(used):
        rate = float(np.average(used.bad, weights=used.weight))
        low, high = settings.default_rate
        message = (
            f"The {'prepayment' if 'event' in used else 'default'} rate is {rate:.2%}, outside "
            f"checks.default_rate, {low:.2%} to {high:.2%}. Check outcome.bad. If the loans "
            "are a sample, set outcome.weights; if the rate is true, widen checks.default_rate."
        )
        yield between("default_rate", [(rate, message)], min_value=low, max_value=high)


def _class_counts(used: pd.DataFrame, outcome: Outcome) -> list[tuple[float, str]]:
    if used.bad.nunique() < 2:
        message = (
            f"The outcome has one class: {'all' if used.bad.any() else 'none'} of the "
            f"{len(used):,} loans with an outcome are bad. Check {quoted(outcome.target)} against "
            "outcome.bad."
        )
        return [(0, message)]
    advice = "Add loans, or raise split.test_share."
    if outcome.date and min(used.bad.sum(), (~used.bad).sum()) >= len(SPLITS) * LEAST_OF_A_CLASS:
        advice = (
            "No division by month gives that. Add loans of other months or, for a draw of loans, "
            "remove outcome.date, event_date and horizon."
        )
    elif outcome.date:
        advice = "Add loans."
    if aside := int((used.split == SET_ASIDE).sum()):
        advice = (
            f"{aside:,} loans are in no set, since their borrower is in an earlier one. Raise "
            "split.test_months, or add loans of new borrowers."
        )
    counts = []
    for split in SPLITS:
        bad = used.bad[used.split == split]
        message = (
            f"Too few {'matured ' if outcome.horizon else ''}loans: the {split} set has "
            f"{bad.sum():,} bad and {(~bad).sum():,} good ones, and needs {LEAST_OF_A_CLASS} of "
            f"each. {advice}"
        )
        counts.append((min(bad.sum(), (~bad).sum()), message))
    return [min(counts, key=lambda count: count[0])]
