"""A refit's policy: as its report's step makes it, and as an earlier format's refit implies it."""

from pathlib import Path

from pipelines.loans.schema import FileFormat
from pipelines.loans.tapes.history import NEVER
from pipelines.losses.provision.settings import ProvisionBasis
from pipelines.plumbing.storage import read_json
from pipelines.production.policy import Policy, Provisioning
from pipelines.production.settings import ScoringSettings
from pipelines.quality.results import DataSummary
from pipelines.workflow.artifacts.step_files import read_summary
from pipelines.workflow.artifacts.verdict_files import Verdicts, read_verdicts
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Portfolio, read_params
from pipelines.workflow.workspace.yaml_files import read_yaml


def policy_for(
    portfolio: Portfolio,
    summary: DataSummary,
    verdicts: Verdicts,
    *,
    scoring: ScoringSettings,
    baselines: dict[str, dict[str, float]],
    basis: ProvisionBasis | None,
) -> Policy:
    """From the settings, and what the refit has found. Only a tape's refit has a `basis`."""
    provisioning, words = None, portfolio.kind.words
    if basis and portfolio.tape:
        provisioning = Provisioning(
            tape=portfolio.tape,
            amounts=portfolio.valued_columns,
            settings=portfolio.provision,
            basis=basis,
        )
    written = portfolio.source.model_dump(include={"decimal", "date_order", "layout"})
    calibration = {name: areas["calibration"] for name, areas in verdicts.items()}
    return Policy(
        id=portfolio.outcome.id,
        period=portfolio.panel.period if portfolio.panel else None,
        columns=summary.columns,
        usual_format=FileFormat(**written),
        scoring=scoring,
        event=words.event,
        rate=words.pd,
        labels=portfolio.labels,
        reasons=portfolio.reasons,
        baselines=baselines,
        leaks=list(summary.allowed),
        miscalibrated={name: v.sentence for name, v in calibration.items() if v.colour == "red"},
        panel=portfolio.panel,
        projection=portfolio.projection,
        provisioning=provisioning,
    )


def implied_policy(folder: Path) -> Policy:
    """Before format 4 a refit had no policy, and its parts lay in several files.

    Raises FileNotFoundError if one of those is missing.
    """
    params, written = read_params(folder), read_yaml(folder / paths.PARAMS_FILE)
    ((name, portfolio),) = params.portfolios.items()
    scoring, baselines, basis = params.scoring, {}, None
    if portfolio.rating.derive:
        scoring = scoring.model_copy(update={"grades": read_json(folder / paths.GRADES)})
    if portfolio.reasons.baseline == "cutoff":
        baselines = read_json(folder / "baselines.json")
    if "provision" in portfolio.kind.sections:
        # These were settings then. The refit is sealed with its own values of them.
        then = written["portfolios"][name]["provision"]
        then |= then["stage_2"]
        fixed = {key: then[key] for key in ("discount_rate", "least_increase") if key in then}
        learned = {"months": NEVER} | read_json(folder / "provision.json")
        del learned["format_version"]
        basis = ProvisionBasis(**learned, **fixed)
    summary, verdicts = read_summary(folder), read_verdicts(folder)
    policy = policy_for(
        portfolio, summary, verdicts, scoring=scoring, baselines=baselines, basis=basis
    )
    return policy.model_copy(update={"coverage": written["scoring"].get("level", policy.coverage)})
