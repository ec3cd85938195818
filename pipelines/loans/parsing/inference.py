"""Telling a column's type from its name and values."""

import re
from datetime import date
from itertools import pairwise

import pandas as pd
from pandas.api import types

from pipelines.loans.labels import name_words
from pipelines.loans.parsing.dates import COUNTS
from pipelines.loans.parsing.plausible_dates import NumberedColumn
from pipelines.loans.parsing.values import Readings, is_numeric
from pipelines.loans.schema import ColumnType
from pipelines.plumbing.errors import listed, quoted
from pipelines.plumbing.progress import log

# With fewer readable cells than this, a column is text rather than a faulty column of values.
_READABLE_SHARE = 0.9
_SAMPLE_ROWS = 20_000
_ID_WORDS = {"id", "uuid", "guid", "key", "ref", "reference", "identifier", "iban", "ssn"}
_NUMBER_WORDS = {"nr", "no", "number", "num"}
_NUMBERED = {"loan", "account", "acct", "contract", "customer", "application", "member", "case"}
_JOINED = {thing + end for thing in _NUMBERED for end in ("id", *_NUMBER_WORDS)}
_CODE_WORDS = {"zip", "zipcode", "postcode", "postal", "plz", "phone", "naics", "sic"}
_DATE_WORDS = {"date", "dt", "d", "datum", "vintage", "on", "at", "dob", "opened"}
_DATE_NAME = re.compile(r"(?<!up)(?<!candi)(?<!vali)(?<!man)(?<!consoli)date|timestamp|yymm")
# Amounts that are named after a date: paid_to_date, days_since_issue_date, score_at_issue_date.
_MEASURE_NAME = re.compile(r"\b(?:to ?date|days|months|years|age|since|until|at \w+)\b")


def is_id_name(name: str) -> bool:
    """
    >>> [is_id_name(name) for name in ("loan_id", "LoanNr_ChkDgt", "paid", "number_of_loans")]
    [True, True, False, False]
    """
    words = name_words(name) or [""]
    numbered = any(a in _NUMBERED and b in _NUMBER_WORDS for a, b in pairwise(words))
    return numbered or words[0] in _JOINED or words[-1] in _ID_WORDS or words[0] == "id"


def infer_type(name: str, values: pd.Series, *, today: date) -> ColumnType:
    """The type that the values have, or all but a few of them."""
    if types.is_datetime64_any_dtype(values):
        return "date"
    if is_id_name(name) or _CODE_WORDS & set(name_words(name)):
        return "text"
    if _are_numbered_dates(name, values, today):
        return "date"
    if is_numeric(values):
        if types.is_integer_dtype(values) and (values.abs() >= 10**15).any():
            return "text"
        return "number"

    numbers = Readings.of(values, "number", today)
    if not len(numbers.texts):
        return "number"
    # Codes with leading zeros, and more digits than a float holds.
    if numbers.texts.str.fullmatch(r"0[0-9]+|[0-9]{16,}").any():
        return "text"
    are_bands = _are_bands(numbers)
    if _share_readable(numbers) >= _READABLE_SHARE and not are_bands:
        return "number"
    dates = Readings.of(values.dropna().iloc[:_SAMPLE_ROWS], "date", today)
    if _share_readable(dates) >= _READABLE_SHARE:
        return "date"
    for kind, readings in {"number": numbers, "date": dates}.items():
        if _share_readable(readings) > 0.5 and not are_bands:
            odd = listed(readings.texts[~readings.readable], most=3)
            log.warning(f"{quoted(name)} is read as text: most cells are a {kind}, but not {odd}.")
            break
    return "text"


def _share_readable(readings: Readings) -> float:
    counts = readings.counts
    return float(counts[readings.readable].sum() / max(1, counts.sum()))


def _are_bands(numbers: Readings) -> bool:
    """Whether these are bands such as 0, 1, 2, 3+ or 6 months, 1 year, not faulty numbers."""
    if len(numbers.texts) > 50:
        return False
    odd = numbers.texts[~numbers.readable]
    bands = len(odd) > 0 and odd.str.contains(r"^[<>]|\d ?\+|\d ?- ?\d").all()
    return bands or len(set(numbers.units) & {"month", "year", "week"}) > 1


def _are_numbered_dates(name: str, values: pd.Series, today: date) -> bool:
    """Dates that are bare numbers look like amounts, so the name has to say it too."""
    words = name_words(name)
    is_called_date = bool(_DATE_NAME.search(name.lower()))
    if not words or not (is_called_date or words[-1] in _DATE_WORDS):
        return False
    dates, column = Readings.of(values, "date", today), NumberedColumn(name, today)
    column.add(dates.bare, dates.counts)
    if not column.numbered:
        return False
    is_measure = bool(_MEASURE_NAME.search(" ".join(words)))
    if dates.counts[dates.readable].sum() >= _READABLE_SHARE * column.cells:
        # Cents or small values tell an amount such as paid_to_date from a valid_to_date.
        is_early = "excel" in column.spans and column.spans["excel"].low < 1980
        return not (is_measure and (is_early or (dates.bare % 1 > 0).any()))
    if is_measure or column.numbered < _READABLE_SHARE * column.cells:
        return False
    ways = [way for way in column.plausible if column.spans[way].share >= _READABLE_SHARE]
    if column.role == "other":
        ways = [way for way in ways if column.is_recent(way)]
        if not is_called_date:
            # As months or days, the scores in `fico_d` would pass. Timestamps are no amounts.
            ways = [way for way in ways if way in COUNTS and COUNTS[way].steps_a_day > 1]
    return bool(ways)
