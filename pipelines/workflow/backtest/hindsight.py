"""The loans as they are known today: what a replayed month is judged on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd

from pipelines.loans.follow_up import last_reported_day
from pipelines.loans.inputs import InputFiles, read_inputs
from pipelines.loans.labels import label_keys
from pipelines.loans.schema import ColumnType
from pipelines.loans.source import month_end
from pipelines.loans.tapes.settings import MONTH
from pipelines.plumbing.progress import log
from pipelines.production.scorer import Scorer
from pipelines.quality.intake import Intake
from pipelines.quality.results import DataSummary
from pipelines.validation.judgement.lender_scores import require_usable
from pipelines.workflow.artifacts.books import first_engine
from pipelines.workflow.review.severity import completed_engine
from pipelines.workflow.steps.raw_loans import wanted_columns
from pipelines.workflow.steps.validated_loans import intake_of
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
    economy: dict[str, pd.DataFrame]
    """As `Inputs.economy`."""
    defaults: pd.DataFrame
    """The `id`, `date`, `weight` and `loss` of each."""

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
        types: dict[str, ColumnType] = dict.fromkeys(pds, "number")
        types |= portfolio.loss_columns
        wanted = wanted_columns(portfolio, portfolio.checks, *kept, *portfolio.report_columns)
        inputs = read_inputs(files, portfolio, wanted, today=today, types=types)
        # Today's checks and guard have no say: each month has been through them itself.
        lenient = portfolio.with_features(allow=offered).with_changes("outcome", run_off=0)
        inputs = replace(inputs, whole_months=months)
        intake = intake_of(inputs, lenient, *kept, month=None, today=today)
        if len(intake.quarantine):
            log.warning(
                f"{len(intake.quarantine):,} rows fail a check and are not judged. The first: "
                f"{intake.quarantine.reason.iloc[0]}."
            )
        count, history = len(intake.outcomes), intake.history
        columns, outcomes = intake.context[:count], intake.outcomes.join(history.filter(["share"]))
        for name in [*scores, *pds]:
            require_usable(columns[name], is_pd=name in pds)
        immature, defaults = history.vintage[count:], _defaults(portfolio, intake)
        return cls(portfolio, intake.summary, columns, outcomes, immature, inputs.economy, defaults)

    @property
    def reported(self) -> pd.Timestamp:
        """The last day whose defaults are all in the file."""
        return last_reported_day(self.summary.cutoff, self.summary.reporting_lag)

    @property
    def has_losses(self) -> bool:
        return bool(self.defaults.loss.count())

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
        wait = pd.DateOffset(months=outcome.horizon) if outcome.horizon else wait
        due = self.outcomes.vintage + wait
        is_known = due <= last_reported_day(month_end(month), outcome.reporting_lag)
        return self.outcomes[is_known & (self.outcomes.get("share", 1) > 0)]


def _defaults(portfolio: Portfolio, intake: Intake) -> pd.DataFrame:
    """An open workout loses the share that the finished ones did, and one that is not seen too."""
    known = intake.history.reindex(columns=["id", "default_date", "weight"])
    known = known.dropna().set_axis(["id", "date", "weight"], axis=1).astype({"id": "str"})
    known = known.assign(id=label_keys(known.id), loss=np.nan).drop_duplicates(["id", "date"])
    unmoved = portfolio.with_changes("economy", drivers={})
    engine = first_engine(unmoved, {}, intake.summary.cutoff or date.today())
    workouts = completed_engine(portfolio, engine, intake, intake.summary, intake.tables)[1]
    if workouts.empty:
        return known
    loss, owed = workouts["(loss)"], workouts["(owed)"]
    if loss.count():
        loss = loss.fillna(owed * loss.sum() / owed[loss.notna()].sum())
    elif "(unpaid)" in workouts and not isinstance(portfolio.lgd, str):
        loss = workouts["(unpaid)"] * portfolio.lgd
    if intake.tables:
        keys = [label_keys(workouts[portfolio.outcome.id]), workouts[MONTH]]
        loss = loss.set_axis(pd.MultiIndex.from_arrays(keys))
        loss = loss.reindex(known[["id", "date"]]).set_axis(known.index)
    return known.assign(loss=loss.reindex(known.index).fillna(loss.mean()))
