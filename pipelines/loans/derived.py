"""Columns computed from others. They are declared as data, so that a bundle can carry them."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from pipelines.loans.labels import label_key, label_keys
from pipelines.loans.schema import ColumnType
from pipelines.plumbing.sections import Count, Label, Labels, Section

One = Annotated[Labels, Field(min_length=1, max_length=1)]
Two = Annotated[Labels, Field(min_length=2, max_length=2)]


def month_number(days: pd.Series) -> pd.Series:
    return (days.dt.year * 12 + days.dt.month - 1).astype(float)


class _Rule(Section):
    takes: ClassVar[tuple[ColumnType, ...]]
    gives: ClassVar[ColumnType]
    of: Labels
    """The file's columns that the rule reads."""

    def inputs(self) -> dict[str, ColumnType]:
        return {name: self.takes[n % len(self.takes)] for n, name in enumerate(self.of)}


class MonthsBetween(_Rule):
    """Calendar months from the first date to the second."""

    takes, gives = ("date",), "number"
    rule: Literal["months_between"]
    """It gives the calendar months from the first of two dates to the second."""
    of: Two

    def compute(self, start: pd.Series, end: pd.Series) -> pd.Series:
        return month_number(end) - month_number(start)


class MonthsAfter(_Rule):
    """So many months after the first of the dates that is not blank."""

    takes, gives = ("date",), "date"
    rule: Literal["months_after"]
    """It gives the date `months` after the first of the dates that is not blank."""
    of: Annotated[Labels, Field(min_length=1)]
    months: int
    """For `months_after`, the months that are added."""

    def compute(self, first: pd.Series, *fallbacks: pd.Series) -> pd.Series:
        for fallback in fallbacks:
            first = first.fillna(fallback)
        return first + pd.DateOffset(months=self.months)


class Ratio(_Rule):
    """The first number over the second; blank where the second is zero."""

    takes, gives = ("number",), "number"
    rule: Literal["ratio"]
    """It gives the first of two numbers over the second, or a blank if that is zero."""
    of: Two

    def compute(self, top: pd.Series, bottom: pd.Series) -> pd.Series:
        return top / bottom.where(bottom != 0)


class Same(_Rule):
    """1 where two labels are the same, 0 where they differ."""

    takes, gives = ("text",), "number"
    rule: Literal["same"]
    """It gives 1 where two texts are the same, and otherwise 0."""
    of: Two

    def compute(self, one: pd.Series, other: pd.Series) -> pd.Series:
        same = label_keys(one) == label_keys(other)
        return same.astype(float).where(one.notna() & other.notna())


class Lookup(_Rule):
    """The group that lists a label, or its first `prefix` characters; else `other`."""

    takes, gives = ("text",), "text"
    rule: Literal["lookup"]
    """It gives the name of the group that lists a text."""
    of: One
    groups: dict[Label, Labels]
    """For `lookup`, the labels of each group."""
    prefix: Count | None = None
    """For `lookup`, how many of a text's first characters are looked up. The default is all."""
    other: Label | None = None
    """For `lookup`, the group of a text that no group lists."""

    def table(self) -> dict[str, str]:
        return {
            label_key(label): group for group, labels in self.groups.items() for label in labels
        }

    def compute(self, labels: pd.Series) -> pd.Series:
        groups = label_keys(labels).str.slice(0, self.prefix).map(self.table()).astype("str")
        return groups if self.other is None else groups.fillna(self.other).where(labels.notna())


class MaturesBetween(_Rule):
    """1 where a date plus a term in months of 30 days falls within a window."""

    takes, gives = ("date", "number"), "number"
    rule: Literal["matures_between"]
    """From a date and a term in months of 30 days, it gives 1 if the term ends within `window`."""
    of: Two
    window: tuple[date, date]
    """For `matures_between`, the first and the last day."""

    def compute(self, start: pd.Series, term: pd.Series) -> pd.Series:
        end = (start - pd.Timestamp(self.window[0])).dt.days + 30 * term
        inside = end.between(0, (self.window[1] - self.window[0]).days)
        return inside.astype(float).where(np.isfinite(end))


Derived = Annotated[
    MonthsBetween | MonthsAfter | Ratio | Same | Lookup | MaturesBetween,
    Field(discriminator="rule"),
]


def source_columns(names: Iterable[str], rules: Mapping[str, Any]) -> list[str]:
    """The file's columns that `names` are, or are derived from."""
    sources = (source for name in names for source in (rules[name].of if name in rules else [name]))
    return list(dict.fromkeys(sources))


def with_derived(frame: pd.DataFrame, rules: Mapping[str, Any]) -> pd.DataFrame:
    computed = {name: rule.compute(*(frame[of] for of in rule.of)) for name, rule in rules.items()}
    return frame.assign(**computed) if computed else frame
