"""A refit's loans as a book: their PD kinds, exposures and losses, with what each rests on."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.losses import formulas as losses
from pipelines.losses.hazards import Loans, TermStructure
from pipelines.losses.lifetime import curve_of
from pipelines.losses.settings import LossSettings
from pipelines.plumbing.errors import LoanlensError, quoted

_LEAST_DEFAULTS = 20
WORKOUT_MONTHS = 24
"""Recoveries count as complete so many months after the default."""


@dataclass(frozen=True)
class Basis:
    """What the loans outside the test set teach about losses."""

    settings: LossSettings
    horizon: int | None
    cutoff: date | None
    long_run_rate: float
    ead: float | None
    """As a share of the exposure; None if it is a column."""
    ead_defaults: int | None
    """Behind an observed figure. With under 20 it is taken as 100%."""
    lgd: float | None
    lgd_defaults: int | None
    curve: pd.DataFrame | None
    cycle_shift: float
    structure: TermStructure | None

    @classmethod
    def learn(
        cls,
        outcomes: pd.DataFrame,
        columns: pd.DataFrame,
        settings: LossSettings,
        horizon: int | None,
        cutoff: date | None,
    ) -> "Basis":
        """`outcomes` has `bad`, `weight` and, with a horizon, each loan's history.

        It also has a model's `pd` as of today, and its `past_pd` as of the loan's own year.
        """
        weight, figures = outcomes.weight, dict[str, Any]()
        unpaid, granted = _unpaid(columns, settings), _exposure(columns, settings)
        net, rows = _recoveries(outcomes, columns, settings, cutoff), outcomes.bad & (granted > 0)
        for name, observed, other in (
            ("ead", losses.observed_ead, granted),
            ("lgd", losses.observed_lgd, net),
        ):
            share, count = getattr(settings, name), None
            if share == "observed":
                seen, share = rows & unpaid.notna() & other.notna(), 1.0
                if (count := int(seen.sum())) >= _LEAST_DEFAULTS:
                    share = max(0, observed(unpaid[seen], other[seen], weight=weight[seen]))
            figures |= {name: None if isinstance(share, str) else share, f"{name}_defaults": count}
        curve = structure = None
        if horizon and "months" in outcomes:
            found = curve_of(outcomes)
            if found.defaulted.get(horizon, 0) > 0:
                loans = _as_loans(outcomes.past_pd, columns, settings)
                curve, structure = found, TermStructure.fit(loans, outcomes, horizon=horizon)
        rate = settings.long_run_rate or float(np.average(outcomes.bad, weights=weight))
        shift = losses.cycle_shift(outcomes.pd, rate, weight=weight)
        figures |= {"curve": curve, "cycle_shift": shift, "structure": structure}
        return cls(settings, horizon, cutoff, rate, **figures)

    def _lifetime(self, pds: pd.Series, columns: pd.DataFrame) -> dict[str, Any]:
        if not (structure := self.structure):
            return {"lifetime_pd": np.nan}
        loans = _as_loans(pds, columns, self.settings)
        life = structure.life(loans)
        beyond = structure.months_beyond(loans, life).astype(int)
        return {"lifetime_pd": structure.lifetime_pds(loans, life), "months_beyond": beyond}

    def by_loan(self, loans: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
        """Add the PD kinds and the losses to `loans`, which has `pd` and `weight`.

        A loan that lacks an amount gets no loss.
        """
        settings, exposure = self.settings, _exposure(columns, self.settings)
        ead = columns[settings.ead] if self.ead is None else exposure * self.ead
        lgd = columns[settings.lgd] if self.lgd is None else pd.Series(self.lgd, loans.index)
        if self.lgd is None and (wrong := lgd[(lgd < 0) | (lgd > 1)].tolist()):
            raise LoanlensError(
                f"losses.lgd: {quoted(settings.lgd)} holds {wrong[0]:g}, not a share from 0 to 1."
            )
        cycle = losses.shifted(loans.pd, self.cycle_shift)
        yearly = losses.pd_over(cycle, 12 / (self.horizon or 12))
        ead = ead.where(lgd.notna() & (ead >= 0))
        return loans.assign(
            ttc_pd=cycle,
            **self._lifetime(loans.pd, columns),
            exposure=exposure.where(ead.notna()),
            ead=ead,
            lgd=lgd,
            expected_loss=losses.expected_loss(loans.pd, lgd, ead),
            unexpected_loss=losses.unexpected_loss(
                yearly, lgd, ead, asset_class=settings.asset_class
            ),
            risk_weight=losses.risk_weight(yearly, lgd, asset_class=settings.asset_class),
        )

    def realised(self, table: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
        """For `by_loan`'s loans with an outcome: what was `unpaid` at default, and `realised_loss`.

        Where a workout is not over, or the file does not say, the loan's EAD and LGD stand in.
        """
        settings = self.settings
        unpaid = (
            _unpaid(columns, settings)
            .fillna(table.ead)
            .where(table.bad, 0)
            .where(table.ead.notna())
        )
        net = _recoveries(table, columns, settings, self.cutoff)
        loss = (unpaid - net).fillna(unpaid * table.lgd)
        return table.assign(
            unpaid=unpaid, realised_loss=loss, worked_out=unpaid.where(net.notna(), 0)
        )


@dataclass(frozen=True)
class Losses:
    basis: Basis
    books: pd.DataFrame
    """`totals` of the test loans and of the immature ones."""
    by_grade: dict[str, pd.DataFrame]
    stressed_book: str
    scenarios: pd.DataFrame
    vintages: dict[str, pd.DataFrame]
    """A `term_structure` for each period of origination."""


def totals(table: pd.DataFrame) -> dict[str, float]:
    """Of `by_loan`'s rows: mean PDs and summed amounts."""
    weight, means = table.weight, ["pd", "ttc_pd", "lifetime_pd"]
    amounts = ["exposure", "ead", "expected_loss", "unexpected_loss"]
    amounts += ["unpaid", "realised_loss", "worked_out"] * ("unpaid" in table)
    sums = {name: float(weight @ table[name].fillna(0)) for name in amounts}
    return {
        "rows": len(table),
        "without_amounts": int(table.ead.isna().sum()),
        **{name: float(np.average(table[name], weights=weight)) for name in means},
        **sums,
        "risk_weight": 12.5 * sums["unexpected_loss"] / (sums["ead"] or np.nan),
    }


