"""One month's refit of one portfolio: frozen, built aside, then sealed."""

import platform
import shutil
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from filelock import FileLock

from pipelines.errors import LoanlensError
from pipelines.models.bundle import read_bundle
from pipelines.models.settings import TuningSettings
from pipelines.progress import log
from pipelines.storage import read_json, replacing, sha256, write_json
from pipelines.validation.performance import best_model
from pipelines.workflow import names
from pipelines.workflow.dvc_files import write_refit_pipeline
from pipelines.workflow.graph import StepResult, run_step, steps_of
from pipelines.workflow.params import Params, Previous, Refit, Tuned, read_params
from pipelines.workflow.sources import input_files
from pipelines.workflow.stores import read_tuned
from pipelines.workflow.yaml_files import styled, write_yaml

_LIBRARIES = "loanlens numpy pandas scipy scikit-learn glum torch lightning great-expectations"
# A fault in the data is worth more to know than that the month is taken.
_STEPS_BEFORE_REFUSING = ("raw_loans", "validated_loans")


@dataclass(frozen=True)
class MonthlyRefit:
    workspace: names.Workspace
    portfolio: str
    month: str
    replace: bool = False

    @property
    def folder(self) -> Path:
        return self.workspace.sealed(self.portfolio, self.month)

    @property
    def staging(self) -> Path:
        return self.workspace.staging(self.portfolio, self.month)

    @property
    def is_sealed(self) -> bool:
        return self.month in self.workspace.sealed_months(self.portfolio)

    def lock(self, name: str) -> FileLock:
        locks = self.workspace.root / "work" / ".locks"
        locks.mkdir(parents=True, exist_ok=True)
        return FileLock(locks / f"{self.portfolio}.{name}")

    def run(self, step: str, **tags: str) -> StepResult:
        """Run a step aside from the sealed refits. The first step freezes the inputs."""
        with self.lock(self.month):
            if step == "raw_loans":
                self._freeze()
            if step not in _STEPS_BEFORE_REFUSING:
                self._refuse_to_overwrite()
            params = self._frozen_params()
            return run_step(step, params, self.portfolio, self.workspace, self.staging, **tags)

    def seal(self) -> StepResult:
        from pipelines.workflow.versioning import record_refit

        with self.lock(self.month):
            self._refuse_to_overwrite()
            params = self._frozen_params()
            for step in steps_of(params.portfolios[self.portfolio]).values():
                if not all((self.staging / path).exists() for path in step.outputs):
                    raise LoanlensError(f"The refit cannot be sealed before {step.name} has run.")
            # A search that ends by the clock cannot be repeated, so a rebuild takes its result.
            if params.refit and (tuned := read_tuned(self.staging)):
                self._write_params(
                    self.staging, params, params.refit.model_copy(update={"tuned": tuned})
                )
            former = self.staging.with_suffix(".former")
            shutil.rmtree(former, ignore_errors=True)
            if self.folder.exists():
                self.folder.rename(former)
            self.staging.rename(self.folder)
            try:
                record_refit(self.workspace.root, self.folder)
            except BaseException:
                self.folder.rename(self.staging)
                if former.exists():
                    former.rename(self.folder)
                raise
            shutil.rmtree(former, ignore_errors=True)
        return self.publish()

    def publish(self) -> StepResult:
        """Name the champion and register the models. Doing it twice changes nothing."""
        from pipelines.workflow.registry import register_refit

        with self.lock("champion"):
            newest = self.workspace.sealed_months(self.portfolio)[-1]
            metrics = read_json(self.folder / names.METRICS)
            if newest == self.month:
                reason = "the lowest validation deviance in the newest refit"
                champion = {"month": newest, "model": best_model(metrics), "reason": reason}
                write_json(self.workspace.champion_file(self.portfolio), champion)
            register_refit(self.workspace, self.portfolio, self.month, list(metrics))
        outcome = f"the champion is {best_model(metrics)}"
        if newest != self.month:
            outcome = f"the champion stays with {newest}"
        return StepResult(outcome, {"folder": self.folder, "report": self.folder / names.REPORT})

    def is_up_to_date(self) -> bool:
        """Whether the month is sealed from the settings and the data that the workspace has now."""
        if not (self.is_sealed and (self.folder / names.METRICS).exists()):
            return False
        now, then = read_params(self.workspace.root), read_params(self.folder)
        if now.in_full(self.portfolio) | {"refit": None} != then.in_full(self.portfolio) | {
            "refit": None
        }:
            return False
        vectors = now.word_vectors(self.portfolio)
        if vectors and sha256(self.workspace.root / vectors) != sha256(self.folder / names.VECTORS):
            return False
        with input_files(now.portfolios[self.portfolio], self.workspace.root) as files:
            return then.refit is not None and files.sha256 == then.refit.data_sha256

    def discard(self) -> None:
        shutil.rmtree(self.staging, ignore_errors=True)

    def _freeze(self) -> None:
        params = read_params(self.workspace.root)
        portfolio = params.portfolios[params.choose(self.portfolio)]
        with replacing(self.staging) as draft:
            draft.mkdir()
            with input_files(portfolio, self.workspace.root) as files:
                copies = files.copy_to(draft / names.SOURCE)
            versions = {name: version(name) for name in _LIBRARIES.split()}
            refit = Refit(
                month=self.month,
                today=date.today(),
                files=[file.name for file in copies.loans],
                series={key: file.name for key, file in copies.series.items()},
                data_sha256=copies.sha256,
                versions={"python": platform.python_version(), **versions},
                tuned=self._earlier_tuning(portfolio.tuning),
                previous=self._copy_previous(draft),
            )
            if vectors := params.word_vectors(self.portfolio):
                shutil.copyfile(self.workspace.root / vectors, draft / names.VECTORS)
            self._write_params(draft, params, refit)
            write_refit_pipeline(draft, params, self.portfolio)

    def _copy_previous(self, draft: Path) -> Previous | None:
        earlier = [own for own in self.workspace.sealed_months(self.portfolio) if own < self.month]
        if not earlier:
            return None
        folder = self.workspace.sealed(self.portfolio, earlier[-1])
        try:
            model = best_model(read_json(folder / names.METRICS))
            read_bundle(folder / names.bundle_of(model))
        except (LoanlensError, FileNotFoundError) as error:
            log.warning(f"The report will show no grade migration. {error}")
            return None
        shutil.copytree(folder / names.bundle_of(model), draft / names.PREVIOUS)
        return Previous(month=earlier[-1], model=model)

    def _write_params(self, folder: Path, params: Params, refit: Refit) -> None:
        frozen = params.model_copy(update={"refit": refit}).in_full(self.portfolio)
        heading = f"Frozen for the refit of {self.month}. An edit here is no longer that refit."
        write_yaml(folder / names.PARAMS_FILE, styled(frozen), heading=heading)

    def _earlier_tuning(self, tuning: TuningSettings | None) -> dict[str, Tuned]:
        """Each network's last result from before this month, unless a new search is due."""
        found: dict[str, Tuned] = {}
        for month in self.workspace.sealed_months(self.portfolio):
            if tuning and month < self.month:
                earlier = read_params(self.workspace.sealed(self.portfolio, month)).refit
                found |= earlier.tuned if earlier else {}
        if not (tuning and tuning.every):
            return found
        due = str(pd.Period(self.month) - tuning.every)
        return {name: tuned for name, tuned in found.items() if str(tuned.month) > due}

    def _frozen_params(self) -> Params:
        if not self.staging.exists():
            raise LoanlensError(f"No refit of {self.month} is under way. Start from raw_loans.")
        return read_params(self.staging)

    def _refuse_to_overwrite(self) -> None:
        if self.is_sealed and not self.replace:
            raise LoanlensError(
                f"{names.shown(self.folder)} is sealed, and stays as it is. To refit {self.month} "
                "from today's loans and settings in its place, run `loanlens refit --month "
                f"{self.month} --replace`. To try settings out, use `dvc repro`."
            )
