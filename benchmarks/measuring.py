"""Clocks, and the rows and tables that benchmarks give."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

LOANLENS = Path(sys.executable).with_name("loanlens")


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def side_by_side(
    ours: Callable[[], object], theirs: Callable[[], object], repeats: int
) -> tuple[float, float]:
    """Median seconds, taking turns so that a busy moment hits both."""
    times = np.median([(seconds(ours), seconds(theirs)) for _ in range(repeats)], axis=0)
    return float(times[0]), float(times[1])


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor: float
    """Seconds, summed over threads."""
    gigabytes: float


def command(*arguments: object, cwd: Path | None = None) -> Cost:
    """Of a process, from its start to its end."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, arguments)), cwd=cwd, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Cost(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9
    )


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{1000 * seconds:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:,.0f} s"


def race(work: str, beside: str, times: tuple[float, float], *, also: str = "") -> list[str]:
    """A row of the speed table, from our time and the peer's."""
    ours, theirs = times
    ratio = theirs / ours
    said = f"{ratio:.3g} times as fast" if ratio >= 1 else f"{1 / ratio:.3g} times the time"
    return [work, beside, f"**{said}**: {duration(ours)} against {duration(theirs)}{also}"]
