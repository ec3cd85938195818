"""Opening a workspace's Dagster instance. Run as a module, it only creates the tables."""

from pathlib import Path

import dagster as dg

from pipelines.workflow.integrations.servers import dagster_home
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.paths import Workspace


def open_instance(workspace: Workspace, *, quiet: bool = False) -> dg.DagsterInstance:
    """With `quiet`, a step's process does not print that it has started. It still records that."""
    overrides = {"python_logs": {"python_log_level": "CRITICAL"}} if quiet else None
    # The first to open it creates its tables, and a second at the same moment would crash.
    with locked(workspace, "dagster"):
        return dg.DagsterInstance.local_temp(str(dagster_home(workspace)), overrides)


if __name__ == "__main__":
    open_instance(Workspace.find(Path.cwd())).dispose()
