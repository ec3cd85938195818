"""A refit's losses by its best model: for each loan, each grade and each scenario."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.losses.book import Basis, Losses, totals
from pipelines.losses.lifetime import curves_by_vintage
from pipelines.losses.settings import Scenario
from pipelines.losses.stress import stressed
from pipelines.workflow.review.models import Fitted


def losses_of(fitted: Fitted) -> tuple[Losses, pd.DataFrame]:
    """The report's figures, and the table of single loans that they are sums of."""
    portfolio, data, context = fitted.portfolio, fitted.data, fitted.data.context
    settings, history = portfolio.losses, fitted.data.history.join(data.outcomes.bad)

    def learned_from(rows: pd.Index, model: Any) -> Basis:
        past = history.loc[rows].astype({"bad": bool}).assign(**_pds(model, data.loans.loc[rows]))
        horizon = portfolio.outcome.horizon
        return Basis.learn(past, context.loc[rows], settings, horizon, data.summary.cutoff)

    is_past = data.outcomes.split.isin(["train", "validation"])
    basis = learned_from(data.outcomes.index[is_past], fitted.checks[fitted.best])
    test = fitted.loans_in("test", fitted.best)[["id", "vintage", "weight", "pd", "grade", "bad"]]
    test, columns = test.join(history.filter(["default_date"])), context.loc[test.index]
    books = {"test": basis.realised(basis.by_loan(test, columns), columns)}

    # The test book is evidence. The newest loans are valued by what is delivered.
    model, newest, rows = fitted.models[fitted.best], "young", fitted.data.immature
    if not len(rows):
        newest, rows = "revalued test", data.loans.loc[test.index]
    basis = learned_from(data.outcomes.index, model)
    books[newest] = basis.by_loan(fitted.rated_by(model, rows), context.loc[rows.index])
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
        vintages=curves_by_vintage(history) if "months" in history else {},
    )
    loans = pd.concat(books, names=["book"]).reset_index(0).reset_index(drop=True)
    return figures, loans.astype({"bad": "boolean"})


def _pds(model: Any, loans: pd.DataFrame) -> dict[str, np.ndarray]:
    """As of today and over all years. Most models differ only in their last map, and run once."""
    twins = {"pd": model, "past_pd": model.over_all_years()}
    if not model.recalibrations:
        return {name: twin.predict_proba(loans)[:, 1] for name, twin in twins.items()}
    raw = model.raw_log_odds(model.prepared(loans))
    return {name: expit(twin.recalibration.of_log_odds(raw)) for name, twin in twins.items()}


def _by_grade(book: pd.DataFrame, grades: list[str]) -> pd.DataFrame:
    groups = book.groupby(pd.Categorical(book.grade, grades))
    return pd.DataFrame([{"grade": grade, **totals(rows)} for grade, rows in groups])
