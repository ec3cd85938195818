"""Past months' refits, built aside from the real ones and kept so that a backtest can resume."""

import hashlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pipelines.loans.inputs import InputFiles
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import remove_folder, replacing, write_text
from pipelines.workflow.artifacts.step_files import read_tuned
from pipelines.workflow.graph import run_step, steps_of
from pipelines.workflow.refit import frozen
from pipelines.workflow.review.models import Fitted
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Params, Refit, read_params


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
        basis = [
            *frozen.basis_of(params, portfolio, files, workspace.root),
            frozen.library_versions(),
        ]
        # A month's tuning is handed on to the months after it.
        basis.append(months[:2] if params.portfolios[portfolio].tuning else None)
        key = hashlib.sha256(json.dumps(basis).encode()).hexdigest()[:16]
        root, vectors = workspace.replays(portfolio) / key, params.word_vectors(portfolio)
        for stale in {*root.parent.glob("*/"), root / paths.SOURCE} - {root}:
            remove_folder(stale)
        root.mkdir(parents=True, exist_ok=True)
        refit = frozen.copy_inputs(
            files, workspace.root / vectors if vectors else None, root, months[0]
        )
        return cls(paths.Workspace(root), params, portfolio, refit)

    def fit(self, month: str, earlier: list[Path]) -> Path:
        """A month's folder, with all that a decision reads. `earlier` are the months before it."""
        portfolio, folder = self.params.portfolios[self.portfolio], self.folder(month)
        tuned = frozen.earlier_tuning(earlier, portfolio.tuning, month) | read_tuned(folder)
        params = self._freeze(folder, month=month, tuned=tuned)
        for name in steps_of(portfolio):
            if (
                name in ("raw_loans", "losses")
                or (marker := folder / paths.FINISHED / name).exists()
            ):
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