def _as_loans(pds: pd.Series, columns: pd.DataFrame, settings: LossSettings) -> Loans:
    term = columns[settings.term] if settings.term else pd.Series(np.nan, columns.index)
    term = term.where(np.isfinite(term) & (term > 0)).to_numpy(float)
    return Loans(pds.to_numpy(float), np.zeros(len(term)), term, np.zeros(len(term)))


def _exposure(columns: pd.DataFrame, settings: LossSettings) -> pd.Series:
    return columns[settings.exposure] if settings.exposure else pd.Series(1.0, columns.index)


def _unpaid(columns: pd.DataFrame, settings: LossSettings) -> pd.Series:
    if settings.repaid:
        return (columns[settings.exposure] - columns[settings.repaid]).clip(lower=0)
    return columns[settings.unpaid] if settings.unpaid else pd.Series(np.nan, columns.index)


def _recoveries(
    outcomes: pd.DataFrame, columns: pd.DataFrame, settings: LossSettings, cutoff: date | None
) -> pd.Series:
    """Net of costs, for the defaults whose workout was over by `cutoff`; blank for other loans."""
    if not settings.recovered:
        return pd.Series(np.nan, columns.index)
    net = columns[settings.recovered].fillna(0) - (
        columns[settings.costs].fillna(0) if settings.costs else 0
    )
    is_over = outcomes.bad
    if cutoff and "default_date" in outcomes:
        # Going by the recovery's own date would pick the quick workouts, and they recover more.
        due = outcomes.default_date + pd.DateOffset(months=WORKOUT_MONTHS)
        is_over = is_over & (due <= pd.Timestamp(cutoff))
    if cutoff and settings.recovery_date:
        net = net.mask(columns[settings.recovery_date] > pd.Timestamp(cutoff), 0)
    return net.where(is_over)
