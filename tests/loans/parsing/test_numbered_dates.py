"""Dates as bare numbers. The expected numbers are computed by pandas, or are known from SAS."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, read_loans
from pipelines.loans.files.cells import Wanted
from pipelines.loans.reading import read_table, stream_table
from pipelines.loans.schema import Column, FileFormat

TODAY = date(2026, 6, 15)
ISSUED = pd.Series(pd.date_range("2015-01-01", periods=200, freq="17D"))
MONTHS = ISSUED.dt.to_period("M").dt.start_time
NAMES = ["issue_d", "dob", "maturity", "first_line"]
BORN = pd.Series(pd.date_range("1945-03-09", periods=200, freq="97D"))


def since(start, unit="D"):
    return lambda days: (
        (days - pd.Timestamp(start)).dt.days * (pd.Timedelta(1, "D") // pd.Timedelta(1, unit))
    )


def digits(pattern):
    return lambda days: days.dt.strftime(pattern).astype(int)


excel, sas, unix = since("1899-12-30"), since("1960"), since("1970")


@pytest.fixture
def read(tmp_path):
    def read(columns, stored=None, **form):
        pd.DataFrame(columns).assign(n=1).to_csv(tmp_path / "loans.csv", index=False)
        schema = stored or dict.fromkeys(columns, Column(type="date"))
        files = [tmp_path / "loans.csv"]
        return read_table(files, FileFormat(**form), schema, Wanted(schema), today=TODAY)

    return read


@pytest.mark.parametrize(
    ("way", "write", "days"),
    [
        ("excel", excel, ISSUED),
        ("excel", lambda days: excel(days) + 0.75, ISSUED),
        ("sas-days", sas, ISSUED),
        ("sas-seconds", since("1960", "s"), ISSUED),
        ("unix-microseconds", since("1970", "us"), ISSUED),
        ("unix-nanoseconds", since("1970", "ns"), ISSUED),
        ("unix-milliseconds", lambda days: since("1970", "ms")(days).astype(float), ISSUED),
        ("spss-seconds", lambda days: (unix(days) + 141_428) * 86_400, ISSUED),
        ("stata-months", lambda days: (days.dt.year - 1960) * 12 + days.dt.month - 1, MONTHS),
        ("yyyymmdd", digits("%Y%m%d"), ISSUED),
        ("ddmmyyyy", digits("%d%m%Y"), ISSUED),
        ("mmddyyyy", digits("%m%d%Y"), ISSUED),
        ("yyyymm", lambda days: digits("%Y%m")(days).astype(float), MONTHS),
        ("yyyymm", digits("%Y%m"), pd.Series(pd.date_range("2007-06", "2011-12", freq="MS"))),
        ("mmyyyy", digits("%m%Y"), MONTHS),
        ("yymmdd", digits("%y%m%d"), ISSUED - pd.DateOffset(years=20)),
        ("yymmdd", digits("%y%m%d"), ISSUED[:40] - pd.DateOffset(years=12)),
        ("yymmdd", lambda days: days.dt.strftime("%y%m%d"), ISSUED - pd.DateOffset(years=15)),
        ("mmddyy", digits("%m%d%y"), ISSUED),
        ("yyyyddd", digits("%Y%j"), ISSUED),
        ("yyyymmddhhmmss", digits("%Y%m%d235959"), ISSUED),
    ],
)
def test_the_one_plausible_reading_is_taken_and_named(read, messages, way, write, days):
    table = read({"issue_date": write(days)})
    assert table.frame.issue_date.tolist() == days.tolist()
    assert table.schema["issue_date"].date_numbers == way
    assert f"'issue_date' are read as {way}" in messages.text


def test_known_numbers(read):
    assert read({"d": [20089, 23742]}).frame.d[0] == pd.Timestamp("2015-01-01")
    assert read({"d": [930705, 930805, 930905]}).frame.d[0] == pd.Timestamp("1993-07-05")


@pytest.mark.parametrize(
    ("way", "rival", "write", "days"),
    [
        ("unix-days", "sas-days", unix, ISSUED),
        ("sas-days", "unix-days", sas, ISSUED[:20]),
        ("unix-seconds", "sas-seconds", since("1970", "s"), ISSUED),
        ("ddmmyyyy", "mmddyyyy", digits("%d%m%Y"), MONTHS),
        (
            "yymmdd",
            "yyyymm",
            digits("%y%m%d"),
            pd.Series(pd.date_range("2020", "2020-12", freq="MS")),
        ),
    ],
)
def test_two_plausible_readings_are_asked_about(read, way, rival, write, days):
    with pytest.raises(LoanlensError, match=r"'issue_date' .* Set `date_numbers`") as error:
        read({"issue_date": write(days)})
    assert f"{way} (" in str(error.value)
    assert f"{rival} (" in str(error.value)
    table = read({"issue_date": write(days)}, date_numbers=way)
    assert table.frame.issue_date.tolist() == days.tolist()


@pytest.mark.parametrize(
    ("write", "names"), [(excel, NAMES), (sas, NAMES), (excel, ["a", "b", "c", "d"])]
)
def test_the_columns_of_a_file_settle_each_other(read, write, names):
    early, late = ISSUED - pd.DateOffset(years=58), ISSUED + pd.DateOffset(years=5)
    days = dict(zip(names, [ISSUED, BORN, late, early], strict=True))
    found = read({name: write(values) for name, values in days.items()}).frame
    assert found[list(names)].to_dict("list") == pd.DataFrame(days).to_dict("list")


@pytest.mark.parametrize(
    ("name", "days"),
    [
        ("birth_date", BORN),
        ("birth_date", BORN[:60]),
        ("some_date", BORN),
        ("maturity_date", ISSUED + pd.DateOffset(years=30)),
        ("some_date", ISSUED + pd.DateOffset(years=30)),
        ("approval_date", ISSUED - pd.DateOffset(years=45)),
        ("issue_date", pd.Series(pd.date_range("2015-01-01", "2015-01-20"))),
        ("issue_date", pd.Series(pd.date_range("2009-10-15", "2009-11-13"))),
    ],
)
def test_excel_serials_far_from_today_or_like_digits_stay_excel(read, name, days):
    assert read({name: excel(days)}).frame[name].tolist() == days.tolist()


def test_columns_that_seem_to_count_from_different_days_are_named(read, messages):
    read({"issue_date": sas(ISSUED), "maturity": sas(ISSUED + pd.DateOffset(years=50))})
    assert "If they are sas-days (SAS or Stata days since 1960: 40052 is 2069" in messages.text


@pytest.mark.parametrize("pattern", ["%y%m%d", "%d%b%y"])
def test_a_maturitys_two_digit_year_can_lie_ahead(read, pattern):
    days = ISSUED + pd.DateOffset(years=30)
    assert read({"maturity": days.dt.strftime(pattern)}).frame.maturity.tolist() == days.tolist()


def test_the_setting_leaves_columns_of_another_kind_alone(read):
    columns = {"issued": unix(ISSUED), "period": digits("%Y%m")(MONTHS)}
    columns["funded_at"] = since("1970", "s")(ISSUED)
    found = read(columns, date_numbers="unix-days").frame
    assert found.issued.tolist() == found.funded_at.tolist() == ISSUED.tolist()
    assert found.period.tolist() == MONTHS.tolist()


@pytest.mark.parametrize(
    ("name", "days", "alone"),
    [
        ("issue_date", ISSUED, "2004-12-31"),
        ("birth_date", BORN, "1961-05-15"),
        ("birth_date", BORN, "1960-01-01"),
        ("maturity", ISSUED, "2066-01-01"),
    ],
)
def test_one_row_alone_is_read_as_the_book_was(read, tmp_path, name, days, alone):
    schema = {name: read({name: sas(days)}, date_numbers="sas-days").schema[name]}
    row = pd.DataFrame({name: sas(pd.Series([pd.Timestamp(alone)])), "n": 1})
    row.to_csv(tmp_path / "one.csv", index=False)
    wanted, form = Wanted(schema, others=False), FileFormat()
    (batch,) = stream_table([tmp_path / "one.csv"], form, schema, wanted, usual=form)
    assert batch.frame[name].tolist() == [pd.Timestamp(alone)]


def test_a_later_file_in_another_way_is_not_read_in_the_stored_one(read, messages):
    stored = {"issue_date": Column(type="date", date_numbers="sas-days")}
    assert read({"issue_date": excel(ISSUED)}, stored).frame.issue_date.tolist() == ISSUED.tolist()
    assert "They used to be sas-days" in messages.text
    stored = {"issue_date": Column(type="date", date_numbers="excel")}
    with pytest.raises(LoanlensError, match=r"could be excel .* or sas-days"):
        read({"issue_date": sas(ISSUED)}, stored)


@pytest.mark.parametrize("numbers", [range(1, 61), [2015, 2016, 2017]])
def test_numbers_that_are_no_dates_are_faults_that_name_the_setting(read, numbers):
    faults = read({"issue_date": numbers}).origin.fault
    assert faults.str.contains("is not a date unless `date_numbers`").all()


def test_zero_is_a_blank_and_a_stray_number_is_a_fault(read):
    table = read({"default_date": [0, 20150131, 0], "issued": ["2014-01-01"] * 3})
    assert table.frame.default_date.isna().tolist() == [True, False, True]
    assert table.first_fault() == ""
    table = read({"issue_date": [*["2015-01-01"] * 99, "12345"]})
    assert "line 101: 'issue_date': '12345' is not a date" in table.first_fault()


def test_only_columns_named_as_dates_become_dates_by_themselves(tmp_path, messages):
    amounts = ["amount", "paid_to_date", "candidate_income", "days_since_birth_date"]
    table = pd.DataFrame(dict.fromkeys(["issue_d", *amounts], sas(ISSUED)))
    table.assign(fico_d=np.arange(500, 700)).to_parquet(tmp_path / "loans.parquet")
    assert list(read_loans(tmp_path / "loans.parquet").select_dtypes("datetime")) == ["issue_d"]

    pd.DataFrame({"created_at": since("1970", "s")(ISSUED[:20]), "n": 1}).to_csv(
        tmp_path / "loans.csv"
    )
    assert read_loans(tmp_path / "loans.csv").created_at.dtype == int
    assert "'created_at' are bare numbers, which could be" in messages.text
    found = read_loans(tmp_path / "loans.csv", date_numbers="unix-seconds")
    assert found.created_at.tolist() == ISSUED[:20].tolist()
