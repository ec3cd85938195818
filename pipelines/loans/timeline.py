"""A portfolio's rows as they stood at the end of a month.

`Timeline` is that of a loan file. Panels and tapes have their own, which answer the same questions,
so that the one intake need not ask which it has.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.derived import with_derived
from pipelines.loans.follow_up import followed_up_to, histories, last_reported_day
from pipelines.loans.labels import is_among
from pipelines.loans.meanings.as_of import ends_with, file_end
from pipelines.loans.meanings.closing_dates import likely_closing_dates
from pipelines.loans.meanings.excluded_defaults import ExcludedDefaults
from pipelines.loans.meanings.undated_defaults import undated_defaults
from pipelines.loans.outcomes import cutoff_for, has_default_date, lapsed_defaults, outcomes_at
from pipelines.loans.panels.features import Computed
from pipelines.loans.reading import LoanTable
from pipelines.loans.schema import Schema
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split, borrower_numbers, repeated_borrowers, split_loans


@dataclass(frozen=True)
class WholeLoans:
    """The loans with one row each, for the signs of a leak that need that."""

    rows: pd.Index
    bad: pd.Series
    """Of those whose outcomes may be read."""
    origination: pd.Series | None


class Timeline:
    """One row a loan.

    Attributes
    ----------
    table, as_read, frame
        The rows as they were read; with the derived columns among `names`, by their `rules`; and
        with each default under a bad status and dated, as `undated` of them had to be.
    as_of, strays, cutoff
        The file's last day, any dates far beyond it, and the last day that the month may know of.
    status_at_cutoff
        As `outcomes_at` gives it.
    dates
        What the sets are ordered by, if anything.
    """

    own_columns: Sequence[str] = ()
    """Those that go with the features, whether or not a model reads them."""
    context: Sequence[str] = ()
    """Those that the report needs."""
    made_from: Mapping[str, list[str]] = {}
    """By column, the features that were computed from it as the rows were made."""
    undated = 0
    excluded_defaults: ExcludedDefaults | None = None

    def __init__(
        self, table: LoanTable, spec: LoanSpec, names: list[str], month: str | None, today: date
    ) -> None:
        self.table, self.spec, self.outcome, self.today = table, spec, spec.outcome, today
        end = file_end(table.frame, spec, today=today)
        self.as_of, self.strays = end.as_of, end.strays
        self.cutoff = cutoff_for(month, self.as_of)
        self.rules: dict[str, Computed] = spec.rules_for(names)
        self.label()

    def label(self) -> None:
        outcome = self.outcome
        self.as_read = self.frame = with_derived(self.table.frame, self.rules)
        if self.spec.has_default_dates:
            self._settle_defaults()
        elif outcome.event_date:
            # A loan that is bad today has defaulted by today, whatever the rule works out.
            dates = self.frame[outcome.event_date].clip(upper=pd.Timestamp(self.today))
            self.frame = self.frame.assign(**{outcome.event_date: dates})
        self.status_at_cutoff = outcomes_at(
            self.frame, outcome, cutoff=self.cutoff, today=self.today, as_of=self.as_of
        )
        self.dates = self.frame[outcome.date] if outcome.date else None

    def _settle_defaults(self) -> None:
        outcome, frame = self.outcome, self.frame
        status, dates = frame[outcome.target], frame[outcome.event_date]
        lost = self.excluded_defaults = ExcludedDefaults.of(frame, outcome, self.cutoff)
        counted = lost.statuses.unique() if lost and lost.are_counted else []
        is_bad = is_among(status, counted) & has_default_date(frame, outcome)
        if outcome.cured == "bad":
            is_bad |= lapsed_defaults(frame, outcome)
        end = last_reported_day(self.as_of, outcome.reporting_lag)
        given = undated_defaults(frame, outcome, end)
        settled = {
            outcome.target: status.mask(is_bad, outcome.bad[0]),
            str(outcome.event_date): dates.fillna(given) if len(given) else dates,
        }
        self.frame, self.undated = frame.assign(**settled), len(given)

    def allow_for_lag(self, months: int) -> None:
        """Label the loans again, as if defaults took so many months to reach the file."""
        self.outcome = self.outcome.model_copy(update={"reporting_lag": months})
        self.label()

    @property
    def has_event(self) -> pd.Series:
        """Whether each row is known to have what the models predict, at any age."""
        return self.status_at_cutoff.defaulted

    @property
    def is_known(self) -> pd.Series:
        """Whether each row is no later than the cutoff."""
        if self.dates is None:
            return pd.Series(True, self.frame.index)
        return ~(self.dates > pd.Timestamp(self.cutoff))

    @cached_property
    def borrowers(self) -> pd.Series | None:
        """A number for each row's borrower. A loan that names none is a borrower by itself."""
        outcome, spec = self.outcome, self.spec
        if not outcome.borrower:
            if spec.kind.repeats_loans:
                return None
            names = [n for n in spec.file_columns(spec.candidates) if n not in spec.role_columns]
            known = self.frame.filter(names)[self.is_known]
            numbers = repeated_borrowers(known)
            return None if numbers is None else pd.Series(numbers, known.index)
        labels = self.frame[outcome.borrower]
        if outcome.id:
            labels = labels.fillna("\0" + self.frame[outcome.id])
        return pd.Series(borrower_numbers(labels), self.frame.index)

    def split(self, used: pd.Index, settings: Split) -> np.ndarray:
        dates = None if self.dates is None else self.dates[used]
        bad = self.status_at_cutoff.bad[used].to_numpy()
        # On a mere likeness no loan is set aside, which could leave too few to test.
        if self.borrowers is None or (dates is not None and not self.outcome.borrower):
            return split_loans(dates, bad, settings)
        return split_loans(dates, bad, settings, self.borrowers[used].to_numpy())

    def follow_up(
        self, rows: pd.Index, closed: Sequence[str] = (), closed_date: str | None = None
    ) -> pd.DataFrame:
        """What is known of the rows' lives.

        The `closed` statuses, or else all good ones, were repaid on their `closed_date`.
        """
        outcome = self.outcome
        if not (outcome.event_date and self.cutoff):
            return pd.DataFrame(index=rows)
        status, dates = self.frame[outcome.target][rows], self.frame[outcome.event_date][rows]
        ends = self.frame[closed_date or outcome.event_date][rows]
        is_repaid = is_among(status, closed) if closed else ~is_among(status, outcome.bad)
        ends = ends.where(is_repaid & bool(closed_date))
        defaults = dates.where(self.status_at_cutoff.defaulted[rows])
        start = self.frame[outcome.date][rows]
        reported = last_reported_day(self.cutoff, outcome.reporting_lag)
        if closed and not closed_date and ends_with(self.as_of, self.cutoff):
            is_good = ~is_among(status, outcome.bad)
            ends[is_good] = likely_closing_dates(start[is_good], is_repaid[is_good], reported)
        # Ages run to the month's last event, so they are the same whether the file ends with that
        # event or goes on for years.
        days = pd.concat([start, defaults])
        last = pd.Series([days[days <= reported].max(), reported.replace(day=1)]).max()
        known = followed_up_to(start, defaults, last, outcome.horizon or 0)
        return histories(start, defaults, ends, reported).join(known[["age", "default_age"]])

    def fixed_among(self, names: Sequence[str]) -> list[str]:
        """The columns that have one value for each loan, and so were written on one day."""
        return list(names)

    def timely_among(self, names: Sequence[str]) -> list[str]:
        """The columns that are known in their row's month by construction."""
        return []

    def whole_loans(self, known: pd.Index, bad: pd.Series) -> WholeLoans:
        """Of the `known` rows. `bad` has the outcomes of those that may be learned from."""
        return WholeLoans(known, bad, self.dates)

    def first_rows(self, known: pd.Index, bad: pd.Series, start: pd.Series | None) -> WholeLoans:
        """`whole_loans` where a loan has several rows. It is bad if any is."""
        loans = self.frame[self.outcome.id]
        rows = loans[known].drop_duplicates()
        outcomes = rows.map(bad.groupby(loans[bad.index]).any()).dropna().astype(bool)
        return WholeLoans(rows.index, outcomes, start)

    def counts(self, used: pd.Index) -> dict[str, Any]:
        """What the data's summary says of this kind of rows."""
        return {}

    def with_further_rows(
        self, features: pd.DataFrame, known: pd.DataFrame, columns: Schema
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The observations, with any that are only learned from. The models read `columns`."""
        return features, known

    def tables(self) -> Mapping[str, pd.DataFrame]:
        """By name, what the report needs beside the observations."""
        return {}

    def quarantine(self, reasons: pd.Series) -> pd.DataFrame:
        """The rows that have a reason, with it and with where they came from."""
        return self.table.with_reasons(reasons)
