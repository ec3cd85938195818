import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, read_loans, simulate_mortgage
from pipelines.loans.panels.series import Series
from pipelines.loans.panels.settings import Panel, SeriesSource
from pipelines.loans.simulators.mortgage import MONTHLY_RATES


def series(tmp_path, text, *, step=1, **options):
    (tmp_path / "series.csv").write_text(text)
    source = SeriesSource(path="series.csv", **options)
    return Series.read(tmp_path / "series.csv", source, name="market_rate", step=step)


def months(*written):
    return pd.Series([int(month[:4]) * 12 + int(month[5:]) - 1.0 for month in written])


WEEKLY = "day,rate\n2020-01-10,1\n2020-01-31,3\n2020-02-07,5\n2020-03-06,7\n2020-04-03,9\n"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (WEEKLY, {}, [np.nan, 2, 7]),
        (WEEKLY, {"step": 3}, [np.nan, 2, 4]),
        (WEEKLY, {"lag": 1}, [np.nan, np.nan, 5]),
        ("day,index\n2019-10-01,1\n2020-01-01,2\n2020-04-01,3\n", {}, [1, 1, 2]),
    ],
)
def test_a_period_gets_only_values_from_before_it(tmp_path, text, options, expected):
    found = series(tmp_path, text, **options).at(months("2020-01", "2020-02", "2020-04"), None)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(("fallback", "elsewhere"), [(None, np.nan), ("US", 30)])
def test_a_series_joins_by_region(tmp_path, fallback, elsewhere):
    text = "CA,2019,4,10\nCA,2020,1,11\nUS,2019,4,30\nUS,2020,1,31\n"
    found = series(tmp_path, text, fallback=fallback).at(
        months("2020-03", "2020-04", "2020-03"), pd.Series(["ca", "CA", "PR"], dtype="str")
    )
    np.testing.assert_array_equal(found, [10, 11, elsewhere])


def test_an_old_or_misshapen_series_is_refused(tmp_path):
    with pytest.raises(LoanlensError, match="stale for 2021-01"):
        series(tmp_path, WEEKLY).at(months("2021-01"), None)
    with pytest.raises(LoanlensError, match="must hold a column of dates"):
        series(tmp_path, "a,b\nx,1\ny,2\n")


@pytest.mark.parametrize("name", ["none", "default", "left"])
def test_a_prepayment_cannot_take_the_name_of_another_event(name):
    with pytest.raises(ValueError, match=f"no event can be named '{name}'"):
        Panel(period="month", events={name: {"labels": ["moved"]}})


def test_the_simulator_has_the_published_rates_and_draws_from_its_hazards():
    panel = simulate_mortgage(6000, seed=3)
    for event, rate in MONTHLY_RATES.items():
        expected = panel[f"true_{event}"].sum()
        assert expected / len(panel) == pytest.approx(rate, rel=0.06)
        assert abs((panel.event == event).sum() - expected) < 3.5 * expected**0.5


@pytest.mark.parametrize(
    ("file", "rows", "loans", "prepaid"),
    [
        ("fannie_Performance_2007Q3.txt", 10_000, 177, 138),
        ("fannie_single_file_sample.csv", 757, 8, 3),
    ],
)
def test_fannie_maes_files_give_their_counts(data, file, rows, loans, prepaid):
    table = read_loans(data / "mortgage" / file, layout="fannie-mae")
    codes = pd.to_numeric(table.zero_balance_code)
    assert (len(table), table.loan_id.nunique(), (codes == 1).sum()) == (rows, loans, prepaid)
    assert table.credit_score.dropna().between(500, 850).all()
    assert (table.period >= table.origination_date).all()
