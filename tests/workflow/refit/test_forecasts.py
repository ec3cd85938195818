"""From a loan file and the economy to a forecast, by the commands that a user runs."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, simulate_cycle
from pipelines.losses.severity import UNSECURED_LGD
from tests.support.books import UNDATED, init, undated_loans
from tests.support.browser import MARKUP, open_page
from tests.support.tapes import without_truth
from tests.support.workspaces import ROLES, call, edit, read_params, refit_month, run_steps, stored

pytestmark = pytest.mark.xdist_group("cycle")
EARLIER, LAST = "2021-12", "2023-12"
STEPS = ("raw_loans", "validated_loans", "woe_features", "scorecard", "losses")


@pytest.fixture(scope="module")
def simulated():
    return simulate_cycle(12_000, months=96, seed=3)


def workspace_of(root, loans, economy, *options):
    root.mkdir(exist_ok=True)
    economy.to_csv(root / "economy.csv", index=False)
    said = init(root, without_truth(loans), *ROLES, "--economy", "economy.csv", *options)
    edit(root, {".models": ["scorecard"]})
    return said


@pytest.fixture(scope="module")
def root(tmp_path_factory, simulated):
    workspace_of(root := tmp_path_factory.mktemp("cycle"), *simulated)
    refit_month(root, LAST)
    return root


def copy_of(root, folder):
    return shutil.copytree(root, folder, ignore=shutil.ignore_patterns("mlruns", "refits", "work"))


def projected(root, *arguments):
    call(root, "project", *arguments, "--out", "periods.csv")
    return pd.read_csv(root / "periods.csv")


def test_init_finds_the_terms_the_losses_and_the_driver(root):
    settings = read_params(root)["portfolios"]["book"]
    roles = {name: name for name in ("rate", "term", "loss", "closed_date")}
    assert settings["losses"].items() >= (roles | {"exposure": "amount"}).items()
    assert settings["economy"]["drivers"] == {"unemployment": "unemployment"}
    assert not {"loss", "closed_date"} & set(settings["features"]["use"])


def test_given_the_economy_the_running_book_loses_what_it_truly_will(root, simulated):
    running = simulated[0].query("status == 'running'")
    periods = projected(root, "--scenario", "economy.csv")
    assert set(periods.scenario) == {"economy"}
    assert periods.period[0] == "2024-01"
    assert periods.defaults[:12].sum() == pytest.approx(running.true_pd.sum(), rel=0.2)
    assert periods.loss.sum() == pytest.approx(running.true_loss.sum(), rel=0.2)
    assert stored(root, f"{LAST}/report.json")["forecast"]["loans"] == len(running)


def test_the_report_the_file_and_the_refits_own_book_give_one_forecast(root):
    own, of_file = projected(root), projected(root, "loans.csv")
    pd.testing.assert_frame_equal(
        own.loc[:, :"cumulative_loss"], of_file.loc[:, :"cumulative_loss"]
    )
    each = pd.read_parquet(root / f"refits/book/{LAST}/losses.parquet").query("book == 'running'")
    sums = each[["pd", "lifetime_pd", "lifetime_loss"]].sum().tolist()
    assert sums == pytest.approx([own.defaults[:12].sum(), own.defaults.sum(), own.loss.sum()])


def test_new_applications_default_as_score_says(root, simulated):
    simulated[0].loc[:499, :"purpose"].to_csv(root / "new.csv", index=False)
    call(root, "score", "new.csv", "--out", "scores.csv")
    year = projected(root, "new.csv", "--months", 12)
    assert year.defaults.sum() == pytest.approx(pd.read_csv(root / "scores.csv").pd.sum())


def test_a_file_in_another_unit_or_an_unknown_scenario_is_refused(root, simulated):
    simulated[0].loc[:999, :"purpose"].eval("rate = rate / 100").to_csv(
        root / "bad.csv", index=False
    )
    with pytest.raises(LoanlensError, match="'rate'"):
        projected(root, "bad.csv")
    with pytest.raises(LoanlensError, match="is no file, and none of 'baseline', 'severe'"):
        projected(root, "--scenario", "sever")


def test_the_page_shows_each_scenario_and_has_a_spreadsheet_beside_it(root, page, tmp_path):
    marked = shutil.copy(root / "economy.csv", tmp_path / f"={MARKUP[:36]}.csv")
    scenarios = ("--scenario=baseline", "--scenario=severe", f"--scenario={marked}")
    said = call(root, "project", *scenarios, "--out", tmp_path / "forecast.html")
    sheet = pd.read_excel(tmp_path / "forecast.xlsx", engine="calamine")
    totals = sheet.groupby("scenario", sort=False).cumulative_loss.last()
    assert totals.index.tolist() == ["baseline", "severe", marked.stem]
    assert totals["severe"] > 1.3 * totals["baseline"]
    text = open_page(page, tmp_path / "forecast.html")
    assert all(f"{loss:,.0f}" in shown for loss in totals for shown in (text, said))
    assert all(heading in text for heading in ("three clocks", "by vintage", "by PD band"))


def test_changing_all_that_came_after_a_month_moves_nothing_in_it(root, simulated, tmp_path):
    (loans, economy), end = simulated, pd.Timestamp("2021-12-31")
    is_open = ~(loans.closed_date <= end) & ~(loans.default_date <= end) & (loans.index % 3 == 0)
    changed = loans.assign(
        status=loans.status.mask(is_open, "default"),
        default_date=loans.default_date.mask(is_open, pd.Timestamp("2023-12-01")),
        closed_date=loans.closed_date.where(loans.closed_date <= end),
        loss=loans.loss.where(loans.closed_date <= end, 1.0),
    )
    plain, other = copy_of(root, tmp_path / "plain"), copy_of(root, tmp_path / "other")
    without_truth(changed).to_csv(other / "loans.csv", index=False)
    economy = economy.assign(unemployment=economy.unemployment.where(economy.date <= end, 20))
    economy.to_csv(other / "economy.csv", index=False)
    folders = [run_steps(own, *STEPS, month=EARLIER) for own in (plain, other)]
    for file in ("models/scorecard/model.json", "losses/engine.json", "losses/report.json"):
        assert (folders[0] / file).read_text() == (folders[1] / file).read_text()


def test_without_the_economy_the_range_is_wider(root, tmp_path):
    other = copy_of(root, tmp_path / "other")
    edit(other, {".economy": {}})
    refit_month(other, LAST)
    known, unknown = (projected(own).iloc[-1] for own in (root, other))
    assert (
        unknown.cumulative_high / unknown.cumulative_low
        > known.cumulative_high / known.cumulative_low
    )
    assert projected(other, "--scenario", "severe").loss.sum() > 1.3 * unknown.cumulative_loss
    with pytest.raises(LoanlensError, match="no history of the economy"):
        projected(other, "--scenario", "economy.csv")


def test_a_backtest_judges_the_money_with_and_without_hindsight(root, simulated, page, tmp_path):
    other, loans = copy_of(root, tmp_path / "other"), simulated[0]
    said = call(other, "backtest", "--from", EARLIER, "--to", EARLIER, "--ahead", 6)
    (month,) = json.loads((other / "backtests/book.json").read_text())["months"]
    money = {(own["over"], own["economy"]): own for own in month["money"]}
    lost = loans[
        (loans.origination_date < "2022") & loans.default_date.between("2022", "2022-12-31")
    ]
    for economy in ("baseline", "given the economy"):
        year = money["12 months", economy]
        assert year["defaults"]["observed"] == len(lost)
        assert year["loss"]["observed"] == pytest.approx(lost.true_realised_loss.sum(), rel=0.03)
    # A recession began in the second year.
    blind, told = (money["24 months", name]["loss"] for name in ("baseline", "given the economy"))
    assert blind["low"] < blind["predicted"] < told["predicted"] < told["high"]
    assert len(money) == 4
    assert "given the economy" in month["models"]
    for text in (said, open_page(page, other / "backtests/book.html")):
        assert f"{year['loss']['predicted']:,.0f}" in text


def test_recoveries_are_discounted_and_none_from_after_the_month_is_used(simulated, tmp_path):
    loans, economy = simulated
    loans = loans.assign(
        unpaid=loans.amount.where(loans.status == "default") / 2,
        recovered=loans.amount.where(loans.status == "default") / 4,
        recovery_date=loans.default_date + pd.DateOffset(months=12),
    ).drop(columns=["loss", "closed_date"])
    workspace_of(tmp_path, loans, economy, "--as-of", LAST)

    def lgd():
        each = pd.read_parquet(run_steps(tmp_path, *STEPS, month=EARLIER) / "losses.parquet")
        return each.query("book == 'running'").lgd.mean()

    assert lgd() == pytest.approx(1 - 0.5 / (1 + 0.11 / 12) ** 12, abs=0.01)
    edit(tmp_path, {".losses.recovery_date": None})
    assert lgd() == pytest.approx(UNSECURED_LGD)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "None of the economy's series 'oil'"),
        (("--driver", "oil"), "The sign of 'oil' is not known"),
        (("--driver", "gas=+"), "not among the series 'oil'"),
        (("--driver", "oil=+", "--term", "debt_ratio"), "does not seem to be months"),
    ],
)
def test_init_asks_what_it_cannot_tell(options, message, simulated, tmp_path):
    loans, economy = simulated
    with pytest.raises(LoanlensError, match=message):
        workspace_of(tmp_path, loans[::4], economy.set_axis(["date", "oil"], axis=1), *options)


def test_undated_loans_lose_their_pd_over_their_life(tmp_path):
    loans = undated_loans().assign(amount=np.arange(3000) % 7 * 100.0 + 500)
    init(tmp_path, loans, *UNDATED)
    edit(tmp_path, {".models": ["scorecard"]})
    refit_month(tmp_path, LAST)
    with pytest.raises(LoanlensError, match="no dates and no horizon"):
        projected(tmp_path)
    call(tmp_path, "score", "loans.csv", "--out", "scores.csv")
    expected = 0.45 * pd.read_csv(tmp_path / "scores.csv").pd @ loans.amount
    assert projected(tmp_path, "loans.csv").loss.sum() == pytest.approx(expected)


def test_lending_clubs_running_book_and_its_longer_loans(data, tmp_path):
    file = data / "lending_club/loans_2007_2011.csv.gz"
    options = ("--preset=lending-club", "--name=book", f"--economy={data}/macro/UNRATE.csv")
    call(tmp_path, "init", ".", "--loans", file, *options)
    edit(tmp_path, {".models": ["scorecard"]})
    refit_month(tmp_path, "2011-06")
    # Nine loans are still open more than four months after their maturity.
    assert stored(tmp_path, "2011-06/report.json")["forecast"]["loans"] == 22_726 - 9
    assert projected(tmp_path).loss.sum() == pytest.approx(17_464_874, rel=0.2)
    loans = pd.read_csv(file, dtype="str", keep_default_na=False)
    longer = loans.query("term == '60' and issue_d > '2011-06-30'")
    longer.to_csv(tmp_path / "next.csv", index=False)
    lost = (longer.loan_status == "Charged Off").sum()
    assert projected(tmp_path, "next.csv").defaults.sum() == pytest.approx(lost, rel=0.2)
