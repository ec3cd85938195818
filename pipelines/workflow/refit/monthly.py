"""One month's refit of one portfolio: frozen, built aside, sealed, then published."""

import shutil
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path

from pipelines import __version__
from pipelines.loans.inputs import InputFiles, input_files
from pipelines.loans.source import month_end
from pipelines.models.base.bundle import read_bundle
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import move, read_json, remove_folder, replacing, write_json
from pipelines.quality.results import CheckResult
from pipelines.workflow.artifacts.decisions import CHECKS, accessions, champion_of, read_decisions
from pipelines.workflow.artifacts.sealed import policy_of
from pipelines.workflow.artifacts.shared_tables import stop_sharing
from pipelines.workflow.artifacts.step_files import read_summary, read_tuned
from pipelines.workflow.artifacts.verdict_files import (
    best_of,
    read_verdicts,
    stored,
    verdict_checks,
)
from pipelines.workflow.graph import StepResult, run_step, steps_of
from pipelines.workflow.integrations.dvc_files import write_refit_pipeline
from pipelines.workflow.integrations.dvc_params import unreadable_by_dvc
from pipelines.workflow.refit import frozen
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.migrations import warn_of_old_format
from pipelines.workflow.workspace.params import Params, Previous, read_params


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
        return self.workspace.staging(self.portfolio, self.month)

    @property
    def is_sealed(self) -> bool:
        return self.month in self.workspace.sealed_months(self.portfolio)

    @property
    def finished_steps(self) -> int:
        """Of the refit that is under way."""
        return len(list(self.staging.glob(f"{paths.FINISHED}/[!.]*.json")))

    def lock(self, name: str, *, shared: bool = False) -> AbstractContextManager[None]:
        return locked(self.workspace, f"{self.portfolio}.{name}", shared=shared)

    def run(self, step: str, **tags: str) -> StepResult:
        """Run a step aside from the sealed refits. The first step freezes the inputs."""
        if step == "raw_loans":
            with self.lock(self.month):
                self._begin()
        with self.lock(self.month, shared=True), self.lock(f"{self.month}.{step}"):
            if self.is_sealed and not self.staging.exists():
                return self._sealed_result(step)
            # A fault in the data is worth more to know than that the month is taken.
            if step not in ("raw_loans", "validated_loans"):
                self._refuse_to_overwrite()
            params, marker = self._frozen_params(), self._marker(step)
            if marker.exists():
                saved = read_json(marker)
                said, checks = saved["summary"], [CheckResult(**each) for each in saved["checks"]]
                return StepResult(f"{said} (finished earlier)", saved["metadata"], checks)
            result = run_step(step, params, self.portfolio, self.workspace, self.staging, **tags)
            write_json(marker, vars(result) | {"checks": [c.model_dump() for c in result.checks]})
            return result

    def seal(self, **tags: str) -> StepResult:
        with self.lock(self.month):
            if self.staging.exists() or not self.is_sealed:
                self._refuse_to_overwrite()
                self._record()
                self._move_into_place()
            shutil.rmtree(self.folder / paths.FINISHED, ignore_errors=True)
        with self.lock(f"{self.month}.publishing"):
            return self.publish(**tags)

    def publish(self, **tags: str) -> StepResult:
        """Decide on the champion, register the models and push. Twice is the same as once."""
        from pipelines.workflow.champions.ledger import outcome_of, settle
        from pipelines.workflow.integrations.registry import mirror_champion, register_refit
        from pipelines.workflow.integrations.versioning import push_refit

        workspace, folder = self.workspace, self.folder
        models = list(read_json(folder / paths.METRICS))
        with self.lock("champion"):
            decisions = settle(workspace, self.portfolio, awaited=self.backfill)
            register_refit(workspace, self.portfolio, self.month, models, **tags)
            mirror_champion(workspace, self.portfolio, decisions)
            champion = champion_of(workspace, self.portfolio)
        summary, verdicts = outcome_of(decisions.get(self.month), champion)
        is_pushed = push_refit(workspace.root, folder)
        metadata = {"folder": folder, "report": folder / paths.REPORT, "pushed": is_pushed}
        return StepResult(summary, metadata, verdict_checks(verdicts, CHECKS))

    def is_up_to_date(self, params: Params) -> bool:
        """Whether the month is sealed from these settings, and the data that is there now."""
        if not self.is_sealed:
            return False
        with input_files(params.portfolios[self.portfolio], self.workspace.root) as files:
            return self._is_sealed_from(params, files)

    def tidy(self) -> None:
        """After a failure: keep the finished steps, if there are any that took time."""
        with self.lock(self.month):
            if not self._marker("woe_features").exists():
                self._discard()

    def _marker(self, step: str) -> Path:
        return self.staging / paths.FINISHED / f"{step}.json"

    def _discard(self) -> None:
        remove_folder(self.staging)
        for abandoned in self.staging.parent.glob(f".partial-*/new/{self.staging.name}"):
            shutil.rmtree(abandoned.parents[1])

    def _earlier(self) -> list[Path]:
        months = self.workspace.sealed_months(self.portfolio)
        return [self.folder.with_name(month) for month in months if month < self.month]

    def _begin(self) -> None:
        former, root = self.workspace.former(self.portfolio, self.month), self.workspace.root
        with self.lock("champion"):
            if former.exists() and not self.folder.exists():
                move(former, self.folder)
        params = read_params(root)
        portfolio = params.portfolios[params.choose(self.portfolio)]
        portfolio.require_libraries()
        warn_of_old_format(root, is_unattended=self.is_scheduled)
        with input_files(portfolio, root) as files:
            if not self.replace and self._is_sealed_from(params, files):
                self._discard()
                return
            if self.is_scheduled:
                self._require_fresh(params, files)
            if fault := unreadable_by_dvc(root):
                log.warning(fault)
            self._freeze(params, files)

    def _is_made_from(self, folder: Path, params: Params, files: InputFiles) -> bool:
        basis = frozen.basis_of(params, self.portfolio, files, self.workspace.root)
        return frozen.frozen_basis(folder) == basis

    def _is_sealed_from(self, params: Params, files: InputFiles) -> bool:
        is_whole = self.is_sealed and (self.folder / paths.METRICS).exists()
        return is_whole and self._is_made_from(self.folder, params, files)

    def _require_fresh(self, params: Params, files: InputFiles) -> None:
        end, as_of = month_end(self.month), params.portfolios[self.portfolio].source.as_of
        stale = f"The loans are stale for {self.month}"
        if as_of and as_of < end:
            raise LoanlensError(f"{stale}: source.as_of says that they end on {as_of}.")
        for folder in self._earlier()[-1:]:
            then = read_params(folder).refit
            if then and then.today <= end and then.data_sha256 == files.sha256:
                raise LoanlensError(
                    f"{stale}: they are the same files that {folder.name} was refitted from on "
                    f"{then.today}. Export them again."
                )

    def _freeze(self, params: Params, files: InputFiles) -> None:
        """What an interrupted run finished from the same inputs is kept."""
        name, staging = self.portfolio, self.staging
        stop_sharing(staging)
        past = accessions(read_decisions(self.workspace, name), before=self.month)
        family = past[-1].champion.model if past else None
        if staging.exists() and self._is_made_from(staging, params, files):
            refit = read_params(staging).refit
            if refit and refit.versions == frozen.library_versions():
                if refit.champion_family != family:
                    for step in ("losses", "calibration_report"):
                        self._marker(step).unlink(missing_ok=True)
                frozen.write_frozen(staging, params, name, refit, champion_family=family)
                return
        self._discard()
        tuned = frozen.earlier_tuning(self._earlier(), params.portfolios[name].tuning, self.month)
        vectors = params.word_vectors(name)
        with replacing(staging) as draft:
            draft.mkdir()
            refit = frozen.copy_inputs(
                files, self.workspace.root / vectors if vectors else None, draft, self.month
            )
            carried = {"tuned": tuned, "previous": self._copy_previous(draft)}
            frozen.write_frozen(draft, params, name, refit, champion_family=family, **carried)
            write_refit_pipeline(draft, params, name)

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
            policy = policy_of(earlier[-1])
            write_json(draft / paths.PREVIOUS_POLICY, policy.model_dump(mode="json"))
        if (provision := earlier[-1] / paths.PROVISION).exists():
            shutil.copyfile(provision, draft / paths.PREVIOUS_PROVISION)
        headline = stored(earlier[-1] / paths.FIGURES).get("headline", {})
        return Previous(month=earlier[-1].name, model=model, headline=headline)

    def _frozen_params(self) -> Params:
        again = (
            "Start from raw_loans, or run "
            f"`loanlens refit --portfolio {self.portfolio} --month {self.month}`."
        )
        if not self.staging.exists():
            raise LoanlensError(f"No refit of {self.month} is under way. {again}")
        params = read_params(self.staging)
        if params.refit and (maker := params.refit.versions["loanlens"]) != __version__:
            raise LoanlensError(
                f"The refit of {self.month} was begun by Loanlens {maker}, and this is "
                f"{__version__}. {again}"
            )
        return params

    def _record(self) -> None:
        from pipelines.workflow.integrations.versioning import record_refit

        params = self._frozen_params()
        for step in steps_of(params.portfolios[self.portfolio]):
            if not self._marker(step).exists():
                raise LoanlensError(f"The refit cannot be sealed before {step} has run.")
        # A search that ends by the clock cannot be repeated, so a rebuild takes its result.
        if params.refit and (tuned := read_tuned(self.staging)):
            frozen.write_frozen(self.staging, params, self.portfolio, params.refit, tuned=tuned)
        stop_sharing(self.staging)
        for abandoned in list(self.staging.rglob(".partial-*")):
            shutil.rmtree(abandoned, ignore_errors=True)
        record_refit(self.workspace.root, self.staging)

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
            checks = verdict_checks(read_verdicts(self.folder).get(best_of(self.folder), {}))
        return StepResult("sealed already", checks=checks)

    def _refuse_to_overwrite(self) -> None:
        if self.is_sealed and not self.replace:
            raise LoanlensError(
                f"{paths.shown(self.folder)} is sealed, and stays as it is. To refit {self.month} "
                "from today's loans and settings in its place, run `loanlens refit --month "
                f"{self.month} --replace`. To try settings out, use `dvc repro`."
            )
