"""The columns that say what a loan owes, and how any kind of row becomes a loan to run forward."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.clocks.hazards import Loans
from pipelines.loans.derived import month_number
from pipelines.loans.economy.paths import Paths
from pipelines.loans.economy.settings import EconomySettings
from pipelines.loans.meanings.rate_units import TO_PERCENT, RateUnit, loan_rate_unit
from pipelines.loans.schema import ColumnType
from pipelines.loans.tapes.behaviour_names import AGE, DAYS, LATELY, REMAINING
from pipelines.loans.tapes.settings import MONTH
from pipelines.loans.tapes.snapshots import SEEN
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.sections import Section


@dataclass(frozen=True)
class Book:
    """Loans as they were rated, with what each owed then. Each array has one entry a loan."""

    loans: Loans
    balance: np.ndarray
    rate: np.ndarray
    """Yearly, as a share."""
    unused: np.ndarray
    """The part of a credit limit that is not drawn."""
    ead: np.ndarray
    lgd: np.ndarray
    """With `ead`, what a column states, or blank."""
    since: np.ndarray
    """The months that it has run without an event since it was rated."""
    weight: np.ndarray

    def __len__(self) -> int:
        return len(self.balance)

    def take(self, rows: Any) -> "Book":
        arrays = {name: values[rows] for name, values in vars(self).items() if name != "loans"}
        return Book(self.loans.take(rows), **arrays)


class Terms(Section):
    """By role, the column that has it. Without a `balance`, each loan counts as 1."""

    balance: str | None = None
    rate: str | None = None
    rate_unit: RateUnit | None = None
    usual_rate: float = 0.0
    """That of a loan without one."""
    currency: str | None = None
    term: str | None = None
    limit: str | None = None
    ead: str | None = None
    lgd: str | None = None
    economy: EconomySettings = EconomySettings()

    @property
    def in_words(self) -> str:
        """What the amounts are in."""
        if not self.balance:
            return "No amount is named, so each loan counts as 1."
        return f"Amounts are in {self.currency or f'the currency of {quoted(self.balance)}'}."

    def column_types(self) -> dict[str, ColumnType]:
        numbers = (self.balance, self.rate, self.term, self.limit, self.ead, self.lgd)
        kinds: dict[str, ColumnType] = dict.fromkeys(filter(None, numbers), "number")
        return kinds | self.economy.column_types()

    def loans(self, rows: pd.DataFrame, pds: Any, paths: Paths) -> Loans:
        """The `rows` with their `pds`, in the regions of `paths`.

        A tape's snapshots say how they stand. Any other row is a loan as it is granted, in its
        MONTH if it has one, and otherwise in the refit's.
        """
        economy, column = self.economy, partial(_numbers, rows)
        month = month_number(rows[MONTH]).to_numpy() if MONTH in rows else paths.economy.month
        # An age that is not known is the time on the tape.
        age = np.nan_to_num(np.where(np.isnan(column(AGE)), column(SEEN), column(AGE))).clip(0)
        term, ltv = column(self.term), column(economy.ltv or economy.original_ltv)
        place = paths.places(rows[economy.region]) if economy.region in rows else 0
        log_ltv = np.log(np.where(ltv > 0, ltv, np.nan))
        if not economy.ltv:
            log_ltv -= paths.price_change(place, month - age, month)
        return Loans.of(
            np.asarray(pds, float),
            month=month,
            age=age,
            remaining=column(REMAINING) if REMAINING in rows else np.where(term > 0, term, np.nan),
            arrears=np.select([column(DAYS) > 0, column(LATELY) > 0], [2, 1], 0),
            place=place,
            log_ltv=log_ltv,
        )

    def book(
        self, rows: pd.DataFrame, pds: Any, paths: Paths, *, since: Any = 0, weight: Any = 1.0
    ) -> Book:
        """`loans`, with their amounts. A credit balance is no exposure."""
        column, ones = partial(_numbers, rows), np.ones(len(rows))
        balance, rate, lgd = column(self.balance), column(self.rate), column(self.lgd)
        if self.rate in rows:
            rate *= TO_PERCENT[self.rate_unit or loan_rate_unit(rows[self.rate], section="tape")]
        for row in np.flatnonzero((lgd < 0) | (lgd > 1)):
            raise LoanlensError(
                f"The LGD {quoted(self.lgd)} is {lgd[row]:g} for the loan "
                f"{quoted(rows.index[row])}, and must be a share from 0 to 1."
            )
        balance = balance.clip(0) if self.balance else ones
        return Book(
            self.loans(rows, pds, paths),
            balance=balance,
            rate=np.where(rate >= 0, rate / 100, self.usual_rate),
            unused=np.nan_to_num(column(self.limit) - balance).clip(0),
            ead=column(self.ead),
            lgd=lgd,
            since=ones * since,
            weight=ones * weight,
        )


def _numbers(rows: pd.DataFrame, name: str | None) -> np.ndarray:
    """Those of a column, which are blank if it is not there."""
    values = rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)
    return np.where(np.isfinite(values), values, np.nan)
