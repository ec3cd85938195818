import socket
import subprocess

import psutil
import pytest

from pipelines import LoanlensError
from tests.support.servers import free_port, running
from tests.support.workspaces import BIN, call


@pytest.mark.slow
@pytest.mark.xdist_group("refitted")
def test_a_browser_shows_the_lineage_the_checks_and_the_runs(refitted, page):
    ports = [free_port(), free_port()]
    dagster, mlflow = (f"http://127.0.0.1:{port}" for port in ports)
    command = [BIN / "loanlens", "ui", f"--dagster-port={ports[0]}", f"--mlflow-port={ports[1]}"]
    with running(command, f"{dagster}/server_info", f"{mlflow}/health", cwd=refitted) as ui:
        views = {
            f"{dagster}/asset-groups": ["book_newest_refit"],
            f"{dagster}/locations/dagster_project.definitions/asset-groups/book": [
                "raw_loans",
                "localglmnet",
                "sealed_refit",
            ],
            f"{dagster}/assets/book/validated_loans?view=checks": ["unique_ids", "leakage"],
            f"{dagster}/assets/book/tlfn?view=events": ["test_auc", "2023-12"],
            f"{dagster}/assets/book/calibration_report?view=checks": ["discrimination"],
            f"{dagster}/locations/dagster_project.newest_refits/asset-groups/book_newest_refit": [
                "sealed_refit",
                "Materialized",
            ],
            f"{dagster}/automation": ["refit_book_monthly"],
            f"{mlflow}/#/experiments/1/runs": ["tlfn 2023-12", "scorecard 2023-12"],
        }
        # In a narrower window the graph shows a step's state by its colour alone.
        page.set_viewport_size({"width": 2300, "height": 1100})
        for url, texts in views.items():
            page.goto(url)
            for text in texts:
                page.get_by_text(text).first.wait_for(state="attached")
        servers = psutil.Process(ui.pid).children(recursive=True)
        sockets = [
            link for server in servers if server.is_running() for link in server.net_connections()
        ]
        assert {link.laddr.ip for link in sockets if link.status == "LISTEN"} == {"127.0.0.1"}
    assert [
        server for server in psutil.wait_procs(servers, 10)[1] if server.status() != "zombie"
    ] == []


def test_a_taken_port_is_named(workspace):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(LoanlensError, match="--dagster-port"),
    ):
        call(workspace, "ui", "--dagster-port", taken.getsockname()[1])


@pytest.mark.slow
def test_no_server_starts_before_dagster_has_its_tables(workspace):
    (workspace / ".dagster/history").mkdir(parents=True)
    (workspace / ".dagster/history/runs.db").write_text("not a database " * 100)
    ports = [f"--dagster-port={free_port()}", f"--mlflow-port={free_port()}"]
    done = subprocess.run(
        [BIN / "loanlens", "ui", *ports], cwd=workspace, capture_output=True, text=True, timeout=200
    )
    assert done.returncode
    assert "Dagster's database cannot be opened" in done.stderr
    (only,) = workspace.glob(".dagster/*.log")
    assert "not a database" in only.read_text()
