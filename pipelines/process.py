"""Settings for a process that Loanlens has to itself. The library leaves a user's alone."""

import atexit
import ctypes
import gc
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    # The libraries bring over a million objects, which the collector would walk again and again.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
    # glibc would hand each large tensor back to the kernel, and fault its pages in for the next.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 1 << 25)
        mallopt(_TRIM_THRESHOLD, 1 << 27)
