"""Dates as they are written: `2011-12-01`, `Dec-11`, `28-Feb-97`, `16-Jun`, `40878`."""

import re
from datetime import date
from typing import get_args

import numpy as np
import pandas as pd

from pipelines.loans.parsing.numbered_dates import bare_numbers, spreadsheet_days
from pipelines.loans.schema import DateOrder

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
