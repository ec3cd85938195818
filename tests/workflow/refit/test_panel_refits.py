import json
import shutil

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, load
from pipelines.workflow.artifacts.step_files import read_features, read_validated
from pipelines.workflow.workspace.params import read_params
from tests.support.browser import open_page
from tests.support.forks import refit_aside
from tests.support.needs import ROOT
from tests.support.panels import make_panel_workspace, write_fannie, write_rates
from tests.support.workspaces import (
    add_hybrid,
    call,
    edit,
    run,
    run_steps,
    snapshot,
    with_mlflow_tables,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("panel")]
SEALED = "refits/book/2023-12"
TO_REPORT = (
    "raw_loans",
    "validated_loans",
    "woe_features",
    "scorecard",
    "losses",
    "calibration_report",
)


@pytest.fixture(scope="module")
def root(tmp_path_factory, panel):
    root = make_panel_workspace(tmp_path_factory.mktemp("panel"), panel)
    add_hybrid(root)
    refit_aside(with_mlflow_tables(root))
    return root


def test_the_series_gives_each_row_its_incentive(root, panel):
    parts = read_features(root / SEALED).raw_features(read_validated(root / SEALED).loans)
    np.testing.assert_allclose(parts.rate_incentive, panel.rate - panel.market_rate, atol=1e-9)


def test_a_rebuild_reads_the_series_as_it_was(root):
    before, rates = (root / SEALED / "raw/series/market_rate.json").read_bytes(), root / "rates.csv"
    rates.rename(root / "moved.csv")
    run(root, "dvc", "repro", "--force", "--single-item", f"{SEALED}/dvc.yaml:raw_loans")
    (root / "moved.csv").rename(rates)
    assert (root / SEALED / "raw/series/market_rate.json").read_bytes() == before


def test_score_gives_speeds_and_needs_fresh_rates_for_later_periods(root, panel, tmp_path):
    out, later = (
        tmp_path / "out.csv",
        panel[:40].assign(month=panel.month[:40] + pd.DateOffset(years=5)),
    )
    panel[:40].to_csv(tmp_path / "in.csv"), later.to_csv(tmp_path / "later.csv")
    call(root, "score", tmp_path / "in.csv", "--model", "dropout", "--out", out)
    scores, fitted = (
        pd.read_csv(out),
        load(root / SEALED / "models/dropout").predict_table(panel[:40]),
    )
    assert list(scores)[:4] == ["loan_id", "period", "smm", "cpr"]
    np.testing.assert_allclose(scores.smm, fitted.pd[:40], atol=1e-11)
    np.testing.assert_allclose(scores.smm, scores.p_moved + scores.p_refinanced, atol=1e-11)
    assert ((scores.smm_low < scores.smm) & (scores.smm < scores.smm_high)).all()

    with pytest.raises(LoanlensError, match=r"stale for 202.*--rates"):
        call(root, "score", tmp_path / "later.csv", "--out", out)
    write_rates(later, tmp_path / "rates.csv")
    call(
        root,
        "score",
        tmp_path / "later.csv",
        "--out",
        tmp_path / "out.xlsx",
        "--rates",
        tmp_path / "rates.csv",
    )
    assert (
        pd.read_excel(tmp_path / "out.xlsx", engine="openpyxl").period.tolist()
        == later.month.tolist()
    )


def test_project_takes_the_running_loans_or_a_file(root, panel, tmp_path):
    last = panel[panel.month == "2023-12"]
    running = last[~last.event.isin(["relocation", "refinancing", "default"])]
    assert f"{len(running):,} running loans" in call(root, "project", "--shift", 0)
    call(root, "project", "--scenario=baseline", "--scenario=severe", "--out", tmp_path / "two.csv")
    lost = pd.read_csv(tmp_path / "two.csv").groupby("scenario").loss.sum()
    assert lost.severe > lost.baseline > 0
    # Every date is the first of a month, so only the option can tell their order.
    last.to_csv(pool := tmp_path / "pool.csv", date_format="%d/%m/%Y")
    call(root, "project", pool, "--date-order=dmy", "--out", tmp_path / "paths.csv")
    paths = pd.read_csv(tmp_path / "paths.csv")
    assert paths.groupby("shift").month.max().to_dict() == {-100: 12, 0: 12, 100: 12}
    assert ((paths.balance_low < paths.balance) & (paths.balance < last.balance.sum())).all()
    with pytest.raises(LoanlensError, match="more than once"):
        call(root, "project", "panel.csv")
    assert set(paths.period) == {f"2024-{month:02}" for month in range(1, 13)}
    last.assign(rate=last.rate / 100).to_csv(pool)
    with pytest.raises(LoanlensError, match=r"'rate' is typically 0\.0.*unit"):
        call(root, "project", pool)


