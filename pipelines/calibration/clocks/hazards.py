"""Each loan's competing hazards of default and of payoff, in the months after it was rated.

Each hazard is a logit in the loan's PD, whose effect can fade, and in its arrears and its term. The
clocks add its age, its vintage and the calendar month, which the economy moves.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field
from scipy.special import expit, logit

from pipelines.calibration.clocks.drivers import term_values
from pipelines.loans.economy.paths import Paths
from pipelines.plumbing.sections import Section

LONGEST = 480
_ARREARS, _STEPS, _FIRST_MONTHS = ("lately past due", "past due"), 40, 6

Inputs = dict[str, tuple[Any, Any]]
"""By effect, what its line runs along, and what that is multiplied by."""


@dataclass(frozen=True)
class Loans:
    """What the hazards read of each loan as it was rated. Times are in months."""

    pd: np.ndarray
    month: np.ndarray
    """That of the rating, counted from the year 0. An application is rated as it is granted."""
    age: np.ndarray
    remaining: np.ndarray
    """Blank for a loan without a term."""
    arrears: np.ndarray
    """2 for a loan that is past due, 1 for one that lately was, and 0 for the rest. A PD that is
    high for that reason fades sooner than one that the borrower's own risk makes high."""
    place: np.ndarray
    """Its region's row in the economy's paths."""
    log_ltv: np.ndarray
    """The logarithm of a mortgage's loan to value, and blank for any other loan."""

    @classmethod
    def of(cls, pd: Any, **known: Any) -> Self:
        """New loans with these `pd`, which have no term or collateral unless `known` says so."""
        usual = dict.fromkeys(("month", "age", "arrears", "place"), 0)
        columns = usual | {"pd": pd, "remaining": np.nan, "log_ltv": np.nan} | known
        return cls(**{n: np.broadcast_to(values, np.shape(pd)) for n, values in columns.items()})

    def take(self, rows: Any) -> "Loans":
        return Loans(**{name: values[rows] for name, values in vars(self).items()})

    def log_ltv_after(self, ahead: Any, paths: Paths) -> np.ndarray:
        """So many months `ahead`, as house prices along `paths` move it."""
        change = paths.price_change(self.place, self.month, self.month + ahead)
        return np.asarray(self.log_ltv - change)


class Effect(Section):
    """A line through `values` at `knots`, which is flat beyond them."""

    knots: list[float]
    values: list[float]

    def __call__(self, along: Any) -> Any:
        return np.interp(along, self.knots, self.values) if self.knots[1:] else self.values[0]

    @classmethod
    def flat(cls, value: float) -> Self:
        return cls(knots=[0], values=[value])


class Errors(Section):
    """What a fit leaves unknown of the hazard of default, as standard deviations of log-odds."""

    today: float = 0.3
    calendar: float = 0.2
    """The size of the calendar effect that the economy does not explain."""
    terms: dict[str, float] = Field(default_factory=dict)
    """By term of the economy, that of its coefficient."""


