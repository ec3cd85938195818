"""Fitting a backtest's months in several processes. No month's fit depends on another's."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress

import pyarrow.parquet as pq

from pipelines.plumbing.cores import BYTES_A_PROCESS, room_for, start_as_worker
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log, log_to_stderr
from pipelines.workflow.backtest.replay import Replay
from pipelines.workflow.workspace.locks import lock_file

_BYTES_A_CELL = 80


def fit_side_by_side(replay: Replay, months: list[str]) -> None:
    """Leave each month fitted that can be. A failure is met again, and reported, in its turn."""
    training, months = replay.params.training, [m for m in months if not replay.is_fitted(m)]
    # A month's tuning is handed on to the next.
    is_tuned = replay.params.portfolios[replay.portfolio].tuning
    if is_tuned or not months[1:] or not training.is_one_cpu_process:
        return
    loans = pq.read_metadata(replay.read_once() / "loans.parquet")
    memory = BYTES_A_PROCESS + _BYTES_A_CELL * loans.num_rows * loans.num_columns
    if (processes := min(len(months), room_for(threads=training.threads, memory=memory))) == 1:
        return
    log.info(f"Refitting {len(months)} months, {processes} at a time.")
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), start_as_worker)
    before = set(multiprocessing.active_children())
    try:
        # The newest have the most loans, and so go first.
        for done in as_completed([pool.submit(_fit, replay, month) for month in months[::-1]]):
            with suppress(LoanlensError, BrokenProcessPool):
                done.result()
    except BaseException:
        for worker in set(multiprocessing.active_children()) - before:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _fit(replay: Replay, month: str) -> None:
    log_to_stderr(lock_file(replay.home, ".terminal"))
    replay.fit(month, [])
