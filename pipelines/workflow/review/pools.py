"""A panel's pool, run forward by its own model of prepayment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.clocks.hazards import Loans
from pipelines.loans.files.cells import Wanted
from pipelines.loans.reading import files_of, read_table
from pipelines.loans.schema import Column, FileFormat, Schema
from pipelines.losses.cash_flows import Projection
from pipelines.losses.engine import Engine, Outlook
from pipelines.losses.forecast import by_period, economy_effect
from pipelines.losses.projection import project_pool
from pipelines.losses.settings import BASELINE, LONGEST_MONTHS, Scenario
from pipelines.models.catalog import MODELS
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer
from pipelines.quality.rules.units import SizeTally
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.artifacts.step_files import Validated
from pipelines.workflow.artifacts.verdict_files import best_model
from pipelines.workflow.review.forecasts import Forecasts, stacked


def projector_of(metrics: Mapping[str, Any], best: str) -> str:
    """The best model if it gives intervals, or else the best of those that do."""
    able = {name: splits for name, splits in metrics.items() if MODELS[name].has_intervals}
    return best_model(able) if able and best not in able else best


def pool_forecasts(
    scorer: Scorer,
    engine: Engine,
    refit: RefitFolder,
    outlooks: Mapping[str, Outlook],
    shifts: list[float] | None,
    *,
    months: int | None,
    file: str | None,
    form: FileFormat,
) -> Forecasts:
    """A panel's pool, which is the `refit`'s or that in a `file` of that `form`, by the `scorer`.

    Without `outlooks`, each of the `shifts` is a scenario. With them, the `engine`'s priors move
    the model's odds. `months` are predicted.
    """
    baseline, pool = engine.outlook(Scenario()), Loans.of([0.0], month=engine.economy.month)
    asked = {"shifts": shifts or ([0] if outlooks else None), "months": months and max(12, months)}
    options: dict[str, Any] = {key: value for key, value in asked.items() if value}
    step, panel, tables, speeds = engine.hazards.step, scorer.policy.panel, {}, {}
    assert panel
    loans = _pool_in(file, form, scorer, refit.portfolio.columns) if file else None

    def moved(outlook: Outlook, event: str) -> np.ndarray:
        ahead = np.arange(step, LONGEST_MONTHS + 1, step)
        effects = (economy_effect(engine, o.paths, pool, ahead, event) for o in (outlook, baseline))
        own, usual = (sum(effect.values()) for effect in effects)
        return np.asarray(own - usual)

    for name, outlook in (outlooks or {BASELINE: baseline}).items():
        options["shocks"] = np.c_[moved(outlook, "default"), moved(outlook, "payoff")].tolist()
        if loans is not None:
            usual = _usual(scorer.model, scorer.policy)
            found: Any = project_pool(scorer.model, loans, panel, **usual | options)
        elif not (found := project_running(scorer.model, scorer.policy, refit.data, **options)):
            raise LoanlensError("No loan of the refit is still running. Name a file of loans.")
        speeds[name] = found.summary
        for shift, run in found.runs.items():
            sums = {key: values.mean(axis=1)[None] for key, values in vars(run).items()}
            sums["loss"] = engine.severity.lgd * sums["defaulted"]
            sums["squares"] = sums["loss"] ** 2 / sums["defaults"].clip(1e-12)
            paths = found.paths[found.paths["shift"] == shift].drop(columns="balance")
            table = by_period(engine, outlook, sums, pool).merge(paths, how="left", on="month")
            tables[f"{name} {shift:+g} bp" if shift else name] = table.assign(shift=shift)
    periods, summary = stacked(tables, "scenario"), stacked(speeds, "scenario")
    shown = months or int(found.paths.month.max())
    return Forecasts(
        engine, found.loans, found.balance, periods, speeds=summary, shown_months=shown
    )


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


def _pool_in(file: str, form: FileFormat, scorer: Scorer, known: Schema) -> pd.DataFrame:
    """The `file` has one row a loan, and its numbers have the sizes that are `known`."""
    policy, loan_id = scorer.policy, str(scorer.policy.id)
    form = policy.format_with(form)
    assert policy.panel
    schema = {name: Column(type=kind) for name, kind in policy.panel.column_types().items()}
    schema, ids = schema | scorer.schema, {loan_id: Column(type="text")}
    table = read_table(files_of(file, form), form, ids | schema, Wanted(schema, ids, others=False))
    # Numbered periods grow, and have no unit.
    times = policy.panel.times
    sizes = SizeTally({n: own for n, own in (known | policy.columns).items() if n not in times})
    sizes.add(table.frame, file)
    for fault in filter(None, [table.first_fault(), *sizes.drifts().message]):
        raise LoanlensError(f"{fault} Correct the file, so that no loan is missed or misread.")
    loans = table.frame.get(loan_id, pd.Series(dtype="str"))
    if repeated := loans[loans.duplicated()].dropna().tolist():
        raise LoanlensError(
            f"{file} has loan {quoted(repeated[0])} more than once. A pool has one row a loan."
        )
    return table.frame


def _usual(model: Any, policy: Policy) -> dict[str, Any]:
    settings = policy.projection.model_dump()
    return settings if "rate_incentive" in model.features_.bins else settings | {"shifts": [0]}