class Hazards(Section):
    horizon: int
    step: int = 1
    """The months in a period."""
    centre: float = 0.0
    """The log-odds of the median PD."""
    bends: list[float] = Field(default_factory=list)
    """The log-odds from which the riskiest loans get a slope of their own."""
    usual_term: float | None = None
    usual_log_ltv: float = 0.0
    overrun: int = 0
    """The months after its maturity in which a loan can still default."""
    seen: int
    """The months ahead at which 50 loans were still at risk. Beyond it the hazards stay flat."""
    seen_by_term: dict[int, int] = Field(default_factory=dict)
    default: dict[str, Effect]
    payoff: dict[str, Effect] = Field(default_factory=dict)
    errors: Errors = Field(default_factory=Errors)

    def life(self, loans: Loans, without_term: int | None = None) -> np.ndarray:
        """In periods. Without a term it is `without_term` months, or as far as has been seen."""
        months = loans.remaining.clip(0) + self.overrun
        months = np.nan_to_num(months, nan=without_term or max(self.seen, self.horizon))
        return np.ceil(months.clip(1, LONGEST) / self.step).astype(int)

    def months_beyond(self, loans: Loans, life: np.ndarray) -> np.ndarray:
        """The part of each of the `loans`' `life` that lies past what has been seen of its like."""
        seen = np.full(len(life), self.seen)
        for term, months in self.seen_by_term.items():
            seen[loans.age + loans.remaining == term] = months
        return np.asarray((np.fmin(life * self.step, loans.remaining.clip(1)) - seen).clip(0), int)

    def moved(self, shift: float) -> Self:
        """The same hazards, for a model whose log-odds have all been moved by `shift`."""
        bends = [bend + shift for bend in self.bends]
        return self.model_copy(update={"centre": self.centre + shift, "bends": bends})

    def inputs(self, loans: Loans, ahead: np.ndarray, paths: Paths) -> Inputs:
        """Of the `loans`, so many months `ahead` of their rating along `paths`."""
        z, term = clipped_log_odds(loans.pd), loans.age + loans.remaining
        vintage, month, has_term = loans.month - loans.age, loans.month + ahead, term > 0
        found: Inputs = {
            "ahead": (ahead, 1.0),
            "risk": (ahead, z - self.centre),
            "age": (loans.age + ahead, 1.0),
            "first months": (0, (loans.age + ahead <= _FIRST_MONTHS) * 1.0),
            "vintage": (vintage, 1.0),
            "calendar": (month, 1.0),
        }
        for number, bend in enumerate(self.bends):
            found[f"high risk {number}"] = (ahead, (z - bend).clip(0))
        for number, name in enumerate(_ARREARS, start=1):
            found[name] = (ahead, (loans.arrears == number) * 1.0)
        if self.usual_term:
            term = np.where(has_term, term, self.usual_term)
            found["share of the term"] = ((loans.age + ahead) / term, has_term * 1.0)
            found["term"] = (ahead, np.log(term / self.usual_term))
            found["past maturity"] = (0, (ahead > loans.remaining) * 1.0)
        if np.isfinite(loans.log_ltv).any():
            gap = loans.log_ltv_after(ahead, paths) - self.usual_log_ltv
            found["loan to value"] = (0, np.nan_to_num(gap).clip(-1, 1))
        terms = term_values(paths, loans.place, vintage, month)
        return found | {name: (0, values) for name, values in terms.items()}

    def log_odds(self, loans: Loans, ahead: np.ndarray, paths: Paths) -> list[np.ndarray]:
        """Of default, and of payoff if there is no default, for the same as `inputs`."""
        inputs, shape = self.inputs(loans, ahead, paths), np.broadcast(loans.pd, ahead).shape
        found = []
        for effects in (self.default, self.payoff):
            found.append(np.full(shape, 0.0 if effects else -np.inf))
            for name in [name for name in effects if name in inputs]:
                found[-1] += effects[name](inputs[name][0]) * inputs[name][1]
        return found

    def horizon_pds(self, loans: Loans, paths: Paths) -> np.ndarray:
        """The chance that each of the `loans` defaults within the horizon, along `paths`."""
        periods, column = np.arange(1, self.horizon // self.step + 1), (slice(None), None)
        default, payoff = self.log_odds(loans.take(column), periods * float(self.step), paths)
        defaults, _, _ = chances(default, payoff, periods <= self.life(loans)[column])
        return np.asarray(defaults.sum(axis=1))


def chances(default: np.ndarray, payoff: np.ndarray, is_alive: Any) -> tuple[np.ndarray, ...]:
    """Of default and of payoff in each period, and of neither by its end.

    `default` and `payoff` are as `Hazards.log_odds` gives them, and count where a loan `is_alive`.
    """
    default = expit(default) * is_alive
    payoff = (1 - default) * expit(payoff) * is_alive
    after = np.cumprod(1 - default - payoff, axis=-1)
    before = np.concatenate([np.ones_like(after[..., :1]), after[..., :-1]], axis=-1)
    return default * before, payoff * before, after


def shift_to_pds(
    default: np.ndarray, payoff: np.ndarray, is_alive: np.ndarray, pds: np.ndarray
) -> np.ndarray:
    """What each loan's log-odds of `default` lack for its `chances` to add up to its `pds`."""
    shift, target = np.zeros_like(pds), np.logaddexp(0, clipped_log_odds(pds))
    for _ in range(_STEPS):
        total = chances(default + shift, payoff, is_alive)[0].sum(axis=1, keepdims=True)
        # The complementary log-log of the total moves about as the shift does.
        gap = np.log(target / np.logaddexp(0, clipped_log_odds(total)))
        if not (is_off := np.abs(gap) >= 1e-10).any():
            break
        # A loan that has arrived stays, so that it gets the same in any batch.
        shift += gap * is_off
    return shift


def clipped_log_odds(pds: np.ndarray) -> np.ndarray:
    return np.asarray(logit(pds.clip(1e-9, 1 - 1e-6)))
