"""The loans as they are known today: what a replayed month is judged on."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.loans.derived import month_number
from pipelines.loans.follow_up import last_reported_day
from pipelines.loans.inputs import InputFiles, read_inputs
from pipelines.loans.labels import label_keys
from pipelines.loans.panels.features import Computed
from pipelines.loans.schema import ColumnType
from pipelines.loans.source import month_end
from pipelines.loans.tapes.history import History
from pipelines.loans.tapes.periods import number_of
from pipelines.loans.tapes.reading import TapeTables
from pipelines.loans.tapes.settings import MONTH
from pipelines.loans.tapes.snapshots import borrowers_of, learning_rows, snapshots
from pipelines.models.scorecard.logit import LogitProblem
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log
from pipelines.quality.intake import take_in
from pipelines.workflow.artifacts.refit_folder import later_pds
from pipelines.loans.inputs import InputFiles, read_inputs
from pipelines.workflow.steps.raw_loans import wanted_columns
from pipelines.workflow.workspace.params import Portfolio

_LEAST_PD = 1e-6


@dataclass(frozen=True)
class Hindsight:
    portfolio: Portfolio
    as_of: date
    columns: pd.DataFrame
    """The features' raw columns and the lender's own scores, for the loans of `outcomes`."""
    outcomes: pd.DataFrame
    """`vintage`, `bad` and `weight` of the loans that are complete."""
    immature: pd.Series
    """The other loans' vintages."""
    types: dict[str, ColumnType]
    derived: dict[str, Computed]

    @classmethod
    def read(
        cls,
        portfolio: Portfolio,
        files: InputFiles,
        scores: Sequence[str],
        pds: Sequence[str],
        months: Sequence[str] = (),
    ) -> Self:
        """Of a tape, every loan that is performing in one of `months` is there."""
        inputs = portfolio.file_columns([*portfolio.candidates, *portfolio.texts])
        kept, today = [*inputs, *scores, *pds], date.today()
        wanted = wanted_columns(portfolio, portfolio.checks, *kept)
        types = dict.fromkeys(pds, "number")
        read = read_inputs(files, portfolio, wanted, today=today, types=types)  # type: ignore[arg-type]
        if portfolio.kind.has_snapshots:
            return cls._of_tape(
                portfolio, TapeTables(read.table, read.applications), months, scores, pds
            )
        table = read.table
        # Today's checks and guard have no say: each month has met its own.
        features = portfolio.features.model_copy(update={"allow": portfolio.candidates})
        spec = portfolio.model_copy(update={"features": features})
        intake = take_in(
            read,
            spec,
            portfolio.split,
            portfolio.checks,
            month=None,
            today=today,
            segments=kept,
        )
        count, summary = len(intake.outcomes), intake.summary
        assert summary.as_of
        if len(intake.quarantine):
            log.warning(
                f"{len(intake.quarantine):,} rows fail a check and are not judged. The first: "
                f"{intake.quarantine.reason.iloc[0]}."
            )
        columns = intake.context[:count]
        for name in [*scores, *pds]:
            _require_usable(columns[name], is_pd=name in pds)
        kinds = {name: table.schema[name].type for name in inputs}
        immature = intake.history.vintage[count:]
        return cls(
            portfolio, summary.as_of, columns, intake.outcomes, immature, kinds, summary.derived
        )

    @classmethod
    def _of_tape(
        cls,
        portfolio: Portfolio,
        tables: TapeTables,
        months: Sequence[str],
        scores: Sequence[str],
        pds: Sequence[str],
    ) -> Self:
        tape, outcome, horizon = portfolio.tape, portfolio.outcome, portfolio.outcome.horizon or 0
        assert tape
        history = History.of(
            tables, tape, str(outcome.id), as_of=portfolio.source.as_of, today=date.today()
        )
        is_judged = np.isin(history.month, [number_of(pd.Period(m).start_time) for m in months])
        counted = learning_rows(history, borrowers_of(history, outcome.borrower)[1], horizon)[0]
        at = np.union1d(counted, np.flatnonzero(is_judged & history.is_performing))
        table = snapshots(history, at, list(tables.schema))
        ahead = history.next_default[at] - history.month[at]
        outcomes = pd.DataFrame({"vintage": table.frame[MONTH], "bad": ahead <= horizon})
        outcomes = outcomes.assign(weight=1.0, is_counted=np.isin(at, counted))[
            table.origin.fault == ""
        ]
        is_complete = month_number(outcomes.vintage) + horizon <= history.end
        for name in [*scores, *pds]:
            _require_usable(table.frame[name], is_pd=name in pds)
        types = {name: column.type for name, column in table.schema.items()}
        derived = portfolio.rules_for(portfolio.candidates)
        immature = outcomes.vintage[~is_complete]
        return cls(
            portfolio, history.as_of, table.frame, outcomes[is_complete], immature, types, derived
        )

    def after(self, month: str, ahead: int) -> tuple[pd.Index, int]:
        """The complete loans of the next months, and the number of those that are not.

        Of a tape, they are the loans that were performing as the month ended.
        """
        first, last = (pd.Period(month) + 1).start_time, (pd.Period(month) + ahead).end_time
        if self.portfolio.kind.has_snapshots:
            first, last = pd.Period(month).start_time, pd.Period(month).end_time
        rows = self.outcomes.index[self.outcomes.vintage.between(first, last)]
        return rows, int(self.immature.between(first, last).sum())

    def predictions(self, model: Any, rows: pd.Index) -> np.ndarray | None:
        return later_pds(model, self.columns.loc[rows], self.types, self.derived)

    def baselines(
        self, month: str, rows: pd.Index, scores: Sequence[str], pds: Sequence[str]
    ) -> dict[str, np.ndarray]:
        """A constant and the lender's own columns as PDs, from the loans complete by `month`.

        A blank gets the constant. Without past loans of both kinds, there is none of them.
        """
        past = self.complete_by(month)
        if past.bad.nunique() < 2:
            return {}
        rate = float(np.average(past.bad, weights=past.weight))
        found = {"": pd.Series(rate, rows)}
        found |= {name: self.columns[name][rows].clip(_LEAST_PD, 1 - _LEAST_PD) for name in pds}
        found |= {name: _as_pd(self.columns[name], past, rows, rate) for name in scores}
        return {name: pds.fillna(rate).to_numpy(float) for name, pds in found.items()}

    def complete_by(self, month: str) -> pd.DataFrame:
        """The rows of `outcomes` that were known in full as that month ended."""
        outcome, panel = self.portfolio.outcome, self.portfolio.panel
        due = self.outcomes.vintage + pd.DateOffset(months=outcome.horizon or 0)
        if panel:
            due += pd.DateOffset(months=panel.step, days=-1)
        is_known = due <= last_reported_day(month_end(month), outcome.reporting_lag)
        return self.outcomes[is_known & self.outcomes.get("is_counted", True)]


