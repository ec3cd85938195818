"""Where the intake of loans and that of a panel differ: in how their rows stand in time."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from pipelines.loans.as_of import file_end
from pipelines.loans.derived import month_number, with_derived
from pipelines.loans.follow_up import followed_up_to, last_reported_day
from pipelines.loans.history import histories
from pipelines.loans.labels import is_among, label_keys
from pipelines.loans.meanings.undated_defaults import undated_defaults
from pipelines.loans.outcomes import cutoff_for, excluded_defaults, lapsed_defaults, outcomes_at
from pipelines.loans.panels.features import Computed, PanelRule, with_rate_units, with_series
from pipelines.loans.panels.series import Series
from pipelines.loans.panels.settings import Panel, first_days
from pipelines.loans.panels.status import ends_the_loan, rows_at
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import (
    LEAST_OF_A_CLASS,
    SET_ASIDE,
    Split,
    borrower_numbers,
    repeated_borrowers,
    split_borrowers,
    split_by_loan,
    split_loans,
)
from pipelines.loans.tapes.behaviour_names import AGE
from pipelines.loans.tapes.settings import GOOD, MONTH
from pipelines.loans.tapes.snapshots import BORROWER, LEAVES
from pipelines.quality.results import PanelSummary
from pipelines.quality.rules.expectations import Rule
from pipelines.quality.rules.panel import JOINED, panel_row_rules, panel_summary, panel_table_rules
from pipelines.quality.rules.rows import loan_rules
from pipelines.quality.settings import CheckSettings

OneRowALoan = tuple[pd.Index, pd.Series, pd.Series | None]


class LoanTimeline:
    """One row a loan.

    `as_read` has the derived columns, and `frame` also has each default under a bad status and
    with a date, which `undated` of them were given. `status_at_cutoff` is as `outcomes_at` gives
    it, and `dates` are what the sets are ordered by.
    """

    application: tuple[str, ...] = ()
    """The file's columns behind the features, if a row is an application."""

    def __init__(
        self,
        read: pd.DataFrame,
        spec: LoanSpec,
        names: list[str],
        month: str | None,
        today: date,
    ) -> None:
        self.outcome, self.today = spec.outcome, today
        self.rules: dict[str, Computed] = spec.rules_for(names)
        self.frame = with_derived(read, self.rules)
        end = file_end(read, spec, today=today)
        self.as_of, self.strays = end.as_of, end.strays
        self.cutoff = cutoff_for(month, self.as_of)
        self.as_read, self.undated = self.frame, 0
        self.excluded_defaults = self._settle_defaults(spec)
        self.status_at_cutoff = outcomes_at(
            self.frame, spec.outcome, cutoff=self.cutoff, today=today, as_of=self.as_of
        )
        self.dates = self.frame[spec.outcome.date] if spec.outcome.date else None
        self.application = tuple(
            name for name in spec.file_columns(spec.candidates) if name not in spec.role_columns
        )

    def _settle_defaults(self, spec: LoanSpec) -> pd.Series:
        """Gives the statuses of the loans that had defaulted by the cutoff, but are excluded."""
        outcome, frame = self.outcome, self.frame
        status = frame[outcome.target]
        if not spec.has_default_dates:
            if outcome.event_date:
                # A loan that is bad today has defaulted by today, whatever the rule works out.
                frame[outcome.event_date] = frame[outcome.event_date].clip(
                    upper=pd.Timestamp(self.today)
                )
            return status[:0]
        dates, is_excluded = frame[outcome.event_date], excluded_defaults(frame, outcome)
        is_bad = is_excluded & (outcome.excluded_defaults == "count")
        if outcome.cured == "bad":
            is_bad |= lapsed_defaults(frame, outcome)
        given = undated_defaults(
            frame, outcome, last_reported_day(self.as_of, outcome.reporting_lag)
        )
        settled = {
            outcome.target: status.mask(is_bad, outcome.bad[0]),
            str(outcome.event_date): dates.fillna(given) if len(given) else dates,
        }
        self.frame, self.undated = frame.assign(**settled), len(given)
        return status[is_excluded & (dates <= pd.Timestamp(self.cutoff))]

    def row_rules(self, sound: pd.DataFrame) -> Iterator[Rule]:
        return loan_rules(sound, self.outcome, today=self.today)

    def table_rules(self, used: pd.Index, settings: CheckSettings) -> Iterator[Rule]:
        return iter(())

    def split(self, used: pd.Index, settings: Split) -> np.ndarray:
        dates = None if self.dates is None else self.dates[used]
        bad = self.status_at_cutoff.bad[used].to_numpy()
        # On a mere likeness no loan is set aside, which could leave too few to test.
        if self.borrowers is None or (dates is not None and not self.outcome.borrower):
            return split_loans(dates, bad, settings)
        return split_borrowers(dates, bad, self.borrowers[used].to_numpy(), settings)

    @cached_property
    def borrowers(self) -> pd.Series | None:
        """A number for each row's borrower. A loan that names none is a borrower by itself."""
        outcome = self.outcome
        if not outcome.borrower:
            known = self.frame.filter(self.application)[self.status_at_cutoff.excluded == ""]
            numbers = repeated_borrowers(known)
            return None if numbers is None else pd.Series(numbers, known.index)
        labels = self.frame[outcome.borrower]
        if outcome.id:
            labels = labels.fillna("\0" + self.frame[outcome.id])
        return pd.Series(borrower_numbers(labels), self.frame.index)

    def is_split_by_loan(self, settings: Split) -> bool:
        return False

    def one_row_a_loan(self, known: pd.Index, bad: pd.Series) -> OneRowALoan:
        """Of the `known` rows, one for each loan; the outcomes of those among `bad`; and the
        loans' dates of origination."""
        return known, bad, self.dates

    def _first_rows(self, known: pd.Index, bad: pd.Series) -> tuple[pd.Index, pd.Series]:
        """Where a loan has several rows, it is bad if any is."""
        loans = self.frame[self.outcome.id]
        rows = loans[known].drop_duplicates()
        outcomes = rows.map(bad.groupby(loans[bad.index]).any()).dropna().astype(bool)
        return rows.index, outcomes

    def summary(self, used: pd.Index) -> PanelSummary | None:
        return None

    def history(self, rows: pd.Index) -> pd.DataFrame:
        """What else is known of the rows' outcomes."""
        return pd.DataFrame(index=rows)

    def ages(self, rows: pd.Index, closed: list[str], closed_date: str | None) -> pd.DataFrame:
        """Their `histories` and follow-up, if defaults are dated. `closed` means repaid."""
        outcome = self.outcome
        if not (outcome.event_date and self.cutoff):
            return pd.DataFrame(index=rows)
        status, dates = self.frame[outcome.target][rows], self.frame[outcome.event_date][rows]
        ends = self.frame[closed_date or outcome.event_date][rows].where(is_among(status, closed))
        defaults = dates.where(self.status_at_cutoff.defaulted[rows])
        start = self.frame[outcome.date][rows]
        reported = last_reported_day(self.cutoff, outcome.reporting_lag)
        # Ages run to the month's last event, so they are the same whether the file ends with that
        # event or goes on for years.
        days = pd.concat([start, defaults])
        last = pd.Series([days[days <= reported].max(), reported.replace(day=1)]).max()
        known = followed_up_to(start, defaults, last, outcome.horizon or 0)
        return histories(start, defaults, ends, reported).join(known[["age", "default_age"]])


