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
from pipelines.production.scorer import Scorer
from pipelines.workflow.artifacts.candidates import best_model, best_of
from pipelines.workflow.artifacts.sealed import ChosenModel, choose_model
from pipelines.workflow.artifacts.step_files import Validated, read_validated
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Portfolio, read_params


def projector_of(metrics: Mapping[str, Any], best: str) -> str:
    """The best model if it gives intervals, or else the best of those that do."""
    able = {name: splits for name, splits in metrics.items() if MODELS[name].has_intervals}
    return best_model(able) if able and best not in able else best


def choose_projector(
    workspace: paths.Workspace, portfolio: str | None, month: str | None, model: str | None
) -> ChosenModel:
    portfolio = workspace.refitted(portfolio)
    # The newest refit has today's pool, whichever month the champion is from.
    month = month or workspace.sealed_months(portfolio)[-1]
    chosen = choose_model(workspace, portfolio, month, model)
    if "projection" not in chosen.policy.kind.sections:
        raise LoanlensError(f"{chosen.title} models default. Only a panel can be projected.")
    name = model or projector_of(read_json(chosen.refit / paths.METRICS), best_of(chosen.refit))
    return choose_model(workspace, portfolio, month, name)


def project_running(
    model: Any, data: Validated, portfolio: Portfolio, **options: Any
) -> Projection | None:
    """The loans that got through the last period; None if there are none."""
    assert portfolio.panel
    panel, loans = portfolio.panel, data.loans[data.outcomes.is_open]
    needed = [name for name in (panel.rate, panel.original_balance or panel.balance) if name]
    known = loans.dropna(subset=needed)
    if len(known) < len(loans):
        log.warning(
            f"{len(loans) - len(known):,} loans lack a rate or a balance, and are not projected."
        )
    if not len(known):
        return None
    return project_pool(model, known, panel, survived=True, **_usual(model, portfolio) | options)


def project_refit(
    chosen: ChosenModel, model: Any, file: str | None, options: dict[str, Any]
) -> Projection:
    (portfolio,) = read_params(chosen.refit).portfolios.values()
    assert portfolio.panel
    if file:
        loans = _read_pool(file, Scorer(model, chosen.policy), portfolio)
        return project_pool(model, loans, portfolio.panel, **_usual(model, portfolio) | options)
    if found := project_running(model, read_validated(chosen.refit), portfolio, **options):
        return found
    raise LoanlensError("No loan of the refit is still running. Name a file of loans.")


def _usual(model: Any, portfolio: Portfolio) -> dict[str, Any]:
    settings = portfolio.projection.model_dump()
    return settings if "rate_incentive" in model.features_.bins else settings | {"shifts": [0]}


def _read_pool(file: str, scorer: Scorer, portfolio: Portfolio) -> pd.DataFrame:
    assert portfolio.panel
    assert portfolio.outcome.id
    kinds = portfolio.panel.column_types()
    schema = {name: Column(type=kind) for name, kind in kinds.items()} | scorer.schema
    ids, form = {portfolio.outcome.id: Column(type="text")}, scorer.policy.usual_format
    table = read_table(files_of(file, form), form, ids | schema, Wanted(schema, ids, others=False))
    if fault := table.first_fault():
        raise LoanlensError(fault)
    loans = table.frame.get(portfolio.outcome.id, pd.Series(dtype="str"))
    if repeated := loans[loans.duplicated()].dropna().tolist():
        raise LoanlensError(
            f"{file} has loan {quoted(repeated[0])} more than once. A pool has one row a loan."
        )
    return table.frame
