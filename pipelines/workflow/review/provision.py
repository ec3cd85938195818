"""A behavioural refit's provision by its best model, and what it learns for later ones."""

from pathlib import Path

import pandas as pd

from pipelines.errors import LoanlensError
from pipelines.loans.tapes.book import FAULT, Book
from pipelines.models.catalog import load
from pipelines.production.provision.backtests import LEAST_DEFAULTS, observed_exposure, observed_lgd
from pipelines.production.provision.movement import movement
from pipelines.production.provision.valuation import ProvisionBasis, Valuer, as_loans
from pipelines.report.tape import Provision
from pipelines.risk.hazards import TermStructure
from pipelines.storage import read_json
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
    lgd = observed_lgd(tables["workouts"], settings.workout_months) if tape.loss else None
    assumed = None if isinstance(settings.lgd, str) else settings.lgd
    if settings.lgd == "observed":
        if lgd is None:
            raise LoanlensError(
                f"provision.lgd is observed, but under {LEAST_DEFAULTS} defaults are over and "
                f"{settings.workout_months} months old. Give it as a share, or lower "
                "provision.workout_months."
            )
        assumed = max(0.0, lgd.ratio.value)
    counts = fitted.data.summary.tape
    assert counts
    basis = ProvisionBasis(
        term_structure=_term_structure(fitted), lgd=assumed, first_month=counts.first_month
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
        lgd=assumed,
        not_valued=int((now.loans[FAULT] != "").sum()) + len(tables["unplaced"]),
        movement=moved,
        lgd_test=lgd,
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
