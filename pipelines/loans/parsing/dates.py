"""Dates as they are written: `2011-12-01`, `Dec-11`, `28-Feb-97`, `16-Jun`, `42005`, `150101`."""

import re
from dataclasses import dataclass
from datetime import date
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.loans.schema import DateNumbers, DateOrder

ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, None)
}
# SAS joins the time with a colon, and DB2 writes 2015-01-01-13.30.00.000000.
_TIME = (
    r"(\d)(?:[t ,:_]+\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?|[- ]\d\d\.\d\d\.\d\d(?:\.\d+)?|t\d{6})"
    r" *(?:[ap]m)? *(?:z|utc|gmt|[-+][\d:]{2,5})?$"
)
_PERIODS = tuple(
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[- /]?(?P<unit>[mq])(?P<number>\d\d?)",
        r"(?P<unit>q)(?P<number>\d)[- /]?(?P<year>\d{4})",
        r"(?P<number>\d)(?P<unit>q)[- /]?(?P<year>\d{4})",
    )
)
_PART = r"([a-z]{3,9}|\d{1,4})(?:st|nd|rd|th)?"
_GAP = r"(?:[-/., ]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_SHAPE = re.compile(f"{_PART}{_GAP}{_PART}(?:{_GAP}{_PART})?")
NO_DAY = np.datetime64("NaT", "D")
FIRST_YEAR, LAST_YEAR = 1900, 2199
# Their ranges do not overlap, so one column can hold all three.
SPREADSHEET_WAYS: tuple[DateNumbers, ...] = ("excel", "yyyymmdd", "yyyymm")
_DAY = 86_400
# From 1927 to 2119. Smaller numbers are more likely years or counts.
_SERIALS = (10_000, 80_000)
# With fewer digits before it, a fraction may be a month, as in 2015.01.
_BARE = r"-?(?:[0-9]{1,19}(?:[.,]0+)?|[0-9]{5,19}[.,][0-9]+|[0-9](?:[.,][0-9]+)?[eE]\+?[0-9]{1,2})"
_GROUPED = "-?[1-9][0-9]{0,2}(?:[,. \u00a0\u202f'][0-9]{3})+"


@dataclass(frozen=True)
class Count:
    """So many steps from a first day."""

    title: str
    start: str
    steps_a_day: float = 1
    months_a_step: int = 0


COUNTS: dict[DateNumbers, Count] = {
    "excel": Count("Excel serials", "1899-12-30"),
    "sas-days": Count("SAS or Stata days since 1960", "1960-01-01"),
    "unix-days": Count("days since 1970", "1970-01-01"),
    "sas-seconds": Count("SAS seconds since 1960", "1960-01-01", _DAY),
    "unix-seconds": Count("seconds since 1970", "1970-01-01", _DAY),
    "unix-milliseconds": Count("milliseconds since 1970", "1970-01-01", _DAY * 1e3),
    "unix-microseconds": Count("microseconds since 1970", "1970-01-01", _DAY * 1e6),
    "unix-nanoseconds": Count("nanoseconds since 1970", "1970-01-01", _DAY * 1e9),
    "spss-seconds": Count("SPSS seconds since 1582", "1582-10-14", _DAY),
    "stata-months": Count("Stata months since 1960", "1960-01-01", months_a_step=1),
    "stata-quarters": Count("Stata quarters since 1960", "1960-01-01", months_a_step=3),
    "stata-milliseconds": Count("Stata milliseconds since 1960", "1960-01-01", _DAY * 1e3),
}


def read_dates(texts: pd.Series, *, today: date) -> dict[DateOrder, np.ndarray]:
    """Each text's day under each order of day, month and year (NaT where it has none).

    A month or a quarter is its first day, a time of day is dropped, and a two-digit year is the
    latest one that does not put the date after `today`. A bare number is read as a spreadsheet
    would mean it; `date_choice` weighs the other readings.

    >>> days = read_dates(pd.Series(["16-Jun", "28-Feb-97", "3/4/2020"]), today=date(2026, 1, 1))
    >>> days["mdy"].astype(str).tolist()
    ['2016-06-01', '1997-02-28', '2020-03-04']
    """
    timeless = texts.str.lower().str.replace(_TIME, r"\1", regex=True)
    numbers = bare_numbers(timeless)
    codes, distinct = pd.factorize(timeless.where(np.isnan(numbers), ""))
    days = np.array([_readings(text, today) for text in distinct], dtype="datetime64[D]")
    days = days.reshape(-1, len(ORDERS))[codes]
    if (is_bare := ~np.isnan(numbers)).any():
        days[is_bare] = spreadsheet_days(numbers[is_bare])[:, None]
    return {order: days[:, position] for position, order in enumerate(ORDERS)}


