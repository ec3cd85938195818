"""Turning one column into numbers, dates or text, without guessing at what is ambiguous."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from pipelines.loans.labels import BLANK_TEXT, BLANK_VALUE
from pipelines.loans.parsing.date_choice import SETTING, Choice, choose_ways
from pipelines.loans.parsing.dates import read_dates
from pipelines.loans.parsing.factorizing import factorized
from pipelines.loans.parsing.numbered_dates import NO_DAY, bare_numbers
from pipelines.loans.parsing.numbers import plain_decimals, read_numbers
from pipelines.loans.parsing.plausible_dates import NumberedColumn, latest_day
from pipelines.loans.schema import Column, ColumnType, DateNumbers, FileFormat, Schema
from pipelines.plumbing.errors import LoanlensError, quoted

# A few cells written another way are faulty cells. More make the column's convention unclear.
_STRAY_SHARE = 0.02
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_QUESTIONS = {
    "number": ("decimal", "'.' or ','", "the decimal mark and the thousands separator"),
    "date": ("date_order", "dmy, mdy or ymd", "day, month and year"),
}


def as_text(values: pd.Series, *, blanks: tuple[str, ...] = BLANK_TEXT) -> pd.Series:
    """Trimmed text, with blanks as missing values."""
    if values.dtype == "str" and len(values) > 20_000 and values.iloc[:1000].nunique() < 200:
        # Categories repeat, so each is cleaned once.
        codes, levels = factorized(values)
        clean = _cleaned(pd.Series(levels), blanks)
        if clean.tolist() == levels.tolist():
            return values
        return pd.Series(clean.array.take(codes, allow_fill=True), values.index, name=values.name)
    return _cleaned(values, blanks)


def as_labels(values: pd.Series, not_blank: Collection[str] | None) -> pd.Series:
    """Like `as_text`, but the words of `not_blank`, such as NA, stay labels."""
    kept = {label.lower() for label in not_blank or () if label}
    return as_text(values, blanks=tuple(blank for blank in BLANK_TEXT if blank not in kept))


def _cleaned(values: pd.Series, blanks: tuple[str, ...]) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    text = values.astype("str").where(values.notna()).str.strip()
    if types.infer_dtype(values) == "decimal":
        text = plain_decimals(text)
    elif types.is_float_dtype(values) or values.dtype == object:
        text = text.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    # Spreadsheets keep leading zeros by writing ="007".
    if text.str.startswith('="').any():
        text = text.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
    is_blank = pc.is_in(pc.utf8_lower(pa.array(text)), pa.array(blanks, pa.large_string()))
    return text.mask(np.asarray(is_blank))


def is_numeric(values: pd.Series) -> bool:
    """Whether the column already holds numbers or flags, in whatever dtype."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return is_numeric(pd.Series(values.cat.categories))
    if values.dtype == object:
        kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
        return types.infer_dtype(values, skipna=True) in kinds
    return bool(types.is_numeric_dtype(values) or types.is_bool_dtype(values))


def _as_floats(values: pd.Series) -> np.ndarray:
    if values.dtype == "category":
        values = values.astype(object)
    if types.is_float_dtype(values) and values.dtype.itemsize == 4:
        # Through the shortest decimal, so that a float32 0.7 falls in the same bin as 0.7.
        return np.asarray(pa.array(values).cast(pa.string()).cast(pa.float64()), dtype=float)
    return values.to_numpy(float, na_value=np.nan)


@dataclass(frozen=True)
class Readings:
    """A column's distinct texts, and what each would mean under each convention."""

    codes: np.ndarray
    texts: pd.Series
    meanings: Mapping[Any, np.ndarray]
    units: np.ndarray
    bare: np.ndarray
    """Of dates, the value of each text that is a bare number; NaN for the others."""

    @classmethod
    def of(cls, values: pd.Series, kind: ColumnType, today: date) -> "Readings":
        codes, distinct = factorized(as_text(values, blanks=BLANK_VALUE))
        texts = pd.Series(distinct, dtype="str")
        if not texts.str.isascii().all():
            texts = texts.str.translate(_FULL_WIDTH)
        if kind == "date":
            days, bare = read_dates(texts, today=today), bare_numbers(texts)
            return cls(codes, texts, days, np.full(len(texts), ""), bare)
        numbers = read_numbers(texts)
        return cls(codes, texts, numbers.readings, numbers.units, np.empty(0))

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.texts))

    @property
    def readable(self) -> np.ndarray:
        return np.any([pd.notna(meaning) for meaning in self.meanings.values()], axis=0)


