"""One month's refit of one portfolio: frozen, built aside, sealed, then published."""

import shutil
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from pipelines.loans.inputs import InputFiles, input_files
from pipelines.loans.source import month_end
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import move, read_json, remove_folder
from pipelines.workflow.artifacts.candidates import best_of
from pipelines.workflow.artifacts.decisions import CHECKS, champion_of
from pipelines.workflow.artifacts.shared_tables import stop_sharing
from pipelines.workflow.artifacts.step_files import read_summary, read_tuned
from pipelines.workflow.artifacts.verdict_files import read_verdicts, verdict_checks
from pipelines.workflow.graph import StepResult, run_step, steps_of
from pipelines.workflow.refit.staging import FINISHED, Staging, is_made_from
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.params import Params, read_params

# A fault in the data is worth more to know than that the month is taken.
_STEPS_BEFORE_REFUSING = ("raw_loans", "validated_loans")


@dataclass(frozen=True)
class MonthlyRefit:
    workspace: paths.Workspace
    portfolio: str
    month: str
    replace: bool = False
    is_scheduled: bool = False
    """Nobody has looked at the data, so it must show that it covers the whole month."""
    backfill: tuple[str, ...] = ()
    """The months refitted with this one. No decision is taken ahead of one of them."""

    @property
    def folder(self) -> Path:
        return self.workspace.sealed(self.portfolio, self.month)

    @property
    def staging(self) -> Path:
        return self._staged.folder

    @property
    def is_sealed(self) -> bool:
        return self.month in self.workspace.sealed_months(self.portfolio)

    def lock(self, name: str, *, shared: bool = False) -> AbstractContextManager[None]:
        return locked(self.workspace, f"{self.portfolio}.{name}", shared=shared)

    def run(self, step: str, **tags: str) -> StepResult:
        """Run a step aside from the sealed refits. The first step freezes the inputs."""
        if step == "raw_loans":
            with self.lock(self.month):
                self._freeze()
        with self.lock(self.month, shared=True), self.lock(f"{self.month}.{step}"):
            if self._is_done:
                return self._sealed_result(step)
            if step not in _STEPS_BEFORE_REFUSING:
                self._refuse_to_overwrite()
            params = self._staged.params()
            if finished := self._staged.result_of(step):
                return finished
            result = run_step(step, params, self.portfolio, self.workspace, self.staging, **tags)
            self._staged.finish(step, result)
            return result

    def seal(self, **tags: str) -> StepResult:
        from pipelines.workflow.integrations.versioning import record_refit

        with self.lock(self.month):
            if not self._is_done:
                self._refuse_to_overwrite()
                for step in steps_of(self._staged.params().portfolios[self.portfolio]):
                    if not self._staged.result_of(step):
                        raise LoanlensError(f"The refit cannot be sealed before {step} has run.")
                self._staged.keep_tuning(read_tuned(self.staging))
                stop_sharing(self.staging)
                for abandoned in list(self.staging.rglob(".partial-*")):
                    shutil.rmtree(abandoned, ignore_errors=True)
                record_refit(self.workspace.root, self.staging)
                self._move_into_place()
            shutil.rmtree(self.folder / FINISHED, ignore_errors=True)
        with self.lock(f"{self.month}.publishing"):
            return self.publish(**tags)

    def publish(self, **tags: str) -> StepResult:
        """Decide on the champion, register the models and push. Twice is the same as once."""
        from pipelines.workflow.champions.ledger import outcome_of, settle
        from pipelines.workflow.integrations.registry import mirror_champion, register_refit
        from pipelines.workflow.integrations.versioning import push_refit

        models = list(read_json(self.folder / paths.METRICS))
        with self.lock("champion"):
            decisions = settle(self.workspace, self.portfolio, awaited=self.backfill)
            register_refit(self.workspace, self.portfolio, self.month, models, **tags)
            mirror_champion(self.workspace, self.portfolio, decisions)
            champion = champion_of(self.workspace, self.portfolio)
            summary, verdicts = outcome_of(decisions.get(self.month), champion)
        is_pushed = push_refit(self.workspace.root, self.folder)
        metadata = {
            "folder": self.folder,
            "report": self.folder / paths.REPORT,
            "pushed": is_pushed,
        }
        return StepResult(summary, metadata, verdict_checks(verdicts, CHECKS))

    def is_up_to_date(self, params: Params) -> bool:
        """Whether the month is sealed from these settings, and the data that is there now."""
        if not self.is_sealed:
            return False
        with input_files(params.portfolios[self.portfolio], self.workspace.root) as files:
            return self._is_sealed_from(params, files)

    def discard(self) -> None:
        with self.lock(self.month):
            self._staged.discard()

    def tidy(self) -> None:
        """After a failure: keep the finished steps, if there are any that took time."""
        with self.lock(self.month):
            if not self._staged.result_of("woe_features"):
                self._staged.discard()

    @property
    def _staged(self) -> Staging:
        return Staging(self.workspace, self.portfolio, self.month)

    @property
    def _is_done(self) -> bool:
        return self.is_sealed and not self.staging.exists()

    def _freeze(self) -> None:
        former = self.workspace.former(self.portfolio, self.month)
        with self.lock("champion"):
            if former.exists() and not self.folder.exists():
                move(former, self.folder)
        params = read_params(self.workspace.root)
        portfolio = params.portfolios[params.choose(self.portfolio)]
        portfolio.require_libraries()
        with input_files(portfolio, self.workspace.root) as files:
            if not self.replace and self._is_sealed_from(params, files):
                self._staged.discard()
                return
            if self.is_scheduled:
                self._require_fresh(params, files)
            self._staged.freeze(params, files)

    def _is_sealed_from(self, params: Params, files: InputFiles) -> bool:
        return (
            self.is_sealed
            and (self.folder / paths.METRICS).exists()
            and is_made_from(self.folder, params, self.portfolio, files, self.workspace.root)
        )

    def _require_fresh(self, params: Params, files: InputFiles) -> None:
        end, as_of = month_end(self.month), params.portfolios[self.portfolio].source.as_of
        stale = f"The loans are stale for {self.month}"
        if as_of and as_of < end:
            raise LoanlensError(f"{stale}: source.as_of says that they end on {as_of}.")
        for month in [
            sealed for sealed in self.workspace.sealed_months(self.portfolio) if sealed < self.month
        ][-1:]:
            then = read_params(self.workspace.sealed(self.portfolio, month)).refit
            if then and then.today <= end and then.data_sha256 == files.sha256:
                raise LoanlensError(
                    f"{stale}: they are the same files that {month} was refitted from on "
                    f"{then.today}. Export them again."
                )

    def _move_into_place(self) -> None:
        former = self.workspace.former(self.portfolio, self.month)
        with self.lock("champion"):
            # One that is there already is the champion's, from a replacement that was cut short.
            if former.exists() or not self.is_sealed:
                remove_folder(self.folder)
            else:
                move(self.folder, former)
            move(self.staging, self.folder)

    def _sealed_result(self, step: str) -> StepResult:
        checks = []
        if step == "validated_loans":
            checks = read_summary(self.folder).checks
        elif step == "calibration_report":
            best = best_of(self.folder)
            checks = verdict_checks(read_verdicts(self.folder).get(best, {}))
        return StepResult("sealed already", checks=checks)

    def _refuse_to_overwrite(self) -> None:
        if self.is_sealed and not self.replace:
            raise LoanlensError(
                f"{paths.shown(self.folder)} is sealed, and stays as it is. To refit {self.month} "
                "from today's loans and settings in its place, run `loanlens refit --month "
                f"{self.month} --replace`. To try settings out, use `dvc repro`."
            )
