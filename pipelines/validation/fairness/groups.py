"""Each protected trait's groups under a model: approval, calibration and discrimination."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.validation.discrimination import auc_interval
from pipelines.validation.fairness.impact import LEAST_LOANS, adverse_impact
from pipelines.validation.fairness.proxies import Proxies
from pipelines.validation.fairness.settings import FairnessSettings
from pipelines.validation.rate_tests import group_tests

_LEAST_OF_A_CLASS = 5


@dataclass(frozen=True)
class LowestRatio:
    trait: str
    group: str
    reference: str
    ratio: float
    low: float
    high: float


@dataclass(frozen=True)
class Treatment:
    """One model's figures."""

    cutoff: float | None
    """None where nothing is approved or declined, as with prepayments."""
    approved: float | None
    traits: dict[str, pd.DataFrame]
    """By group: `rows`, `events`, `observed`, `predicted`, `p_value`, and `auc` with its limits.
    With a cut-off, the columns of `adverse_impact` too."""

    @property
    def lowest(self) -> LowestRatio | None:
        """Among the groups of 30 loans or more."""
        found = [
            LowestRatio(
                trait, str(group), str(table.is_reference.idxmax()), row.ratio, row.low, row.high
            )
            for trait, table in self.traits.items()
            if "ratio" in table
            for group, row in table.iterrows()
            if row.rows >= LEAST_LOANS and not row.is_reference and pd.notna(row.ratio)
        ]
        return min(found, key=lambda lowest: lowest.ratio, default=None)


@dataclass(frozen=True)
class Elderly:
    """Applicants of 62 and over, each scored again at younger ages with all else the same."""

    rows: int
    mean_pd: float
    mean_best_pd: float
    """At each one's most favourable younger age."""
    share_worse: float
    """Of them, those whose PD would be lower at some younger age."""


@dataclass(frozen=True)
class Fairness:
    models: dict[str, Treatment]
    proxies: dict[str, Proxies | None]
    """By trait."""
    in_the_model: list[str] = field(default_factory=list)
    elderly: dict[str, Elderly | None] = field(default_factory=dict)
    """By age that the model reads; None if the loans lack older or younger applicants."""


def treatment(
    loans: pd.DataFrame,
    groups: Mapping[str, pd.Categorical],
    settings: FairnessSettings | None,
    *,
    sampled: bool,
) -> Treatment:
    """`loans` has `bad`, `pd` and `weight`. Without `settings` there is no cut-off."""
    traits = {trait: _outcomes(loans, group, sampled) for trait, group in groups.items()}
    if settings is None:
        return Treatment(None, None, traits)
    cutoff = settings.cutoff_for(loans.pd, loans.weight)
    approved, weight = (loans.pd <= cutoff).to_numpy(), loans.weight.to_numpy()
    for trait, group in groups.items():
        reference = settings.reference.get(trait)
        try:
            ratios = adverse_impact(
                approved, group, reference=reference, weight=weight, sampled=sampled
            )
        except LoanlensError as error:
            raise LoanlensError(f"Fairness by {quoted(trait)}: {error}") from None
        traits[trait] = traits[trait].join(ratios.drop(columns="rows"))
    return Treatment(cutoff, float(np.average(approved, weights=weight)), traits)


def _outcomes(loans: pd.DataFrame, group: pd.Categorical, sampled: bool) -> pd.DataFrame:
    rows = {}
    for name, members in loans.groupby(group, observed=True):
        options = {"weight": members.weight, "sampled": sampled}
        test = group_tests(members.bad, members.pd, np.zeros(len(members)), **options).iloc[0]
        events = int(members.bad.sum())
        rows[name] = {"rows": len(members), "events": events, **test[["observed", "predicted"]]}
        rows[name]["p_value"] = test.p_value if test.enough else np.nan
        if min(events, len(members) - events) >= _LEAST_OF_A_CLASS:
            area = auc_interval(members.bad, members.pd, **options)
            rows[name] |= {"auc": area.value, "auc_low": area.low, "auc_high": area.high}
    columns = ["rows", "events", "observed", "predicted", "p_value", "auc", "auc_low", "auc_high"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="group"), columns)
