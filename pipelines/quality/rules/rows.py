"""Expectations on single loans. A loan that breaks one goes to quarantine."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import pandas as pd

from pipelines.loans.labels import is_among, label_key, label_keys
from pipelines.loans.outcomes import Outcome
from pipelines.loans.schema import Column, Schema
from pipelines.loans.timeline import Timeline
from pipelines.plumbing.errors import quoted
from pipelines.quality.rules.expectations import Rule, on_values
from pipelines.quality.settings import Custom


def loan_rules(timeline: Timeline, sound: pd.DataFrame) -> Iterator[Rule]:
    """For a table with one row a loan."""
    outcome, today = timeline.outcome, timeline.today
    if outcome.id:
        yield from _id_rules(sound, outcome.id)
    if outcome.date:
        yield from _date_rules(sound, outcome, outcome.date, today)
    if outcome.good is not None:
        status = sound[outcome.target]
        yield on_values(
            "outcome_labels",
            label_keys(status),
            "be_in_set",
            lambda row: f"the status {quoted(status[row])} is not listed under outcome.bad or good",
            value_set=[label_key(label) for label in [*outcome.bad, *outcome.good]],
        )
    if weight := outcome.weights.column if outcome.weights else None:
        yield on_values(
            "weights",
            sound[weight].fillna(0),
            "be_between",
            lambda row: f"the weight {quoted(weight)} is {sound[weight][row]:g}, not above zero",
            min_value=0,
            strict_min=True,
            max_value=1e100,
        )


def range_rules(sound: pd.DataFrame, schema: Schema) -> Iterator[Rule]:
    for name, column in schema.items():
        if column.type == "number" and (column.min, column.max) != (None, None):
            reason = partial(_out_of_range, sound[name], column)
            limits = {"min_value": column.min, "max_value": column.max}
            yield on_values("ranges", sound[name], "be_between", reason, **limits)


def custom_rule(name: str, custom: Custom, loans: pd.DataFrame) -> Rule:
    arguments, columns = custom.arguments, custom.columns()
    if columns and loans[columns[0]].dtype.kind == "M":
        for key in {"min_value", "max_value"} & set(arguments):
            arguments[key] = pd.to_datetime(arguments[key], errors="coerce").to_pydatetime()
    wish = custom.expect.removeprefix("expect_").replace("_", " ")

    def reason(row: int) -> str:
        cells = ", ".join(f"{quoted(n)} is {quoted(loans[n][row])}" for n in columns)
        return f"{name} expects {wish}, but {cells}"

    return Rule(name, custom.expect, arguments, loans, reason)


def _id_rules(loans: pd.DataFrame, name: str) -> Iterator[Rule]:
    ids = loans[name]
    yield on_values("unique_ids", ids, "not_be_null", lambda row: f"the id {quoted(name)} is blank")
    # Of rows that say the same, the first is kept. Of rows that disagree, none can be trusted.
    is_copy = loans[ids.duplicated(keep=False)].duplicated().reindex(ids.index, fill_value=False)
    yield on_values(
        "unique_ids",
        ids.where(is_copy),
        "be_null",
        lambda row: f"a duplicate of an earlier row with the id {quoted(ids[row])}",
    )
    yield on_values(
        "unique_ids",
        ids.mask(is_copy),
        "be_unique",
        lambda row: f"the id {quoted(ids[row])} is a duplicate, on rows that differ",
    )


def _date_rules(loans: pd.DataFrame, outcome: Outcome, name: str, today: date) -> Iterator[Rule]:
    def known_by_today(days: pd.Series, what: str) -> Iterator[Rule]:
        yield on_values("dates", days, "not_be_null", lambda row: f"{what} is blank")
        yield on_values(
            "dates",
            (days - pd.Timestamp(today)).dt.days,
            "be_between",
            lambda row: f"{what} is in the future, {days[row]:%Y-%m-%d}",
            max_value=0,
        )

    yield from known_by_today(loans[name], f"the origination {quoted(name)}")
    if outcome.event_date:
        bad = loans[is_among(loans[outcome.target], outcome.bad)]
        start, event = bad[name], bad[outcome.event_date]
        yield from known_by_today(event, f"the loan is bad, but {quoted(outcome.event_date)}")
        yield on_values(
            "dates",
            (event - start).dt.days,
            "be_between",
            lambda row: (
                f"the default on {event[row]:%Y-%m-%d} comes before the origination on "
                f"{start[row]:%Y-%m-%d}"
            ),
            min_value=0,
        )


def _out_of_range(values: pd.Series, column: Column, row: int) -> str:
    below = column.min is not None and values[row] < column.min
    limit = f"below its min, {column.min:g}" if below else f"above its max, {column.max:g}"
    return f"{quoted(values.name)} is {values[row]:g}, {limit}"
