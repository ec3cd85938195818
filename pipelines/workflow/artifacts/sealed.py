"""Opening sealed refits: which model is meant, and its scorer."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pipelines.lending.settings import LendingSettings
from pipelines.models.base.bundle import checksum_of
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked
from pipelines.plumbing.storage import read_json
from pipelines.production.policy import Policy
from pipelines.production.scorer import CHECKSUM_DIGITS, Scorer, read_policy
from pipelines.workflow.artifacts.decisions import Decision, champion_of, read_decisions
from pipelines.workflow.workspace import paths


@dataclass(frozen=True)
class ChosenModel:
    title: str
    bundle: Path
    policy: Policy

    @property
    def refit(self) -> Path:
        return self.bundle.parents[1]

    @property
    def checksum(self) -> str:
        return checksum_of(self.bundle)[:CHECKSUM_DIGITS]

    def scorer(self, scenario: str | None = None, **lending: Any) -> Scorer:
        """Under the `scenario`, and with these `lending` settings in place of the sealed ones."""
        policy, engine = self.policy, self.policy.engine
        if lending and not policy.lending:
            raise LoanlensError("A cut-off and costs are for a loan file, not a tape or a panel.")
        if lending and policy.lending:
            changed = policy.lending.model_dump() | lending
            settings = checked(LendingSettings.model_validate, changed, where="The options")
            policy = policy.model_copy(update={"lending": settings})
        scorer = Scorer.load(self.bundle, policy)
        pricer = scorer.pricer
        lacks_profit = "least_margin" in lending and not (pricer and pricer.has_profit)
        if lacks_profit or (scenario and not (pricer or policy.provisioning)):
            raise LoanlensError(
                f"{self.title} gives no prices or profits. Name the loans' amount, rate and term "
                "under `losses` (for init, --amount, --rate and --term), and refit."
            )
        if lending.keys() & {"funding", "cost"} and not (pricer and pricer.engine.terms.term):
            log.warning(f"{self.title} gives no prices, so --funding and --cost change nothing.")
        if not (scenario and engine):
            return scorer
        from pipelines.workflow.workspace.params import read_params

        (portfolio,) = read_params(self.refit).portfolios.values()
        (outlook,) = engine.outlooks([scenario], portfolio.scenarios).values()
        return replace(scorer, outlook=outlook)


def choose_model(
    workspace: paths.Workspace,
    portfolio: str | None,
    month: str | None,
    model: str | None,
    decisions: dict[str, Decision] | None = None,
    *,
    warn: bool = True,
) -> ChosenModel:
    """By default the champion; for another month, the model that it proposed.

    With `warn`, it says what speaks against using the model.
    """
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
    require_files(folder, paths.METRICS)
    if not model and champion and champion.month == month:
        model = champion.model
    elif not model:
        from pipelines.workflow.artifacts.verdict_files import best_of

        model = best_of(folder)
    if model not in (fitted := read_json(folder / paths.METRICS)):
        raise LoanlensError(
            f"The refit {month} has no model {quoted(model)}, only {listed(fitted)}."
        )
    require_files(folder, paths.bundle_of(model))
    policy = policy_of(folder).model_copy(update={"refit": f"{portfolio} {month}"})
    title = f"{model} of {policy.refit}"
    if not warn:
        return ChosenModel(title, folder / paths.bundle_of(model), policy)
    if policy.leaks:
        log.warning(f"This model uses {listed(policy.leaks)}, which the leakage guard flagged.")
    if verdict := policy.miscalibrated.get(model):
        log.warning(f"The calibration of {title} is red on its test set. {verdict}")
    for decision in list((decisions or read_decisions(workspace, portfolio)).values())[-1:]:
        if (warning := decision.early_warning) and warning.colour == "red":
            log.warning(f"The early warning of {decision.month} is red. {warning.sentence}")
    return ChosenModel(title, folder / paths.bundle_of(model), policy)


def policy_of(folder: Path) -> Policy:
    """The policy of the refit in `folder`, whatever its format."""
    if (folder / paths.POLICY).exists():
        return read_policy(folder / paths.POLICY)
    from pipelines.workflow.artifacts.policies import implied_policy

    try:
        return implied_policy(folder)
    except FileNotFoundError:
        raise _missing(folder) from None


def require_files(folder: Path, *wanted: str) -> None:
    if not all((folder / path).exists() for path in wanted):
        raise _missing(folder)


def _missing(folder: Path) -> LoanlensError:
    return LoanlensError(
        f"Files of {paths.shown(folder)} are missing. Get them with `dvc checkout` or `dvc pull`, "
        f"or run `dvc repro {paths.shown(folder / 'dvc.yaml')}` with the version of Loanlens that "
        "made the refit."
    )
