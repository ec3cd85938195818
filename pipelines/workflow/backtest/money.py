"""A replayed month's running book: what was forecast for it, against what it went on to lose."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.calibration.clocks.hazards import clipped_log_odds
from pipelines.loans.derived import month_number
from pipelines.loans.labels import label_keys
from pipelines.loans.tapes.periods import number_of
from pipelines.loans.tapes.settings import MONTH
from pipelines.losses.engine import Engine, Outlook
from pipelines.losses.forecast import forecast
from pipelines.losses.settings import BASELINE, Scenario
from pipelines.validation.judgement.forward_test import GIVEN, Money, Span
from pipelines.workflow.artifacts.books import history_among, read_engine, running_loans
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.artifacts.step_files import read_of_the_tape
from pipelines.workflow.backtest.hindsight import Hindsight
from pipelines.workflow.review.severity import completed_engine
from pipelines.workflow.workspace import paths

_SPANS = (12, 24)


@dataclass(frozen=True)
class Foresight:
    """A month's `engine` with the champion's hazards, and its outlooks on the economy."""

    refit: RefitFolder
    model: Any
    hindsight: Hindsight
    engine: Engine
    outlooks: dict[str, Outlook]
    """The baseline and, if the files go on, the economy as it turned out."""

    @classmethod
    def of(cls, refit: RefitFolder, model: Any, hindsight: Hindsight) -> Self:
        """Of the replayed `refit` and its champion `model`, with the economy in `hindsight`."""
        first, data = read_engine(refit.folder, paths.FIRST_ENGINE), refit.data
        tables, rows = read_of_the_tape(refit.folder), history_among(hindsight.economy)
        engine = completed_engine(refit.portfolio, first, data, data.summary, tables)[0].of(model)
        outlooks, economy = {BASELINE: engine.outlook(Scenario())}, engine.economy
        if economy.has_history:
            rows = rows[rows.groupby("series").month.transform("max") > economy.month]
        if rows.series.isin(refit.portfolio.economy.drivers).any():
            outlooks[GIVEN] = engine.outlook(Scenario(economy=GIVEN), economy.future(rows, GIVEN))
        return cls(refit, model, hindsight, engine, outlooks)

    def given_the_economy(self, rows: pd.Index, pds: np.ndarray) -> np.ndarray:
        """The `pds` of the next `rows`, moved by what the economy then did to their hazards."""
        moved, engine = clipped_log_odds(pds), self.engine
        dated = self.hindsight.columns.loc[rows].assign(**{MONTH: self.hindsight.outcomes.vintage})
        for name, sign, loans in ((GIVEN, 1, dated), (BASELINE, -1, dated.drop(columns=MONTH))):
            economy = self.outlooks[name].paths
            own = engine.hazards.horizon_pds(engine.terms.loans(loans, pds, economy), economy)
            moved = moved + sign * clipped_log_odds(own)
        return np.asarray(expit(moved))

    def judged(self) -> Iterator[Money]:
        """Over a year, two years and the book's life, as far as the file in `hindsight` goes."""
        refit, engine, hindsight = self.refit, self.engine, self.hindsight
        table, now = read_of_the_tape(refit.folder).get("book"), engine.economy.month
        rows, known = running_loans(refit.data, engine, table)
        if rows.empty or not set(self.model.features_.inputs) <= set(rows):
            return
        ids = refit.data.history.id[rows.index] if table is None else rows.index.to_series()
        book = engine.rated(self.model, rows, self.outlooks[BASELINE], **known)
        later = hindsight.defaults[month_number(hindsight.defaults.date) > now]
        later = later.sort_values("date").drop_duplicates("id")
        later = later[later.id.isin(label_keys(ids.astype("str")))]
        found = {name: forecast(engine, book, o).periods for name, o in self.outlooks.items()}
        life, end = int(found[BASELINE].month.max()), number_of(hindsight.reported) - now
        for months in [n for n in _SPANS if n < life and n <= end] + [life] * (life <= end):
            seen = later[(month_number(later.date) <= now + months) | (months == life)]
            for name, periods in found.items():
                row = periods[periods.month <= months].iloc[-1]
                defaults = row.cumulative_defaults, row.defaults_low, row.defaults_high
                loss = row.cumulative_loss, row.cumulative_low, row.cumulative_high
                yield Money(
                    "lifetime" if months == life else f"{months} months",
                    name,
                    float(book.weight.sum()),
                    Span(*defaults, float(seen.weight.sum())),
                    Span(*loss, float(seen.weight @ seen.loss)) if hindsight.has_losses else None,
                )
