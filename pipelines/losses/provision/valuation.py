"""Each open loan's PD, lifetime PD, stage and expected credit loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.labels import is_among
from pipelines.loans.meanings.rate_units import TO_PERCENT, loan_rate_unit
from pipelines.loans.tapes.behaviour_names import AGE, DAYS, LATELY, REMAINING
from pipelines.loans.tapes.book import FAULT, Book
from pipelines.loans.tapes.settings import Tape
from pipelines.loans.tapes.snapshots import IN_DEFAULT, SEEN
from pipelines.losses.cash_flows import scheduled_balance
from pipelines.losses.hazards import Loans, remaining_pd
from pipelines.losses.provision.settings import ProvisionBasis, ProvisionSettings
from pipelines.losses.provision.staging import STAGE_1_MONTHS, expected_credit_loss, stage_reasons
from pipelines.losses.stress import pds_under
from pipelines.plumbing.errors import LoanlensError, quoted


def as_loans(snapshots: pd.DataFrame, pds: Any) -> Loans:
    """An age that is not known is the time on the tape, or else 0."""
    age = snapshots[AGE].fillna(snapshots.get(SEEN, 0)).clip(lower=0)
    remaining = snapshots.get(REMAINING, pd.Series(np.nan, snapshots.index))
    arrears = np.select([snapshots[DAYS] > 0, snapshots[LATELY] > 0], [2, 1], 0)
    return Loans(np.asarray(pds, float), age.to_numpy(float), remaining.to_numpy(float), arrears)


@dataclass(frozen=True)
class Valuer:
    model: Any
    basis: ProvisionBasis
    tape: Tape
    settings: ProvisionSettings

    def value(self, book: Book) -> pd.DataFrame:
        """For the book's sound rows. A loan in default has PDs of 1.

        With balances, it has `ecl`, and `ecl: <scenario>` for each scenario. Stages go by the
        lifetime PD that the scenarios give together.
        """
        is_sound = (book.loans[FAULT] == "").to_numpy()
        loans, first = book.loans[is_sound], book.first[is_sound]
        structure, settings = self.basis.term_structure, self.settings
        now = as_loans(loans, self._pds(loans))
        life, is_in_default = structure.life(now, settings.life), loans[IN_DEFAULT].to_numpy(bool)
        found = {}
        for name, scenario in settings.scenarios.items():
            pds = pds_under(self.model, loans, now.pd, scenario, settings.asset_class)
            found[name] = self._losses(
                loans, as_loans(loans, pds), life, self._lgd(loans, scenario.lgd)
            )
        weighted = sum(settings.scenarios[name].weight * losses for name, losses in found.items())
        expected = self._expected_at_origination(first, loans, life)
        statuses = loans[self.tape.status] if self.tape.status else pd.Series(np.nan, loans.index)
        stage, reason = stage_reasons(
            settings.stage_2,
            is_in_default=is_in_default,
            days=loans[DAYS].to_numpy(),
            has_status=is_among(statuses, settings.stage_2.statuses),
            lifetime_pd=np.asarray(weighted)[0],
            expected_pd=expected,
            least_increase=self.basis.least_increase,
        )
        columns = {
            "pd": np.where(is_in_default, 1.0, now.pd),
            "pd_lifetime": np.where(is_in_default, 1.0, structure.lifetime_pds(now, life)),
            "stage": stage,
        }
        if self.tape.balance:
            rows = np.arange(len(stage))
            columns |= {"ecl": np.asarray(weighted)[stage, rows], "balance": self._balance(loans)}
            columns |= {f"ecl: {name}": losses[stage, rows] for name, losses in found.items()}
        columns |= {
            "stage_reason": pd.Series(reason, loans.index, "str").mask(reason == ""),
            "pd_lifetime_expected": np.where(is_in_default, np.nan, expected),
            "months_beyond": np.where(is_in_default, 0, structure.months_beyond(now, life)).astype(
                int
            ),
        }
        return pd.DataFrame(columns, loans.index)

    def exposures(self, loans: pd.DataFrame, ahead: np.ndarray) -> np.ndarray:
        """What each would owe at a default so many months ahead, as (loans, months)."""
        drawn = balance = self._balance(loans)[:, None]
        if self.tape.limit:
            ccf = self.basis.ccf if self.settings.ccf == "observed" else self.settings.ccf
            unused = np.nan_to_num(loans[self.tape.limit].to_numpy()[:, None] - balance).clip(0)
            drawn = balance + ccf * unused
        if REMAINING not in loans or self.settings.exposure == "balance":
            return np.asarray(drawn + 0 * ahead)
        remaining = loans[REMAINING].to_numpy()[:, None]
        # It has missed its last instalments by then.
        paid = np.minimum(ahead - self.tape.default.missed_payments, remaining - 1)
        owed = scheduled_balance(balance, self._rates(loans)[:, None], remaining, paid)
        return np.where(np.isnan(remaining), drawn, owed)

    def _losses(
        self, snapshots: pd.DataFrame, loans: Loans, life: np.ndarray, lgd: np.ndarray
    ) -> np.ndarray:
        """As rows: the lifetime PD, then the loss in stage 1, in stage 2 and in stage 3."""
        structure, found = self.basis.term_structure, np.zeros((4, len(life)))
        rates, year = self._rates(snapshots), STAGE_1_MONTHS // structure.step
        for rows, curves in structure.curves(loans, life):
            found[0, rows] = curves.defaults.sum(axis=1)
            if self.tape.balance:
                ahead = structure.step * np.arange(1, curves.defaults.shape[1] + 1)[None]
                owed = self.exposures(snapshots.iloc[rows], ahead)
                for stage, periods in ((1, slice(year)), (2, slice(None))):
                    found[stage, rows] = expected_credit_loss(
                        curves.defaults[:, periods],
                        lgd[rows, None],
                        owed[:, periods],
                        rate=rates[rows, None],
                        months=structure.step,
                    )
        if self.tape.balance:
            found[3] = lgd * self._balance(snapshots)
        return found

    def _expected_at_origination(
        self, first: pd.DataFrame, now: pd.DataFrame, life: np.ndarray
    ) -> np.ndarray:
        """The PD over each loan's remaining life, as today's model sees it from the first row."""
        structure, expected = self.basis.term_structure, np.zeros(len(first))
        past = now[SEEN].to_numpy() // structure.step
        for rows, curves in structure.curves(as_loans(first, self._pds(first)), past + life):
            is_past = np.arange(curves.defaults.shape[1]) < past[rows, None]
            so_far = (ends.sum(axis=1, where=is_past) for ends in (curves.defaults, curves.payoffs))
            expected[rows] = remaining_pd(curves.defaults.sum(axis=1), *so_far)
        if REMAINING not in now:
            return expected
        # In its last year a loan's lifetime PD is the model's own PD, which falls more slowly than
        # the term structure does. Time alone must not pass for a rise in risk.
        is_ending = (now[REMAINING] <= structure.horizon).to_numpy()
        aged = first.assign(**{name: now[name] for name in (AGE, REMAINING)})[is_ending]
        expected[is_ending] = np.maximum(expected[is_ending], self._pds(aged))
        return expected

    def _pds(self, loans: pd.DataFrame) -> np.ndarray:
        return np.asarray(self.model.predict_proba(loans)[:, 1]) if len(loans) else np.zeros(0)

    def _balance(self, loans: pd.DataFrame) -> np.ndarray:
        """A credit balance is no exposure."""
        balance = loans[self.tape.balance].to_numpy(float)
        return np.where(np.isfinite(balance), balance.clip(0), np.nan)

    def _rates(self, loans: pd.DataFrame) -> np.ndarray:
        if not self.tape.rate:
            return np.full(len(loans), self.basis.discount_rate)
        rates = loans[self.tape.rate]
        rates = (
            rates * TO_PERCENT[self.tape.rate_unit or loan_rate_unit(rates, section="tape")] / 100
        )
        return np.asarray(rates.where(np.isfinite(rates) & (rates >= 0), self.basis.discount_rate))

    def _lgd(self, loans: pd.DataFrame, of_scenario: float | None) -> np.ndarray:
        if of_scenario is not None or self.basis.lgd is not None:
            return np.full(len(loans), self.basis.lgd if of_scenario is None else of_scenario)
        lgd = loans[self.settings.lgd]
        for key, wrong in lgd[(lgd < 0) | (lgd > 1)].items():
            raise LoanlensError(
                f"provision.lgd: {quoted(self.settings.lgd)} is {wrong:g} for the loan "
                f"{quoted(key)}, and must be a share from 0 to 1."
            )
        return np.asarray(lgd, float)
