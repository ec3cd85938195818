"""The public files, against counts and sums that were taken from them independently."""

import pandas as pd
import pytest

from pipelines import read_loans


def test_lending_club_through_excel(data):
    loans = read_loans(data / "as_saved/LoanStats_2016Q2_through_excel.csv")
    assert (len(loans), loans.loan_amnt.sum()) == (4606, 66_406_525)
    assert loans.int_rate.mean() == pytest.approx(0.1396, abs=5e-5)
    months = loans.issue_d.dt.strftime("%Y-%m").value_counts().to_dict()
    assert months == {"2016-04": 2104, "2016-05": 1258, "2016-06": 1244}
    assert {pd.Timestamp("1990-04"), pd.Timestamp("2006-05")} <= set(loans.earliest_cr_line)
    assert (loans.earliest_cr_line < loans.issue_d).all()
    assert set(loans.term) == {36, 60}


def test_lending_club_as_downloaded(data):
    loans = read_loans(data / "as_saved/LoanStats_2017Q4_title_and_totals.csv")
    assert (len(loans), loans.loan_amnt.sum()) == (4, 95_000)
    assert set(loans.issue_d) == {pd.Timestamp("2017-12")}


def test_taiwan_with_two_header_rows(data):
    loans = read_loans(data / "as_saved/taiwan_two_header_rows.csv")
    assert loans.shape == (30_000, 25)
    assert loans["default payment next month"].sum() == 6636
    assert loans.LIMIT_BAL.dtype == int


def test_german_without_a_header(data):
    loans = read_loans(data / "as_saved/german.data")
    assert loans.shape == (1000, 21)
    assert (loans.iloc[:, -1] == 2).sum() == 300


def test_sba_in_raw_form(data):
    loans = read_loans(data / "sba/national_first_4323_rows.csv")
    assert (loans.shape, loans.GrAppv.sum()) == ((4323, 27), 549_167_527)
    assert loans.MIS_Status.fillna("").value_counts().to_dict() == {
        "P I F": 3594,
        "CHGOFF": 715,
        "": 14,
    }
    assert (loans.ApprovalFY.min(), loans.ApprovalFY.max()) == (1972, 2006)
    assert loans.ApprovalDate.dt.year.between(1971, 2006).all()


def test_sba_sample(data):
    loans = read_loans(data / "sba/national_balanced_sample.csv.gz")
    assert (loans.shape, (loans.MIS_Status == "CHGOFF").sum()) == ((63_645, 27), 31_080)
    assert loans.ApprovalDate.dt.year.between(1969, 2014).all()
