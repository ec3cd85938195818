"""Past months' refits, built aside from the real ones and kept so that a backtest can resume."""

import hashlib
import json
import shutil
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

from pipelines.loans.inputs import InputFiles
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import remove_folder, replacing, sha256, write_text
from pipelines.workflow.artifacts.step_files import read_tuned
from pipelines.workflow.graph import Job, run_step, steps_of
from pipelines.workflow.refit.staging import FINISHED, earlier_tuning, library_versions
from pipelines.workflow.review.models import Fitted
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Params, Refit, read_params
from pipelines.workflow.workspace.yaml_files import styled, write_yaml

_TAGS = {"driver": "backtest"}


@dataclass(frozen=True)
class Replay:
    """`home` is a workspace of its own, so no step can touch the real one."""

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
        versions, vectors = library_versions(), params.word_vectors(portfolio)
        basis: list[object] = [params.for_results(portfolio), files.sha256, versions]
        basis.append(sha256(workspace.root / vectors) if vectors else None)
        # A month's tuning is handed on to the months after it.
        basis.append(months[:2] if params.portfolios[portfolio].tuning else None)
        key = hashlib.sha256(json.dumps(basis).encode()).hexdigest()[:16]
        root = workspace.replays(portfolio) / key
        for other in root.parent.glob("*/"):
            if other != root:
                shutil.rmtree(other)
        root.mkdir(parents=True, exist_ok=True)
        with replacing(root / paths.SOURCE) as draft:
            copies = files.copy_to(draft)
            if vectors:
                shutil.copyfile(workspace.root / vectors, draft.parent / paths.VECTORS)
        refit = Refit(
            month=months[0],
            today=date.today(),
            files=[file.name for file in copies.loans],
            series={name: file.name for name, file in copies.series.items()},
            data_sha256=files.sha256,
            versions=versions,
        )
        return cls(paths.Workspace(root), params, portfolio, refit)

    def fit(self, month: str, earlier: list[Path]) -> Path:
        """A month's folder, with all that a decision reads. `earlier` are the months before it."""
        portfolio, folder = self.params.portfolios[self.portfolio], self.folder(month)
        tuned = earlier_tuning(earlier, portfolio.tuning, month)
        params = self._freeze(folder, month=month, tuned=tuned | read_tuned(folder))
        for name in steps_of(portfolio):
            marker = folder / FINISHED / name
            if marker.exists():
                continue
            if name == "raw_loans":
                self._share_inputs(folder)
            elif name == "calibration_report":
                Fitted(folder, params, self.portfolio).write_proposal()
            else:
                log.info(f"  {month} {name}: {self._run(name, params, folder)}")
            write_text(marker, "")
            if name == "validated_loans":
                remove_folder(folder / paths.RAW)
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
        return (self.folder(month) / FINISHED / "calibration_report").exists()

    def _run(self, step: str, params: Params, folder: Path) -> str:
        try:
            return run_step(step, params, self.portfolio, self.home, folder, **_TAGS).summary
        except LoanlensError:
            if step == "validated_loans":
                remove_folder(folder)
            raise

    def _freeze(self, folder: Path, **changes: object) -> Params:
        refit = self.refit.model_copy(update=changes)
        frozen = self.params.model_copy(update={"refit": refit}).in_full(self.portfolio)
        write_yaml(folder / paths.PARAMS_FILE, styled(frozen))
        return read_params(folder)

    def _share_inputs(self, folder: Path) -> None:
        """The file is read once. What each month may know of it is settled in the next step."""
        root = self.home.root
        with replacing(folder / paths.RAW) as draft:
            shutil.copytree(self.read_once(), draft)
        if (root / paths.VECTORS).exists():
            with replacing(folder / paths.VECTORS) as draft:
                shutil.copyfile(root / paths.VECTORS, draft)
