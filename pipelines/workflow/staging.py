"""A refit under way: its frozen inputs, and which of its steps have finished."""

import platform
import shutil
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from pipelines.errors import LoanlensError
from pipelines.models.bundle import read_bundle
from pipelines.models.settings import TuningSettings
from pipelines.progress import log
from pipelines.quality.results import CheckResult
from pipelines.storage import read_json, remove_folder, replacing, sha256, write_json
from pipelines.validation.performance import best_model
from pipelines.workflow import names
from pipelines.workflow.dvc_files import write_refit_pipeline
from pipelines.workflow.graph import StepResult
from pipelines.workflow.params import Params, Previous, Refit, Tuned, read_params
from pipelines.workflow.sources import InputFiles
from pipelines.workflow.yaml_files import styled, write_yaml

FINISHED = ".finished"
_LIBRARIES = "loanlens numpy pandas scipy scikit-learn glum torch lightning great-expectations"


def is_made_from(
    folder: Path, params: Params, portfolio: str, files: InputFiles, root: Path
) -> bool:
    """Whether a refit was frozen from these settings and this data."""
    then, vectors = read_params(folder), params.word_vectors(portfolio)
    return (
        then.refit is not None
        and params.for_results(portfolio) == then.for_results(portfolio)
        and files.sha256 == then.refit.data_sha256
        and (not vectors or sha256(root / vectors) == sha256(folder / names.VECTORS))
    )


@dataclass(frozen=True)
class Staging:
    workspace: names.Workspace
    portfolio: str
    month: str

    @property
    def folder(self) -> Path:
        return self.workspace.staging(self.portfolio, self.month)

    def freeze(self, params: Params, files: InputFiles) -> None:
        """What an interrupted run finished from the same inputs is kept."""
        versions = {"python": platform.python_version()}
        versions |= {name: version(name) for name in _LIBRARIES.split()}
        if self.folder.exists() and is_made_from(
            self.folder, params, self.portfolio, files, self.workspace.root
        ):
            refit = self.params().refit
            if refit and refit.versions == versions:
                self._write_params(self.folder, params, refit)
                return
        self.discard()
        with replacing(self.folder) as draft:
            draft.mkdir()
            copies = files.copy_to(draft / names.SOURCE)
            refit = Refit(
                month=self.month,
                today=date.today(),
                files=[file.name for file in copies.loans],
                series={key: file.name for key, file in copies.series.items()},
                data_sha256=copies.sha256,
                versions=versions,
                tuned=self._earlier_tuning(params.portfolios[self.portfolio].tuning),
                previous=self._copy_previous(draft),
            )
            if vectors := params.word_vectors(self.portfolio):
                shutil.copyfile(self.workspace.root / vectors, draft / names.VECTORS)
            self._write_params(draft, params, refit)
            write_refit_pipeline(draft, params, self.portfolio)

    def params(self) -> Params:
        if not self.folder.exists():
            raise LoanlensError(f"No refit of {self.month} is under way. Start from raw_loans.")
        return read_params(self.folder)

    def keep_tuning(self, tuned: dict[str, Tuned]) -> None:
        """A search that ends by the clock cannot be repeated, so a rebuild takes its result."""
        params = self.params()
        if params.refit and tuned:
            self._write_params(
                self.folder, params, params.refit.model_copy(update={"tuned": tuned})
            )

    def finish(self, step: str, result: StepResult) -> None:
        checks = [check.model_dump() for check in result.checks]
        write_json(self._marker(step), vars(result) | {"checks": checks})

    def result_of(self, step: str) -> StepResult | None:
        if not self._marker(step).exists():
            return None
        saved = read_json(self._marker(step))
        checks = [CheckResult(**check) for check in saved["checks"]]
        return StepResult(f"{saved['summary']} (finished earlier)", saved["metadata"], checks)

    def discard(self) -> None:
        remove_folder(self.folder)
        for abandoned in self.folder.parent.glob(f".partial-*/new/{self.folder.name}"):
            shutil.rmtree(abandoned.parents[1])

    def _marker(self, step: str) -> Path:
        return self.folder / FINISHED / f"{step}.json"

    def _write_params(self, folder: Path, params: Params, refit: Refit) -> None:
        frozen = params.model_copy(update={"refit": refit}).in_full(self.portfolio)
        heading = f"Frozen for the refit of {self.month}. An edit here is no longer that refit."
        write_yaml(folder / names.PARAMS_FILE, styled(frozen), heading=heading)

    def _earlier(self) -> list[Path]:
        months = self.workspace.sealed_months(self.portfolio)
        return [self.workspace.sealed(self.portfolio, own) for own in months if own < self.month]

    def _copy_previous(self, draft: Path) -> Previous | None:
        if not (earlier := self._earlier()):
            return None
        try:
            model = best_model(read_json(earlier[-1] / names.METRICS))
            read_bundle(bundle := earlier[-1] / names.bundle_of(model))
        except (LoanlensError, FileNotFoundError) as error:
            log.warning(f"The report will show no grade migration. {error}")
            return None
        shutil.copytree(bundle, draft / names.PREVIOUS)
        return Previous(month=earlier[-1].name, model=model)

    def _earlier_tuning(self, tuning: TuningSettings | None) -> dict[str, Tuned]:
        """Each network's last result from before this month, unless a new search is due."""
        found: dict[str, Tuned] = {}
        for folder in self._earlier() if tuning else []:
            earlier = read_params(folder).refit
            found |= earlier.tuned if earlier else {}
        if not (tuning and tuning.every):
            return found
        due = str(pd.Period(self.month) - tuning.every)
        return {name: tuned for name, tuned in found.items() if str(tuned.month) > due}