def _require_usable(values: pd.Series, *, is_pd: bool) -> None:
    name = quoted(values.name)
    if values.dtype.kind == "M" or values.isna().all():
        raise LoanlensError(f"{name} holds dates or blanks, and no score. Name another column.")
    numbers = values if values.dtype.kind == "f" else -1
    if is_pd and len(wrong := values[values.notna() & ((numbers < 0) | (numbers > 1))]):
        raise LoanlensError(
            f"{name} holds {quoted(wrong.iloc[0])}, but a PD is from 0 to 1. Name it with --score."
        )


def _as_pd(values: pd.Series, past: pd.DataFrame, rows: pd.Index, rate: float) -> pd.Series:
    """A number through a logit, which keeps its order. A grade gets its past rate."""
    if values.dtype.kind != "f":
        keys, weight = label_keys(values), past.weight / past.weight.mean()
        bads, loans = (
            column.groupby(keys[past.index]).sum() for column in (weight * past.bad, weight)
        )
        # Half a default keeps a grade that had none above zero.
        return keys[rows].map((bads + 0.5) / (loans + 0.5 / rate)).astype(float)
    values = values.where(np.isfinite(values))
    known = past[values[past.index].notna()]
    spread = values[known.index].std()
    if known.bad.nunique() < 2 or not spread:
        return pd.Series(rate, rows)
    scaled = (values - values[known.index].mean()) / spread
    matrix = scaled[known.index].to_numpy()[:, None]
    fit = LogitProblem(matrix, known.bad.to_numpy(float), known.weight.to_numpy()).fit([0])
    return expit(fit.intercept + fit.slopes[0] * scaled[rows])
