"""What each cut-off would approve, lose and earn, and how it did on past loans."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from pipelines.lending.settings import APPROVE, LendingSettings
from pipelines.plumbing.sections import Positive, Section
from pipelines.validation.fairness.impact import LEAST_LOANS, adverse_impact

BY_PD, BY_PROFIT, CHOSEN = "pd", "profit", "chosen"
_RATES, _DIGITS, _Z = np.arange(1, 101) / 100, 4, 1.96
_Limit = Annotated[float, Field(gt=0, le=1)]


class Limits(Section):
    """On the cut-off that is marked as the best."""

    least_approval: _Limit | None = None
    most_approval: _Limit | None = None
    most_bad_rate: _Limit | None = None
    most_volume: Positive | None = None

    def allow(self, table: pd.DataFrame) -> pd.Series:
        """Whether each row of a `table` of cut-offs is within them."""
        rate = table.approval_rate.round(3)
        is_allowed = rate.between(self.least_approval or 0, self.most_approval or 1)
        is_allowed &= table.bad_rate <= (self.most_bad_rate or 1)
        return is_allowed & (table.volume <= self.most_volume if self.most_volume else True)


@dataclass(frozen=True)
class Ranking:
    """Loans in the order in which they are approved. Equal ones are approved in equal parts."""

    before: np.ndarray
    equal: np.ndarray
    """With `before`, the share of all loans that ranks better than each, and that ranks as well."""

    @classmethod
    def of(cls, risk: Any, weight: Any) -> "Ranking":
        """By `risk`, from the lowest on, of loans with that `weight`."""
        place = np.unique(risk, return_inverse=True)[1]
        shares = np.bincount(place, weight) / np.sum(weight)
        return cls((shares.cumsum() - shares)[place], shares[place])

    def approved(self, rate: float) -> np.ndarray:
        """The part of each loan that is approved at this approval `rate`."""
        return np.asarray(((rate - self.before) / self.equal).round(9).clip(0, 1))


@dataclass(frozen=True)
class Past:
    """Loans that a model had not learned from, as it rated them and as they turned out."""

    loans: pd.DataFrame = field(repr=False)
    """`weight`, `bad` and `pd`. With amounts, also `margin` and the columns of `so_far`."""
    sampled: bool = False
    lender: np.ndarray | None = field(default=None, repr=False)
    """Each loan's risk by the lender's own score."""
    traits: Mapping[str, pd.Categorical] = field(default_factory=dict, repr=False)
    references: Mapping[str, str] = field(default_factory=dict)

    @property
    def measure(self) -> str:
        """The column that says what a loan was worth: `profit`, or else `loss`, or else `bad`."""
        return next(name for name in ("profit", "loss", "bad") if name in self.loans)

    def outcome(self, approved: np.ndarray) -> dict[str, float]:
        """Of the loans, each of which is `approved` in that part."""
        loans, weight = self.loans, approved * self.loans.weight.to_numpy()
        found = {"expected_bad_rate": _mean(loans.pd, weight), "bad_rate": _mean(loans.bad, weight)}
        for name in loans.filter(["expected_loss", "loss", "expected_profit", "profit"]):
            found[name] = float(weight @ loans[name])
        return {f"past_{name}": value for name, value in found.items()}

    def swaps(self, ours: np.ndarray, theirs: np.ndarray) -> dict[str, float]:
        """Of the loans that `ours` approves in place of `theirs`. The gain has 95% limits."""
        loans, weight, moved = self.loans, self.loans.weight.to_numpy(), ours - theirs
        worth = loans[self.measure].to_numpy(float) * (1 if self.measure == "profit" else -1)
        gain, usual = float(weight * moved @ worth), _mean(worth, weight * np.abs(moved))
        error = np.sqrt(weight ** (1 + self.sampled) @ np.nan_to_num(moved * (worth - usual)) ** 2)
        return {
            "against_bad_rate": _mean(loans.bad, weight * theirs),
            "swapped": float(weight @ moved.clip(0)),
            "swap_in_bad_rate": _mean(loans.bad, weight * moved.clip(0)),
            "swap_out_bad_rate": _mean(loans.bad, weight * (-moved).clip(0)),
            "gain": gain,
            "gain_low": gain - _Z * error,
            "gain_high": gain + _Z * error,
        }

    def impacts(self, approved: np.ndarray) -> Iterator[tuple[str, Any]]:
        """For each trait, its lowest adverse impact ratio and the group that has it."""
        options: dict[str, Any] = {"weight": self.loans.weight.to_numpy(), "sampled": self.sampled}
        for trait, groups in self.traits.items():
            reference = self.references.get(trait)
            table = adverse_impact(approved > 0, groups, reference=reference, **options)
            ratios = table.ratio[(table.rows >= LEAST_LOANS) & ~table.is_reference].dropna()
            yield f"impact: {trait}", ratios.min()
            yield f"impact on: {trait}", str(ratios.idxmin()) if len(ratios) else None


def cutoff_table(
    applicants: pd.DataFrame, past: Past, settings: LendingSettings, limits: Limits
) -> pd.DataFrame:
    """A row for each `rule` and approval rate, and one for the cut-off that `settings` have chosen.

    `applicants` has `weight` and `pd` and, where they are known, `amount`, `expected_loss`,
    `expected_profit` and `margin`. The `past` loans are judged at the same approval rates. The
    row that `is_best` earns most within the `limits` or, without profits, approves most.
    """
    weight, rows = applicants.weight.to_numpy(), []
    lender = None if past.lender is None else Ranking.of(past.lender, past.loans.weight)

    def row(is_approved: np.ndarray, approved_then: np.ndarray) -> dict[str, Any]:
        taken = weight * is_approved
        found = {"approval_rate": taken.sum() / weight.sum(), "loans": taken.sum()}
        found["bad_rate"] = _mean(applicants.pd, taken)
        names = {"amount": "volume", "expected_loss": "loss", "expected_profit": "profit"}
        found |= {new: taken @ applicants[old] for old, new in names.items() if old in applicants}
        found |= past.outcome(approved_then)
        if lender:
            rate = _mean(approved_then, past.loans.weight)
            found |= past.swaps(approved_then, lender.approved(rate))
        return found | dict(past.impacts(approved_then))

    rules = {BY_PD: ("pd", 1)} | ({BY_PROFIT: ("margin", -1)} if "margin" in applicants else {})
    for rule, (column, sign) in rules.items():
        risk = sign * applicants[column].to_numpy()
        then = Ranking.of(sign * past.loans[column], past.loans.weight)
        for limit in _limits_of(risk, weight, with_zero=rule == BY_PROFIT):
            found = row(risk <= limit, then.approved(_mean(risk <= limit, weight)))
            rows.append({"rule": rule, "cutoff": sign * limit + 0.0} | found)
    if settings.decides:
        now, before = (
            settings.decisions(loans.pd, loans.get("margin", np.nan * loans.pd)) == APPROVE
            for loans in (applicants, past.loans)
        )
        rows.append({"rule": CHOSEN, "cutoff": np.nan} | row(now, before.astype(float)))
    table = pd.DataFrame(rows)
    table["is_allowed"] = limits.allow(table)
    allowed = table[table.is_allowed & (table.rule != CHOSEN)]
    if "profit" in table:
        worth = allowed.profit[(allowed.profit > 0) | bool(limits.least_approval)]
    elif limits.least_approval and limits == Limits(least_approval=limits.least_approval):
        worth = -allowed.approval_rate
    else:
        worth = allowed.approval_rate if limits != Limits() else allowed.approval_rate[:0]
    return table.assign(is_best=table.index == (worth.round(6).idxmax() if len(worth) else -1))


def _limits_of(risk: np.ndarray, weight: np.ndarray, *, with_zero: bool) -> np.ndarray:
    """One for each hundredth of the loans, rounded up to a number that can be typed."""
    exact = np.quantile(risk, _RATES, weights=weight, method="inverted_cdf")
    scale = 10 ** (_DIGITS - 1 - np.floor(np.log10(np.abs(exact).clip(1e-9))))
    limits = np.ceil(exact * scale) / scale
    limits = np.r_[[0.0] * bool(with_zero and risk.min() <= 0 < risk.max()), limits]
    # Of those that approve the same loans, the first is kept.
    return limits[np.unique(np.sort(risk).searchsorted(limits, "right"), return_index=True)[1]]


def _mean(values: Any, weight: Any) -> float:
    return float(np.dot(values, weight) / np.sum(weight)) if np.sum(weight) > 0 else np.nan
