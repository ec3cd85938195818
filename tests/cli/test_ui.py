import socket
import subprocess

import pytest

from pipelines import LoanlensError
from tests.support.servers import free_port
from tests.support.workspaces import BIN, call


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
