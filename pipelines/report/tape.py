"""The report's sections on a tape: how its loans roll and age, and their provision."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from pipelines.losses.hazards import TermStructure
from pipelines.losses.lifetime import term_structure
from pipelines.losses.provision.settings import ProvisionSettings
from pipelines.report.plots import tape as plots
from pipelines.report.plots.figures import Picture
from pipelines.validation.judgement.assessment import vintage_periods

_MOST_CURVES, _AGES = 8, (6, 12, 18, 24, 36, 48, 60)


@dataclass(frozen=True)
class Rolls:
    counts: pd.DataFrame
    recent_counts: pd.DataFrame
    """Of the last 12 months."""
    picture: Picture | None
    vintages: pd.DataFrame
    """By vintage, its `loans` and the share that had defaulted by some ages."""
    curves: Picture | None


@dataclass(frozen=True)
class Provision:
    settings: ProvisionSettings
    stages: pd.DataFrame
    """By stage and for all: `loans`, the mean PDs and, with balances, `balance` and `ecl`."""
    stage_reasons: dict[str, int]
    scenarios: dict[str, float]
    without_balance: int
    months_seen: int
    share_beyond: float
    """Of the performing loans, those whose life goes on past `months_seen`."""
    lgd: float | None
    lgd_in_words: str
    ccf: float
    not_valued: int
    movement: pd.DataFrame | None
    lgd_test: Any
    exposure_test: Any
    """With `lgd_test`, an `Observed` if the tape allows one."""
    picture: Picture | None

    @classmethod
    def of(
        cls,
        values: pd.DataFrame,
        settings: ProvisionSettings,
        structure: TermStructure,
        **found: Any,
    ) -> Self:
        """`values` is each loan's valuation, and `found` has the fields from `lgd` on."""
        groups = {str(stage): values[values.stage == stage] for stage in (1, 2, 3)} | {
            "All": values
        }
        stages = [
            {
                "stage": name,
                "loans": len(rows),
                **rows[["pd", "pd_lifetime"]].mean(),
                **rows.filter(["balance", "ecl"]).sum(),
            }
            for name, rows in groups.items()
        ]
        return cls(
            settings=settings,
            stages=pd.DataFrame(stages).set_index("stage"),
            stage_reasons=groups["2"].stage_reason.value_counts().to_dict(),
            scenarios={
                n: float(values[f"ecl: {n}"].sum()) for n in settings.scenarios if "ecl" in values
            },
            without_balance=int(values.ecl.isna().sum()) if "ecl" in values else 0,
            months_seen=structure.seen,
            share_beyond=float((values.months_beyond[values.stage < 3] > 0).mean()),
            picture=None if found["movement"] is None else plots.movement(found["movement"]),
            **found,
        )


def roll_section(tables: Mapping[str, pd.DataFrame]) -> Rolls | None:
    if not tables:
        return None
    lives, counts = tables["lives"], tables["roll_counts"]
    groups = (
        list(lives.groupby(vintage_periods(lives.vintage, most=_MOST_CURVES))) if len(lives) else []
    )
    curves, rows = {}, []
    for period, loans in groups[-_MOST_CURVES:]:
        curve = term_structure(loans.months, loans.defaulted, loans.repaid).defaulted
        if len(curve) > 1:
            curves[str(period)] = curve
            rows.append(
                {
                    "vintage": str(period),
                    "loans": len(loans),
                    **{f"{n} months": curve[n] for n in _AGES if n in curve.index},
                }
            )
    return Rolls(
        counts,
        tables["recent_roll_counts"],
        plots.roll_rates(counts) if len(counts) else None,
        pd.DataFrame(rows),
        plots.vintage_curves(curves) if curves else None,
    )
