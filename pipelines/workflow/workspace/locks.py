"""Locks between processes and machines. The system frees one when its holder is killed."""

import itertools
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from filelock import ReadWriteLock, Timeout

from pipelines.workflow.workspace.paths import Workspace


def lock_file(workspace: Workspace, name: str) -> Path:
    """The file behind the lock of that `name` in `workspace`. filelock makes its folder."""
    return workspace.root / "work" / ".locks" / f"{name}.lock"


@contextmanager
def locked(
    workspace: Workspace, name: str, *, shared: bool = False, wait: bool = True
) -> Iterator[None]:
    """Hold a lock, alone or `shared`. Without `wait`, one that is taken raises `Timeout`."""
    with closing(ReadWriteLock(lock_file(workspace, name), is_singleton=False)) as lock:
        (lock.acquire_read if shared else lock.acquire_write)(blocking=wait)
        yield


@contextmanager
def seated(workspace: Workspace, name: str, seats: int) -> Iterator[None]:
    """Wait until fewer than `seats` processes hold a seat of that `name`, and take one."""
    with ExitStack() as held:
        for number in itertools.cycle(range(seats)):
            try:
                held.enter_context(locked(workspace, f".{name}.{number}", wait=False))
                break
            except Timeout:
                time.sleep(0.05)
        yield