@dataclass
class Evidence:
    """What the cells of one column, seen so far, say about how it is written."""

    kind: ColumnType
    readable: int = 0
    against: Counter[str] = field(default_factory=Counter)
    """For each convention, the readable cells that make no sense under it."""
    differences: dict[frozenset[str], str] = field(default_factory=dict)
    """For two conventions, a cell that they read differently."""
    units: Counter[str] = field(default_factory=Counter)

    def add(self, readings: Readings) -> None:
        counts = readings.counts * readings.readable
        self.readable += int(counts.sum())
        for one, meaning in readings.meanings.items():
            self.against[one] += int(counts[pd.isna(meaning)].sum())
            for other, rival in readings.meanings.items():
                differ = pd.notna(meaning) & pd.notna(rival) & (meaning != rival)
                if differ.any():
                    example = readings.texts.iloc[differ.argmax()]
                    self.differences.setdefault(frozenset((one, other)), example)
        for unit in set(readings.units[counts > 0]) - {""}:
            self.units[unit] += int(counts[readings.units == unit].sum())

    def candidates(self) -> list[str]:
        """The conventions that fit best. Year first with a short year is rare: it needs proof."""
        fewest = min(self.against.values())
        best = [one for one, count in self.against.items() if count == fewest]
        return [one for one in best if one != "ymd"] or best

    def is_mixed(self) -> bool:
        counts = sorted(self.against.values())
        return counts[0] > 0 and counts[0] > _STRAY_SHARE * counts[1]


