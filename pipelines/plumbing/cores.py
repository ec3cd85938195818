"""How much of the machine a command may use, and work in processes beside its own."""

import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil
from joblib import cpu_count

from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.process import tune_process

CORES_ENV = "LOANLENS_CORES"
BYTES_A_PROCESS = 1_200_000_000
"""What a step needs for the libraries and for a small book."""
Result = TypeVar("Result")


def free_memory() -> int:
    """In bytes, within the limit of any container."""
    free = [int(psutil.virtual_memory().available)]
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free.append(int(Path("/sys/fs/cgroup", limit).read_text()) - BYTES_A_PROCESS)
    return min(free)


def room_for(*, threads: int = 1, memory: int = BYTES_A_PROCESS) -> int:
    """How many processes fit side by side, if each takes so many `threads` and bytes."""
    cores = os.environ.get(CORES_ENV, "").strip() or str(cpu_count())
    if not (cores.isdecimal() and int(cores)):
        raise LoanlensError(f"{CORES_ENV} is {quoted(cores)}. Set it to 1 or more, or unset it.")
    return max(1, min(int(cores) // threads, free_memory() // memory))


def start_as_worker() -> None:
    """For a process that another has started: it ends when that one does, even by a kill."""
    tune_process()
    if parent := multiprocessing.parent_process():

        def follow() -> None:
            parent.join()
            os._exit(1)

        threading.Thread(target=follow, daemon=True).start()


@contextmanager
def aside(work: Callable[[], Result], *, wanted: bool) -> Iterator[Callable[[], Result]]:
    """Yield a function that gives the result of `work`, which a forked process computes meanwhile.

    If that is not `wanted`, not possible or not successful, the function does the work itself.
    """
    if not wanted or sys.platform != "linux":
        yield work
        return
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)

    def send() -> None:
        ours.close()
        try:
            theirs.send(work())
        finally:
            # An error is raised again, in the process that can report it.
            os._exit(0)

    helper = context.Process(target=send)
    # The other threads of a step only wait, and hold no lock.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        helper.start()
    theirs.close()

    def result() -> Any:
        try:
            return ours.recv()
        except (EOFError, OSError):
            return work()

    try:
        yield result
    finally:
        ours.close()
        helper.kill()
        helper.join()
