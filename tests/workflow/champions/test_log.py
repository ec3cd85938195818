"""The record of scoring, and what reads it."""

import errno
import os
import shutil
import subprocess
import sys

import dagster as dg
import mlflow.pyfunc
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from dagster_project.project import definitions_of
from pipelines import LoanlensError
from pipelines.production.score_log import read_log
from pipelines.workflow.workspace.params import read_params
from tests.support.breaks import book_with_break
from tests.support.browser import open_page
from tests.support.workspaces import call, edit, make_workspace, refit_month, stored

pytestmark = pytest.mark.xdist_group("log")
EARLIER, LAST = "2023-06", "2024-06"
WRITER = """
import sys
from pathlib import Path
from pipelines import read_loans
from pipelines.production.score_log import ScoreLog
from pipelines.production.scorer import Scorer
from dataclasses import replace

scorer = Scorer.load("refits/book/2023-06/models/scorecard")
scores = scorer.score(read_loans("new.csv"))
for number in range(int(sys.argv[2])):
    with ScoreLog(Path("logs/book"), scorer).batch() as add:
        for _ in range(3):
            add(replace(scores, ids=f"{sys.argv[1]} {number}"))
    print(sys.argv[1], number, flush=True)
"""


@pytest.fixture(scope="module")
def sealed(tmp_path_factory):
    book = book_with_break(loans=12_000)
    book["sex"] = np.where(book.index % 3, "female", "male")
    book["income"] = 20_000.37 + (book.index * 7919) % 50_000
    root = make_workspace(tmp_path_factory.mktemp("log"), book)
    features = {"use": ["bureau_score", "utilisation", "income", "sex"], "protected": ["sex"]}
    edit(root, {".models": ["scorecard", "dropout"], ".features": features | {"allow": ["sex"]}})
    edit(root, {".lending.cutoff": 0.1, ".promotion.prefer": ["scorecard"]})
    edit(root, {".monitoring.shadow": "dropout", "training.max_epochs": 1})
    refit_month(root, EARLIER)
    book.query("'2023-07' <= origination_date < '2023-09'").to_csv(root / "new.csv", index=False)
    return root


