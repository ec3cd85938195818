import contextlib
import os
import shutil
import signal
import subprocess
import time

import dagster as dg
import psutil
import pytest
import sqlalchemy
from mlflow import MlflowClient

from tests.support.breaks import book_with_break
from tests.support.needs import ROOT, need
from tests.support.servers import free_port, running, wait_until
from tests.support.workspaces import BIN, refit_month, small_workspace, stored

MONTHS = ("2023-01", "2023-02")
REDELIVER_SECONDS = 5


@pytest.fixture
def services(postgres, tmp_path):
    """The variables of deploy/services.env, with Redis and two databases behind them."""
    need(shutil.which("redis-server"), "Redis is not installed")
    with sqlalchemy.create_engine(postgres, isolation_level="AUTOCOMMIT").connect() as server:
        for name in ("dagster", "mlflow"):
            server.execute(sqlalchemy.text(f"CREATE DATABASE {name}"))
    (home := tmp_path / "home").mkdir()
    shutil.copy(ROOT / "deploy/dagster.yaml", home)
    port, cluster = free_port(), postgres.rsplit("/", 1)[0]
    variables = {
        "LOANLENS_BROKER_URL": f"redis://127.0.0.1:{port}/0",
        "LOANLENS_DAGSTER_DATABASE_URL": f"{cluster.replace('psycopg', 'psycopg2')}/dagster",
        "MLFLOW_TRACKING_URI": f"{cluster}/mlflow",
        "DAGSTER_HOME": str(home),
        "LOANLENS_REDELIVER_SECONDS": str(REDELIVER_SECONDS),
    }
    assert all(
        f"export {name}=" in (ROOT / "deploy/services.env").read_text() for name in variables
    )
    with running(
        ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""], cwd=tmp_path
    ):
        yield variables


@pytest.mark.slow
def test_a_backfill_on_two_workers_survives_a_kill_and_matches_one_process(
    services, tmp_path, monkeypatch
):
    root = small_workspace(tmp_path / "shared", book_with_break(loans=12_000))
    alone = shutil.copytree(root, tmp_path / "alone")
    for month in MONTHS:
        refit_month(alone, month)
    for name, value in services.items():
        monkeypatch.setenv(name, value)

    with contextlib.ExitStack() as started:

        def worker(name):
            command = [BIN / "celery", "-A", "dagster_project.worker", "worker", "--pool", "solo"]
            return started.enter_context(running([*command, "-n", name], cwd=root))

        workers = [worker("one"), worker("two")]
        command = [BIN / "loanlens", "refit", "--from", MONTHS[0], "--to", MONTHS[-1]]
        with subprocess.Popen(
            command, cwd=root, stderr=subprocess.PIPE, text=True, start_new_session=True
        ) as backfill:
            try:
                wait_until(
                    lambda: backfill.poll() or any(root.glob("*/*/.*/*/scorecard.json")), 300
                )
                assert backfill.poll() is None, backfill.stderr.read()
                victim = wait_until(
                    lambda: next((own for own in workers if _holds_a_step(own)), None)
                )
                os.killpg(victim.pid, signal.SIGKILL)
                time.sleep(REDELIVER_SECONDS)
                # A worker looks for lost steps when it starts, and after that only now and then.
                worker("three")
                assert backfill.wait(400) == 0, backfill.stderr.read()
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(backfill.pid, signal.SIGKILL)

    for month in MONTHS:
        assert stored(root, f"{month}/metrics.json") == stored(alone, f"{month}/metrics.json")
        ours, theirs = (stored(own, f"decisions/{month}.json") for own in (root, alone))
        assert ours | {"fingerprints": 0} == theirs | {"fingerprints": 0}
    with dg.DagsterInstance.get() as instance:
        runs = instance.get_runs()
        assert [run.is_success for run in runs] == [True] * len(MONTHS)
        said = {
            entry.dagster_event.engine_event_data.metadata["Celery worker"].value
            for run in runs
            for entry in instance.all_logs(run.run_id)
            if "in celery worker" in entry.message
        }
    assert said >= {"celery@one", "celery@two"}
    uri = services["MLFLOW_TRACKING_URI"]
    assert (
        MlflowClient(uri, uri).get_model_version_by_alias("book", "champion").tags["month"]
        == MONTHS[-1]
    )


def _holds_a_step(worker):
    return any(".locks" in file.path for file in psutil.Process(worker.pid).open_files())
