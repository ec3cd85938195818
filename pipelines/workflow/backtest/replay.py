"""Past months' refits, built aside from the real ones and kept so that a backtest can resume."""

import hashlib
import json
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pyarrow.parquet as pq

from pipelines.loans.inputs import InputFiles
from pipelines.plumbing.cores import BYTES_A_PROCESS, room_for, start_as_worker
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log, log_to_stderr
from pipelines.plumbing.storage import remove_folder, replacing, write_text
from pipelines.validation.judgement.decision import Choice
from pipelines.workflow.artifacts.refit_folder import open_refit
from pipelines.workflow.artifacts.step_files import read_tuned
from pipelines.workflow.graph import run_step, steps_of
from pipelines.workflow.refit import frozen
from pipelines.workflow.review.models import Fitted
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.locks import lock_file
from pipelines.workflow.workspace.params import Params, Refit, read_params

_BYTES_A_CELL = 80


@dataclass(frozen=True)
class Replay:
    """`home` is a separate workspace, so no step can touch the real one."""

    home: paths.Workspace
    params: Params
    portfolio: str
    refit: Refit
    """What all months' frozen settings share."""

    @classmethod
    def start(
        cls,
        workspace: paths.Workspace,
        params: Params,
        portfolio: str,
        files: InputFiles,
        months: list[str],
    ) -> Self:
        """What was replayed from the same loans, settings and versions is kept, and no more."""
        basis = [*frozen.basis_of(params, portfolio, files, workspace.root)]
        basis.append(frozen.library_versions())
        # A month's tuning is handed on to the months after it.
        basis.append(months[:2] if params.portfolios[portfolio].tuning else None)
        key = hashlib.sha256(json.dumps(basis).encode()).hexdigest()[:16]
        root, vectors = workspace.replays(portfolio) / key, params.word_vectors(portfolio)
        for stale in {*root.parent.glob("*/"), root / paths.SOURCE} - {root}:
            remove_folder(stale)
        root.mkdir(parents=True, exist_ok=True)
        vectors_file = workspace.root / vectors if vectors else None
        refit = frozen.copy_inputs(files, vectors_file, root, months[0])
        return cls(paths.Workspace(root), params, portfolio, refit)

    def fit(self, month: str, earlier: list[Path]) -> Path:
        """A month's folder, with all that a decision reads. `earlier` are the months before it."""
        portfolio, folder = self.params.portfolios[self.portfolio], self.folder(month)
        tuned = frozen.earlier_tuning(earlier, portfolio.tuning, month) | read_tuned(folder)
        params = self._freeze(folder, month=month, tuned=tuned)
        for name in steps_of(portfolio):
            marker = folder / paths.FINISHED / name
            if name in ("raw_loans", "losses") or marker.exists():
                continue
            if name == "validated_loans":
                self._validate(params, folder)
            elif name == "calibration_report":
                Fitted(folder, params, self.portfolio).write_proposal()
            else:
                self._run(name, params, folder)
            write_text(marker, "")
        self._freeze(folder, month=month, tuned=read_tuned(folder))
        return folder

    def read_once(self) -> Path:
        """The folder of the raw loans, which all months share."""
        if not (raw := self.home.root / paths.RAW).exists():
            self._run("raw_loans", self.params.model_copy(update={"refit": self.refit}), raw.parent)
        return raw

    def folder(self, month: str) -> Path:
        return self.home.sealed(self.portfolio, month)

    def model(self, choice: Choice) -> Any:
        return open_refit(self.folder(choice.month)).model(choice.model)

    def is_fitted(self, month: str) -> bool:
        return (self.folder(month) / paths.FINISHED / "calibration_report").exists()

    def _run(self, step: str, params: Params, folder: Path) -> None:
        result = run_step(step, params, self.portfolio, self.home, folder, driver="backtest")
        if folder != self.home.root:
            log.info(f"  {folder.name} {step}: {result.summary}")

    def _freeze(self, folder: Path, **changes: object) -> Params:
        frozen.write_frozen(folder, self.params, self.portfolio, self.refit, **changes)
        return read_params(folder)

    def _validate(self, params: Params, folder: Path) -> None:
        """The file is read once, and this step settles what the month may know of it."""
        if (vectors := self.home.root / paths.VECTORS).exists():
            with replacing(folder / paths.VECTORS) as draft:
                shutil.copyfile(vectors, draft)
        try:
            shutil.copytree(self.read_once(), folder / paths.RAW, dirs_exist_ok=True)
            self._run("validated_loans", params, folder)
        finally:
            remove_folder(folder / paths.RAW)


def fit_side_by_side(replay: Replay, months: list[str]) -> None:
    """Fit what can be, in several processes. A failure is met again, and reported, in its turn."""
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