class PanelTimeline(LoanTimeline):
    """One row a loan and period."""

    def __init__(
        self,
        read: pd.DataFrame,
        spec: LoanSpec,
        names: list[str],
        month: str | None,
        today: date,
        series: Mapping[str, Series],
    ) -> None:
        assert spec.panel
        self.outcome, self.today = spec.outcome, today
        self.panel: Panel = spec.panel
        end = file_end(read, spec, today=today)
        assert end.as_of
        self.as_of, self.strays = end.as_of, end.strays
        self.as_read, self.undated = read, 0
        self.excluded_defaults = read[spec.outcome.target][:0]
        self.cutoff = cutoff_for(month, self.as_of) or self.as_of
        self.status_at_cutoff = rows_at(
            read, spec.outcome, self.panel, cutoff=self.cutoff, today=today
        )
        months = self.panel.months(read[self.panel.period])
        loans = pd.factorize(label_keys(read[spec.outcome.id]), sort=True)[0]
        self.keys = pd.DataFrame({"loan": loans, "month": months}, read.index)
        self.dates = first_days(months)

        known = read[self.dates <= pd.Timestamp(self.cutoff)]
        following = self.cutoff.year * 12 + self.cutoff.month
        past = {key: values.up_to(following) for key, values in series.items()}
        in_units = spec.model_copy(update={"panel": with_rate_units(self.panel, known, past)})
        self.rules = with_series(in_units.rules_for(names), past)
        timed = {name: rule for name, rule in self.rules.items() if isinstance(rule, PanelRule)}
        self.frame = with_derived(read, {n: r for n, r in self.rules.items() if n not in timed})
        self.frame = self.frame.assign(**with_derived(known, timed)[list(timed)])

    def row_rules(self, sound: pd.DataFrame) -> Iterator[Rule]:
        status_at_cutoff = self.status_at_cutoff[~(self.dates > pd.Timestamp(self.cutoff))]
        status_at_cutoff = status_at_cutoff.reindex(self.status_at_cutoff.index)
        return panel_row_rules(
            sound, status_at_cutoff, self.keys, self.outcome, self.panel, self.today
        )

    def table_rules(self, used: pd.Index, settings: CheckSettings) -> Iterator[Rule]:
        return panel_table_rules(
            self._own(used, *JOINED.values()), self.summary(used), self.panel, settings
        )

    def split(self, used: pd.Index, settings: Split) -> np.ndarray:
        if self.is_split_by_loan(settings):
            owners = self.keys.loan if self.borrowers is None else self.borrowers
            return split_by_loan(owners[used].to_numpy(), settings)
        return super().split(used, settings)

    def is_split_by_loan(self, settings: Split) -> bool:
        return settings.by == "loan" or bool(self.outcome.borrower)

    def one_row_a_loan(self, known: pd.Index, bad: pd.Series) -> OneRowALoan:
        start = self.panel.origination
        dates = first_days(self.panel.months(self.frame[start])) if start else None
        return *self._first_rows(known, bad), dates

    def summary(self, used: pd.Index) -> PanelSummary:
        rows, events = self._own(used, self.panel.origination), self.status_at_cutoff.event[used]
        return panel_summary(rows, events, self.keys.reindex(used), self.panel)

    def history(self, rows: pd.Index) -> pd.DataFrame:
        """`event`, and `is_open` for the last period's rows of the loans that are still running."""
        events, months = self.status_at_cutoff.event[rows], self.keys.month[rows]
        is_open = (months == months.max()) & ~ends_the_loan(events, self.panel)
        return pd.DataFrame({"event": events, "is_open": is_open})

    def _own(self, rows: pd.Index, *columns: str | None) -> pd.DataFrame:
        return self.frame.filter(columns).reindex(rows)


