"""The evidence on a refit's model families, and the rule by which one is proposed."""

from collections.abc import Collection, Mapping, Sequence
from itertools import permutations
from typing import Self

import pandas as pd
from scipy.special import expit, ndtr

from pipelines.plumbing.sections import Section
from pipelines.validation.calibration import deviance
from pipelines.validation.calibration_line import calibration_line
from pipelines.validation.discrimination import auc, compare_deviances
from pipelines.validation.intervals import log_odds
from pipelines.validation.judgement.chance import ADVICE, chance_objection
from pipelines.validation.judgement.verdicts import Verdict

SIGNIFICANCE = 0.025
"""Of the one-sided paired tests between models."""


class Candidate(Section):
    held_out_auc: float
    """Of the final fit's held-out predictions, on all that it learned from."""
    test_deviance: float
    """Of the check fit, with its mean PD set right."""
    objection: str = ""


class Pair(Section):
    """Whether `rival` is better than `holder`, on the same loans."""

    rival: str
    holder: str
    p_value: float
    """On one side, from the check fits' test deviances with their mean PDs set right."""
    is_borne_out: bool
    """Whether the final fits' held-out deviances do not show the opposite."""


class Candidates(Section):
    models: dict[str, Candidate]
    pairs: list[Pair]
    put_forward: str | None = None
    """The family that is proposed."""
    reasons: list[str] = []

    @classmethod
    def weigh(
        cls,
        tests: Mapping[str, pd.DataFrame],
        held_out: Mapping[str, pd.DataFrame],
        *,
        sampled: bool,
    ) -> Self:
        """By model, the test set and the final fit's loans, as `chance_objection` takes them."""
        centred = {name: _centred(table) for name, table in tests.items()}
        models = {}
        for name, table in centred.items():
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
                p_value=_p_of_lower(centred[rival], centred[holder], sampled),
                is_borne_out=_p_of_lower(held_out[holder], held_out[rival], sampled) > 0.05,
            )
            for rival, holder in permutations(tests, 2)
        ]
        return cls(models=models, pairs=pairs)

    def propose(
        self, in_use: str | None, data: Verdict, prefer: Sequence[str], benchmarks: Collection[str]
    ) -> Self:
        """With `put_forward` and its `reasons`, given the family of the champion."""
        if why := data_objection(data):
            return self._proposing(None, why)
        # A benchmark takes part only if someone has made it the champion.
        rivals = [name for name in self.models if name == in_use or name not in benchmarks]
        if not rivals:
            why = "A benchmark is never promoted automatically. Add another to `models`."
            return self._proposing(None, why)
        objections = [why for name in rivals if (why := self.models[name].objection)]
        order = dict.fromkeys([in_use or "", *prefer, *rivals])
        sound = [name for name in order if name in rivals and not self.models[name].objection]
        if not sound:
            return self._proposing(None, *objections, ADVICE)
        holder, *others = sound
        role = "the usual first choice" if others else "the only candidate"
        role = "the champion's family" if holder == in_use else role
        if not (winner := self._winner(holder, others)):
            unbeaten = ", and no other is shown to be better" if others else ""
            return self._proposing(holder, *objections, f"{holder} is {role}{unbeaten}.")
        reason = (
            f"{winner.rival} is better than {holder}, which is {role}: with their mean PDs set "
            f"right, its test deviance is {self.models[winner.rival].test_deviance:.4f} against "
            f"{self.models[holder].test_deviance:.4f} (p {winner.p_value:.2g})."
        )
        return self._proposing(winner.rival, *objections, reason)

    def _winner(self, holder: str, rivals: list[str]) -> Pair | None:
        """Of the rivals that beat the holder, the first that the best one is not shown to beat."""
        better = [
            pair
            for pair in self.pairs
            if pair.holder == holder
            and pair.rival in rivals
            and pair.is_borne_out
            and pair.p_value * len(rivals) < SIGNIFICANCE
        ]
        if not better:
            return None
        best = min(better, key=lambda pair: self.models[pair.rival].test_deviance).rival
        beaten = [p.holder for p in self.pairs if p.rival == best and p.p_value < SIGNIFICANCE]
        return min(better, key=lambda pair: (pair.rival in beaten, rivals.index(pair.rival)))

    def _proposing(self, model: str | None, *reasons: str) -> Self:
        return self.model_copy(update={"put_forward": model, "reasons": list(reasons)})


def data_objection(data: Verdict) -> str:
    return f"The data is red. {data.sentence}" if data.colour == "red" else ""


def _centred(loans: pd.DataFrame) -> pd.DataFrame:
    """With the log-odds shifted until the mean PD is the observed rate."""
    shift = calibration_line(loans.bad, loans.pd, weight=loans.weight).intercept or 0.0
    return loans.assign(pd=expit(log_odds(loans.pd) + shift))


def _p_of_lower(one: pd.DataFrame, other: pd.DataFrame, sampled: bool) -> float:
    rows = one[one.index.isin(other.index)]
    theirs = other.pd.loc[rows.index]
    gap = compare_deviances(rows.bad, rows.pd, theirs, weight=rows.weight, sampled=sampled)
    return float(ndtr(gap.value / gap.std_error)) if gap.std_error > 1e-12 else 1.0
