"""A loan file's expected and unexpected losses by its best model: for each loan and each grade."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pipelines.losses import formulas
from pipelines.losses.engine import Engine
from pipelines.losses.lifetime import curve_of, curves_by_vintage
from pipelines.losses.settings import LossSettings, Scenario
from pipelines.losses.terms import Book
from pipelines.workflow.artifacts.books import as_rated, running_loans
from pipelines.workflow.review.forecasts import stacked
from pipelines.workflow.review.models import Fitted
from pipelines.workflow.review.severity import checking_engine, workouts_of


@dataclass(frozen=True)
class Losses:
    settings: LossSettings
    long_run_rate: float
    cycle_shift: float
    books: pd.DataFrame
    """The totals of the test loans and of the running ones."""
    by_grade: dict[str, pd.DataFrame]
    vintages: dict[str, pd.DataFrame]
    """A `term_structure` for each period of origination."""
    curve: pd.DataFrame | None = field(repr=False)


def valued_loans(fitted: Fitted, engine: Engine) -> tuple[str, tuple[pd.DataFrame, dict[str, Any]]]:
    """The running loans or, if the `fitted` refit knows of none, the test loans as new ones."""
    data = fitted.data
    if len((running := running_loans(data, engine))[0]):
        return "running", running
    test = data.outcomes[data.outcomes.split == "test"]
    rows = data.loans.loc[test.index].assign(**data.context.loc[test.index])
    return "revalued test", (rows, {"weight": test.weight.to_numpy()})


def losses_of(fitted: Fitted, engine: Engine) -> tuple[Losses, pd.DataFrame]:
    """The report's figures, and the table of single loans that they are sums of.

    `engine` is the `fitted` refit's, with its best model's hazards.
    """
    portfolio, data, settings = fitted.portfolio, fitted.data, fitted.portfolio.losses
    baseline, outcomes = engine.outlook(Scenario()), data.outcomes
    rate = settings.long_run_rate or float(np.average(outcomes.bad, weights=outcomes.weight))

    def by_loan(engine: Engine, book: Book, rows: pd.Index, shift: float) -> pd.DataFrame:
        sums = engine.sums(book, baseline).set_axis(rows)
        cycle = formulas.shifted(sums.pd, shift)
        yearly = formulas.pd_over(cycle, 12 / (portfolio.outcome.horizon or 12))
        capital = formulas.unexpected_loss(yearly, sums.lgd, asset_class=settings.asset_class)
        return data.history.loc[rows, ["id", "vintage", "weight"]].assign(
            pd=sums.pd,
            grade=fitted.scale.grade(book.loans.pd),
            ttc_pd=cycle,
            lifetime_pd=sums.pd_lifetime,
            months_beyond=engine.hazards.months_beyond(book.loans, engine.hazards.life(book.loans)),
            exposure=engine.severity.balances(book, book.since),
            **sums[["ead", "lgd", "expected_loss"]],
            lifetime_loss=sums.loss_lifetime,
            unexpected_loss=capital * sums.ead,
            risk_weight=12.5 * capital,
        )

    def shift_of(model: Any) -> float:
        rows = outcomes.index[:: 1 + len(outcomes) // 50_000]
        pds = model.predict_proba(data.loans.loc[rows])[:, 1]
        return formulas.cycle_shift(pds, rate, weight=outcomes.weight[rows].to_numpy())

    check, test = fitted.checks[fitted.best], fitted.loans_in("test", fitted.best)
    checking = checking_engine(fitted, engine, check)
    book = engine.terms.book(as_rated(data, test.index), test.pd, baseline.paths)
    table = by_loan(checking, book, test.index, shift_of(check))
    lost = workouts_of(fitted, checking).reindex(test.index)
    unpaid = lost["(owed)"].where(test.bad, 0).where(table.ead.notna())
    loss = lost["(loss)"].where(test.bad)
    table = table.assign(bad=test.bad, unpaid=unpaid, realised_loss=loss.fillna(unpaid * table.lgd))
    table = table.assign(known_loss=loss.fillna(0), worked_out=unpaid.where(loss.notna(), 0))
    books = {"test": table}
    model, (name, (rows, known)) = fitted.models[fitted.best], valued_loans(fitted, engine)
    shift = shift_of(model)
    books[name] = by_loan(engine, engine.rated(model, rows, baseline, **known), rows.index, shift)
    is_dated, grades = "months" in data.history, list(fitted.scale.grades)
    figures = Losses(
        settings,
        rate,
        shift,
        books=pd.DataFrame([{"book": name, **_totals(book)} for name, book in books.items()]),
        by_grade={name: _by_grade(book, grades) for name, book in books.items()},
        vintages=curves_by_vintage(data.history) if is_dated else {},
        curve=curve_of(data.history) if is_dated else None,
    )
    return figures, stacked(books, "book").astype({"bad": "boolean"})


def _totals(table: pd.DataFrame) -> dict[str, float]:
    """Mean PDs and summed amounts."""
    weight, means = table.weight, ["pd", "ttc_pd", "lifetime_pd"]
    amounts = ["exposure", "ead", "expected_loss", "lifetime_loss", "unexpected_loss"]
    amounts += ["unpaid", "realised_loss", "known_loss", "worked_out"] * ("unpaid" in table)
    sums = {name: float(weight @ table[name].fillna(0)) for name in amounts}
    return {
        "rows": len(table),
        "without_amounts": int(table.expected_loss.isna().sum()),
        **{name: float(np.average(table[name], weights=weight)) for name in means},
        **sums,
        "risk_weight": 12.5 * sums["unexpected_loss"] / (sums["ead"] or np.nan),
    }


def _by_grade(book: pd.DataFrame, grades: list[str]) -> pd.DataFrame:
    groups = book.groupby(pd.Categorical(book.grade, grades))
    return pd.DataFrame([{"grade": grade, **_totals(rows)} for grade, rows in groups])
