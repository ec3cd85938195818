"""Settings for a process that Loanlens has to itself. The library leaves a user's alone."""

import atexit
import ctypes
import gc
import os
import sys
from typing import Any

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    # The libraries bring over a million objects, which the collector would walk again and again.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
    # Arrow's own allocator keeps what a table freed, where NumPy cannot use it.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # glibc would hand each large tensor back to the kernel, and fault its pages in for the next.
    if mallopt := _from_glibc("mallopt"):
        mallopt(_MMAP_THRESHOLD, 1 << 25)
        mallopt(_TRIM_THRESHOLD, 1 << 27)


def release_memory() -> None:
    """Between steps. Libraries leave whole tables in cycles, which only the collector frees."""
    gc.collect()
    gc.freeze()
    if trim := _from_glibc("malloc_trim"):
        trim(0)


def _from_glibc(function: str) -> Any:
    return getattr(ctypes.CDLL(None), function, None) if sys.platform == "linux" else None
