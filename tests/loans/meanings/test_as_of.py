from datetime import date

import pandas as pd
import pytest

from pipelines.loans.meanings.as_of import file_end
from pipelines.loans.spec import LoanSpec
from tests.support.books import dated_loans

TODAY, EXPORT = date(2026, 1, 1), date(2023, 12, 31)
OUTCOME = {"target": "status", "bad": "bad", "date": "issued", "event_date": "defaulted"}


def end_of(loans, **sections):
    content = {"source": {"path": "loans.csv"}, "features": {"use": ["debt"]}}
    spec = LoanSpec(**content, outcome=OUTCOME | {"horizon": 12}, **sections)
    return file_end(loans, spec, today=TODAY)


@pytest.mark.parametrize("column", ["issued", "defaulted"])
@pytest.mark.parametrize("strays", [["2024-10-31"], ["2024-02-29"], ["2024-06-01", "2025-03-01"]])
def test_stray_dates_do_not_move_the_end_and_are_named(column, strays):
    loans = dated_loans(20_000)
    loans.loc[loans.index[loans.status == "bad"][: len(strays)], column] = pd.to_datetime(strays)
    end = end_of(loans)
    assert end.as_of == EXPORT
    assert end.strays[column].dt.strftime("%Y-%m-%d").tolist() == strays


@pytest.mark.parametrize("period", ["D", "M", "Q"])
@pytest.mark.parametrize("count", [60, 240, 6000])
def test_a_clean_book_ends_with_its_last_date(period, count):
    for seed in range(10):
        loans = dated_loans(6000, seed=seed).sample(count, random_state=seed)
        for name in ("issued", "defaulted"):
            loans[name] = loans[name].dt.to_period(period).dt.start_time
        end = end_of(loans)
        assert (end.as_of, end.strays) == (loans[["issued", "defaulted"]].max().max().date(), {})


def test_a_derived_date_of_default_does_not_move_the_end():
    loans = dated_loans().rename(columns={"defaulted": "last_paid"})
    rule = {"rule": "months_after", "of": ["last_paid"], "months": 4}
    assert end_of(loans, derive={"defaulted": rule}).as_of == EXPORT
