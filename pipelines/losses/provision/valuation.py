"""Each open loan's PD, lifetime PD, stage and expected credit loss, as sums over the engine."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.labels import is_among
from pipelines.loans.tapes.behaviour_names import AGE, DAYS, REMAINING
from pipelines.loans.tapes.book import FAULT, OpenLoans
from pipelines.loans.tapes.settings import MONTH, Tape
from pipelines.loans.tapes.snapshots import IN_DEFAULT, SEEN
from pipelines.losses.engine import Engine, Outlook
from pipelines.losses.lifetime import remaining_pd
from pipelines.losses.provision.settings import ProvisionBasis, ProvisionSettings
from pipelines.losses.provision.staging import stage_reasons
from pipelines.losses.settings import Scenario
from pipelines.losses.terms import Book


@dataclass(frozen=True)
class Valuer:
    model: Any
    engine: Engine
    """With the model's hazards."""
    basis: ProvisionBasis
    tape: Tape
    settings: ProvisionSettings
    outlook: Outlook | None = None
    """One scenario, in place of the weighted ones of the settings."""

    def value(self, open_loans: OpenLoans) -> pd.DataFrame:
        """For the sound rows of the `open_loans`. A loan in default has PDs of 1.

        With balances, it has `ecl`, and `ecl: <scenario>` for each scenario. Stages go by the
        lifetime PD that the scenarios give together.
        """
        is_sound = (open_loans.loans[FAULT] == "").to_numpy()
        loans, first = open_loans.loans[is_sound], open_loans.first[is_sound]
        engine, settings = self.engine, self.settings
        baseline = engine.outlook(Scenario())
        book = engine.rated(self.model, loans, baseline)
        is_in_default = loans[IN_DEFAULT].to_numpy()
        usual, life, found = self._losses(book, baseline), engine.lives(book), {}
        outlooks = {name: engine.outlook(s) for name, s in settings.scenarios.items()}
        weights = [scenario.weight for scenario in settings.scenarios.values()]
        if self.outlook:
            outlooks, weights = {"given": self.outlook}, [1.0]
        for name, outlook in outlooks.items():
            own = engine.rated(self.model, loans, outlook) if outlook.shocks else book
            is_usual = outlook.scenario.model_dump(exclude_defaults=True).keys() <= {"weight"}
            found[name] = usual if is_usual else self._losses(own, outlook)
        weighted = np.tensordot(weights, list(found.values()), 1)
        expected = self._expected_at_origination(first, loans, life, baseline)
        statuses = loans[self.tape.status] if self.tape.status else pd.Series(np.nan, loans.index)
        stage, reason = stage_reasons(
            settings.stage_2,
            is_in_default=is_in_default,
            days=loans[DAYS].to_numpy(),
            has_status=is_among(statuses, settings.stage_2.statuses),
            pds=book.loans.pd,
            lifetime_pd=weighted[0],
            expected_pd=expected,
            basis=self.basis,
        )
        columns = {
            "pd": np.where(is_in_default, 1.0, book.loans.pd),
            "pd_lifetime": np.where(is_in_default, 1.0, np.maximum(usual[0], book.loans.pd)),
            "stage": stage,
        }
        if self.tape.balance:
            at = np.maximum(stage, 1 + (settings.method == "cecl")), np.arange(len(stage))
            columns |= {"ecl": weighted[at], "balance": book.balance}
            columns |= {f"ecl: {name}": losses[at] for name, losses in found.items()}
        columns |= {
            "stage_reason": pd.Series(reason, loans.index, "str").mask(reason == ""),
            "pd_lifetime_expected": np.where(is_in_default, np.nan, expected),
            "months_beyond": ~is_in_default * engine.hazards.months_beyond(book.loans, life),
        }
        return pd.DataFrame(columns, loans.index)

    def _losses(self, book: Book, outlook: Outlook) -> np.ndarray:
        """As rows: the lifetime PD, then the loss in stage 1, in stage 2 and in stage 3."""
        severity, lgd = self.engine.severity, outlook.scenario.lgd
        sums = self.engine.sums(book, outlook)
        own = severity.lgds(book, book.since, outlook.paths, book.balance)
        lost = book.balance * (severity.discounted(own, book.rate) if lgd is None else lgd)
        return np.array([sums.pd_lifetime, sums.ecl_12, sums.ecl_lifetime, lost])

    def _expected_at_origination(
        self, first: pd.DataFrame, now: pd.DataFrame, life: np.ndarray, baseline: Outlook
    ) -> np.ndarray:
        """The PD over each loan's remaining life, as today's model sees it from the first row."""
        engine, expected = self.engine, np.zeros(len(first))
        past = now[SEEN].to_numpy() // engine.hazards.step
        # As if that row were of today, since its PD is at today's level.
        book = engine.rated(self.model, first.assign(**{MONTH: now[MONTH]}), baseline)
        for rows, flows in engine.run_forward(book, baseline, (past + life).astype(int)):
            is_past = np.arange(flows.defaults.shape[1]) < past[rows, None]
            so_far = (ends.sum(axis=1, where=is_past) for ends in (flows.defaults, flows.payoffs))
            expected[rows] = remaining_pd(flows.defaults.sum(axis=1), *so_far)
        if REMAINING not in now:
            return expected
        # In its last year a loan's lifetime PD is its own PD, and that need not fall as the hazards
        # do. Time alone must not pass for a rise in risk.
        is_ending = (now[REMAINING] <= engine.hazards.horizon).to_numpy()
        aged = first.assign(**{name: now[name] for name in (AGE, REMAINING)})[is_ending]
        pds = engine.rated(self.model, aged, baseline).loans.pd
        expected[is_ending] = np.maximum(expected[is_ending], pds)
        return expected
