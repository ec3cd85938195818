"""A refit's losses by its best model: for each loan, each grade and each scenario."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.losses.book import Basis, Losses, totals, vintage_curve
from pipelines.losses.settings import Scenario
from pipelines.losses.stress import stressed
from pipelines.validation.judgement.assessment import vintage_periods
from pipelines.workflow.review.models import Fitted

_MOST_CURVES = 8


def losses_of(fitted: Fitted) -> tuple[Losses, pd.DataFrame]:
    """The report's figures, and the table of single loans that they are sums of."""
    portfolio, around, outcomes = fitted.portfolio, fitted.around, fitted.data.outcomes
    settings, history = portfolio.losses, around.history.join(outcomes.bad)

    def learned_from(rows: pd.Index, model: Any) -> Basis:
        past, cutoff = history.loc[rows].astype({"bad": bool}), fitted.data.summary.cutoff
        columns = around.context.loc[rows]
        found = Basis.learn(past, columns, settings, portfolio.outcome.horizon, cutoff)
        loans = fitted.data.loans.loc[rows]
        return found.with_model(past, columns, *_today_and_over_all_years(model, loans))

    basis = learned_from(
        outcomes.index[outcomes.split.isin(["train", "validation"])], fitted.checks[fitted.best]
    )
    test = fitted.loans_in("test", fitted.best)[["id", "vintage", "weight", "pd", "grade", "bad"]]
    test, columns = test.join(history.filter(["default_date"])), around.context.loc[test.index]
    books = {"test": basis.realised(basis.by_loan(test, columns), columns)}

    # The test book is evidence. The newest loans are valued by what is delivered.
    model = fitted.models[fitted.best]
    basis = learned_from(outcomes.index, model)
    rows = around.immature if len(around.immature) else fitted.data.loans.loc[test.index]
    name = "young" if len(around.immature) else "revalued test"
    books[name] = basis.by_loan(fitted.rated_by(model, rows), around.context.loc[rows.index])
    newest = list(books)[-1]
    scenarios = [
        {"scenario": name, **stressed(model, rows, books[newest], scenario, settings.asset_class)}
        for name, scenario in [("As it stands", Scenario()), *settings.scenarios.items()]
    ]
    figures = Losses(
        basis,
        books=pd.DataFrame([{"book": name, **totals(book)} for name, book in books.items()]),
        by_grade={name: _by_grade(book, list(fitted.scale.grades)) for name, book in books.items()},
        stressed_book=newest,
        scenarios=pd.DataFrame(scenarios),
        vintages=_vintage_curves(history) if "months" in history else {},
    )
    loans = pd.concat(books, names=["book"]).reset_index(0).reset_index(drop=True)
    return figures, loans.astype({"bad": "boolean"})


def _today_and_over_all_years(model: Any, loans: pd.DataFrame) -> list[np.ndarray]:
    """Most models differ between the two only in their last map, and predict once for both."""
    levels = (model, model.over_all_years())
    if levels[1].fit_ is not model.fit_:
        return [own.predict_proba(loans)[:, 1] for own in levels]
    raw = model.raw_log_odds(model.prepared(loans))
    return [expit(own.recalibration.of_log_odds(raw)) for own in levels]


def _by_grade(book: pd.DataFrame, grades: list[str]) -> pd.DataFrame:
    groups = book.groupby(pd.Categorical(book.grade, grades))
    return pd.DataFrame([{"grade": grade, **totals(rows)} for grade, rows in groups])


def _vintage_curves(history: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = list(history.groupby(vintage_periods(history.vintage, most=_MOST_CURVES)))
    curves = {str(period): vintage_curve(rows) for period, rows in groups[-_MOST_CURVES:]}
    return {period: curve for period, curve in curves.items() if len(curve) > 1}
