"""A refit's exposures and LGD: what its settings state, and what its own defaults show."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.clocks.hazards import Effect
from pipelines.loans.economy.paths import Paths
from pipelines.loans.observations import Observations
from pipelines.losses.engine import Engine
from pipelines.losses.provision.exposure_checks import observed_ccf
from pipelines.losses.severity import LEAST_DEFAULTS, UNSECURED_LGD, Severity, fit_lgd, owed_by_age
from pipelines.losses.terms import Book
from pipelines.quality.results import DataSummary
from pipelines.workflow.artifacts.books import file_workouts
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.workspace.params import Portfolio


def completed_engine(
    portfolio: Portfolio,
    engine: Engine,
    data: Observations,
    summary: DataSummary,
    tables: Mapping[str, pd.DataFrame],
) -> tuple[Engine, pd.DataFrame]:
    """The `portfolio`'s first `engine` with its severity, and the workouts that taught it that.

    They come from a tape's `tables`, or else from a loan file's `data` and its `summary`.
    """
    workouts, provision = tables.get("workouts", pd.DataFrame()), portfolio.provision
    if "losses" in portfolio.kind.sections:
        workouts = file_workouts(data, engine, portfolio.losses, summary.cutoff, summary.as_of)
    severity = severity_of(portfolio, engine, workouts, tables.get("before_default"))
    if "losses" in portfolio.kind.sections and engine.terms.rate:
        rates = unrated(engine, data.context).rate[data.context[engine.terms.rate] >= 0]
        usual = {"usual_rate": float(np.median(rates)) if len(rates) else 0.0}
        engine = engine.model_copy(update={"terms": engine.terms.model_copy(update=usual)})
    stated = {"life": provision.life, "asset_class": provision.asset_class}
    stated = stated if tables else {"asset_class": portfolio.losses.asset_class}
    return engine.model_copy(update={"severity": severity, **stated}), workouts


def lgd_in_words(engine: Engine, *, of_a_panel: bool) -> str:
    """The `engine`'s LGD and where it comes from. A panel has no column of losses to name."""
    if not (of_a_panel and engine.severity.source == "assumed"):
        return engine.severity.in_words
    return (
        f"The LGD is an assumed {engine.severity.lgd:.0%}, since a panel's losses are not read. To "
        "learn it, read the same file as a tape (for init, --kind behavioural)."
    )


def workouts_of(refit: RefitFolder, engine: Engine) -> pd.DataFrame:
    """`file_workouts` of a loan file's `refit`, in the `engine`'s terms."""
    summary = refit.data.summary
    return file_workouts(refit.data, engine, refit.portfolio.losses, summary.cutoff, summary.as_of)


def checking_engine(refit: RefitFolder, engine: Engine, check: Any) -> Engine:
    """The `refit`'s `engine` for its `check` fit. Nothing in it has learned from the test set."""
    outcomes, workouts = refit.data.outcomes, workouts_of(refit, engine)
    is_past = workouts.index.isin(outcomes.index[outcomes.split.isin(["train", "validation"])])
    severity = severity_of(refit.portfolio, engine, workouts[is_past])
    return engine.of(check).model_copy(update={"severity": severity})


def severity_of(
    portfolio: Portfolio,
    engine: Engine,
    workouts: pd.DataFrame,
    before_default: pd.DataFrame | None = None,
) -> Severity:
    """For the `portfolio`'s `engine`, from its `workouts` and a tape's rows `before_default`."""
    settings, provision = portfolio.losses, portfolio.provision
    severity = Severity(missed=engine.severity.missed)
    found: dict[str, object] = {"is_scheduled": provision.exposure == "schedule"}
    if before_default is not None and engine.terms.limit:
        seen = observed_ccf(unrated(engine, before_default), before_default)
        observed = float(np.clip(seen.ratio.value, 0, 1)) if seen else 0.0
        found["ccf"] = observed if provision.ccf == "observed" else provision.ccf
    if not isinstance(settings.ead, str):
        found |= {"is_scheduled": False, "owed": Effect(knots=[0], values=[settings.ead])}
    if not isinstance(lgd := portfolio.lgd, str):
        found |= {"source": "stated", "lgd": lgd}
    elif lgd != "observed":
        found["source"] = "column"
    elif settings.recovered and not (portfolio.economy.ltv or portfolio.economy.original_ltv):
        found |= {"source": "unrecovered", "lgd": UNSECURED_LGD, "error": 0.1}
    if workouts.empty:
        return severity.model_copy(update=found)
    defaults, ahead = unrated(engine, workouts), workouts.get("(ahead)", 0 * workouts["(owed)"])
    if "(ahead)" in workouts and len(workouts) >= LEAST_DEFAULTS:
        # The youngest defaults are loans that never paid.
        missed = int(np.clip(ahead.quantile(0.01), 1, severity.missed))
        severity = severity.model_copy(update={"missed": missed})
    if settings.ead == "observed" and "(unpaid)" in workouts:
        found |= owed_by_age(severity, defaults, ahead.to_numpy(), workouts["(unpaid)"].to_numpy())
    if lgd == "observed":
        found |= fit_lgd(defaults, ahead.to_numpy(), workouts, Paths.of(engine.economy))
    return severity.model_copy(update=found)


def unrated(engine: Engine, rows: pd.DataFrame) -> Book:
    """The `rows` as a book in the `engine`'s terms, for sums that need no PD."""
    weight = np.asarray(rows.get("(weight)", 1.0))
    book = engine.terms.book(rows, np.zeros(len(rows)), Paths.of(engine.economy), weight=weight)
    # A tape's workout has only what was owed at its default.
    has_balance = engine.terms.balance in (None, *rows)
    return book if has_balance else replace(book, balance=rows["(owed)"].to_numpy())
