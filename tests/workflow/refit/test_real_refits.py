"""Whole refits of the public loan files."""

import json

import pandas as pd
import pytest

from tests.support.forks import refit_aside
from tests.support.needs import ROOT
from tests.support.pages import commands_in
from tests.support.workspaces import call, edit, run_steps

pytestmark = pytest.mark.slow
LENDING_CLUB = "lending_club/loans_2007_2011.csv.gz"
SBA = "sba/national_balanced_sample.csv.gz"
TO_REPORT = (
    "raw_loans",
    "validated_loans",
    "woe_features",
    "scorecard",
    "losses",
    "calibration_report",
)


def test_the_tutorial_on_lending_club(data, tmp_path):
    (tmp_path / "loans.csv.gz").symlink_to(data / LENDING_CLUB)
    (tmp_path / "new.csv").symlink_to(data / "as_saved/LoanStats_2016Q2_through_excel.csv")
    root = tmp_path
    for command in commands_in(ROOT / "docs/tutorial.md"):
        if command[0] == "cd":
            root /= command[1]
            # One small model takes a quarter of the time. The benchmarks run the defaults.
            edit(root, {".models": ["tlfn"], "models.tlfn.members": 2, "training.max_epochs": 2})
        elif command[1] == "refit":
            refit_aside(root, month=command[3])
        else:
            call(root, *command[1:])
    assert all((root / name).stat().st_size for name in ("scores.csv", "champion.sql"))
    (month,) = json.loads((root / "backtests/lc.json").read_text())["months"]
    assert (month["rows"], month["events"]) == (6807, 163)
    ours, rate, constant = (month["models"][name] for name in ("champion", "int_rate", "constant"))
    assert ours["auc"] > rate["auc"] > 0.6
    assert ours["deviance"] < constant["deviance"]
    metrics = json.loads((root / "refits/lc/2012-12/metrics.json").read_text())
    assert list(metrics) == ["tlfn"]
    for splits in metrics.values():
        assert pd.DataFrame(splits).loc[["rows", "events"]].sum(axis=1).tolist() == [39_786, 1218]
        assert (splits["test"]["rows"], splits["test"]["events"]) == (12_493, 406)
        assert 0.68 <= splits["test"]["auc"] <= 0.76

    losses = json.loads((root / "refits/lc/2012-12/report.json").read_text())["losses"]
    # The file dates no recovery, and goes on for years after this month.
    assert "an assumed 90%" in (root / "refits/lc/2012-12/report.html").read_text()
    assert losses["books"][0]["expected_loss"] == pytest.approx(
        losses["books"][0]["realised_loss"], 0.15
    )

    final = pd.read_csv(data / LENDING_CLUB, usecols=["id", "term", "loan_status"], dtype="str")
    loans = pd.read_parquet(root / "refits/lc/2012-12/losses.parquet").query("book == 'test'")
    by_term = loans.merge(final).eval("lost = loan_status == 'Charged Off'").groupby("term")
    assert by_term.lifetime_pd.mean().tolist() == pytest.approx(by_term.lost.mean().tolist(), 0.2)

    call(root, "score", data / "as_saved/LoanStats_2017Q4_title_and_totals.csv", "--out", "few.csv")
    for name, rows in (("scores.csv", 4606), ("few.csv", 4)):
        pds = pd.read_csv(root / name).pd
        assert pds.count() == rows
        assert 0.01 < pds.mean() < 0.08


def test_the_sba_sample_gives_pds_on_the_populations_scale(data, tmp_path):
    call(tmp_path, "init", ".", "--loans", data / SBA, "--preset=sba", "--population-rate=0.176")
    models = ["scorecard", "tlfn"]
    edit(tmp_path, {".models": models, "training.max_epochs": 2, "models.tlfn.members": 2})
    folder = run_steps(tmp_path, *TO_REPORT[:3], *models, month="2014-08")
    for name in models:
        loans = pd.read_parquet(folder / f"predictions/{name}.parquet")
        sums = loans[["bad", "pd"]].mul(loans.weight, axis=0).assign(weight=loans.weight)
        assert sums.bad.sum() / sums.weight.sum() == pytest.approx(0.102, abs=0.01)
        held = pd.read_parquet(folder / f"held_out/{name}.parquet")
        assert held.pd @ held.weight == pytest.approx(held.bad @ held.weight, rel=0.03)
        assert held.pd @ held.weight / held.weight.sum() == pytest.approx(0.102, abs=0.01)
    assert "Term" not in json.loads((folder / "features/features.json").read_text())["inputs"]


@pytest.mark.parametrize(
    ("file", "preset", "leak", "month"),
    [
        (LENDING_CLUB, "lending-club", "last_pymnt_amnt", "2012-12"),
        (SBA, "sba", "recession", "2014-08"),
    ],
)
def test_the_thesis_setting_restores_the_leaks_and_says_so(
    data, tmp_path, file, preset, leak, month
):
    fifth = pd.read_csv(data / file, dtype="str", keep_default_na=False)[::8]
    fifth.to_csv(tmp_path / "loans.csv", index=False)
    call(tmp_path, "init", ".", "--loans", "loans.csv", "--preset", preset, "--thesis")
    edit(tmp_path, {".models": ["scorecard"]})
    folder = run_steps(tmp_path, *TO_REPORT, month=month)
    assert leak in json.loads((folder / "features/features.json").read_text())["bins"]
    assert "not usable for decisions" in (folder / "report.html").read_text().split("<h2>")[0]
    assert (
        json.loads((folder / "verdicts.json").read_text())["scorecard"]["data_quality"]["colour"]
        == "red"
    )
