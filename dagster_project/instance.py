"""Opening a workspace's Dagster instance. Run as a module, it only creates the tables."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy import Pool, event

from pipelines.workflow.integrations.servers import dagster_home
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.paths import Workspace


def open_instance(workspace: Workspace, *, quiet: bool = False) -> dg.DagsterInstance:
    """With `quiet`, a step's process does not print that it has started. It still records that."""
    overrides = {"python_logs": {"python_log_level": "CRITICAL"}} if quiet else None
    # The first to open it creates its tables, and a second at the same moment would crash.
    with locked(workspace, "dagster"):
        return dg.DagsterInstance.local_temp(str(dagster_home(workspace)), overrides)


@contextmanager
def databases_kept_open() -> Iterator[None]:
    """Dagster connects anew for each event, and SQLite rewrites a file as its last user leaves.

    One idle connection to each spares a run most of its waiting for the disk.
    """
    idle: dict[str, sqlite3.Connection] = {}

    def keep(closing: Any, _: Any) -> None:
        if isinstance(closing, sqlite3.Connection):
            *_, file = closing.execute("PRAGMA database_list").fetchone()
            if file not in idle and Path(f"{file}-wal").exists():
                idle[file] = sqlite3.connect(file, check_same_thread=False)
                # Only a connection that has read counts as a user.
                idle[file].execute("PRAGMA schema_version").fetchall()

    event.listen(Pool, "close", keep)
    try:
        yield
    finally:
        event.remove(Pool, "close", keep)
        for connection in idle.values():
            connection.close()


if __name__ == "__main__":
    open_instance(Workspace.find(Path.cwd())).dispose()