def test_the_report_speaks_of_prepayment(root, page):
    open_page(page, root / SEALED / "report.html")
    for picture in (
        "Projected CPR",
        "pools by uncertainty",
        "hybrid's curve on the test",
        "prepayment rate by period",
    ):
        assert page.get_by_alt_text(picture).count() == 1
    assert "default" not in page.inner_text("#summary").lower()


def test_what_happened_after_the_month_moves_none_of_its_predictions(root, panel, tmp_path):
    def fitted(workspace):
        folder = run_steps(workspace, *TO_REPORT[:4], "dropout", "hybrid", month="2022-12")
        return snapshot(folder / "models"), snapshot(folder / "predictions")

    first = shutil.copytree(
        root, tmp_path / "first", ignore=shutil.ignore_patterns("mlruns", "refits")
    )
    edit(first, {".checks.min_events": 50})
    second = shutil.copytree(first, tmp_path / "second")
    rows, rates = (
        pd.read_csv(second / name, float_precision="round_trip")
        for name in ("panel.csv", "rates.csv")
    )
    is_later = rows.month >= "2023"
    rows.loc[is_later, "event"] = np.where(rows.index[is_later] % 7, "none", "refinancing")
    rows.loc[is_later, "rate"] *= 1.5
    rows[~(is_later & (rows.index % 3 == 0))].to_csv(second / "panel.csv", index=False)
    rates.loc[rates.day >= "2023", "market_rate"] += 2
    rates.to_csv(second / "rates.csv", index=False)
    assert fitted(first) == fitted(second)


def test_a_model_that_cannot_fit_a_panel_is_refused(tmp_path):
    call(tmp_path, "init", ".")
    edit(tmp_path, {"portfolios.mortgage.models": ["tlfn"]})
    with pytest.raises(LoanlensError, match="'tlfn' cannot fit a panel"):
        read_params(tmp_path)


def test_both_of_fannie_maes_layouts_give_the_same_loans(panel, tmp_path):
    tables = []
    for single in (False, True):
        (root := tmp_path / str(single)).mkdir()
        write_rates(panel, root / "rates.csv")
        file = write_fannie(panel, root, single=single)
        call(root, "init", ".", "--loans", file, "--preset", "fannie-mae", "--rates", "rates.csv")
        tables.append(read_validated(run_steps(root)))
    pd.testing.assert_frame_equal(tables[0].loans, tables[1].loans)
    pd.testing.assert_frame_equal(tables[0].outcomes, tables[1].outcomes)
    assert len(tables[0].outcomes) == len(panel)
    assert tables[0].outcomes.bad.sum() == panel.event.isin(["relocation", "refinancing"]).sum()


@pytest.mark.parametrize("file", ["fannie_Acquisition_2007Q3.txt", "fannie_single_file_sample.csv"])
def test_the_real_fannie_mae_files_are_too_small_to_fit_on(data, tmp_path, file):
    call(tmp_path, "init", ".", "--loans", data / "mortgage" / file, "--preset", "fannie-mae")
    with pytest.raises(LoanlensError, match="too small to fit on"):
        run_steps(tmp_path, month="2015-12")


def test_the_manuals_params_refit_the_public_panel(data, tmp_path):
    (tmp_path / "data").symlink_to(data)
    page = (ROOT / "docs/how-to/prepayment.md").read_text()
    (tmp_path / "params.yaml").write_text(page.split("```yaml\n")[1].split("```")[0])
    edit(tmp_path, {".models": ["scorecard"]})
    folder = run_steps(tmp_path, *TO_REPORT, month="2015-03")
    summary = read_validated(folder).summary
    assert (summary.ledger.used, summary.ledger.quarantined) == (62_140, 38)
    assert summary.panel.events == {"payoff": 2625, "default": 1525, "none": 57_990}
    assert json.loads((folder / "metrics.json").read_text())["scorecard"]["test"]["auc"] > 0.68

    edit(tmp_path, {".split": {"test_months": 12}, ".calibration": {"method": "platt"}})
    call(tmp_path, "backtest", "--from", "2010-12", "--to", "2010-12", "--ahead", 12)
    (month,) = json.loads((tmp_path / "backtests/rmbs.json").read_text())["months"]
    assert month["champion"] == "scorecard of 2010-12"
    assert month["models"]["champion"]["deviance"] < month["models"]["constant"]["deviance"]