def _readings(text: str, today: date) -> list[date | None]:
    for pattern in _PERIODS:
        if period := pattern.fullmatch(text):
            number = int(period["number"])
            month = 3 * number - 2 if period["unit"] == "q" else number
            return [_day(period["year"], str(month), "1", today)] * 3
    if not (shape := _SHAPE.fullmatch(text)):
        return [None] * 3
    first, second, third = shape.groups()
    if third is None:
        return [_from_month(first, second, today)] * 3
    if len(first) == 4 and first.isdigit():
        return [_day(first, second, third, today)] * 3
    if first in _MONTHS:
        return [_day(third, first, second, today)] * 3
    day_first, year_first = _day(third, second, first, today), _day(first, second, third, today)
    if second in _MONTHS:
        return [day_first, day_first, year_first if len(third) < 4 else day_first]
    return [day_first, _day(third, first, second, today), year_first]


def _from_month(first: str, second: str, today: date) -> date | None:
    if first in _MONTHS:
        return _day(second, first, "1", today)
    if second in _MONTHS:
        # Excel takes Jun-16 for a day of this year and saves it as 16-Jun, and May-06 as 6-May.
        return _day(first.zfill(2), second, "1", today)
    if len(first) == 4:
        return _day(first, second, "1", today)
    return _day(second, first, "1", today) if len(second) == 4 else None


def _day(year: str, month: str, day: str, today: date) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        full, rest = int(year), (_MONTHS.get(month) or int(month), int(day))
        if len(year) == 2:
            full += today.year // 100 * 100
            if (full, *rest) > (today.year, today.month, today.day):
                full -= 100
        return date(full, *rest) if full >= 1900 else None
    except ValueError:
        return None


def bare_numbers(texts: pd.Series) -> np.ndarray:
    """The value of each text that is a number and nothing else; NaN for the others."""
    cells = pa.array(texts, pa.large_string())
    is_grouped = pc.match_substring_regex(cells, f"^{_GROUPED}$")
    if pc.any(is_grouped).as_py():
        cells = pc.if_else(is_grouped, pc.replace_substring_regex(cells, "[^-0-9]", ""), cells)
    bare = pc.if_else(pc.match_substring_regex(cells, f"^{_BARE}$"), cells, None)
    return np.asarray(pc.replace_substring(bare, ",", ".").cast(pa.float64()), dtype=float)


def numbered_days(numbers: np.ndarray, way: DateNumbers, *, latest: date) -> np.ndarray:
    """Each number's day, or NaT where it has none.

    Parameters
    ----------
    numbers
        Floats, with NaN for a blank.
    way
        What they count or spell. Leading zeros may be lost.
    latest
        A two-digit year is the last one that does not put the date after this day.

    >>> numbered_days(np.array([20089.0]), "sas-days", latest=date(2026, 1, 1)).astype(str).tolist()
    ['2015-01-01']
    """
    return _counted(numbers, way) if way in COUNTS else _spelled(numbers, way, latest)


def spreadsheet_days(numbers: np.ndarray) -> np.ndarray:
    """Each number's day as an Excel serial, yyyymmdd or yyyymm, whichever it can be."""
    days = np.full(len(numbers), NO_DAY)
    for way in SPREADSHEET_WAYS:
        days = np.where(np.isnat(days), numbered_days(numbers, way, latest=date.max), days)
    return days


def _counted(numbers: np.ndarray, way: DateNumbers) -> np.ndarray:
    count = COUNTS[way]
    steps = np.floor(numbers / count.steps_a_day)
    is_sound = np.abs(steps) < 1e6
    if way == "excel":
        is_sound &= (steps >= _SERIALS[0]) & (steps <= _SERIALS[1])
    whole = np.where(is_sound, steps, 0).astype(np.int64)
    days: np.ndarray
    if count.months_a_step:
        days = (np.datetime64(count.start, "M") + whole * count.months_a_step).astype(NO_DAY.dtype)
    else:
        days = np.datetime64(count.start, "D") + whole
    is_sound &= days >= np.datetime64(f"{FIRST_YEAR}", "D")
    is_sound &= days < np.datetime64(f"{LAST_YEAR + 1}", "D")
    return np.where(is_sound, days, NO_DAY)


def _spelled(numbers: np.ndarray, way: str, latest: date) -> np.ndarray:
    pattern = way.removesuffix("hhmmss")
    whole = np.floor(numbers / 10 ** (len(way) - len(pattern)))
    is_sound = (whole > 0) & (whole < 10 ** len(pattern))
    digits = np.where(is_sound, whole, 0).astype(np.int64)

    def part(letter: str) -> np.ndarray:
        if letter not in pattern:
            return np.ones_like(digits)
        after = len(pattern) - pattern.rindex(letter) - 1
        return np.asarray(digits // 10**after % 10 ** pattern.count(letter))

    year, month, day = part("y"), part("m"), part("d")
    if "yyyy" not in pattern:
        year = year + latest.year // 100 * 100
        is_later = (year * 100 + month) * 100 + day > int(f"{latest:%Y%m%d}")
        year = year - 100 * is_later
    # 99991231 is how core systems write "never".
    is_sound &= ((year >= FIRST_YEAR) & (year <= LAST_YEAR)) | ((year == 9999) & (day == 31))
    is_sound &= (month >= 1) & (month <= 12)
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = first.astype(NO_DAY.dtype) + (day - 1)
    within = "datetime64[Y]" if "ddd" in pattern else "datetime64[M]"
    return np.where(is_sound & (days.astype(within) == first.astype(within)), days, NO_DAY)
