from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pandas as pd
import psutil
import pytest

from dagster_project.automation import fail_abandoned
from dagster_project.project import definitions_of
from pipelines import LoanlensError
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.operations import Schedule
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import Workspace
from tests.support.breaks import book_with_break
from tests.support.servers import free_port, running, wait_until
from tests.support.workspaces import BIN, ROLES, call, edit, small_workspace, stored


def test_the_month_just_ended_is_that_of_the_time_zone():
    tick = datetime(2026, 12, 31, 13, 30, tzinfo=UTC)
    assert Schedule(day=1, time_zone="Pacific/Auckland").month_due(tick) == "2026-12"
    assert Schedule(day=1).month_due(tick) is None


def test_a_scheduled_refit_refuses_loans_that_end_within_the_month(workspace):
    edit(workspace, {".source.as_of": date(2023, 12, 3)})
    with pytest.raises(LoanlensError, match="stale for 2023-12"):
        MonthlyRefit(Workspace(workspace), "book", "2023-12", is_scheduled=True).run("raw_loans")


def test_a_run_is_failed_only_if_its_process_is_gone(workspace):
    job = definitions_of(workspace, read_params(workspace).portfolios).resolve_job_def("refit_book")
    with dg.DagsterInstance.ephemeral() as instance:
        tags = {**job.run_tags, "dagster/partition": "2023-12"}
        run = instance.create_run_for_job(job, status=dg.DagsterRunStatus.STARTED, tags=tags)
        instance.report_engine_event("Started.", run)
        with locked(Workspace(workspace), "book.2023-12", shared=True):
            fail_abandoned(instance, Workspace(workspace), quiet_seconds=0)
        fail_abandoned(instance, Workspace(workspace))
        assert not instance.get_run_by_id(run.run_id).is_finished
        fail_abandoned(instance, Workspace(workspace), quiet_seconds=0)
        assert instance.get_run_by_id(run.run_id).is_failure


def assert_a_browser_shows_the_refit(page, dagster, mlflow, month):
    views = {
        f"{dagster}/asset-groups": ["book_newest_refit"],
        f"{dagster}/locations/dagster_project.definitions/asset-groups/book": [
            "raw_loans",
            "scorecard",
            "sealed_refit",
        ],
        f"{dagster}/assets/book/validated_loans?view=checks": ["unique_ids", "leakage"],
        f"{dagster}/assets/book/scorecard?view=events": ["test_auc", month],
        f"{dagster}/assets/book/calibration_report?view=checks": ["discrimination"],
        f"{dagster}/locations/dagster_project.newest_refits/asset-groups/book_newest_refit": [
            "sealed_refit",
            "Materialized",
        ],
        f"{dagster}/automation": ["refit_book_monthly"],
        f"{mlflow}/#/experiments/1/runs": [f"scorecard {month}"],
    }
    # In a narrower window the graph shows a step's state by its colour alone.
    page.set_viewport_size({"width": 2300, "height": 1100})
    for url, texts in views.items():
        page.goto(url)
        for text in texts:
            page.get_by_text(text).first.wait_for(state="attached")


@pytest.mark.slow
def test_ui_refits_the_month_just_ended_shows_it_and_reports_stale_loans(tmp_path, webhook, page):
    zone = ZoneInfo("Pacific/Honolulu")
    month = pd.Period(f"{datetime.now(zone) + timedelta(minutes=3):%Y-%m}") - 1
    root = small_workspace(tmp_path, book_with_break(first=str(month - 35), months=36, loans=9000))
    book_with_break(loans=2000).to_csv(root / "old.csv", index=False)
    call(root, "init", ".", "--loans", "old.csv", "--name", "old", *ROLES)
    # A tick that comes before the daemon is up is not launched.
    tick = datetime.now(zone) + timedelta(seconds=160)
    when = {"day": tick.day, "hour": tick.hour, "minute": tick.minute, "time_zone": zone.key}
    edit(root, {"schedule": when})
    ports = [free_port(), free_port()]
    command = [BIN / "loanlens", "ui", f"--dagster-port={ports[0]}", f"--mlflow-port={ports[1]}"]
    with running(command, cwd=root) as ui:
        done = root / "refits/book/history.html"
        wait_until(lambda: ui.poll() or (webhook and done.exists()), 420)
        assert ui.poll() is None, [file.read_text() for file in root.glob(".dagster/*.log")]
        urls = (f"http://127.0.0.1:{port}" for port in ports)
        assert_a_browser_shows_the_refit(page, *urls, str(month))
        servers = psutil.Process(ui.pid).children(recursive=True)
        sockets = [
            link for server in servers if server.is_running() for link in server.net_connections()
        ]
        assert {link.laddr.ip for link in sockets if link.status == "LISTEN"} == {"127.0.0.1"}
    assert [
        server for server in psutil.wait_procs(servers, 10)[1] if server.status() != "zombie"
    ] == []
    assert stored(root, "champion.json")["month"] == str(month)
    assert (webhook[0]["portfolio"], webhook[0]["event"]) == ("old", "failed run")
    assert f"stale for {month}" in webhook[0]["text"]
