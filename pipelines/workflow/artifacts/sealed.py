"""Opening sealed refits: which model is meant, and how its PDs are presented."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipelines.loans.panels.features import with_series
from pipelines.loans.panels.series import read_series
from pipelines.loans.schema import FileFormat
from pipelines.losses.provision.valuation import ProvisionBasis
from pipelines.models.catalog import load
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json
from pipelines.production.policy import Policy
from pipelines.workflow.artifacts.candidates import best_of
from pipelines.workflow.artifacts.decisions import Decision, champion_of, read_decisions
from pipelines.workflow.artifacts.step_files import read_summary
from pipelines.workflow.artifacts.verdict_files import read_verdicts
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import read_params


@dataclass(frozen=True)
class ChosenModel:
    title: str
    bundle: Path
    policy: Policy

    @property
    def refit(self) -> Path:
        return self.bundle.parents[1]

    def provision_basis(self) -> ProvisionBasis:
        require_files(self.refit, paths.PROVISION_BASIS)
        return ProvisionBasis.model_validate(read_json(self.refit / paths.PROVISION_BASIS))

    def applications(self, workspace: paths.Workspace, given: Path | None) -> Path | None:
        """The table that is joined to a tape: the one given, or else today's at the usual path."""
        usual = self.policy.tape.applications if self.policy.tape else None
        if not usual:
            if given:
                raise LoanlensError(f"{self.title} reads no table of applications.")
            return None
        file = given or workspace.root / Path(usual.path).expanduser()
        if not file.is_file():
            raise LoanlensError(f"{file} is not a file. Name the applications with --applications.")
        return file

    def load(self, **series: Path | None) -> Any:
        """The model, with these files in place of the series that it was fitted with."""
        model, panel = load(self.bundle), self.policy.panel
        files = {key: file for key, file in series.items() if file}
        if unused := [key for key in files if not (panel and key in panel.series_files())]:
            raise LoanlensError(f"{self.title} reads no series {listed(unused)} from a file.")
        if panel and files:
            rules = with_series(model.features_.derived, read_series(panel, files))
            model.features_ = model.features_.model_copy(update={"derived": rules})
        return model


def choose_model(
    workspace: paths.Workspace,
    portfolio: str | None,
    month: str | None,
    model: str | None,
    decisions: dict[str, Decision] | None = None,
) -> ChosenModel:
    """By default the champion; for another month, the model that it put forward."""
    portfolio = workspace.refitted(portfolio)
    months, champion = workspace.sealed_months(portfolio), champion_of(workspace, portfolio)
    if not (champion or month or model):
        models = listed(read_json(workspace.sealed(portfolio, months[-1]) / paths.METRICS))
        raise LoanlensError(
            f"{portfolio} has no champion: no model passed the checks, or one awaits approval. "
            "`loanlens status` says why. To use one all the same, name it with --model: "
            f"{models}."
        )
    month = month or (champion.month if champion else months[-1])
    folder, former = workspace.sealed(portfolio, month), workspace.former(portfolio, month)
    if former.exists():
        folder = former
    elif month not in months:
        raise LoanlensError(
            f"{portfolio} has no refit for {quoted(month)}, only for {listed(months[::-1])}."
        )
    require_files(folder, paths.METRICS, paths.VALIDATED)
    metrics = read_json(folder / paths.METRICS)
    model = model or (champion.model if champion and champion.month == month else best_of(folder))
    if model not in metrics:
        raise LoanlensError(
            f"The refit {month} has no model {quoted(model)}, only {listed(metrics)}."
        )
    require_files(folder, paths.bundle_of(model))
    if allowed := read_summary(folder).allowed:
        log.warning(f"This model uses {listed(allowed)}, which the leakage guard flagged.")
    title = f"{model} of {portfolio} {month}"
    verdict = read_verdicts(folder).get(model, {}).get("calibration")
    if verdict and verdict.colour == "red":
        log.warning(f"The calibration of {title} is red on its test set. {verdict.sentence}")
    for decision in list((decisions or read_decisions(workspace, portfolio)).values())[-1:]:
        if decision.early_warning and decision.early_warning.colour == "red":
            log.warning(
                f"The early warning of {decision.month} is red. {decision.early_warning.sentence}"
            )
    return ChosenModel(title, folder / paths.bundle_of(model), policy_of(folder))


def policy_of(folder: Path) -> Policy:
    params = read_params(folder)
    portfolio = params.portfolios[params.choose(None)]
    scoring = params.scoring
    if portfolio.rating.derive:
        scoring = scoring.model_copy(update={"grades": read_json(folder / paths.GRADES)})
    baselines = {}
    if portfolio.reasons.baseline == "cutoff":
        require_files(folder, paths.BASELINES)
        baselines = read_json(folder / paths.BASELINES)
    return Policy(
        scoring=scoring,
        id=portfolio.outcome.id,
        labels=portfolio.labels,
        reasons=portfolio.reasons,
        baselines=baselines,
        columns=read_summary(folder).columns,
        panel=portfolio.panel,
        tape=portfolio.tape if portfolio.kind.has_snapshots else None,
        amounts=portfolio.valued_columns,
        provision=portfolio.provision,
        usual_format=FileFormat(
            **portfolio.source.model_dump(include={"decimal", "date_order", "layout"})
        ),
    )


def require_files(folder: Path, *wanted: str) -> None:
    if not all((folder / path).exists() for path in wanted):
        raise LoanlensError(
            f"Files of {paths.shown(folder)} are missing. Get them with `dvc checkout` or `dvc "
            f"pull`, or run `dvc repro {paths.shown(folder / 'dvc.yaml')}` with the version of "
            "Loanlens that made the refit."
        )
