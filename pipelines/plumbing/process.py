"""Settings for a process that Loanlens has to itself. The library leaves a user's alone."""

import atexit
import ctypes
import gc
import io
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from pipelines.plumbing.errors import LoanlensError, described

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_LARGE_TABLE = 500_000
STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
"""Besides Ctrl-C, the ways in which this system asks a process to stop."""


def tune_process() -> None:
    # The libraries bring over a million objects, which the collector would walk again and again.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
    # A sum that is split over threads is rounded in another way on a machine with more cores.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Arrow's own allocator keeps what a table freed, where NumPy cannot use it.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # glibc would hand each large tensor back to the kernel, and fault its pages in for the next.
    if mallopt := _from_glibc("mallopt"):
        mallopt(_MMAP_THRESHOLD, 1 << 25)
        mallopt(_TRIM_THRESHOLD, 1 << 27)
    # Windows writes a redirected output in its code page, which may lack a column name's letters.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def exit_on_mistakes() -> Iterator[None]:
    """End a command with one message and no traceback, if the fault is not Loanlens's own."""
    try:
        yield
    except (LoanlensError, OSError) as error:
        sys.exit(f"Error: {described(error)}")


@contextmanager
def stopping_as_on_ctrl_c() -> Iterator[None]:
    """Make a request to stop raise KeyboardInterrupt, so that what is under way is wound up."""
    # One that is ignored stays so, or `nohup` would not work.
    heeded = [number for number in STOP_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    for number in heeded:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in heeded:
            signal.signal(number, signal.SIG_DFL)


def hand_over(command: list[str]) -> NoReturn:
    """Run a program in this one's place, and end as it does.

    Parameters
    ----------
    command
        The program's full path, and its arguments.
    """
    if sys.platform != "win32":
        os.execv(command[0], command)
    # There, execv would report success at once and leave the program running behind the prompt.
    with subprocess.Popen(command) as program:
        # Ctrl-C reaches every process of a console, and the program's answer is the one to give.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        sys.exit(program.wait())


def release_memory() -> None:
    """Between steps. Libraries leave whole tables in cycles, which only the collector frees."""
    gc.collect()
    gc.freeze()
    _trim_heap()


def release_after(rows: int) -> None:
    """Within a step, hand back the memory that work on a large table has left behind.

    Parameters
    ----------
    rows
        The table's length. For a short one it does nothing, since collecting takes time.
    """
    if rows >= _LARGE_TABLE:
        gc.collect()
        _trim_heap()


def _trim_heap() -> None:
    if trim := _from_glibc("malloc_trim"):
        trim(0)


def _from_glibc(function: str) -> Any:
    return getattr(ctypes.CDLL(None), function, None) if sys.platform == "linux" else None
