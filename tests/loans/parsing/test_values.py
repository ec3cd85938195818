from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipelines.loans.parsing.dates import read_dates
from pipelines.loans.parsing.numbers import read_numbers

TODAY = date(2026, 6, 15)
amounts = st.lists(st.decimals(-(10**9), 10**9, places=2), min_size=1, max_size=20)
days = st.lists(st.dates(date(1930, 1, 1), TODAY), min_size=1, max_size=20)


def numbers(texts, mark="."):
    return read_numbers(pd.Series(texts, dtype="str")).readings[mark].tolist()


def dates(texts, order="dmy"):
    return read_dates(pd.Series(texts, dtype="str"), today=TODAY)[order].tolist()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("$60,000.00", 60000),
        ("(1,200)", -1200),
        ("($1,200.50)", -1200.5),
        ("10.65%", 0.1065),
        ("36 months", 36),
        ("1200-", -1200),
        ("1'234.5", 1234.5),
        ("1.5E+3", 1500),
        ("12,34,567", 1234567),
    ],
)
def test_a_number_as_people_write_it(text, value):
    assert numbers([text]) == [value]


@pytest.mark.parametrize("text", ["1,2,3", "12abc", "1-2", "(5", "$5%", "1..2"])
def test_what_is_no_number_gets_no_value(text):
    assert np.isnan(numbers([text]) + numbers([text], ",")).all()


@given(amounts, st.sampled_from(["{:f}", "{:,f}", "${:,f}", "{:,f} USD", "{:e}"]))
def test_amounts_round_trip(values, form):
    assert numbers([form.format(value) for value in values]) == list(map(float, values))


@given(amounts, st.sampled_from([".", " ", "\u00a0", ""]))
def test_amounts_with_a_decimal_comma_round_trip(values, grouper):
    texts = [f"{value:,f}".translate({ord(","): grouper, ord("."): ","}) for value in values]
    assert numbers(texts, ",") == list(map(float, values))


@given(amounts)
def test_a_percentage_is_exactly_its_fraction(values):
    assert numbers([f"{value:f}%" for value in values]) == [float(v / Decimal(100)) for v in values]


@given(
    days,
    st.sampled_from(
        [
            ("%Y-%m-%d", "mdy"),
            ("%Y%m%d", "dmy"),
            ("%d-%b-%y", "dmy"),
            ("%d.%m.%Y", "dmy"),
            ("%m/%d/%y", "mdy"),
            ("%B %d, %Y", "dmy"),
            ("%Y-%m-%dT23:59:00+02:00", "dmy"),
        ]
    ),
)
def test_dates_round_trip(values, way):
    assert dates([day.strftime(way[0]) for day in values], way[1]) == values


@given(days, st.sampled_from(["%b-%y", "%b-%Y", "%y-%b", "%Y-%m"]))
def test_months_round_trip(values, form):
    assert dates([day.strftime(form) for day in values]) == [day.replace(day=1) for day in values]


@given(days)
def test_serial_dates_round_trip(values):
    assert dates([str((day - date(1899, 12, 30)).days) for day in values]) == values


def test_a_two_digit_year_is_never_in_the_future():
    assert dates(["Jan-68", "Jun-26", "Jul-26", "6-May"]) == [
        date(1968, 1, 1),
        date(2026, 6, 1),
        date(1926, 7, 1),
        date(2006, 5, 1),
    ]


@pytest.mark.parametrize(
    "text",
    [
        *("01APR2015:00:00:00", "01APR15:23:59:59.999", "01APR15", "APR2015", "01apr2015 10:00:00"),
        *("2015m4", "2015M04", "2015Q2", "2015-Q2", "Q2 2015", "2Q2015"),
        *("2015-04-01-13.30.00.000000", "20150401T133000Z", "01-APR-15 01.30.00.000000 PM"),
    ],
)
def test_dates_as_sas_stata_and_databases_write_them(text):
    assert dates([text]) == [date(2015, 4, 1)]


@pytest.mark.parametrize("text", ["2015Q5", "2015Q0", "2015m13", "31APR2015:00:00:00"])
def test_what_is_no_date_gets_no_day(text):
    assert dates([text]) == [None]
