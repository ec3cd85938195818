"""Which ways to read a column of bare numbers give dates that a loan file could hold."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from pipelines.loans.labels import name_words
from pipelines.loans.parsing.dates import (
    COUNTS,
    LAST_YEAR,
    SPREADSHEET_WAYS,
    numbered_days,
    spreadsheet_days,
)
from pipelines.loans.schema import DateNumbers

Role = Literal["birth", "ahead", "event", "other"]
STRAY_SHARE = 0.02
# A year alone would date December's loans to January, so it is taken only when stated.
_GUESSED: tuple[DateNumbers, ...] = tuple(way for way in get_args(DateNumbers) if way != "yyyy")
_STEMS: dict[Role, tuple[str, ...]] = {
    "birth": ("birth", "dob", "born", "geburt", "naissance", "nacimiento"),
    "ahead": ("matur", "expir", "due", "next", "end", "final", "fixed", "reset"),
    "event": (
        *("issue", "orig", "approv", "disburs", "fund", "grant", "book", "appl", "vintage"),
        *("default", "charge", "chg", "writ", "period", "report", "loan"),
    ),
}
_MOST_KEPT, _FEW = 20_000, 30
# Counts and amounts, taken for a finer unit than theirs, all fall just beside its first day.
_YEARS_BESIDE_START = 3
_UNLIKELY, _BEYOND_CHANCE = 0.05, 1e-4


def role_of(name: str) -> Role:
    """What a date column's name says about when its dates lie.

    >>> [role_of(name) for name in ("DateOfBirth", "loan_maturity", "issue_d", "earliest_cr_line")]
    ['birth', 'ahead', 'event', 'other']
    """
    words = name_words(name)
    for role, stems in _STEMS.items():
        if any(word.startswith(stems) for word in words):
            return role
    return "other"


def latest_day(name: str, today: date) -> date:
    """The last day that a two-digit year can mean in a column: today, unless its dates lie ahead.

    >>> latest_day("maturity_date", date(2026, 6, 15))
    datetime.date(2076, 12, 31)
    """
    return date(today.year + 50, 12, 31) if role_of(name) == "ahead" else today


@dataclass(frozen=True)
class Span:
    """Where a column's dates lie under one reading, in years with a fraction, but for strays."""

    share: float
    """Of the numbers, those that have a date."""
    low: float
    middle: float
    high: float