@dataclass
class Conventions:
    """Decides each column's decimal mark or way to write dates, before any is converted."""

    form: FileFormat
    today: date
    where: str
    decimal_hint: str | None = None
    usual: FileFormat = field(default_factory=FileFormat)
    """How this lender's files have been written. It settles only what the file leaves open."""
    evidence: dict[str, Evidence] = field(default_factory=dict)
    numbered: dict[str, NumberedColumn] = field(default_factory=dict)
    weakly_shown: set[str] = field(default_factory=set)
    """The columns of plain numbers that took their decimal mark from amounts with a currency."""
    stored: dict[str, DateNumbers | None] = field(default_factory=dict)

    def observe(self, name: str, values: pd.Series, column: Column) -> Readings | None:
        kind = column.type
        if kind == "text" or (kind == "number" and is_numeric(values)):
            return None
        readings = Readings.of(values, kind, latest_day(name, self.today))
        self.evidence.setdefault(name, Evidence(kind)).add(readings)
        if kind == "date":
            numbered = self.numbered.setdefault(name, NumberedColumn(name, self.today))
            numbered.add(readings.bare, readings.counts)
            self.stored[name] = column.date_numbers
        return readings

    @cached_property
    def date_choices(self) -> dict[str, Choice]:
        """For each date column with bare numbers. Ask only once every row has been observed."""
        columns = {name: column for name, column in self.numbered.items() if column.numbered}
        return choose_ways(columns, self.stored, self.form, self.usual)

    def of(self, name: str) -> str:
        """The column's decimal mark or date order."""
        seen = self.evidence[name]
        setting, choices, what = _QUESTIONS[seen.kind]
        options, declared = seen.candidates(), getattr(self.form, setting)
        if declared:
            if seen.against[declared] > min(seen.against.values()):
                raise LoanlensError(
                    f"{self.where}: `{setting}` is {declared!r}, but the values of {quoted(name)} "
                    f"are written as {options[0]!r}. Change or remove the setting."
                )
            return str(declared)
        example = seen.differences.get(frozenset(options))
        if seen.is_mixed() and seen.differences:
            example = next(iter(seen.differences.values()))
        elif example is None:
            return options[0]
        elif len(shown := self._shown_elsewhere(name, setting) & set(options)) == 1:
            return shown.pop()
        raise LoanlensError(
            f"{self.where}: in column {quoted(name)}, {what} cannot be told apart in values such "
            f"as {quoted(example)}. Set `{setting}` (--{setting.replace('_', '-')}) to {choices}."
        )

    def _shown_elsewhere(self, name: str, setting: str) -> set[str]:
        """The conventions that other columns prove or, if none does, that earlier files had."""
        seen = self.evidence[name]
        proofs = [
            other
            for other in self.evidence.values()
            if other.kind == seen.kind and len(other.candidates()) == 1
        ]
        hint = self.decimal_hint if seen.kind == "number" else None
        # Amounts with a currency are often text, which a spreadsheet leaves as it came.
        is_weak = not (hint or seen.units) and all(set(other.units) - {"%"} for other in proofs)
        if proofs and is_weak:
            self.weakly_shown.add(name)
        return {other.candidates()[0] for other in proofs} or {hint or getattr(self.usual, setting)}

    def convert(
        self, name: str, values: pd.Series, column: Column, readings: Readings | None = None
    ) -> tuple[pd.Series, dict[int, str]]:
        """The typed column, and by position what is wrong with each cell that could not be read."""
        if column.type == "text":
            return as_labels(values, column.not_blank), {}
        if column.type == "number" and is_numeric(values):
            return pd.Series(_as_floats(values), index=values.index, copy=False), {}
        readings = readings or Readings.of(values, column.type, latest_day(name, self.today))
        meaning = readings.meanings[self.of(name)]
        if column.type == "number":
            faulty = self._unit_faults(name, column, readings, meaning)
            why = np.where(np.isnan(meaning), "is not a number", faulty).astype(object)
            # PROC EXPORT writes the missing code .A without its dot.
            is_letter = readings.texts.str.fullmatch("[A-Z_]").to_numpy(bool)
            why[is_letter] = "is not a number (if it is a SAS missing code, export it as a blank)"
        else:
            meaning, why = self._dates(name, readings.bare, meaning)
        blank = np.array([None], dtype=meaning.dtype)
        typed = np.append(np.where(why == "", meaning, blank), blank)[readings.codes]
        faults = {
            int(row): f"{quoted(name)}: {quoted(readings.texts.iloc[code])} {why[code]}"
            for row in np.flatnonzero(np.append(why != "", False)[readings.codes])
            for code in [readings.codes[row]]
        }
        dtype = float if column.type == "number" else "datetime64[s]"
        return pd.Series(typed.astype(dtype), index=values.index), faults

    def _dates(
        self, name: str, bare: np.ndarray, written: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The days, with bare numbers read in the chosen way, and why a cell has none."""
        choice, column = self.date_choices.get(name, Choice()), self.numbered[name]
        if choice.question:
            raise LoanlensError(f"{self.where}: {choice.question}.")
        way = choice.way if name in self.date_choices else self.stored[name]
        counted = column.days(bare, way) if way else NO_DAY
        # Systems without blanks write 0, and only a birth can fall on the first day of 1960.
        is_blank = (bare == 0) & ((column.role != "birth") | np.isnat(counted))
        days = np.where(np.isnan(bare), written, np.where(is_blank, NO_DAY, counted))
        advice = f"as {way}" if way else f"unless {SETTING} says what it counts"
        why = np.where(np.isnan(bare), "is not a date", f"is not a date {advice}")
        return days, np.where(np.isnat(days) & ~is_blank, why, "").astype(object)

    def _unit_faults(
        self, name: str, column: Column, readings: Readings, numbers: np.ndarray
    ) -> np.ndarray:
        seen = self.evidence[name].units
        unit = column.unit or max(seen, key=lambda unit: seen[unit], default="")
        wrong = (readings.units != "") & (readings.units != unit)
        # Beside 10.65%, a bare 10.65 could be either a percentage or a fraction.
        if "%" in seen:
            wrong |= (readings.units == "") & (numbers != 0)
        return np.where(wrong, f"is not in the column's unit, {unit}", "")


def conform(
    frame: pd.DataFrame,
    kinds: Mapping[str, ColumnType],
    *,
    where: str,
    known: Schema | None = None,
) -> pd.DataFrame:
    """The named columns of a DataFrame with the given types. Any unreadable cell is an error.

    `known` says of some columns how they are written: their `date_numbers` and `not_blank`.
    """
    usual = FileFormat(date_numbers="excel")
    conventions = Conventions(FileFormat(), date.today(), where, decimal_hint=".", usual=usual)
    columns = {name: Column(type=kind) for name, kind in kinds.items()} | (known or {})
    typed = {}
    pending = {}
    for name, kind in kinds.items():
        values = frame[name]
        if kind == "date" and types.is_datetime64_dtype(values):
            typed[name] = values.astype("datetime64[s]").dt.normalize()
        else:
            pending[name] = conventions.observe(name, values, columns[name])
    for name, readings in pending.items():
        typed[name], faults = conventions.convert(name, frame[name], columns[name], readings)
        for row, fault in faults.items():
            raise LoanlensError(f"{where}, row {frame.index[row]}, column {fault}.")
    return pd.DataFrame({name: typed[name].array for name in kinds}, frame.index, copy=False)
