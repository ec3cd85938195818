"""A tape as the snapshots that a refit may learn from, and the book that it values."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.loans.follow_up import TIMING_GROUP
from pipelines.loans.observations import FURTHER
from pipelines.loans.panels.settings import first_days
from pipelines.loans.reading import LoanTable
from pipelines.loans.schema import Schema
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import SET_ASIDE, Split, split_snapshots
from pipelines.loans.stored import TablesOnDemand
from pipelines.loans.tapes import lives
from pipelines.loans.tapes.behaviour_names import AGE, DAYS, LATE, LATELY, REMAINING, made_from
from pipelines.loans.tapes.book import book_of, unplaced
from pipelines.loans.tapes.counts import counts_of
from pipelines.loans.tapes.history import NEVER, History, dates_of
from pipelines.loans.tapes.periods import month_text, number_of
from pipelines.loans.tapes.reading import TapeTables
from pipelines.loans.tapes.roll_rates import roll_counts
from pipelines.loans.tapes.settings import BAD, DEFAULT_DATE, GOOD, MONTH, STATUS, TAPE_END
from pipelines.loans.tapes.snapshots import SEEN, borrowers_of, learning_rows, snapshots
from pipelines.loans.timeline import Timeline, WholeLoans

BORROWER, LEAVES, SHARE = "(borrower)", "(leaves)", "(share)"


class TapeTimeline(Timeline):
    """One row for each counted snapshot of the tape's `history`."""

    def __init__(
        self,
        tables: TapeTables,
        spec: LoanSpec,
        names: list[str],
        month: str | None,
        today: date,
        whole_months: Sequence[str] = (),
    ) -> None:
        tape, outcome, as_of = spec.tape, spec.outcome, spec.source.as_of
        assert tape
        history = History.of(tables, tape, str(outcome.id), month=month, as_of=as_of, today=today)
        self.history, self.tape_counts = history, counts_of(history)
        self._borrowers, lots = borrowers_of(history, outcome.borrower)
        horizon = outcome.horizon or 0
        self._counted, self._further, self._shares = learning_rows(history, lots, horizon)
        if whole_months:
            # The rows that are there only to be judged have no share.
            numbers = [number_of(pd.Timestamp(whole)) for whole in whole_months]
            rows = np.flatnonzero(np.isin(history.month, numbers) & history.is_performing)
            self._shares[np.setdiff1d(rows, self._counted)] = 0
            self._counted = np.union1d(rows, self._counted)
        table, last = self._labelled(self._counted), month_text(history.end)
        super().__init__(table, spec, names, last, max(today, history.as_of))
        standing = (MONTH, SEEN, AGE, DAYS, LATELY, REMAINING, tape.balance, tape.rate)
        self.context = [name for name in standing if name and name in self.frame]
        self.made_from = made_from(tape)

    def _labelled(self, at: np.ndarray) -> LoanTable:
        """These rows' snapshots, with what became of each loan by the history's end."""
        history = self.history
        table = snapshots(history, at, list(history.tables.schema))
        default, loan = history.next_default[at], history.loan[at]
        outcomes = {
            STATUS: pd.array(np.where(default < NEVER, BAD, GOOD), "str"),
            DEFAULT_DATE: dates_of(default),
            LEAVES: dates_of(history.leaves[loan]),
            BORROWER: self._borrowers[loan],
            SHARE: self._shares[at],
            TAPE_END: pd.Timestamp(history.as_of),
        }
        return LoanTable(table.frame.assign(**outcomes), table.origin, table.schema)

    @cached_property
    def borrowers(self) -> pd.Series:
        return self.frame[BORROWER]

    def split(self, used: pd.Index, settings: Split) -> np.ndarray:
        """A draw of borrowers: if a loan's months were parted, a model would know it again."""
        bad, borrowers = self.status_at_cutoff.bad[used].to_numpy(), self.borrowers[used].to_numpy()
        sets = split_snapshots(bad, borrowers, settings)
        # A borrower's loans default together, so the tests count one of them in each month.
        rows = self.frame.loc[used, [BORROWER, MONTH]].sample(frac=1, random_state=0)
        return np.where((sets == "test") & rows.duplicated()[used], SET_ASIDE, sets)

    def follow_up(
        self, rows: pd.Index, closed: Sequence[str] = (), closed_date: str | None = None
    ) -> pd.DataFrame:
        known = super().follow_up(rows, [GOOD], LEAVES)
        return known.assign(**_share_and_timing(self.frame.loc[rows, [SHARE, DAYS]]))

    def fixed_among(self, names: Sequence[str]) -> list[str]:
        def is_fixed(column: str) -> bool:
            return column in self.history.tables.schema and self.history.is_fixed(column)

        return [name for name in names if all(map(is_fixed, self.spec.file_columns([name])))]

    def timely_among(self, names: Sequence[str]) -> list[str]:
        tape = self.history.tape
        monthly = {*self.spec.made_columns, *tape.roles().values()} - {tape.loss, tape.workout_end}
        return [name for name in names if name in monthly and not self.fixed_among([name])]

    def whole_loans(self, known: pd.Index, bad: pd.Series) -> WholeLoans:
        start = first_days(month_number(self.frame[MONTH]) - self.frame[AGE])
        return self.first_rows(known, bad, start)

    def counts(self, used: pd.Index) -> dict[str, Any]:
        return {"tape": self.tape_counts}

    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The last two months' books, and the tables behind the roll rates, the vintage curves and
        the checks of EAD and LGD."""
        history, tape = self.history, self.history.tape
        # These may tell of what came after the month.
        later = list(filter(None, [tape.workout_end and tape.loss, tape.workout_end]))

        def book(ago: int, *, first: bool = False) -> pd.DataFrame:
            names = list(history.tables.schema)
            return book_of(history, history.end - ago, names, first=first).drop(columns=later)

        makers: dict[str, Callable[[], pd.DataFrame]] = {
            "roll_counts": lambda: roll_counts(history),
            "recent_roll_counts": lambda: roll_counts(history, months=12),
            "lives": lambda: lives.lives(history),
            "unplaced": lambda: unplaced(history),
            "book": lambda: book(0),
            "book_first": lambda: book(0, first=True),
            "earlier_book": lambda: book(tape.step),
            "earlier_book_first": lambda: book(tape.step, first=True),
        }
        if tape.balance:
            makers["before_default"] = cache(self._before_default)
        if tape.loss:
            kept = [history.loan_id, *self.spec.economy.column_types(), *filter(None, [tape.rate])]
            makers["workouts"] = cache(lambda: lives.workouts(history, kept))
        return TablesOnDemand(makers)

    def _before_default(self) -> pd.DataFrame:
        history = self.history
        ahead = history.next_default[self._counted] - history.month[self._counted]
        is_bad = ahead <= (self.outcome.horizon or 0)
        owed = lives.balances_at_default(history, self._counted[is_bad])
        return self.table.frame[is_bad].assign(**{"(ahead)": ahead[is_bad], "(owed)": owed})

    def with_further_rows(
        self, features: pd.DataFrame, known: pd.DataFrame, columns: Schema
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The late and the defaulting loans in their other months, where those rows are sound."""
        table = self._labelled(self._further)
        frame = table.frame[table.origin.fault == ""]
        for name, column in columns.items():
            if column.min is not None:
                frame = frame[~(frame[name] < column.min)]
            if column.max is not None:
                frame = frame[~(frame[name] > column.max)]
        start = month_number(frame[MONTH])
        waited = month_number(frame[DEFAULT_DATE]) - start
        is_bad = waited <= self.outcome.horizon
        outcomes = {
            "role": FURTHER,
            "bad": is_bad,
            "weight": 1.0,
            "borrower": frame[BORROWER],
            "defaulted": is_bad,
            "repaid": False,
            "is_closed": False,
            "age": self.history.end - start,
            "default_age": waited.where(is_bad),
        }
        further = pd.DataFrame(outcomes | _share_and_timing(frame))
        return pd.concat([features, frame[list(features)]]), pd.concat([known, further])

    def quarantine(self, reasons: pd.Series) -> pd.DataFrame:
        """The tape's rows that are not used, then the snapshots that failed a check."""
        table, faults = self.history.tables.rows, self.history.faults
        at = faults.index.to_numpy()
        faulty = LoanTable(table.take(at, list(table.schema)), table.origin_of(at), table.schema)
        rows = faulty.with_reasons(faults.reason)
        failed = self.table.with_reasons(reasons).filter([*rows, MONTH])
        failed[MONTH] = failed[MONTH].dt.strftime("%Y-%m")
        rows[MONTH] = faults.month.dropna().map(month_text)
        return pd.concat([rows, failed], ignore_index=True)


def _share_and_timing(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """A loan that is further behind defaults sooner, so up to three missed payments are groups."""
    return {"share": frame[SHARE], TIMING_GROUP: np.ceil(frame[DAYS] / LATE).clip(upper=3)}
