"""The evidence on a refit's model families, and the rule by which one is put forward."""

from collections.abc import Mapping
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from pipelines.calibration.held_out import shift_to
from pipelines.models.catalog import without_benchmarks
from pipelines.plumbing.sections import Section
from pipelines.plumbing.storage import read_json
from pipelines.validation.calibration import deviance
from pipelines.validation.discrimination import auc, compare_deviances
from pipelines.validation.intervals import log_odds
from pipelines.validation.judgement.chance import ADVICE, chance_objection
from pipelines.validation.judgement.verdicts import Verdict
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.operations import Promotion

SIGNIFICANCE = 0.025


class Candidate(Section):
    held_out_auc: float
    """Of the final fit's held-out predictions, on all that it learned from."""
    test_deviance: float
    """Of the check fit, with its level set right."""
    objection: str = ""


class Pair(Section):
    """Whether `rival` is better than `holder`, on the same loans."""

    rival: str
    holder: str
    p_value: float
    """On one side, from the check fits' test deviances with their levels set right."""
    is_borne_out: bool
    """Whether the final fits' held-out deviances do not show the opposite."""


class Candidates(Section):
    models: dict[str, Candidate]
    pairs: list[Pair]
    put_forward: str | None = None
    reasons: list[str] = []

    @classmethod
    def weigh(
        cls,
        tests: Mapping[str, pd.DataFrame],
        held_out: Mapping[str, pd.DataFrame],
        *,
        sampled: bool,
    ) -> "Candidates":
        """By model, the test set and the final fit's loans, as `chance_objection` takes them."""
        levelled = {name: _levelled(table) for name, table in tests.items()}
        models = {}
        for name, table in levelled.items():
            held = held_out[name]
            models[name] = Candidate(
                held_out_auc=auc(held.bad, held.pd, weight=held.weight),
                test_deviance=deviance(table.bad, table.pd, weight=table.weight),
                objection=chance_objection(name, held, tests[name], sampled=sampled),
            )
        pairs = [
            Pair(
                rival=rival,
                holder=holder,
                p_value=_p_of_lower(levelled[rival], levelled[holder], sampled),
                is_borne_out=_p_of_lower(held_out[holder], held_out[rival], sampled) > 0.05,
            )
            for rival, holder in permutations(tests, 2)
        ]
        return cls(models=models, pairs=pairs)

    def choose(self, policy: Promotion, in_use: str | None, data: Verdict) -> "Candidates":
        """With `put_forward` and its `reasons`, given the family of the champion."""
        if why := data_objection(data):
            return self._chosen(None, [why])
        # A benchmark takes part only if someone has made it the champion.
        rivals = [name for name in self.models if name == in_use or without_benchmarks([name])]
        reasons = [why for name in rivals if (why := self.models[name].objection)]
        order = dict.fromkeys([*filter(None, [in_use]), *policy.prefer, *rivals])
        sound = [name for name in order if name in rivals and not self.models[name].objection]
        if not rivals:
            why = "A benchmark is never promoted automatically. Add another to `models`."
            return self._chosen(None, [why])
        if not sound:
            return self._chosen(None, [*reasons, ADVICE])
        holder, standing = sound[0], self.models[sound[0]].test_deviance
        role = "the champion's family" if holder == in_use else "first by promotion.prefer"
        if holder != in_use and not sound[1:]:
            role = "the only candidate"
        better = [
            pair
            for pair in self.pairs
            if pair.holder == holder
            and pair.rival in sound
            and pair.is_borne_out
            and pair.p_value * (len(sound) - 1) < SIGNIFICANCE
        ]
        if not better:
            others = ", and no other is shown to be better" if sound[1:] else ""
            return self._chosen(holder, [*reasons, f"{holder} is {role}{others}."])
        winner = self._first_of_the_best(better, sound)
        reason = (
            f"{winner.rival} is better than {holder}, which is {role}: with their levels set "
            f"right, its test deviance is {self.models[winner.rival].test_deviance:.4f} against "
            f"{standing:.4f} (p {winner.p_value:.2g})."
        )
        return self._chosen(winner.rival, [*reasons, reason])

    def _first_of_the_best(self, better: list[Pair], order: list[str]) -> Pair:
        """The most preferred rival that the best one is not shown to beat."""
        best = min(better, key=lambda pair: self.models[pair.rival].test_deviance).rival
        beaten = [p.holder for p in self.pairs if p.rival == best and p.p_value < SIGNIFICANCE]
        return min(better, key=lambda pair: (pair.rival in beaten, order.index(pair.rival)))

    def _chosen(self, model: str | None, reasons: list[str]) -> "Candidates":
        return self.model_copy(update={"put_forward": model, "reasons": reasons})


def data_objection(data: Verdict) -> str:
    return f"The data is red. {data.sentence}" if data.colour == "red" else ""


def read_candidates(folder: Path) -> Candidates | None:
    """A refit without a final fit has none."""
    file = folder / paths.CANDIDATES
    return Candidates.model_validate(read_json(file)) if file.exists() else None


def best_of(folder: Path) -> str:
    """The model that a refit puts forward or, failing that, its lowest validation deviance."""
    candidates = read_candidates(folder)
    chosen = candidates.put_forward if candidates else None
    return chosen or best_model(read_json(folder / paths.METRICS))


def best_model(metrics: Mapping[str, Any]) -> str:
    """The lowest validation deviance in `metrics.json`. A benchmark counts only if it is alone."""
    names = without_benchmarks(metrics) or metrics
    return min(names, key=lambda name: metrics[name]["validation"]["deviance"])


def _levelled(loans: pd.DataFrame) -> pd.DataFrame:
    odds, rate = log_odds(loans.pd), float(np.average(loans.bad, weights=loans.weight))
    return loans.assign(pd=expit(odds + shift_to(odds, loans.weight.to_numpy(), rate)))


def _p_of_lower(one: pd.DataFrame, other: pd.DataFrame, sampled: bool) -> float:
    rows = one[one.index.isin(other.index)]
    theirs = other.pd.loc[rows.index]
    gap = compare_deviances(rows.bad, rows.pd, theirs, weight=rows.weight, sampled=sampled)
    return float(ndtr(gap.value / gap.std_error)) if gap.std_error > 1e-12 else 1.0
