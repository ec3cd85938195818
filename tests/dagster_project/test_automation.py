from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pandas as pd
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


@pytest.mark.slow
def test_the_daemon_refits_the_month_just_ended_and_reports_stale_loans(tmp_path, webhook):
    zone = ZoneInfo("Pacific/Honolulu")
    month = pd.Period(f"{datetime.now(zone) + timedelta(minutes=3):%Y-%m}") - 1
    root = small_workspace(tmp_path, book_with_break(first=str(month - 35), months=36, loans=9000))
    book_with_break(loans=2000).to_csv(root / "old.csv", index=False)
    call(root, "init", ".", "--loans", "old.csv", "--name", "old", *ROLES)
    # A tick that comes before the daemon is up is not launched.
    tick = datetime.now(zone) + timedelta(seconds=160)
    when = {"day": tick.day, "hour": tick.hour, "minute": tick.minute, "time_zone": zone.key}
    edit(root, {"schedule": when})
    ports = [f"--dagster-port={free_port()}", f"--mlflow-port={free_port()}"]
    with running([BIN / "loanlens", "ui", *ports], cwd=root) as ui:
        done = root / "refits/book/history.html"
        wait_until(lambda: ui.poll() or (webhook and done.exists()), 420)
        assert ui.poll() is None, [file.read_text() for file in root.glob(".dagster/*.log")]
    assert stored(root, "champion.json")["month"] == str(month)
    assert (webhook[0]["portfolio"], webhook[0]["event"]) == ("old", "failed run")
    assert f"stale for {month}" in webhook[0]["text"]
