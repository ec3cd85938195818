"""Locks between processes and machines. The system frees one when its holder is killed."""

import errno
import itertools
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pipelines.workflow.workspace.paths import Workspace


def lock_file(workspace: Workspace, name: str) -> Path:
    """The file behind the lock of that name, in a folder that exists."""
    folder = workspace.root / "work" / ".locks"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / name


@contextmanager
def seated(workspace: Workspace, name: str, seats: int) -> Iterator[None]:
    """Wait until fewer than `seats` processes hold a seat of that name, and take one."""
    with ExitStack() as held:
        for number in itertools.cycle(range(seats)):
            with suppress(BlockingIOError):
                held.enter_context(
                    _exclusive(lock_file(workspace, f".{name}.{number}"), wait=False)
                )
                break
            time.sleep(0.05)
        yield


@contextmanager
def locked(
    workspace: Workspace, name: str, *, shared: bool = False, wait: bool = True
) -> Iterator[None]:
    """Without `wait`, a lock that is taken raises BlockingIOError."""
    # Only exclusive locks work alike on every system and on network drives. So each sharer passes
    # the gate and holds a seat of its own, and a sole holder takes the gate and every seat.
    gate = lock_file(workspace, name)
    seats = gate.with_name(f"{name}.seats")
    with ExitStack() as held:
        if shared:
            with _exclusive(gate, wait=wait):
                seats.mkdir(exist_ok=True)
                for number in itertools.count():
                    with suppress(BlockingIOError):
                        held.enter_context(_exclusive(seats / f"{number}.seat", wait=False))
                        break
        else:
            held.enter_context(_exclusive(gate, wait=wait))
            for seat in list(seats.glob("*.seat")):
                held.enter_context(_exclusive(seat, wait=wait))
        yield


@contextmanager
def _exclusive(file: Path, *, wait: bool) -> Iterator[None]:
    lock = FileLock(file)
    try:
        lock.acquire(blocking=wait)
    except Timeout:
        raise BlockingIOError(errno.EAGAIN, "The lock is taken", str(file)) from None
    try:
        yield
    finally:
        lock.release()
