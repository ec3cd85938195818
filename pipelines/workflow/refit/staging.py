"""A refit under way: its frozen inputs, and which of its steps have finished."""

import platform
import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from pipelines import __version__
from pipelines.loans.inputs import InputFiles
from pipelines.models.base.bundle import read_bundle
from pipelines.models.neural.settings import TuningSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json, remove_folder, replacing, sha256, write_json
from pipelines.quality.results import CheckResult
from pipelines.workflow.artifacts.candidates import best_of
from pipelines.workflow.artifacts.decisions import accessions, read_decisions
from pipelines.workflow.artifacts.sealed import policy_of
from pipelines.workflow.artifacts.shared_tables import stop_sharing
from pipelines.workflow.graph import StepResult
from pipelines.workflow.integrations.dvc_files import write_refit_pipeline
from pipelines.workflow.integrations.dvc_params import unreadable_by_dvc
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Params, Previous, Refit, Tuned, read_params
from pipelines.workflow.workspace.yaml_files import styled, write_yaml

FINISHED = ".finished"
_LIBRARIES = "numpy pandas scipy scikit-learn glum torch lightning great-expectations"


def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "loanlens": __version__}
    return versions | {name: version(name) for name in _LIBRARIES.split()}


def earlier_tuning(
    refits: list[Path], tuning: TuningSettings | None, month: str
) -> dict[str, Tuned]:
    """Each network's last result in these earlier refits, unless a new search is due."""
    found: dict[str, Tuned] = {}
    for folder in refits if tuning else []:
        earlier = read_params(folder).refit
        found |= earlier.tuned if earlier else {}
    if not (tuning and tuning.every):
        return found
    due = str(pd.Period(month) - tuning.every)
    return {name: tuned for name, tuned in found.items() if str(tuned.month) > due}


def is_made_from(
    folder: Path, params: Params, portfolio: str, files: InputFiles, root: Path
) -> bool:
    """Whether a refit was frozen from these settings and this data."""
    then, vectors = read_params(folder), params.word_vectors(portfolio)
    return (
        then.refit is not None
        and params.for_results(portfolio) == then.for_results(portfolio)
        and files.sha256 == then.refit.data_sha256
        and (not vectors or sha256(root / vectors) == sha256(folder / paths.VECTORS))
    )


@dataclass(frozen=True)
class Staging:
    workspace: paths.Workspace
    portfolio: str
    month: str

    @property
    def folder(self) -> Path:
        return self.workspace.staging(self.portfolio, self.month)

    def freeze(self, params: Params, files: InputFiles) -> None:
        """What an interrupted run finished from the same inputs is kept."""
        if fault := unreadable_by_dvc(self.workspace.root):
            log.warning(fault)
        stop_sharing(self.folder)
        past = accessions(read_decisions(self.workspace, self.portfolio), before=self.month)
        versions, family = library_versions(), past[-1].champion.model if past else None
        if self.folder.exists() and is_made_from(
            self.folder, params, self.portfolio, files, self.workspace.root
        ):
            refit = read_params(self.folder).refit
            if refit and refit.versions == versions:
                if refit.champion_family != family:
                    self._marker("calibration_report").unlink(missing_ok=True)
                refit = refit.model_copy(update={"champion_family": family})
                self._write_params(self.folder, params, refit)
                return
        self.discard()
        with replacing(self.folder) as draft:
            draft.mkdir()
            copies = files.copy_to(draft / paths.SOURCE)
            refit = Refit(
                month=self.month,
                today=date.today(),
                files=[file.name for file in copies.loans],
                series={key: file.name for key, file in copies.series.items()},
                data_sha256=copies.sha256,
                versions=versions,
                tuned=earlier_tuning(
                    self._earlier(), params.portfolios[self.portfolio].tuning, self.month
                ),
                previous=self._copy_previous(draft),
                champion_family=family,
            )
            if vectors := params.word_vectors(self.portfolio):
                shutil.copyfile(self.workspace.root / vectors, draft / paths.VECTORS)
            self._write_params(draft, params, refit)
            write_refit_pipeline(draft, params, self.portfolio)

    def params(self) -> Params:
        again = (
            "Start from raw_loans, or run "
            f"`loanlens refit --portfolio {self.portfolio} --month {self.month}`."
        )
        if not self.folder.exists():
            raise LoanlensError(f"No refit of {self.month} is under way. {again}")
        params = read_params(self.folder)
        if params.refit and (maker := params.refit.versions["loanlens"]) != __version__:
            raise LoanlensError(
                f"The refit of {self.month} was begun by Loanlens {maker}, and this is "
                f"{__version__}. {again}"
            )
        return params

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
        write_yaml(folder / paths.PARAMS_FILE, styled(frozen), heading=heading)

    def _earlier(self) -> list[Path]:
        months = self.workspace.sealed_months(self.portfolio)
        return [
            self.workspace.sealed(self.portfolio, sealed)
            for sealed in months
            if sealed < self.month
        ]

    def _copy_previous(self, draft: Path) -> Previous | None:
        if not (earlier := self._earlier()):
            return None
        try:
            model = best_of(earlier[-1])
            read_bundle(bundle := earlier[-1] / paths.bundle_of(model))
        except (LoanlensError, FileNotFoundError) as error:
            log.warning(f"The report will show no grade migration. {error}")
            return None
        shutil.copytree(bundle, draft / paths.PREVIOUS)
        # A provision's opening figure is by that refit's basis, if its files are at hand.
        with suppress(LoanlensError):
            write_json(
                draft / paths.PREVIOUS_POLICY, policy_of(earlier[-1]).model_dump(mode="json")
            )
        return Previous(month=earlier[-1].name, model=model)
