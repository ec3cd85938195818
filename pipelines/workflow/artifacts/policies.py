"""A refit's policy: as its report's step makes it, and as an earlier format's refit implies it."""

from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.calibration.clocks.hazards import Hazards
from pipelines.loans.schema import Column, FileFormat
from pipelines.loans.tapes.history import NEVER
from pipelines.losses.engine import Engine
from pipelines.losses.provision.settings import ProvisionBasis
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import read_json
from pipelines.production.policy import Policy, Provisioning
from pipelines.production.settings import ScoringSettings
from pipelines.quality.results import DataSummary
from pipelines.quality.rules.units import scale_of
from pipelines.workflow.artifacts.books import first_engine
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
    engine: Engine | None,
    terms: pd.DataFrame | None = None,
    **basis: Any,
) -> Policy:
    """From the settings, and what the refit has found. `basis` overrides a tape's own.

    `terms` has the columns that a loan file's prices are to read.
    """
    provisioning, words, amounts = None, portfolio.kind.words, {}
    lending = portfolio.lending if "lending" in portfolio.kind.sections else None
    if lending and engine and terms is not None:
        for name in filter(None, [engine.terms.balance, engine.terms.rate, engine.terms.term]):
            column = portfolio.columns.get(name, Column(type="number"))
            amounts[name] = column.model_copy(update={"scale": scale_of(terms[name])})
    if (counts := summary.tape) and portfolio.tape:
        months = (pd.Period(counts.last_month) - pd.Period(counts.first_month)).n
        provisioning = Provisioning(
            tape=portfolio.tape,
            amounts=portfolio.valued_columns,
            settings=portfolio.provision,
            basis=ProvisionBasis(**{"first_month": counts.first_month, "months": months} | basis),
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
        lending=lending,
        amounts=amounts,
        monitoring=portfolio.monitoring,
        panel=portfolio.panel,
        projection=portfolio.projection,
        provisioning=provisioning,
        engine=engine,
    )


def implied_policy(folder: Path) -> Policy:
    """Before format 4 a refit had no policy, and its parts lay in several files.

    Raises FileNotFoundError if one of those is missing.
    """
    params, written = read_params(folder), read_yaml(folder / paths.PARAMS_FILE)
    ((name, portfolio),) = params.portfolios.items()
    scoring, baselines, summary = params.scoring, {}, read_summary(folder)
    engine, basis = None, dict[str, Any]()
    if portfolio.kind.repeats_loans and summary.cutoff:
        engine = first_engine(portfolio, {}, summary.cutoff)
    if portfolio.rating.derive:
        scoring = scoring.model_copy(update={"grades": read_json(folder / paths.GRADES)})
    if portfolio.reasons.baseline == "cutoff":
        baselines = read_json(folder / "baselines.json")
    if engine and "provision" in portfolio.kind.sections:
        then = written["portfolios"][name]["provision"]
        if (learned := read_json(file := folder / "provision.json")).get("format_version") != 1:
            raise LoanlensError(f"{file} has no known format. Restore it with `dvc checkout`.")
        engine, basis = _of_format_3(engine, portfolio, then, learned)
    verdicts = read_verdicts(folder)
    policy = policy_for(
        portfolio, summary, verdicts, scoring=scoring, baselines=baselines, engine=engine, **basis
    )
    return policy.model_copy(update={"coverage": written["scoring"].get("level", policy.coverage)})


def _of_format_3(
    engine: Engine, portfolio: Portfolio, then: dict[str, Any], learned: dict[str, Any]
) -> tuple[Engine, dict[str, Any]]:
    """A tape's engine and basis, from its settings as they were `then` and what it `learned`."""
    settings, lgd = portfolio.provision, learned["lgd"]
    is_observed = settings.lgd == "observed"
    severity = {
        "source": "column" if lgd is None else "observed" if is_observed else "stated",
        "lgd": lgd or 0.0,
        "is_scheduled": settings.exposure == "schedule",
        "ccf": learned.get("ccf", 0.0) if settings.ccf == "observed" else settings.ccf,
    }
    parts = {
        "hazards": Hazards(**learned["term_structure"]),
        "severity": engine.severity.model_copy(update=severity),
        "terms": engine.terms.model_copy(update={"usual_rate": then.get("discount_rate", 0.0)}),
        "economy": engine.economy.model_copy(update={"series": {}}),
        "life": settings.life,
        "asset_class": settings.asset_class,
    }
    basis = {"first_month": learned["first_month"], "months": NEVER, "highest_pd": 1}
    basis |= {key: value for key, value in then["stage_2"].items() if key == "least_increase"}
    return engine.model_copy(update=parts), basis
