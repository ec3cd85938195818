"""A behavioural refit's provision by its best model, and what it learns for later ones."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.loans.tapes.book import FAULT, Book
from pipelines.loans.tapes.counts import TapeCounts
from pipelines.loans.tapes.settings import Tape
from pipelines.losses.hazards import TermStructure
from pipelines.losses.provision.movement import movement
from pipelines.losses.provision.observed import (
    Observed,
    lgd_in_use,
    observed_ccf,
    observed_exposure,
    observed_lgd,
)
from pipelines.losses.provision.settings import ProvisionBasis, ProvisionSettings
from pipelines.losses.provision.valuation import Valuer, as_loans
from pipelines.models.catalog import load
from pipelines.plumbing.errors import LoanlensError
from pipelines.production.scorer import read_policy
from pipelines.workflow.review.models import Fitted
from pipelines.workflow.workspace import paths


@dataclass(frozen=True)
class Provision:
    settings: ProvisionSettings
    stages: pd.DataFrame
    """By stage and for all: `loans`, the mean PDs and, with balances, `balance` and `ecl`."""
    stage_reasons: dict[str, int]
    scenarios: dict[str, float]
    without_balance: int
    months_seen: int
    share_beyond: float
    """Of the performing loans, those whose life goes on past `months_seen`."""
    lgd: float | None
    lgd_in_words: str
    ccf: float
    not_valued: int
    movement: pd.DataFrame | None
    lgd_test: Observed | None
    exposure_test: Observed | None


def provision_of(
    fitted: Fitted, tape: Tape, counts: TapeCounts, tables: dict[str, pd.DataFrame], folder: Path
) -> tuple[Provision, ProvisionBasis, pd.DataFrame]:
    """The report's figures, the basis that `score` takes, and each open loan's valuation.

    `counts` and `tables` are the tape's, and `folder` is the refit's.
    """
    portfolio, model = fitted.portfolio, fitted.models[fitted.best]
    settings, seen = portfolio.provision, observed_lgd(tables.get("workouts"))
    ccf = observed_ccf(tape, tables["before_default"]) if tape.limit else None
    lgd, is_assumed = lgd_in_use(settings, seen)
    basis = ProvisionBasis(
        term_structure=_term_structure(fitted, tape.step),
        lgd=lgd,
        is_lgd_assumed=is_assumed,
        ccf=float(np.clip(ccf.ratio.value, 0, 1)) if ccf else 0.0,
        first_month=counts.first_month,
        months=(pd.Period(counts.last_month) - pd.Period(counts.first_month)).n,
    )
    valuer = Valuer(model, basis, tape, settings)
    now, earlier = (
        Book(tables[name], tables[f"{name}_first"]) for name in ("book", "earlier_book")
    )
    values, moved = valuer.value(now), None
    if tape.balance and len(earlier.loans):
        old = _earlier_valuer(valuer, folder, earlier)
        moved = movement(valuer.value(earlier), values, old.value(earlier) if old else None)
    figures = Provision(
        settings,
        stages=_by_stage(values),
        stage_reasons=values.stage_reason[values.stage == 2].value_counts().to_dict(),
        scenarios={n: values[f"ecl: {n}"].sum() for n in settings.scenarios if tape.balance},
        without_balance=int(values.ecl.isna().sum()) if tape.balance else 0,
        months_seen=basis.term_structure.seen,
        share_beyond=float((values.months_beyond[values.stage < 3] > 0).mean()),
        lgd=lgd,
        lgd_in_words=settings.lgd_in_words(lgd, is_assumed=is_assumed),
        ccf=basis.ccf if settings.ccf == "observed" else settings.ccf,
        not_valued=int((now.loans[FAULT] != "").sum()) + len(tables["unplaced"]),
        movement=moved,
        lgd_test=seen,
        exposure_test=observed_exposure(valuer, tables["before_default"]) if tape.balance else None,
    )
    by_loan = values.reset_index(drop=True)
    by_loan.insert(0, "id", now.loans[portfolio.outcome.id][values.index].array)
    return figures, basis, by_loan


def _by_stage(values: pd.DataFrame) -> pd.DataFrame:
    groups = {str(stage): values[values.stage == stage] for stage in (1, 2, 3)} | {"All": values}
    rows = [
        {
            "loans": len(of),
            **of[["pd", "pd_lifetime"]].mean(),
            **of.filter(["balance", "ecl"]).sum(),
        }
        for of in groups.values()
    ]
    return pd.DataFrame(rows, pd.Index(groups, name="stage"))


def _term_structure(fitted: Fitted, step: int) -> TermStructure:
    """From every counted snapshot, followed for as long as the tape allows."""
    horizon, loans = fitted.portfolio.outcome.horizon or 0, fitted.data.loans
    loans = pd.concat([loans, fitted.data.immature])
    pds = fitted.models[fitted.best].over_all_years().predict_proba(loans)[:, 1]
    rated = as_loans(fitted.data.context, pds)
    found = TermStructure.fit(rated, fitted.data.history, horizon=horizon, step=step)
    if found is None:
        raise LoanlensError(
            "A term structure needs 10 defaults, and 50 loans that ran for the whole horizon. Add "
            "earlier months to the tape."
        )
    return found


def _earlier_valuer(valuer: Valuer, folder: Path, book: Book) -> Valuer | None:
    """None if there is no refit before, or its model reads a column that this one lacks."""
    if not (file := folder / paths.PREVIOUS_POLICY).exists():
        return None
    model, then = load(folder / paths.PREVIOUS), read_policy(file).provisioning
    if not then or (then.basis.lgd is None and not valuer.settings.columns):
        return None
    is_readable = set(model.features_.inputs) <= set(book.loans)
    return replace(valuer, model=model, basis=then.basis) if is_readable else None
