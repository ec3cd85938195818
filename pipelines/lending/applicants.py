"""Applicants' prices, from terms that are checked first."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.clocks.hazards import LONGEST
from pipelines.lending.profit import PRICES, prices
from pipelines.lending.settings import LendingSettings
from pipelines.loans.meanings.rate_units import TO_PERCENT
from pipelines.loans.schema import Column, Schema
from pipelines.losses.engine import Engine, Outlook

# A rate this many times beyond all that the lender has charged is in another unit.
_MOST_ABOVE, _MOST_BELOW = 3, 20


@dataclass(frozen=True)
class Pricer:
    model: Any
    engine: Engine
    """With the model's hazards, and with terms that name an amount."""
    outlook: Outlook
    settings: LendingSettings
    amounts: Schema
    """The units and sizes that the terms have had."""

    @property
    def schema(self) -> Schema:
        """The columns that a price can read. An applicant's file need not have them all."""
        kinds = self.engine.terms.column_types()
        schema = {name: self.amounts.get(name) or Column(type=kind) for name, kind in kinds.items()}
        if requested := self.settings.requested:
            schema[requested] = schema[str(self.engine.terms.balance)]
        return schema

    @property
    def has_profit(self) -> bool:
        return bool(self.engine.terms.rate and self.engine.terms.term)

    def can_price(self, loans: pd.DataFrame) -> bool:
        """Whether these `loans` have columns for the amount and the term."""
        terms = self.engine.terms
        return terms.term in loans and (terms.balance in loans or self.settings.requested in loans)

    def terms_of(self, loans: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
        """The `loans`' terms with a blank for any that is impossible, and a note on each loan."""
        terms, notes = self.engine.terms, pd.Series("", loans.index, "str")
        rows = loans.reindex(columns=list(self.schema))
        if self.settings.requested:
            rows[terms.balance] = rows[terms.balance].fillna(rows[self.settings.requested])
        limits = {terms.balance: (1e-9, 1e18), terms.term: (1, LONGEST), terms.lgd: (0, 1)}
        for name, (low, high) in (limits | {terms.rate: self._rate_limits}).items():
            if name:
                is_sound = rows[name].between(low, high) | (rows[name] == 0) & (name == terms.rate)
                why = np.where(rows[name].isna(), "blank", "impossible")
                lost = "profit" if name == terms.rate else "price"
                notes += np.where(is_sound, "", f"; {name}: " + why + f", so no {lost}")
                rows[name] = rows[name].where(is_sound)
        return rows, notes

    @property
    def _rate_limits(self) -> tuple[float, float]:
        """In the column's own unit."""
        terms = self.engine.terms
        column, whole = self.amounts.get(str(terms.rate)), TO_PERCENT[terms.rate_unit or "percent"]
        low, _, high = column.scale if column and column.scale else (0, 0, 0)
        return low / _MOST_BELOW, max(_MOST_ABOVE * high, 100 / whole)

    def priced(self, loans: pd.DataFrame, pds: np.ndarray) -> pd.DataFrame:
        """`PRICES` of `loans` with these `pds`, as granted now, with `amount`, `margin` and `note`.

        The margin is the expected profit for each unit lent. A loan that lacks only its rate keeps
        its lifetime PD and its break-even rate.
        """
        terms, (rows, notes) = self.engine.terms, self.terms_of(loans)
        is_sound = rows.filter([terms.balance, terms.term, terms.lgd]).notna().all(axis=1)
        sound, paths = is_sound.to_numpy(), self.outlook.paths
        if self.outlook.shocks:
            pds = self.engine.rated(self.model, loans, self.outlook).loans.pd
        table = pd.DataFrame(np.nan, loans.index, PRICES)
        book = terms.book(rows[sound], pds[sound], paths)
        table.loc[sound] = prices(self.engine, book, self.outlook, self.settings).to_numpy()
        if terms.rate:
            table.loc[rows[terms.rate].isna(), ["expected_loss", "expected_profit"]] = np.nan
        if not self.has_profit:
            table["expected_profit"] = np.nan
        amount = rows[terms.balance]
        return table.assign(amount=amount, margin=table.expected_profit / amount, note=notes)
