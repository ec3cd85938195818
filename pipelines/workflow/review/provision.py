"""A behavioural refit's provision by its best model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from pipelines.loans.labels import label_keys
from pipelines.loans.tapes.book import FAULT, OpenLoans
from pipelines.losses.engine import Engine
from pipelines.losses.provision.exposure_checks import Observed, observed_exposure, ratio_of
from pipelines.losses.provision.movement import movement
from pipelines.losses.provision.settings import ProvisionBasis, ProvisionSettings
from pipelines.losses.provision.valuation import Valuer
from pipelines.models.catalog import load
from pipelines.production.scorer import read_policy
from pipelines.workflow.review.models import Fitted
from pipelines.workflow.review.severity import unrated
from pipelines.workflow.workspace import paths

_MEANS, _SUMS = ["pd", "pd_lifetime"], ["balance", "ecl"]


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
    fitted: Fitted, engine: Engine, tables: Mapping[str, pd.DataFrame]
) -> tuple[Provision, pd.DataFrame]:
    """The report's figures, and each open loan's valuation.

    `engine` has the hazards of the `fitted` refit's best model, and `tables` are its tape's.
    """
    portfolio, severity = fitted.portfolio, engine.severity
    settings, tape, loan_id = portfolio.provision, portfolio.tape, portfolio.outcome.id
    assert tape
    valuer = Valuer(fitted.models[fitted.best], engine, ProvisionBasis(), tape, settings)
    now = OpenLoans(tables["book"], tables["book_first"])
    earlier = OpenLoans(tables["earlier_book"], tables["earlier_book_first"])
    values, moved, lgd_test, exposure_test = valuer.value(now), None, None, None
    if tape.balance and len(earlier.loans):
        old, before = _earlier_valuer(valuer, fitted, earlier), valuer.value(earlier)
        sealed = _sealed_opening(fitted, tape.step)
        moved = movement(before, values, old.value(earlier) if old else None, sealed)
    if (defaults := tables.get("before_default")) is not None:
        exposure_test = observed_exposure(severity, unrated(engine, defaults), defaults)
    if (workouts := tables.get("workouts")) is not None:
        lgd_test = ratio_of(*workouts[["(loss)", "(owed)"]].to_numpy().T)
    figures = Provision(
        settings,
        stages=_by_stage(values),
        stage_reasons=values.stage_reason[values.stage == 2].value_counts().to_dict(),
        scenarios={n: values[f"ecl: {n}"].sum() for n in settings.scenarios if tape.balance},
        without_balance=int(values.ecl.isna().sum()) if tape.balance else 0,
        months_seen=engine.hazards.seen,
        share_beyond=float((values.months_beyond[values.stage < 3] > 0).mean()),
        lgd=None if severity.source == "column" else severity.lgd,
        lgd_in_words=severity.in_words,
        ccf=severity.ccf,
        not_valued=int((now.loans[FAULT] != "").sum()) + len(tables["unplaced"]),
        movement=moved,
        lgd_test=lgd_test,
        exposure_test=exposure_test,
    )
    by_loan = values.reset_index(drop=True)
    by_loan.insert(0, "id", now.loans[loan_id][values.index].array)
    return figures, by_loan


def _by_stage(values: pd.DataFrame) -> pd.DataFrame:
    groups = {str(stage): values[values.stage == stage] for stage in (1, 2, 3)} | {"All": values}
    rows = [
        {"loans": len(of), **of[_MEANS].mean(), **of.filter(_SUMS).sum()} for of in groups.values()
    ]
    return pd.DataFrame(rows, pd.Index(groups, name="stage"))


def _earlier_valuer(valuer: Valuer, fitted: Fitted, book: OpenLoans) -> Valuer | None:
    """None if there is no refit before, or it reads a column that this one lacks."""
    if not (file := fitted.folder / paths.PREVIOUS_POLICY).exists():
        return None
    model, then = load(fitted.folder / paths.PREVIOUS), read_policy(file)
    if not (then.engine and then.provisioning):
        return None
    if not {*model.features_.inputs, *then.engine.terms.column_types()} <= set(book.loans):
        return None
    engine, rules = then.engine.of(model), then.provisioning
    return replace(valuer, model=model, engine=engine, basis=rules.basis, settings=rules.settings)


def _sealed_opening(fitted: Fitted, step: int) -> pd.DataFrame | None:
    """The provision of the refit before, if that was of the period before."""
    refit, file = fitted.params.refit, fitted.folder / paths.PREVIOUS_PROVISION
    if not (refit and refit.previous and file.exists()):
        return None
    sealed, months = pd.read_parquet(file), pd.Period(refit.month) - pd.Period(refit.previous.month)
    return sealed.set_axis(label_keys(sealed.id)) if months.n == step and "ecl" in sealed else None
