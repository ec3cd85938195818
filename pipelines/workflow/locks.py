"""Locks between processes and machines. The system frees one when its holder is killed."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager

from pipelines.workflow.names import Workspace


@contextmanager
def locked(
    workspace: Workspace, name: str, *, shared: bool = False, wait: bool = True
) -> Iterator[None]:
    """Without `wait`, a lock that is taken raises BlockingIOError."""
    folder = workspace.root / "work" / ".locks"
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / name).open("a+") as file:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB * (not wait))
        yield