@dataclass
class NumberedColumn:
    """The bare numbers among one date column's cells. Add all of them before asking anything."""

    name: str
    today: date
    stored: DateNumbers | None = None
    """How the column was read when the schema was made."""
    cells: int = 0
    """All that are not blank, written dates too."""
    numbered: int = 0
    counts: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    """By number, its cells."""

    def add(self, numbers: np.ndarray, counts: np.ndarray) -> None:
        """Count distinct cells: `numbers` is NaN for a written date, and zero is a blank."""
        is_bare = ~np.isnan(numbers) & (numbers != 0)
        self.cells += int(counts[numbers != 0].sum())
        self.numbered += int(counts[is_bare].sum())
        if is_bare.any():
            new = pd.Series(counts[is_bare]).groupby(numbers[is_bare]).sum()
            both = self.counts.add(new, fill_value=0)
            # A sample by hash is bounded, and is the same in whatever order the rows come.
            kept = np.argsort(pd.util.hash_array(both.index.to_numpy(float)))[:_MOST_KEPT]
            self.counts = both.iloc[kept].sort_index()

    @cached_property
    def role(self) -> Role:
        return role_of(self.name)

    @property
    def is_mostly_numbers(self) -> bool:
        return self.numbered > STRAY_SHARE * self.cells

    @property
    def is_few(self) -> bool:
        """Whether there are too few numbers to overturn a reading that is known."""
        return self.numbered < _FEW

    @cached_property
    def _numbers(self) -> np.ndarray:
        return self.counts.index.to_numpy(float)

    def days(self, numbers: np.ndarray, way: DateNumbers) -> np.ndarray:
        """The day of each of `numbers`. One `way` of a spreadsheet's stands for all three."""
        return spreadsheet_days(numbers) if way in SPREADSHEET_WAYS else self._only_as(numbers, way)

    def _only_as(self, numbers: np.ndarray, way: DateNumbers) -> np.ndarray:
        return numbered_days(numbers, way, latest=latest_day(self.name, self.today))

    @cached_property
    def spans(self) -> dict[DateNumbers, Span]:
        """For the ways that give most of the numbers a date, and not all beside their first day."""
        return {way: span for way, span in self._spans.items() if not _lies_at_start(span, way)}

    def can_be(self, way: DateNumbers, *, years_ahead: float = np.inf) -> bool:
        """Whether a way that is known beforehand can hold here. That takes less than guessing."""
        if way not in self._spans or self._spans[way].middle > self._now + years_ahead:
            return False
        if way in self.spans:
            return True
        # A few borrowers can all be born around 1960, but 20150101 is no count of seconds.
        is_written = COUNTS[way].steps_a_day > 1 and set(SPREADSHEET_WAYS) & set(self.spans)
        return self.role in ("birth", "other") and self.is_few and not is_written

    @cached_property
    def _spans(self) -> dict[DateNumbers, Span]:
        counts, spans = self.counts.to_numpy(), {}
        for way in get_args(DateNumbers):
            days = self._only_as(self._numbers, way)
            known = ~np.isnat(days)
            if (share := float(counts[known].sum() / counts.sum())) < 0.5:
                continue
            years = 1970 + days[known].astype(float) / 365.2425
            weights, is_real = counts[known], years < LAST_YEAR + 1
            if is_real.any():
                years, weights = years[is_real], weights[is_real]
            shares = [STRAY_SHARE, 0.5, 1 - STRAY_SHARE]
            quantiles = np.quantile(years, shares, weights=weights, method="inverted_cdf")
            spans[way] = Span(share, *quantiles)
        return spans

    @property
    def _now(self) -> float:
        return self.today.year + self.today.timetuple().tm_yday / 365

    def is_recent(self, way: DateNumbers) -> bool:
        """Whether loans could have been granted on these dates."""
        span = self.spans[way]
        return span.low >= 1950 and span.middle >= 1980 and span.high <= self._now + 1

    def is_possible(self, way: DateNumbers) -> bool:
        """Whether any column of a loan file could hold these dates."""
        return way in self.spans and self.spans[way].middle <= self._now + 35

    def suits_name(self, way: DateNumbers) -> bool:
        """Whether a column of this name could hold these dates."""
        if not self.is_possible(way):
            return False
        span = self.spans[way]
        if self.role == "birth":
            return 1925 <= span.middle <= self._now - 20 and span.high <= self._now - 15
        if self.role == "ahead":
            return span.middle >= 1980
        return self.role == "other" or self.is_recent(way)

    def is_unusual(self, way: DateNumbers) -> bool:
        """Whether the dates do not suit the name, or two-digit years may be a century too early."""
        is_short = "yy" in way and "yyyy" not in way
        is_early = is_short and self.role == "other" and self.spans[way].low < 1965
        return is_early or not self.suits_name(way)

    @cached_property
    def plausible(self) -> list[DateNumbers]:
        """The ways that suit the name and read about as many of the numbers as any does."""
        shares = {way: self.spans[way].share for way in _GUESSED if self.suits_name(way)}
        ways = [way for way in shares if shares[way] >= max(shares.values()) - STRAY_SHARE]
        counts = [way for way in ways if way in COUNTS]
        spelled = [way for way in ways if way not in COUNTS]
        # 190408 is likelier a day of 2019 than a month of 1904.
        in_full = [way for way in spelled if "yyyy" in way and self.spans[way].middle >= 1920]
        if in_full and not self._may_be_months_of_one_year():
            spelled = in_full
        if not (counts and spelled):
            return counts + spelled
        # Any number is a count, but few spell a date. So when all do, it is seldom by chance.
        chances = {way: self._chance(way) for way in spelled}
        if min(chances.values()) < _BEYOND_CHANCE:
            return spelled
        return counts + [way for way in spelled if chances[way] < _UNLIKELY]

    def _may_be_months_of_one_year(self) -> bool:
        """200101, 200201 and 200301 are three Januaries, or the first three months of 2020."""
        are_such = (self._numbers % 100 == 1) & (self._numbers // 1e4 == 20)
        return len(are_such) > 2 and bool(are_such.all())

    def _chance(self, way: DateNumbers) -> float:
        """That as many numbers, drawn from between the smallest and the largest, all spell one."""
        numbers = self._dated(way)
        if "yyyy" in way and numbers[0] >= 1e5:
            return 0.0
        between = np.unique(np.linspace(numbers[0], numbers[-1], 9973).round())
        share = float(np.mean(~np.isnat(self._only_as(between, way))))
        return share ** len(numbers) if share < 0.5 else 1.0

    def alike(self, one: DateNumbers, other: DateNumbers) -> bool:
        """Whether two ways give the same dates, as ddmmyy and mmddyy do for the 1st of January."""
        days, others = (self.days(self._numbers, way) for way in (one, other))
        return np.array_equal(days, others, equal_nan=True)

    def described(self, way: DateNumbers) -> str:
        """Such as: sas-days (SAS or Stata days since 1960: 20089 is 2015-01-01)."""
        numbers = self._dated(way)
        middle = numbers[[len(numbers) // 2]]
        title = f"{COUNTS[way].title}: " if way in COUNTS else ""
        number = np.format_float_positional(middle[0], trim="-")
        return f"{way} ({title}{number} is {self._only_as(middle, way)[0]})"

    def _dated(self, way: DateNumbers) -> np.ndarray:
        return self._numbers[~np.isnat(self._only_as(self._numbers, way))]


def _lies_at_start(span: Span, way: DateNumbers) -> bool:
    if way not in COUNTS:
        return False
    start = int(COUNTS[way].start[:4])
    return max(abs(span.low - start), abs(span.high - start)) < _YEARS_BESIDE_START
