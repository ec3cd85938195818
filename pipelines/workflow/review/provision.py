"""A behavioural refit's provision by its best model, and what it learns for later ones."""

from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.loans.tapes.book import FAULT, Book
from pipelines.losses.hazards import TermStructure
from pipelines.losses.provision.movement import movement
from pipelines.losses.provision.observed import (
    lgd_in_use,
    observed_ccf,
    observed_exposure,
    observed_lgd,
)
from pipelines.losses.provision.valuation import ProvisionBasis, Valuer, as_loans
from pipelines.models.catalog import load
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import read_json
from pipelines.report.tape import Provision
from pipelines.workflow.review.models import Fitted
from pipelines.workflow.workspace import paths


def provision_of(
    fitted: Fitted, tables: dict[str, pd.DataFrame], previous: Path
) -> tuple[Provision, ProvisionBasis, pd.DataFrame]:
    """The report's figures, the basis that `score` takes, and each open loan's valuation.

    `tables` are the tape's, and `previous` is where the model of the refit before would lie.
    """
    portfolio, model = fitted.portfolio, fitted.models[fitted.best]
    tape, settings = portfolio.tape, portfolio.provision
    assert tape
    seen, counts = (
        observed_lgd(tables.get("workouts"), settings.workout_months),
        fitted.data.summary.tape,
    )
    assert counts
    ccf = observed_ccf(tape, tables["before_default"]) if tape.limit else None
    lgd, is_assumed = lgd_in_use(settings, seen)
    basis = ProvisionBasis(
        term_structure=_term_structure(fitted),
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
        old = _earlier_valuer(valuer, previous, earlier)
        moved = movement(valuer.value(earlier), values, old.value(earlier) if old else None)
    figures = Provision.of(
        values,
        settings,
        basis.term_structure,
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


def _term_structure(fitted: Fitted) -> TermStructure:
    """From every counted snapshot, followed for as long as the tape allows."""
    portfolio, around = fitted.portfolio, fitted.around
    assert portfolio.tape
    loans = pd.concat([fitted.data.loans, around.immature])
    pds = fitted.models[fitted.best].over_all_years().predict_proba(loans)[:, 1]
    found = TermStructure.fit(
        as_loans(around.context, pds),
        around.history,
        horizon=portfolio.outcome.horizon or 0,
        step=portfolio.tape.step,
    )
    if found is None:
        raise LoanlensError(
            "A term structure needs 10 defaults, and 50 loans that ran for the whole horizon. Add "
            "earlier months to the tape."
        )
    return found


def _earlier_valuer(valuer: Valuer, previous: Path, book: Book) -> Valuer | None:
    """None if there is no such refit, or its model reads a column that this one lacks."""
    if not (previous / paths.PROVISION_BASIS).exists():
        return None
    model, basis = (
        load(previous),
        ProvisionBasis.model_validate(read_json(previous / paths.PROVISION_BASIS)),
    )
    is_readable = set(model.features_.inputs) <= set(book.loans)
    if not is_readable or (basis.lgd is None and not valuer.settings.columns):
        return None
    return Valuer(model, basis, valuer.tape, valuer.settings)