class TapeTimeline(LoanTimeline):
    """One row for each counted snapshot of a tape.

    A loan's own months cannot be parted, since a model would know the loan again. So the sets are
    a draw of borrowers.
    """

    def row_rules(self, sound: pd.DataFrame) -> Iterator[Rule]:
        return iter(())

    def split(self, used: pd.Index, settings: Split) -> np.ndarray:
        bad, borrowers = self.status_at_cutoff.bad[used].to_numpy(), self.borrowers[used].to_numpy()
        # With few defaults, the held sets take enough of them to be sets at all.
        least = (LEAST_OF_A_CLASS + 1) / max(1, len(np.unique(borrowers[bad])))
        test_share = float(np.clip(least, settings.test_share, max(settings.test_share, 1 / 3)))
        held_share = float(np.clip(least / (1 - test_share), settings.validation_share, 0.5))
        shares = {"test_share": test_share, "validation_share": held_share}
        sets = split_borrowers(None, bad, borrowers, settings.model_copy(update=shares))
        # A borrower's loans default together, so the tests count one of them in each month.
        rows = self.frame.loc[used, [BORROWER, MONTH]].sample(frac=1, random_state=settings.seed)
        return np.where((sets == "test") & rows.duplicated()[used], SET_ASIDE, sets)

    @cached_property
    def borrowers(self) -> pd.Series:
        return self.frame[BORROWER]

    def is_split_by_loan(self, settings: Split) -> bool:
        return True

    def one_row_a_loan(self, known: pd.Index, bad: pd.Series) -> OneRowALoan:
        start = first_days(month_number(self.frame[MONTH]) - self.frame[AGE])
        return *self._first_rows(known, bad), start

    def ages(self, rows: pd.Index, closed: list[str], closed_date: str | None) -> pd.DataFrame:
        return super().ages(rows, [GOOD], LEAVES)


def timeline_of(
    read: pd.DataFrame,
    spec: LoanSpec,
    names: list[str],
    *,
    month: str | None,
    today: date,
    series: Mapping[str, Series] | None,
) -> LoanTimeline:
    """The rows as they stood at the end of `month`, with those of `names` that are derived."""
    if spec.kind.has_periods:
        return PanelTimeline(read, spec, names, month, today, series or {})
    if spec.kind.has_snapshots:
        return TapeTimeline(read, spec, names, month, today)
    return LoanTimeline(read, spec, names, month, today)
