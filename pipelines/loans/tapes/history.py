"""A tape as it was known in one month: sound rows in order, and when each loan was in default."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pipelines.loans.labels import is_among, label_key, label_keys
from pipelines.loans.meanings import of_tapes
from pipelines.loans.panels.settings import first_days
from pipelines.loans.stored import Rows
from pipelines.loans.tapes.behaviour_names import LATE
from pipelines.loans.tapes.periods import last_day, last_month, month_text, months_of, number_of
from pipelines.loans.tapes.reading import TapeTables, application_rows
from pipelines.loans.tapes.settings import Tape
from pipelines.plumbing.errors import LoanlensError, quoted

NEVER = 1 << 20
"""A month that no loan reaches."""
_MOST_DAYS, _FEW_LOANS = 36_500, 0.001
_UNKNOWN = "is under none of tape.open, status_days, closed and default.statuses"


@dataclass(frozen=True)
class History:
    """Its arrays have one entry for each sound row, by loan and then by month."""

    tables: TapeTables
    tape: Tape
    loan_id: str
    end: int
    """The last month that is known."""
    as_of: date
    """The day up to which the whole file is complete."""
    rows: np.ndarray
    """Where each lies in the table."""
    loan: np.ndarray
    """Its place among the `keys`."""
    keys: pd.Index
    month: np.ndarray
    days: np.ndarray
    is_closed: np.ndarray
    meets_definition: np.ndarray
    faults: pd.DataFrame
    """The `month` and `reason` of each row that is not used, by its place in the table."""
    repeats: int
    """Rows that only repeat another, and are dropped."""

    @classmethod
    def of(
        cls,
        tables: TapeTables,
        tape: Tape,
        loan_id: str,
        *,
        month: str | None = None,
        as_of: date | None = None,
        today: date,
    ) -> Self:
        """Up to the end of `month`, or of the tape. No later row has any bearing on it."""
        table, months = tables.rows, months_of(tables.rows, tape)
        last = last_month(months, tape, today=today)
        if as_of:
            last = min(last, _period_over_by(number_of(as_of), tape))
        end = last if month is None else _period_over_by(number_of(pd.Timestamp(month)), tape)
        if end > last:
            raise LoanlensError(
                f"The loans are stale for {month}: the tape ends with {month_text(last)}. Add its "
                "newer months, or refit an earlier one."
            )
        days, is_closed, is_unlikely, is_unknown = _standing(table, tape)
        # Rows past the end of the whole tape are faults only to its last month.
        is_later = (months > end) & ((end < last) or as_of is not None)
        meets = is_unlikely | (_is_material(table, tape) & (days >= tape.default.days_past_due))
        if (unknown := is_unknown & ~is_later).any():
            ids, statuses = table.column(loan_id), table.column(str(tape.status))
            defaulted = ids[meets & ~is_later].nunique()
            of_tapes.require_settled(statuses[unknown], ids[unknown], tape, defaulted=defaulted)
        if tape.balance in table.schema:
            is_open = ~(is_later | is_closed)
            of_tapes.require_owed_as_positive(
                table.column(tape.balance)[is_open], days[is_open], months[is_open], tape
            )
        faults = _faults(table, tape, loan_id, months, days, is_unknown, is_later, last)
        is_used = ~is_later
        is_used[faults.index] = False
        rows = np.flatnonzero(is_used).astype(np.int32)
        if not len(rows):
            first = f" The first fault is that {faults.iloc[0]}." if len(faults) else ""
            raise LoanlensError(f"The tape has no usable row up to {month_text(end)}.{first}")
        loan, keys = _numbered(table.column(loan_id), rows)
        # Of a loan's rows for one month the worst comes first, so that no default is lost.
        order = np.lexsort((is_closed[rows], -days[rows], ~meets[rows], months[rows], loan))
        rows, loan = rows[order], loan[order]
        del order
        is_again = np.r_[False, (np.diff(loan) == 0) & (np.diff(months[rows]) == 0)]
        torn = _differing(table, loan_id, rows, loan, is_again)
        rows, loan = rows[~is_again], loan[~is_again]
        doubled = pd.Series("it has another row for that month, which is used", torn, "str")
        faults = pd.concat([faults, doubled])
        return cls(
            tables,
            tape,
            loan_id,
            end,
            last_day(last),
            rows,
            loan,
            keys,
            months[rows].astype(np.int32),
            days[rows],
            is_closed[rows],
            meets[rows],
            pd.DataFrame({"month": months[faults.index], "reason": faults}).sort_index(),
            int(is_again.sum()) - len(torn),
        )

    @cached_property
    def first_rows(self) -> np.ndarray:
        """Of each loan."""
        return np.flatnonzero(np.diff(self.loan, prepend=-1))

    @cached_property
    def last_rows(self) -> np.ndarray:
        return np.r_[self.first_rows[1:], len(self.loan)] - 1

    @cached_property
    def has_vanished(self) -> np.ndarray:
        """By loan, whether it left the tape before the end without a closing status."""
        return np.asarray((self.month[self.last_rows] < self.end) & ~self.is_closed[self.last_rows])

    @cached_property
    def vanished_from(self) -> int | None:
        """The days past due from which a loan that vanishes has defaulted, if there are any.

        Where loans vanish twice as often as those that are up to date, most were not repaid.
        """
        if self.tape.default.vanished_from is not None:
            return self.tape.default.vanished_from
        is_gone = np.zeros(len(self.rows), bool)
        is_gone[self.last_rows[self.has_vanished]] = True
        could_go = self.is_performing & (self.month < self.end)
        buckets = (self.days[could_go] // LATE).astype(int)
        shares = np.bincount(buckets, is_gone[could_go], 1) / np.bincount(buckets, None, 1).clip(1)
        telling = np.flatnonzero((shares > 0) & (shares >= 2 * shares[0]))
        return int(telling[0]) * LATE if len(telling) else None

    @cached_property
    def last_breach(self) -> np.ndarray:
        """The latest month so far in which the loan met the definition of default."""
        return self.latest(self.meets_definition)

    @cached_property
    def last_past_due(self) -> np.ndarray:
        return self.latest(self.days > 0)

    @cached_property
    def worst_days(self) -> np.ndarray:
        """The most days that the loan has been past due so far."""
        return pd.Series(self.days).groupby(self.loan, sort=False).cummax().to_numpy()

    @cached_property
    def rows_in_arrears(self) -> list[np.ndarray]:
        """Before each row and after the last, the count of late rows, of rows past due, and of rows
        whose loan has missed more or fewer payments than in its row before."""
        has_changed = np.diff(np.ceil(self.days / LATE), prepend=0) != 0
        has_changed[self.first_rows] = False
        kinds = (self.days >= LATE, self.days > 0, has_changed)
        return [np.r_[False, is_so].cumsum(dtype=np.int32) for is_so in kinds]

    @cached_property
    def is_in_default(self) -> np.ndarray:
        probation = self.tape.default.probation if self.tape.default.cures else NEVER // 2
        return np.asarray(self.month - self.last_breach <= probation)

    @property
    def is_performing(self) -> np.ndarray:
        return np.asarray(~self.is_closed & ~self.is_in_default)

    @cached_property
    def starts_default(self) -> np.ndarray:
        was_in_default = np.r_[False, self.is_in_default[:-1]]
        was_in_default[self.first_rows] = False
        return np.asarray(self.meets_definition & ~was_in_default)

    @cached_property
    def next_default(self) -> np.ndarray:
        """The first month from this one on in which the loan meets the definition, or NEVER."""
        months = np.where(self.meets_definition, self.month, NEVER)
        if (least := self.vanished_from) is not None:
            gone = self.last_rows[self.has_vanished & (self.days[self.last_rows] >= least)]
            months[gone] = np.minimum(months[gone], self.month[gone] + self.tape.step)
        offset = self.loan.astype(np.int64) * (2 * NEVER)
        return (np.minimum.accumulate((offset + months)[::-1])[::-1] - offset).astype(np.int32)

    @cached_property
    def leaves(self) -> np.ndarray:
        """By loan, the month after its last open row; NEVER if it is open at the end."""
        last_open = self.latest(~self.is_closed)[self.last_rows]
        return np.where(last_open < self.end, last_open + self.tape.step, NEVER)

    @cached_property
    def applications(self) -> tuple[np.ndarray, pd.Series]:
        """As `application_rows` gives them."""
        if self.tables.applications is None:
            return np.full(len(self.keys), -1), pd.Series([], dtype="str")
        return application_rows(self.tables.applications.frame, self.loan_id, self.keys)

    def latest(self, is_so: np.ndarray) -> np.ndarray:
        """For each row, its loan's latest month so far in which this held, or -NEVER."""
        offset = self.loan.astype(np.int64) * (4 * NEVER)
        months = np.maximum.accumulate(offset + np.where(is_so, self.month, -NEVER))
        return (months - offset).astype(np.int32)

    def column(self, name: str, at: np.ndarray) -> pd.Series:
        """The values in these rows, from the tape or else from their loans' applications."""
        if name in self.tables.rows.schema:
            return pd.Series(self.tables.rows.take(self.rows[at], [name])[name].array)
        assert self.tables.applications
        values = self.tables.applications.frame[name].array
        return pd.Series(values.take(self.applications[0][self.loan[at]], allow_fill=True))

    def ids_at(self, places: pd.Index) -> pd.Series:
        """The ids as they are written at these places in the table."""
        ids = self.tables.rows.take(places.to_numpy(), [self.loan_id])[self.loan_id]
        return ids.set_axis(places)

    def is_fixed(self, name: str) -> bool:
        """Whether next to no loan's value ever changes, so that it has no month of its own."""
        if name not in self.tables.rows.schema:
            return True
        codes = pd.factorize(self.tables.rows.column(name))[0][self.rows]
        is_own = np.diff(self.loan) == 0
        changing = np.unique(self.loan[1:][is_own & (np.diff(codes) != 0)])
        return bool(is_own.any() and len(changing) <= _FEW_LOANS * len(self.keys))

    def months_in(self, name: str, at: np.ndarray) -> np.ndarray:
        """A column of times, as the last month of each one's period."""
        return np.asarray(self.tape.months(self.column(name, at)) + self.tape.step - 1, float)


