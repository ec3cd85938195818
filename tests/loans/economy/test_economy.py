"""Reading the economy's history and its scenarios."""

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError
from pipelines.loans.economy.history import Economy
from pipelines.loans.economy.paths import Paths
from pipelines.loans.economy.reading import read_series_file
from pipelines.loans.economy.settings import driver_kind

DECEMBER_2024 = 2024 * 12 + 11
MONTHS = pd.date_range("2015-01-01", "2026-12-01", freq="MS")
STEADY = pd.DataFrame({"DATE": MONTHS, "UNRATE": 5.0, "HPI": 200.0})


@pytest.fixture
def rows_of(tmp_path):
    def read(table):
        table.to_csv(tmp_path / "series.csv", index=False)
        return read_series_file(tmp_path / "series.csv")

    return read


def known(rows, month=DECEMBER_2024):
    drivers = {name: kind for name in rows.series.unique() if (kind := driver_kind(name))}
    return Economy.known_in(month, rows, drivers, regional=True)


def value(paths, key, month, region=""):
    return paths.at(key, paths.places(pd.Series([region], dtype="str")), np.array([month])).item()


def test_the_publishers_files_are_read_as_they_are(data):
    files = ("UNRATE.csv", "state_unemployment.csv", "fhfa_hpi_state.csv", "MORTGAGE30US.csv")
    rows = pd.concat([read_series_file(data / "macro" / file) for file in files])
    paths = Paths.of(known(rows, october := 2009 * 12 + 9))
    assert value(paths, "unemployment", october) == 10.0
    assert value(paths, "unemployment", october, "mi") > 13
    assert value(paths, "interest_rate", october) == pytest.approx(4.95, abs=0.01)
    assert paths.price_change(paths.places(pd.Series(["NV"])), october - 36, october) < -0.4


def test_the_federal_reserves_scenarios_go_on_from_its_history(data):
    history, severe = (
        read_series_file(data / f"macro/fed_2025_{name}.csv")
        for name in ("historic", "severely_adverse")
    )
    economy = known(history)
    assert set(economy.series) == {"unemployment", "house_prices", "growth", "interest_rate"}
    paths = Paths.of(economy, economy.future(severe, "severe.csv"))
    assert value(paths, "unemployment", DECEMBER_2024 + 1) == pytest.approx(5.6)
    assert np.exp(value(paths, "house_prices", DECEMBER_2024 + 6)) == pytest.approx(255.2, 1e-4)
    usual = np.mean(economy.series["unemployment"].values[""])
    assert value(paths, "unemployment", DECEMBER_2024 + 300) == pytest.approx(usual, abs=0.05)


def test_nothing_after_the_month_is_known_and_a_quarter_only_once_it_is_over(rows_of):
    quarters = STEADY[::3].assign(UNRATE=np.where(MONTHS[::3] >= "2024-10", 9.0, 5.0))
    assert known(rows_of(quarters), DECEMBER_2024 - 1) == known(rows_of(STEADY), DECEMBER_2024 - 1)
    assert known(rows_of(quarters)).series["unemployment"].values[""][-4:] == [5, 9, 9, 9]


def test_a_rate_means_the_same_as_a_fraction_or_with_its_sign(rows_of):
    for written in (0.05, "5.0%"):
        assert known(rows_of(STEADY.assign(UNRATE=written))) == known(rows_of(STEADY))


def test_a_series_is_carried_forward_for_six_months_and_no_more(rows_of):
    assert known(rows_of(STEADY[MONTHS <= "2024-06"])) == known(rows_of(STEADY))
    with pytest.raises(
        LoanlensError, match=r"'UNRATE' ends in 2024-05, and the refit is for 2024-12"
    ):
        known(rows_of(STEADY[MONTHS <= "2024-05"]))


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (STEADY[MONTHS >= "2025-07"], "'UNRATE' runs from 2025-07 to 2026-12.*refit is of 2024-12"),
        (STEADY[MONTHS <= "2024-12"], "'UNRATE' runs from 2015-01 to 2024-12"),
        (
            STEADY.assign(UNRATE=500.0),
            "'UNRATE' is 500 in 2015-01, so it seems to be in other units",
        ),
        (STEADY[MONTHS >= "2025"].assign(HPI=100.0), "'HPI' starts at 100 in 2025-01, after 200"),
        (STEADY.assign(HPI=-3.0), "As house prices it must be an index"),
        (STEADY.set_axis(["DATE", "oil", "gold"], axis=1), "none of the refit's drivers 'UNRATE'"),
    ],
)
def test_a_scenario_that_does_not_go_on_from_the_history_is_refused(scenario, message, rows_of):
    with pytest.raises(LoanlensError, match=message):
        known(rows_of(STEADY)).future(rows_of(scenario), "bad.csv")


def test_an_index_with_another_base_is_joined_at_the_refits_month(rows_of):
    economy, fall = known(rows_of(STEADY)), np.where(MONTHS >= "2025", 0.9, 1)
    own, other = (economy.future(rows_of(STEADY.assign(HPI=n * fall)), "") for n in (200, 100))
    np.testing.assert_allclose(other["house_prices"][""], own["house_prices"][""], atol=1e-4)


def test_a_missing_driver_follows_the_baseline_and_an_ended_one_returns_to_it(rows_of, messages):
    economy = known(rows_of(STEADY))
    short = STEADY[(MONTHS >= "2025") & (MONTHS < "2026")].assign(UNRATE=9.0).drop(columns="HPI")
    paths = Paths.of(economy, economy.future(rows_of(short), "short.csv"))
    assert "short.csv lacks 'HPI'" in messages.text
    np.testing.assert_array_equal(
        paths.values["house_prices"], paths.baseline.values["house_prices"]
    )
    later = [value(paths, "unemployment", DECEMBER_2024 + n) for n in (12, 36, 240)]
    assert later == pytest.approx([9, 5 + 4 / np.e, 5], abs=0.01)


@pytest.mark.parametrize("written", ["{}/1/2020", "01/{:02d}/2020", "01.{:02d}.2020"])
def test_months_that_a_spreadsheet_saved_in_either_order_are_months(written, tmp_path):
    lines = [f"{written.format(month)},{month}.5" for month in range(1, 7)]
    (file := tmp_path / "UNRATE.csv").write_text("\n".join(["DATE,UNRATE", *lines]))
    assert read_series_file(file).month.tolist() == list(range(2020 * 12, 2020 * 12 + 6))
