"""Projecting with a refit's model: which model, and which loans."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pipelines.loans.files.cells import Wanted
from pipelines.loans.reading import files_of, read_table
from pipelines.loans.schema import Column
from pipelines.losses.cash_flows import Projection
from pipelines.losses.projection import project_pool
from pipelines.models.catalog import MODELS
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer
from pipelines.workflow.artifacts.sealed import ChosenModel, choose_model
from pipelines.workflow.artifacts.step_files import Validated
from pipelines.workflow.artifacts.verdict_files import best_model, best_of
from pipelines.workflow.workspace import paths


def projector_of(metrics: Mapping[str, Any], best: str) -> str:
    """The best model if it gives intervals, or else the best of those that do."""
    able = {name: splits for name, splits in metrics.items() if MODELS[name].has_intervals}
    return best_model(able) if able and best not in able else best


def choose_projector(
    workspace: paths.Workspace, portfolio: str | None, month: str | None, model: str | None
) -> ChosenModel:
    """By default in the newest refit, which has today's pool whichever the champion is."""
    portfolio = workspace.refitted(portfolio)
    month = month or workspace.sealed_months(portfolio)[-1]
    chosen = choose_model(workspace, portfolio, month, model)
    if not chosen.policy.panel:
        raise LoanlensError(f"{chosen.title} models default. Only a panel can be projected.")
    name = model or projector_of(read_json(chosen.refit / paths.METRICS), best_of(chosen.refit))
    return chosen if name == chosen.bundle.name else choose_model(workspace, portfolio, month, name)


def project_running(
    model: Any, policy: Policy, data: Validated, **options: Any
) -> Projection | None:
    """The loans that got through the last period; None if there are none."""
    panel, loans = policy.panel, data.loans[data.outcomes.is_open]
    assert panel
    needed = [name for name in (panel.rate, panel.original_balance or panel.balance) if name]
    known = loans.dropna(subset=needed)
    if lacking := len(loans) - len(known):
        log.warning(f"{lacking:,} loans lack a rate or a balance, and are not projected.")
    if not len(known):
        return None
    return project_pool(model, known, panel, survived=True, **_usual(model, policy) | options)


def project_file(scorer: Scorer, file: str, **options: Any) -> Projection:
    """The pool in `file`, which has one row a loan."""
    policy, form, loan_id = scorer.policy, scorer.policy.usual_format, str(scorer.policy.id)
    assert policy.panel
    schema = {name: Column(type=kind) for name, kind in policy.panel.column_types().items()}
    schema, ids = schema | scorer.schema, {loan_id: Column(type="text")}
    table = read_table(files_of(file, form), form, ids | schema, Wanted(schema, ids, others=False))
    if fault := table.first_fault():
        raise LoanlensError(fault)
    loans = table.frame.get(loan_id, pd.Series(dtype="str"))
    if repeated := loans[loans.duplicated()].dropna().tolist():
        raise LoanlensError(
            f"{file} has loan {quoted(repeated[0])} more than once. A pool has one row a loan."
        )
    options = _usual(scorer.model, policy) | options
    return project_pool(scorer.model, table.frame, policy.panel, **options)


def _usual(model: Any, policy: Policy) -> dict[str, Any]:
    settings = policy.projection.model_dump()
    return settings if "rate_incentive" in model.features_.bins else settings | {"shifts": [0]}
