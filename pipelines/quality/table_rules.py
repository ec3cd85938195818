"""Expectations on the loans as a whole. Each is put to a small table of figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pipelines.errors import quoted
from pipelines.loans.labels import is_among, label_key, label_keys
from pipelines.loans.outcomes import Outcome
from pipelines.loans.schema import Schema
from pipelines.loans.splits import SPLITS
from pipelines.quality.expectations import Rule, on_values
from pipelines.quality.results import Ledger
from pipelines.quality.settings import LEAST_OF_A_CLASS, CheckSettings
from pipelines.quality.units import MOST_DRIFT, SizeTally

_LEAST_ROWS_OF_A_PART = 30


def between(check: str, figures: list[tuple[float, str]], **limits: Any) -> Rule:
    """A rule on figures, each with what to say if it is out of bounds."""
    values = pd.Series([figure for figure, _ in figures], dtype=float)
    return on_values(check, values, "be_between", lambda row: figures[row][1], **limits)


def newest_vintage(loans: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
    """The last month's loans, if there are enough of them to judge by."""
    if outcome.date:
        month = loans[outcome.date].dt.to_period("M")
        if (month == month.max()).sum() >= _LEAST_ROWS_OF_A_PART:
            return loans[month == month.max()]
    return loans[:0]


def column_rules(
    loans: pd.DataFrame, files: pd.Series, outcome: Outcome, schema: Schema
) -> Iterator[Rule]:
    sizes = SizeTally(schema)
    scaled = loans.filter([name for name, column in schema.items() if column.scale])
    for file, rows in scaled.groupby(files):
        sizes.add(rows, str(file))
    if outcome.date:
        for month, rows in scaled.groupby(loans[outcome.date].dt.to_period("M")):
            sizes.add(rows, f"the vintage {month}")
    drifts = sizes.drifts().query("drift > 1")
    advice = " Export it in the old unit, or change its `scale` in params.yaml."
    worst = drifts.sort_values("drift", key=lambda drift: drift <= MOST_DRIFT, kind="stable")
    figures = [
        (row.drift, row.message + advice) for row in worst.drop_duplicates("column").itertuples()
    ]
    yield between("units", figures, max_value=MOST_DRIFT)

    newest = newest_vintage(loans, outcome)
    for name, column in schema.items():
        if column.levels and column.type == "text":
            yield _known_levels(loans[name], column.levels)
        if column.max_blank is not None:
            parts = {"the loans": loans[name], "the newest vintage": newest[name]}
            shares = {part: values.isna().mean() for part, values in parts.items() if len(values)}
            figures = [
                (
                    share,
                    f"{quoted(name)} is blank for {share:.0%} of {part}; its max_blank is "
                    f"{column.max_blank:.0%}.",
                )
                for part, share in shares.items()
            ]
            yield between("blanks", figures, max_value=column.max_blank)

    if outcome.event_date:
        dated = int(
            loans[outcome.event_date][~is_among(loans[outcome.target], outcome.bad)].count()
        )
        message = (
            f"{dated:,} loans have a date in {quoted(outcome.event_date)} but no bad status. "
            "They count as good."
        )
        yield between("default_dates", [(dated, message)], max_value=0)


def _known_levels(values: pd.Series, levels: list[str]) -> Rule:
    counts = values.value_counts()
    return on_values(
        "categories",
        label_keys(pd.Series(counts.index)),
        "be_in_set",
        lambda row: (
            f"{quoted(values.name)} has the new level {quoted(counts.index[row])} on "
            f"{counts.iloc[row]:,} loans."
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
                f"The first: {failing.iloc[0]}."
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
    advice = " Refit a later month, or add older loans." if outcome.date else " Add loans."
    yield between("row_count", [(ledger.used, message + advice)], min_value=settings.min_loans)
    yield between("both_classes", _class_counts(used, outcome), min_value=LEAST_OF_A_CLASS)
    if len(used):
        rate = float(np.average(used.bad, weights=used.weight))
        low, high = settings.default_rate
        message = (
            f"The {'prepayment' if 'event' in used else 'default'} rate is {rate:.2%}, outside "
            f"checks.default_rate, {low:.2%} to {high:.2%}. Check the outcome's labels, and "
            "whether the loans are a sample that needs weights."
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
    advice = "Refit a later month, or change `split`." if outcome.date else "Add loans."
    counts = []
    for split in SPLITS:
        bad = used.bad[used.split == split]
        message = (
            f"Too few {'matured ' * bool(outcome.horizon)}loans: the {split} set has "
            f"{bad.sum():,} bad and {(~bad).sum():,} good ones, and needs {LEAST_OF_A_CLASS} of "
            f"each. {advice}"
        )
        counts.append((min(bad.sum(), (~bad).sum()), message))
    return [min(counts, key=lambda count: count[0])]
