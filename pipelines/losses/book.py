"""A refit's loans as a book: their PD kinds, exposures and losses, with what each rests on."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.losses import formulas as losses
from pipelines.losses.hazards import Loans, TermStructure
from pipelines.losses.lifetime import lifetime_pd, term_structure
from pipelines.losses.settings import LossSettings
from pipelines.plumbing.errors import LoanlensError, quoted

_LEAST_DEFAULTS = 20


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
    cycle_shift: float | None = None
    structure: TermStructure | None = None
    """With `cycle_shift`, what `with_model` adds. A refit of format 1 or 2 had neither."""

    @classmethod
    def learn(
        cls,
        outcomes: pd.DataFrame,
        columns: pd.DataFrame,
        settings: LossSettings,
        horizon: int | None,
        cutoff: date | None,
    ) -> "Basis":
        """`outcomes` has `bad`, `weight` and, with a horizon, each loan's history."""
        weight, figures = outcomes.weight, dict[str, Any]()
        for name in ("ead", "lgd"):
            given = getattr(settings, name)
            figures |= {name: None if isinstance(given, str) else given, f"{name}_defaults": None}
        if "observed" in (settings.ead, settings.lgd):
            unpaid, granted = _unpaid(columns, settings), columns[settings.exposure]
            rows = outcomes.bad & unpaid.notna() & (granted > 0)
        if settings.ead == "observed":
            figures |= {"ead": 1.0, "ead_defaults": int(rows.sum())}
            if rows.sum() >= _LEAST_DEFAULTS:
                figures["ead"] = losses.observed_ead(
                    unpaid[rows], granted[rows], weight=weight[rows]
                )
        if settings.lgd == "observed":
            net = _recoveries(outcomes, columns, settings, cutoff)
            rows &= net.notna()
            figures |= {"lgd": 1.0, "lgd_defaults": int(rows.sum())}
            if rows.sum() >= _LEAST_DEFAULTS:
                figures["lgd"] = max(
                    0, losses.observed_lgd(unpaid[rows], net[rows], weight=weight[rows])
                )
        curve = vintage_curve(outcomes) if horizon and "months" in outcomes else None
        reaches = curve is not None and horizon in curve.index and curve.defaulted[horizon] > 0
        rate = settings.long_run_rate or float(np.average(outcomes.bad, weights=weight))
        return cls(settings, horizon, cutoff, rate, curve=curve if reaches else None, **figures)

    def with_model(
        self, outcomes: pd.DataFrame, columns: pd.DataFrame, pds: np.ndarray, past_pds: np.ndarray
    ) -> "Basis":
        """From a model's PDs of the same loans: at today's level, and at their own years'."""
        shift = losses.cycle_shift(pds, self.long_run_rate, weight=outcomes.weight)
        structure = None
        if self.curve is not None and self.horizon:
            structure = TermStructure.fit(
                self._loans(past_pds, columns), outcomes, horizon=self.horizon
            )
        return replace(self, cycle_shift=shift, structure=structure)

    def _loans(self, pds: Any, columns: pd.DataFrame) -> Loans:
        term = (
            columns[self.settings.term] if self.settings.term else pd.Series(np.nan, columns.index)
        )
        term = term.where(np.isfinite(term) & (term > 0)).to_numpy(float)
        return Loans(np.asarray(pds, float), np.zeros(len(term)), term, np.zeros(len(term)))

    def _lifetime(self, pds: pd.Series, columns: pd.DataFrame) -> dict[str, Any]:
        if structure := self.structure:
            loans = self._loans(pds, columns)
            life = structure.life(loans)
            beyond = structure.months_beyond(loans, life).astype(int)
            return {"lifetime_pd": structure.lifetime_pds(loans, life), "months_beyond": beyond}
        if self.cycle_shift is None and self.curve is not None and self.horizon:
            term = columns[self.settings.term] if self.settings.term else None
            return {"lifetime_pd": lifetime_pd(pds, self.curve, self.horizon, term)}
        return {"lifetime_pd": np.nan}

    def by_loan(self, loans: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
        """Add the PD kinds and the losses to `loans`, which has `pd` and `weight`.

        A loan that lacks an amount gets no loss.
        """
        settings = self.settings
        exposure = columns[settings.exposure] if settings.exposure else pd.Series(1.0, loans.index)
        ead = columns[settings.ead] if self.ead is None else exposure * self.ead
        lgd = columns[settings.lgd] if self.lgd is None else pd.Series(self.lgd, loans.index)
        if self.lgd is None and (wrong := lgd[(lgd < 0) | (lgd > 1)].tolist()):
            raise LoanlensError(
                f"losses.lgd: {quoted(settings.lgd)} holds {wrong[0]:g}, not a share from 0 to 1."
            )
        if self.cycle_shift is None:
            cycle = losses.through_the_cycle(loans.pd, self.long_run_rate, weight=loans.weight)
        else:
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


def vintage_curve(outcomes: pd.DataFrame) -> pd.DataFrame:
    return term_structure(
        outcomes.months, outcomes.defaulted, outcomes.repaid, weight=outcomes.weight
    )


def totals(table: pd.DataFrame) -> dict[str, float]:
    """Of `by_loan`'s rows: mean PDs and summed amounts."""
    weight, means = table.weight, ["pd", "ttc_pd", "lifetime_pd"]
    amounts = [
        "exposure",
        "ead",
        "expected_loss",
        "unexpected_loss",
        "unpaid",
        "realised_loss",
        "worked_out",
    ]
    sums = {name: float(weight @ table[name].fillna(0)) for name in amounts if name in table}
    return {
        "rows": len(table),
        "without_amounts": int(table.ead.isna().sum()),
        **{name: float(np.average(table[name], weights=weight)) for name in means},
        **sums,
        "risk_weight": 12.5 * sums["unexpected_loss"] / (sums["ead"] or np.nan),
    }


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
        due = outcomes.default_date + pd.DateOffset(months=settings.workout_months)
        is_over = is_over & (due <= pd.Timestamp(cutoff))
    if cutoff and settings.recovery_date:
        net = net.mask(columns[settings.recovery_date] > pd.Timestamp(cutoff), 0)
    return net.where(is_over)