def dates_of(months: np.ndarray) -> pd.Series:
    """The first days of a history's months, with a blank for NEVER."""
    return first_days(pd.Series(np.where(np.abs(months) < NEVER // 2, months, np.nan)))


def _period_over_by(month: int, tape: Tape) -> int:
    start = pd.Period(tape.period_one).month - 1 if tape.period_one else 0
    return month - (month + 1 - start) % tape.step


def _numbered(ids: pd.Series, rows: np.ndarray) -> tuple[np.ndarray, pd.Index]:
    """The keys of these rows' ids, in order, and each row's place among them."""
    codes, spellings = pd.factorize(ids)
    codes = codes[rows]
    is_present = np.bincount(codes, minlength=len(spellings)) > 0
    numbers, keys = pd.factorize(label_keys(pd.Series(spellings)).where(is_present), sort=True)
    return numbers.astype(np.int32)[codes], pd.Index(keys)


def _standing(table: Rows, tape: Tape) -> tuple[np.ndarray, ...]:
    """Each row's days past due, and whether its status is closed, unlikely to pay, or unsettled."""
    days, neither = np.zeros(table.count, np.float32), np.zeros(table.count, bool)
    if tape.days_past_due:
        # A loan that is paid ahead is not past due.
        days = table.column(tape.days_past_due).to_numpy().clip(0, NEVER).astype(np.float32)
    if not tape.status:
        return days, neither, neither, neither
    codes, statuses = pd.factorize(table.column(tape.status), use_na_sentinel=False)
    statuses = pd.Series(statuses, dtype="str")
    if tape.status_days:
        known = {label_key(code): float(count) for code, count in tape.status_days.items()}
        days = label_keys(statuses).map(known).to_numpy(np.float32)[codes]
    is_closed = is_among(statuses, tape.closed)[codes]
    is_unlikely = is_among(statuses, tape.default.statuses)[codes]
    days = np.where(np.isnan(days) & (is_closed | is_unlikely), 0, days)
    is_unknown = of_tapes.is_unsettled(statuses, tape)[codes]
    if tape.open is None:
        is_unknown &= ~(days >= tape.default.days_past_due)
    return days, is_closed, is_unlikely, is_unknown


def _is_material(table: Rows, tape: Tape) -> np.ndarray:
    """Arrears that are blank count as material."""
    definition = tape.default
    if not (definition.least_amount or definition.least_share):
        return np.ones(table.count, bool)
    arrears = table.column(str(tape.arrears))
    is_small = arrears <= definition.least_amount
    if definition.least_share:
        is_small |= arrears <= definition.least_share * table.column(str(tape.balance))
    return np.asarray(~is_small)


def _faults(
    table: Rows,
    tape: Tape,
    loan_id: str,
    months: np.ndarray,
    days: np.ndarray,
    is_unknown: np.ndarray,
    is_later: np.ndarray,
    last: int,
) -> pd.Series:
    """Why a row cannot be placed in its loan's history. A fault in another cell is no cause."""
    causes = {
        "it has no id": table.column(loan_id).isna().to_numpy(),
        "it has no period": np.isnan(months),
        f"the tape ends with {month_text(last)}; if it does not, set source.as_of": months > last,
        _UNKNOWN: is_unknown,
        "it has no days past due": np.isnan(days),
        "its days past due are beyond belief": days > _MOST_DAYS,
    }
    rows = np.flatnonzero(np.logical_or.reduce(list(causes.values())) & ~is_later)
    first_causes = np.select([is_so[rows] for is_so in causes.values()], list(causes), "")
    reasons = pd.Series(first_causes, rows, "str")
    if tape.status:
        statuses = table.take(rows, [tape.status])[tape.status][reasons == _UNKNOWN]
        reasons[statuses.index] = [f"its status {quoted(status)} {_UNKNOWN}" for status in statuses]
    unread = table.origin_of(rows).fault
    return unread.where(unread != "", reasons)


def _differing(
    table: Rows, loan_id: str, rows: np.ndarray, loan: np.ndarray, is_again: np.ndarray
) -> np.ndarray:
    """Of the rows that are a loan's second for a month, those that are no mere copies."""
    involved = is_again | np.r_[is_again[1:], False]
    frame = table.take(rows[involved], list(table.schema))
    is_copy = frame.assign(**{loan_id: loan[involved]}).duplicated()
    return np.asarray(rows[involved][is_again[involved] & ~is_copy.to_numpy()])
