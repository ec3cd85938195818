"""A book's forecast under each scenario, as the report, `project` and the backtest show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.calibration.clocks.drivers import terms_of
from pipelines.calibration.clocks.hazards import Hazards, Loans
from pipelines.calibration.scale import RatingScale
from pipelines.loans.economy.history import Economy
from pipelines.loans.economy.paths import Paths
from pipelines.loans.meanings.as_of import ends_with
from pipelines.loans.panels.settings import first_days
from pipelines.losses.engine import Engine, Outlook
from pipelines.losses.forecast import economy_effect, forecast
from pipelines.losses.settings import Scenario
from pipelines.losses.terms import Book
from pipelines.validation.judgement.assessment import vintage_periods
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.review.severity import lgd_in_words

_MOST_VINTAGES, _TYPICAL_LOANS, _MONTHS_DRAWN = 10, 500, 60
_OF_AGE = ("ahead", "first months", "age", "share of the term")


@dataclass(frozen=True)
class Forecasts:
    engine: Engine = field(repr=False)
    loans: float
    balance: float
    periods: pd.DataFrame = field(repr=False)
    """Each `scenario`'s `Forecast.periods`."""
    what: str = "running loans"
    is_whole: bool = True
    """Whether they go on until the book has run off."""
    groups: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By vintage and by grade: the `loans`, their `balance`, and under each scenario their loss."""
    without_amounts: int = 0
    calendar: pd.DataFrame | None = field(default=None, repr=False)
    """By month, what the economy adds to the log-odds of default under each scenario."""
    by_age: pd.Series | None = field(default=None, repr=False)
    """The hazard of default of a usual new loan."""
    speeds: pd.DataFrame | None = None
    """A panel's `Projection.summary`."""
    shown_months: int | None = None
    """Those that a panel's table of periods has."""

    @property
    def totals(self) -> pd.DataFrame:
        """For each scenario, its rows after 12 and 24 months and at its end."""
        rows = []
        for _, own in self.periods.groupby("scenario", sort=False):
            own = own.assign(span=own.month.astype(str) + " months")
            own["cumulative_prepayments"] = own.prepayments.cumsum()
            last = own[-1:].assign(span="Lifetime") if self.is_whole else own[-1:]
            for months in (12, 24):
                if self.is_whole or months < own.month.max():
                    rows.append(own[own.month <= months][-1:].assign(span=f"{months} months"))
            rows.append(last)
        names = ["scenario", "span", "balance", *rows[0].filter(regex="^cumul|^defaults_")]
        return pd.concat(rows, ignore_index=True)[names]

    @property
    def drivers(self) -> list[dict[str, Any]]:
        """Each term of the economy, with its coefficient and the share that rests on its prior."""
        hazards, rows = self.engine.hazards, []
        for name, (_, term) in terms_of(Paths.of(self.engine.economy)).items():
            if name in hazards.errors.terms and term.default[1]:
                prior, sd = term.default
                share = min(1.0, (hazards.errors.terms[name] / sd) ** 2)
                coefficient = hazards.default[name](0)
                rows.append({"term": name, "prior": prior, "fitted": coefficient, "share": share})
        return rows

    @property
    def lgd(self) -> str:
        return lgd_in_words(self.engine, of_a_panel=self.speeds is not None)


def forecasts_of(
    engine: Engine,
    model: Any,
    loans: tuple[pd.DataFrame, dict[str, Any]],
    outlooks: Mapping[str, Outlook],
    scale: RatingScale,
    months: int | None = None,
) -> Forecasts:
    """Of the `loans`, as `running_loans` gives them, rated by `model` and graded on `scale`.

    The `engine` runs them forward under each of the `outlooks` by name, for so many `months`.
    """
    (rows, known), baseline = loans, engine.outlook(Scenario())
    book = engine.rated(model, rows, baseline, **known)
    found = {}
    for name, outlook in outlooks.items():
        rated = engine.rated(model, rows, outlook, **known) if outlook.shocks else book
        found[name] = forecast(engine, rated, outlook, months)
    each = pd.DataFrame({"loans": book.weight, "balance": next(iter(found.values())).loans.balance})
    each = pd.concat([each, *(own.loans.loss.rename(name) for name, own in found.items())], axis=1)
    starts = first_days(pd.Series(book.loans.month - book.loans.age, dtype=float))
    groupings = {
        "vintage": vintage_periods(starts, most=_MOST_VINTAGES).astype(str),
        "grade": pd.Categorical(scale.grade(book.loans.pd), list(scale.grades)),
    }
    return Forecasts(
        engine,
        loans=float(book.weight.sum()),
        balance=float(each.iloc[:, 1].sum()),
        periods=stacked({name: own.periods for name, own in found.items()}, "scenario"),
        is_whole=months is None,
        groups={name: each.groupby(by).sum().rename_axis(name) for name, by in groupings.items()},
        without_amounts=int(np.isnan(book.balance).sum()),
        calendar=_calendar(engine, book, outlooks),
        by_age=_by_age(engine.hazards),
    )


def stacked(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """The `tables` below each other, with their names in a first `column`."""
    return pd.concat(tables, names=[column]).reset_index(0).reset_index(drop=True)


def described(refit: RefitFolder) -> str:
    """What the `refit`'s own book is, after the number of its loans."""
    portfolio, summary = refit.portfolio, refit.data.summary
    if portfolio.kind.repeats_loans:
        return "performing loans"
    losses, is_last = portfolio.losses, ends_with(summary.as_of, summary.cutoff)
    if losses.closed_date or (losses.closed and is_last):
        return "running loans"
    return "loans that have not defaulted (the file does not say which were repaid early)"


def _by_age(hazards: Hazards) -> pd.Series:
    """Without the other clocks."""
    effects = {name: line for name, line in hazards.default.items() if name in _OF_AGE}
    loan = Loans.of(expit([hazards.centre]), remaining=hazards.usual_term or np.nan)
    ages = np.arange(hazards.step, min(hazards.usual_term or np.inf, max(hazards.seen, 12)) + 1)
    own = hazards.model_copy(update={"default": effects})
    return pd.Series(expit(own.log_odds(loan, ages, Paths.of(Economy()))[0]), ages)


def _calendar(engine: Engine, book: Book, outlooks: Mapping[str, Outlook]) -> pd.DataFrame:
    """For loans that are as old in each month as the book's are now."""
    loans = book.take(slice(None, None, 1 + len(book) // _TYPICAL_LOANS)).loans
    clock, now = engine.hazards.default.get("calendar"), engine.economy.month
    ahead = np.arange(round(clock.knots[0] - now) if clock else 0, _MONTHS_DRAWN + 1)
    unexplained = clock(now + ahead) if clock else 0 * ahead
    table = {
        name: sum(economy_effect(engine, own.paths, loans, ahead).values()) + unexplained
        for name, own in outlooks.items()
    }
    return pd.DataFrame(table, (now + ahead) / 12)
