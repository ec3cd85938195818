"""The loans as they are known today: what a replayed month is judged on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd

from pipelines.loans.follow_up import last_reported_day
from pipelines.loans.inputs import InputFiles, read_inputs
from pipelines.loans.source import month_end
from pipelines.plumbing.progress import log
from pipelines.production.scorer import Scorer
from pipelines.quality.intake import take_in
from pipelines.quality.results import DataSummary
from pipelines.validation.judgement.lender_scores import require_usable
from pipelines.workflow.steps.raw_loans import wanted_columns
from pipelines.workflow.workspace.params import Portfolio


@dataclass(frozen=True)
class Hindsight:
    portfolio: Portfolio
    summary: DataSummary
    columns: pd.DataFrame
    """The features' raw columns and the lender's scores, for the loans of `outcomes`."""
    outcomes: pd.DataFrame
    """`vintage`, `bad` and `weight` of the loans that are complete, and any `share`."""
    immature: pd.Series
    """The other loans' vintages."""

    @classmethod
    def read(
        cls,
        portfolio: Portfolio,
        files: InputFiles,
        scores: Sequence[str] = (),
        pds: Sequence[str] = (),
        months: Sequence[str] = (),
    ) -> Self:
        """Every loan that is at risk in one of `months` is there, and no draw of them."""
        offered, today = [*portfolio.candidates, *portfolio.texts], date.today()
        kept = [*portfolio.file_columns(offered), *scores, *pds]
        wanted = wanted_columns(portfolio, portfolio.checks, *kept)
        inputs = read_inputs(
            files, portfolio, wanted, today=today, types=dict.fromkeys(pds, "number")
        )
        # Today's checks and guard have no say: each month has been through them itself.
        features = portfolio.features.model_copy(update={"allow": offered})
        outcome = portfolio.outcome.model_copy(update={"run_off": 0})
        intake = take_in(
            replace(inputs, whole_months=months),
            portfolio.model_copy(update={"features": features, "outcome": outcome}),
            portfolio.split,
            portfolio.checks,
            month=None,
            today=today,
            segments=kept,
        )
        if len(intake.quarantine):
            log.warning(
                f"{len(intake.quarantine):,} rows fail a check and are not judged. The first: "
                f"{intake.quarantine.reason.iloc[0]}."
            )
        count, history = len(intake.outcomes), intake.history
        columns, outcomes = intake.context[:count], intake.outcomes.join(history.filter(["share"]))
        for name in [*scores, *pds]:
            require_usable(columns[name], is_pd=name in pds)
        return cls(portfolio, intake.summary, columns, outcomes, history.vintage[count:])

    def bias_among(self, rows: pd.Index) -> str:
        """What a reader must know if these loans are of vintages that have not run off."""
        if not (months := self.portfolio.outcome.run_off):
            return ""
        if (self.outcomes.vintage[rows] <= last_reported_day(self.summary.as_of, months)).all():
            return ""
        return "These vintages lack their running loans, so their observed rate is too high."

    def predictions(self, model: Any, rows: pd.Index) -> np.ndarray | None:
        types = {name: column.type for name, column in self.summary.columns.items()}
        return Scorer(model).later_pds(self.columns.loc[rows], types, self.summary.derived)

    def complete_by(self, month: str) -> pd.DataFrame:
        """The rows of `outcomes` that counted, and were known in full, as that month ended."""
        outcome = self.portfolio.outcome
        wait = pd.DateOffset(months=self.portfolio.months_a_period, days=-1)
        due = self.outcomes.vintage + (
            pd.DateOffset(months=outcome.horizon) if outcome.horizon else wait
        )
        is_known = due <= last_reported_day(month_end(month), outcome.reporting_lag)
        return self.outcomes[is_known & (self.outcomes.get("share", 1) > 0)]
