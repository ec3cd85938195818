"""Turning columns into numbers, dates or text, without guessing at what is ambiguous."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from pipelines.loans.parsing.date_choice import SETTING, Choice, choose_ways
from pipelines.loans.parsing.dates import NO_DAY
from pipelines.loans.parsing.plausible_dates import STRAY_SHARE, NumberedColumn, latest_day
from pipelines.loans.parsing.values import Readings, as_floats, as_labels, is_numeric
from pipelines.loans.schema import Column, ColumnType, FileFormat, Schema
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log

_QUESTIONS = {
    "number": ("decimal", "'.' or ','", "the decimal mark and the thousands separator"),
    "date": ("date_order", "dmy, mdy or ymd", "day, month and year"),
}


@dataclass
class _Evidence:
    """What the cells of one column, seen so far, say about how it is written."""

    kind: ColumnType
    against: Counter[str] = field(default_factory=Counter)
    """For each convention, the readable cells that make no sense under it."""
    differences: dict[frozenset[str], str] = field(default_factory=dict)
    """For two conventions, a cell that they read differently."""
    units: Counter[str] = field(default_factory=Counter)
    chosen: str = ""

    def add(self, readings: Readings) -> None:
        counts = readings.counts * readings.readable
        for one, meaning in readings.meanings.items():
            self.against[one] += int(counts[pd.isna(meaning)].sum())
            for other, rival in readings.meanings.items():
                differ = pd.notna(meaning) & pd.notna(rival) & (meaning != rival)
                if differ.any():
                    example = readings.texts.iloc[differ.argmax()]
                    self.differences.setdefault(frozenset((one, other)), example)
        for unit in set(readings.units[counts > 0]) - {""}:
            self.units[unit] += int(counts[readings.units == unit].sum())

    @property
    def candidates(self) -> list[str]:
        """The conventions that fit best. Year first with a short year is rare: it needs proof."""
        fewest = min(self.against.values())
        best = [one for one, count in self.against.items() if count == fewest]
        return [one for one in best if one != "ymd"] or best

    @property
    def is_mixed(self) -> bool:
        """A few cells written another way are faulty cells. More leave the convention unclear."""
        fewest, next_fewest, *_ = sorted(self.against.values())
        return fewest > STRAY_SHARE * next_fewest and bool(self.differences)

    @property
    def unit(self) -> str | None:
        return max(self.units, key=self.units.__getitem__, default=None)


@dataclass
class Conventions:
    """Each column's decimal mark or way to write dates. Observe all rows before converting any."""

    schema: Schema
    where: str
    """What messages call the table."""
    form: FileFormat = field(default_factory=FileFormat)
    usual: FileFormat = field(default_factory=FileFormat)
    """How this lender's files have been written. It settles only what the file leaves open."""
    today: date = field(default_factory=date.today)
    decimal_hint: str | None = None
    _evidence: dict[str, _Evidence] = field(default_factory=dict)
    _numbered: dict[str, NumberedColumn] = field(default_factory=dict)

    def observe(self, name: str, values: pd.Series) -> Readings | None:
        """Take note of some `values` of a column. The result saves `convert` a second parse."""
        if (readings := self._readings(name, values)) is None:
            return None
        column = self.schema[name]
        self._evidence.setdefault(name, _Evidence(column.type)).add(readings)
        if column.type == "date":
            new = NumberedColumn(name, self.today, column.date_numbers)
            self._numbered.setdefault(name, new).add(readings.bare, readings.counts)
        return readings

    def retype(self, name: str, values: pd.Series, kind: ColumnType) -> Readings | None:
        """Observe all `values` of a column again, as another `kind`."""
        self.schema = self.schema | {name: Column(type=kind)}
        if kind != "text":
            del self._evidence[name], self.date_choices[name]
        return self.observe(name, values)

    @cached_property
    def date_choices(self) -> dict[str, Choice]:
        """For each date column with bare numbers."""
        columns = {name: column for name, column in self._numbered.items() if column.numbered}
        return choose_ways(columns, self.form, self.usual) if columns else {}

    def report_dates(self) -> None:
        """Say how the bare numbers are read."""
        ways = {choice.way for choice in self.date_choices.values()}
        for name, choice in self.date_choices.items():
            if self.schema[name].type == "date":
                choice.report(self._numbered[name], self.form.date_numbers, ways)

    def learned(self, name: str) -> Column:
        """The column with the unit and the count of days that later files are held to."""
        column, way = self.schema[name], self.date_choices.get(name, Choice()).way
        if column.type != "text" and name in self._evidence and not column.unit:
            column = column.model_copy(update={"unit": self._evidence[name].unit})
        if column.type == "date" and way and self._numbered[name].is_mostly_numbers:
            column = column.model_copy(update={"date_numbers": way})
        return column

    def convert(
        self, name: str, values: pd.Series, readings: Readings | None = None
    ) -> tuple[pd.Series, dict[int, str]]:
        """The typed `values`, and by position what is wrong with each cell that cannot be read."""
        column = self.schema[name]
        if column.type == "text":
            return as_labels(values, column.not_blank), {}
        if not (readings := readings or self._readings(name, values)):
            return pd.Series(as_floats(values), index=values.index, copy=False), {}
        seen = self._evidence[name]
        seen.chosen = seen.chosen or self._choose(name)
        read = self._numbers if column.type == "number" else self._dates
        meaning, why = read(name, readings, readings.meanings[seen.chosen])
        blank = np.array([None], dtype=meaning.dtype)
        typed = np.append(np.where(why == "", meaning, blank), blank)[readings.codes]
        rows = np.flatnonzero(np.append(why != "", False)[readings.codes])
        faults = {
            row: f"{quoted(name)}: {quoted(readings.texts.iloc[code])} {why[code]}"
            for row, code in zip(rows.tolist(), readings.codes[rows], strict=True)
        }
        return pd.Series(typed, index=values.index), faults

    def _readings(self, name: str, values: pd.Series) -> Readings | None:
        kind = self.schema[name].type
        if kind == "text" or (kind == "number" and is_numeric(values)):
            return None
        today = latest_day(name, self.today) if kind == "date" else self.today
        return Readings.of(values, kind, today)

    def _choose(self, name: str) -> str:
        """The column's decimal mark or date order."""
        seen = self._evidence[name]
        setting, choices, what = _QUESTIONS[seen.kind]
        options, declared = seen.candidates, getattr(self.form, setting)
        if declared and seen.against[declared] > min(seen.against.values()):
            raise LoanlensError(
                f"{self.where}: `{setting}` is {declared!r}, but the values of {quoted(name)} "
                f"are written as {options[0]!r}. Change or remove the setting."
            )
        example = seen.differences.get(frozenset(options))
        if declared or not (example or seen.is_mixed):
            return str(declared or options[0])
        # Other columns can prove a convention. If none does, earlier files show it.
        alike = (other for other in self._evidence.values() if other.kind == seen.kind)
        proofs = [other for other in alike if len(other.candidates) == 1]
        hint = self.decimal_hint if seen.kind == "number" else None
        shown = {other.candidates[0] for other in proofs} or {hint or getattr(self.usual, setting)}
        if seen.is_mixed or len(shown := shown & set(options)) != 1:
            example = next(iter(seen.differences.values())) if seen.is_mixed else example
            raise LoanlensError(
                f"{self.where}: in column {quoted(name)}, {what} cannot be told apart in values "
                f"such as {quoted(example)}. Set `{setting}` (--{setting.replace('_', '-')}) to "
                f"{choices}."
            )
        (chosen,) = shown
        # Amounts with a currency are often text, which a spreadsheet leaves as it came.
        if proofs and not (hint or seen.units) and all(set(p.units) - {"%"} for p in proofs):
            log.warning(
                f"In {quoted(name)}, {quoted(example)} is read with the decimal mark {chosen!r}, "
                "as the amounts with a currency are. If that mark parts its thousands, export the "
                "file again without thousands separators."
            )
        return chosen

    def _numbers(
        self, name: str, readings: Readings, numbers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers, and why a text has none."""
        seen = self._evidence[name]
        unit = self.schema[name].unit or seen.unit
        # Beside 10.65%, a bare 10.65 could be either a percentage or a fraction.
        is_unclear = ("%" in seen.units) & (numbers != 0)
        is_wrong = np.where(readings.units == "", is_unclear, readings.units != unit)
        why = np.full(len(numbers), "", dtype=object)
        why[is_wrong] = f"is not in the column's unit, {unit}"
        why[np.isnan(numbers)] = "is not a number"
        # PROC EXPORT writes the missing code .A without its dot.
        is_letter = readings.texts.str.fullmatch("[A-Z_]").to_numpy(bool)
        why[is_letter] = "is not a number (if it is a SAS missing code, export it as a blank)"
        return numbers, why

    def _dates(
        self, name: str, readings: Readings, written: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The days, with bare numbers read in the chosen way, and why a text has none."""
        bare, column = readings.bare, self._numbered[name]
        choice = self.date_choices.get(name, Choice(column.stored))
        if choice.question:
            raise LoanlensError(f"{self.where}: {choice.question}.")
        counted = column.days(bare, choice.way) if choice.way else NO_DAY
        # Systems without blanks write 0, and only a birth can fall on the first day of 1960.
        is_blank = (bare == 0) & ((column.role != "birth") | np.isnat(counted))
        days = np.where(np.isnan(bare), written, np.where(is_blank, NO_DAY, counted))
        advice = f"as {choice.way}" if choice.way else f"unless {SETTING} says what it counts"
        why = np.where(np.isnan(bare), "is not a date", f"is not a date {advice}")
        return days.astype("datetime64[s]"), np.where(np.isnat(days) & ~is_blank, why, "")


def conform(
    frame: pd.DataFrame,
    kinds: Mapping[str, ColumnType],
    *,
    where: str,
    known: Schema | None = None,
    usual: FileFormat | None = None,
    lenient: bool = False,
) -> pd.DataFrame:
    """The columns of a DataFrame with the types of `kinds`. Any unreadable cell is an error.

    `known` says of some columns how they are written, and `usual` how the lender's files are. If
    `lenient`, an unreadable cell is a blank.
    """
    schema = {name: Column(type=kind) for name, kind in kinds.items()} | (known or {})
    usual = usual or FileFormat(date_numbers="excel")
    conventions = Conventions(schema, where, usual=usual, decimal_hint=usual.decimal or ".")
    typed, pending = {}, {}
    for name, kind in kinds.items():
        if kind == "date" and types.is_datetime64_dtype(frame[name]):
            typed[name] = frame[name].astype("datetime64[s]").dt.normalize()
        else:
            pending[name] = conventions.observe(name, frame[name])
    for name, readings in pending.items():
        typed[name], faults = conventions.convert(name, frame[name], readings)
        for row, fault in {} if lenient else faults.items():
            raise LoanlensError(f"{where}, row {frame.index[row]}, column {fault}.")
    return pd.DataFrame({name: typed[name].array for name in kinds}, frame.index, copy=False)