@pytest.fixture
def root(sealed, tmp_path):
    return shutil.copytree(sealed, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns"))


def score(root, loans=None, *options):
    if loans is not None:
        loans.to_csv(root / "changed.csv", index=False)
    call(root, "score", "new.csv" if loans is None else "changed.csv", "--out=out.csv", *options)
    return pd.read_csv(root / "out.csv")


def test_a_past_decision_is_found_and_no_raw_value_is(root):
    scores, loans = score(root, None, "--keep=income"), pd.read_csv(root / "new.csv")
    records = read_log(root / "logs/book")
    for name in ("pd", "decision", "reason_1"):
        pd.testing.assert_series_equal(records[name], scores[name])
    text = records.to_csv()
    assert not any(value in text for value in ["male", *loans.income.map(repr)])
    assert not [name for name in records if "sex" in name]
    assert not np.isin(records.filter(like=": ").astype(float), loans.bureau_score).any()

    declined = scores[scores.decision == "decline"].iloc[0]
    score(root, loans.assign(bureau_score=800), "--no-log")
    said = call(root, "explain", "--id", declined.loan_id.lower())
    assert said.count("Decision: decline. The cut-off approved a PD of up to 10%") == 1
    assert all(words in said for words in (f"{declined.pd:.2%}", declined.reason_1, "to under"))
    with pytest.raises(LoanlensError, match="has no loan 'nobody'"):
        call(root, "explain", "--id=nobody")


def test_four_writers_of_whom_one_is_killed_leave_a_whole_log(root):
    counts = {"a": 15, "b": 15, "c": 15, "killed": 10_000}
    *others, victim = (
        subprocess.Popen(
            [sys.executable, "-c", WRITER, name, str(n)], cwd=root, stdout=-1, text=True
        )
        for name, n in counts.items()
    )
    acknowledged = [victim.stdout.readline() for _ in range(5)]
    victim.kill()
    for process in (victim, *others):
        acknowledged += process.stdout.readlines()
        process.communicate()
    sizes = read_log(root / "logs/book").groupby("id").size()
    assert len(acknowledged) >= 50
    assert set(sizes.index) >= {line.strip() for line in acknowledged if line.endswith("\n")}
    assert set(sizes) == {3 * len(pd.read_csv(root / "new.csv"))}


def test_a_full_disk_gives_no_score_and_no_part_of_a_record(root, monkeypatch):
    before = score(root)

    def write_table(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(pq.ParquetWriter, "write_table", write_table)
    with pytest.raises(LoanlensError, match=r"cannot be written.*--no-log"):
        score(root, pd.read_csv(root / "new.csv")[:9])
    assert pd.read_csv(root / "out.csv").equals(before)
    assert len(read_log(root / "logs/book")) == len(before)
    assert not list(root.rglob(".partial-*"))


def test_days_beyond_the_retention_are_deleted(root):
    score(root, None, "--day=2020-01-01")
    score(root, None, "--day=2020-01-02")
    os.utime(root / "logs/book/2020-01-01", (0, 0))
    score(root)
    assert read_log(root / "logs/book").day.nunique() == 2
    assert not (root / "logs/book/2020-01-01").exists()


def test_monitor_names_a_broken_feed_and_alerts_once(root, webhook, page):
    assert "no score" in call(root, "monitor")
    loans = pd.read_csv(root / "new.csv")
    score(root, loans, "--day=2023-07-01")
    said = call(root, "monitor")
    assert (said.count("green"), webhook) == (3, [])
    assert "In the shadow, dropout of book 2023-06" in said
    score(root, loans.assign(utilisation=np.nan, bureau_score=loans.bureau_score - 40))
    said = call(root, "monitor")
    assert "Feed: red. utilisation is blank in 100.0%" in said
    assert "in points: bureau_score +" in said
    assert "bureau_score has moved" in open_page(page, root / "refits/book/monitor.html")

    params = read_params(root)
    definitions = definitions_of(root, params.portfolios, schedule=params.schedule)
    assert definitions.resolve_schedule_def("monitor_daily").cron_schedule.endswith("* * *")
    result = definitions.resolve_job_def("monitor").execute_in_process()
    checks = {check.check_name: check for check in result.get_asset_check_evaluations()}
    assert (checks["feed"].passed, checks["feed"].severity) == (False, dg.AssetCheckSeverity.ERROR)
    assert [(body["event"], "utilisation is blank" in body["text"]) for body in webhook] == [
        ("red monitor", True)
    ]
    with pytest.raises(LoanlensError, match="unit"):
        score(root, loans.assign(income=loans.income * 100))
    assert "income seems to have a new unit" in call(root, "monitor")


def test_the_served_model_logs_with_its_shadow_if_it_is_told_where(root, monkeypatch):
    call(root, "export", "--format=mlflow", "--out=served")
    served, loans = mlflow.pyfunc.load_model(str(root / "served")), pd.read_csv(root / "new.csv")
    served.predict(loans[:3])
    assert not (root / "logs").exists()
    monkeypatch.setenv("LOANLENS_LOG", str(root / "logs/book"))
    answers = served.predict(loans[5:8])
    records = read_log(root / "logs/book")
    assert records.id.tolist() == loans.loan_id[5:8].tolist()
    assert records.pd.tolist() == answers.pd.tolist()
    assert set(records.day) == {pd.Timestamp(records.time[0].date())}
    shadow = score(root, loans[5:8], "--model=dropout", "--no-log")
    np.testing.assert_allclose(records.shadow_pd, shadow.pd, rtol=1e-6)
    assert "has scored 3 loans" in call(root, "monitor")


def test_the_early_warning_judges_the_pds_that_were_given(root):
    loans = pd.read_csv(root / "loans.csv").query("origination_date >= '2023-07'")
    given = score(root, loans.assign(bureau_score=800), "--day=2023-07-01")
    edit(root, {".models": ["scorecard"], ".monitoring.shadow": None})
    refit_month(root, LAST)
    warning = stored(root, f"decisions/{LAST}.json")["early_warning"]
    assert (warning["colour"], "PDs are from the log" in warning["sentence"]) == ("red", True)
    july = given.pd[(loans.origination_date == "2023-07-01").to_numpy()].sum()
    assert warning["vintages"][0]["expected"] == pytest.approx(july, rel=0.05)


def test_a_model_without_a_query_offers_the_nearest_that_has(root):
    with pytest.raises(LoanlensError, match=r"--model scorecard, whose test AUC is 0\.\d{4} "):
        call(root, "export", "--format=sql", "--model=dropout", "--out=model.sql")
