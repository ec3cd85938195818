"""Opening a workspace's Dagster instance. Run as a module, it only creates the tables."""

from pathlib import Path

import dagster as dg

from pipelines.workflow.integrations.servers import dagster_home
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.paths import Workspace


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    # The first to open it creates its tables, and a second at the same moment would crash.
    with locked(workspace, "dagster"):
        return dg.DagsterInstance.from_config(str(dagster_home(workspace)))


if __name__ == "__main__":
    open_instance(Workspace.around(Path.cwd())).dispose()
