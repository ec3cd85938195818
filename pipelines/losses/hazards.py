"""Each loan's term structure, from competing hazards of default and of payoff.

Each hazard is a logit in the months ahead, in the loan's own PD (whose effect can fade), in its
arrears, its age, and the share of its term that has run. Its first year is then scaled to its PD.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from pipelines.loans.per_loan.arrays import per_loan
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import Section

_AHEAD = np.array([1, 2, 3, 4, 5, 6, 9, 12, 18, 24, 36, 48, 60, 84, 120, 180, 240], float)
_AGES, _RUN = np.array([0, 6, 12, 24, 48, 96], float), np.linspace(0, 1, 6)
_RISK_EDGES = np.r_[np.arange(1, 10) / 10, 0.93, 0.95, 0.965, 0.975, 0.985, 0.99, 0.995, 0.998]
_LEAST_AT_RISK, _LEAST_DEFAULTS, _LONGEST, _MOST_TERMS, _STEPS = 50, 10, 480, 12, 40
_ARREARS = ("lately past due", "past due")
_CELLS_AT_ONCE = 2_000_000


def marginal_pds(default: ArrayLike, payoff: ArrayLike) -> np.ndarray:
    """The chance of default in each period, from the hazards along the last axis.

    Parameters
    ----------
    default, payoff
        In each period, the chance of that event for a loan that has had neither. Beside a table
        with a row for each loan, a Series has an entry for each loan, and a list for each period.

    Examples
    --------
    >>> marginal_pds([0.005] * 36, [0.02] * 36).cumsum()[[11, 35]].round(6).tolist()
    [0.0524, 0.119611]
    """
    if max(np.ndim(default), np.ndim(payoff)) > 1:
        default, payoff = (
            hazard if isinstance(hazard, pd.Series | pd.DataFrame) else np.atleast_2d(hazard)
            for hazard in (default, payoff)
        )
    d, p = per_loan(default=default, payoff=payoff)
    if not ((d >= 0) & (p >= 0) & (d + p <= 1 + 1e-12)).all():
        raise LoanlensError(
            "Hazards must be 0 or more, and a period's two must add up to 1 at most."
        )
    return np.asarray(d * _running(d, p))


def remaining_pd(at_the_end: ArrayLike, so_far: ArrayLike, repaid_so_far: ArrayLike = 0) -> Any:
    """The PD that is left for a loan that is still running.

    Parameters
    ----------
    at_the_end, so_far
        Its cumulative PD at maturity and at its present age, as expected at origination.
    repaid_so_far
        The chance, as expected then, that it would have been repaid by now.

    Examples
    --------
    >>> round(float(remaining_pd(0.10, 0.025)), 4)
    0.0769
    """
    end, now, repaid = per_loan(at_the_end=at_the_end, so_far=so_far, repaid_so_far=repaid_so_far)
    return (end - now) / np.maximum(1 - now - repaid, 1e-12)


@dataclass(frozen=True)
class Loans:
    """What a term structure reads of each loan. Times are in months."""

    pd: np.ndarray
    age: np.ndarray
    remaining: np.ndarray
    """Blank for a loan without a term."""
    arrears: np.ndarray
    """2 for a loan that is past due, 1 for one that lately was, and 0 for the rest. A PD that is
    high for that reason fades sooner than one that the borrower's own risk makes high."""

    def take(self, rows: Any) -> "Loans":
        return Loans(self.pd[rows], self.age[rows], self.remaining[rows], self.arrears[rows])


@dataclass(frozen=True)
class Curves:
    """As (loans, periods ahead), and zero after each loan's life."""

    defaults: np.ndarray
    payoffs: np.ndarray


class Effect(Section):
    """A line through `values` at `knots`, which is flat beyond them."""

    knots: list[float]
    values: list[float]


class TermStructure(Section):
    horizon: int
    step: int
    """The months in a period."""
    centre: float
    """The log-odds of the median PD."""
    bends: list[float]
    """The log-odds from which the riskiest loans get a slope of their own."""
    usual_term: float | None
    seen: int
    """The months ahead at which 50 loans were still at risk. Beyond it the hazards stay flat."""
    seen_by_term: dict[int, int]
    default: dict[str, Effect]
    payoff: dict[str, Effect]

    @classmethod
    def fit(
        cls, loans: Loans, histories: pd.DataFrame, *, horizon: int, step: int = 1
    ) -> Self | None:
        """None if there are under 10 defaults, or too few loans have reached the horizon.

        `histories` has each loan's `weight`, and the `months` until it `defaulted`, was `repaid`
        or was last seen. A payoff at maturity is no event, and a default after it counts there.
        """
        periods = np.ceil(histories.months.to_numpy(float) / step).clip(0, _LONGEST // step)
        life = np.ceil(loans.remaining / step).clip(1)
        defaulted = histories.defaulted.to_numpy(bool) & (histories.months <= _LONGEST).to_numpy()
        repaid = histories.repaid.to_numpy(bool) & ~(periods >= life)
        periods = np.fmin(np.maximum(periods, defaulted | repaid), life).astype(int)
        seen, term = _seen(periods) * step, loans.age + loans.remaining
        if defaulted.sum() < _LEAST_DEFAULTS or seen < np.fmin(horizon, life.max() * step):
            return None
        terms = np.unique(term[term > 0])
        has_few_terms = len(terms) <= _MOST_TERMS and not np.any(loans.age)
        z = _log_odds(loans.pd)
        structure = cls(
            horizon=horizon,
            step=step,
            centre=np.median(z),
            bends=np.quantile(z, [0.9, 0.98]).tolist(),
            usual_term=np.median(term[term > 0]) if len(terms) else None,
            seen=seen,
            seen_by_term={int(n): _seen(periods[term == n]) * step for n in terms if has_few_terms},
            default={},
            payoff={},
        )
        cells = _cells(loans, periods, defaulted, repaid, histories.weight.to_numpy(float))
        at_cells = Loans(
            expit(cells.z.to_numpy()), *cells[["age", "remaining", "arrears"]].to_numpy().T
        )
        inputs = structure._inputs(at_cells, cells.period.to_numpy(float) * step)
        knots = structure._knots(inputs, has_ages=bool(np.any(loans.age)))
        default = _fitted(inputs, knots, cells.defaults, cells.at_risk)
        payoff = _fitted(inputs, knots, cells.payoffs, cells.at_risk - cells.defaults)
        return structure.model_copy(
            update={"default": default, "payoff": payoff if repaid.any() else {}}
        )

    def life(self, loans: Loans, without_term: int | None = None) -> np.ndarray:
        """In periods. Without a term it is `without_term` months, or as far as has been seen."""
        months = np.nan_to_num(loans.remaining, nan=without_term or self.seen).clip(1, _LONGEST)
        return np.ceil(months / self.step).astype(int)

    def months_beyond(self, loans: Loans, life: np.ndarray) -> np.ndarray:
        """The part of each life that lies past what has been seen of loans like it."""
        seen = pd.Series(loans.age + loans.remaining).map(self.seen_by_term).fillna(self.seen)
        return np.asarray((life * self.step - seen.to_numpy()).clip(0))

    def curves(self, loans: Loans, life: np.ndarray) -> Iterator[tuple[slice, Curves]]:
        """A block of loans at a time. The defaults within the horizon add up to each loan's PD."""
        size = _CELLS_AT_ONCE // int(life.max(initial=1))
        for start in range(0, len(life), size):
            rows = slice(start, start + size)
            yield rows, self._curves(loans.take((rows, None)), life[rows])

    def lifetime_pds(self, loans: Loans, life: np.ndarray) -> np.ndarray:
        sums = [curves.defaults.sum(axis=1) for _, curves in self.curves(loans, life)]
        return np.maximum(np.concatenate([np.zeros(0), *sums]), loans.pd)

    def _curves(self, loans: Loans, life: np.ndarray) -> Curves:
        periods = np.arange(1, life.max() + 1)[None]
        inputs, is_alive = self._inputs(loans, periods * float(self.step)), periods <= life[:, None]
        odds = _log_odds_of(self.default, inputs) + np.zeros(is_alive.shape)
        payoff = expit(_log_odds_of(self.payoff, inputs)) * is_alive if self.payoff else 0 * odds
        first = slice(max(1, self.horizon // self.step))
        shift, target = np.zeros_like(loans.pd), _log_odds(loans.pd)
        for _ in range(_STEPS):
            default = expit(odds[:, first] + shift) * is_alive[:, first]
            total = marginal_pds(default, (1 - default) * payoff[:, first]).sum(
                axis=1, keepdims=True
            )
            # The complementary log-log of the total moves about as the shift does.
            gap = np.log(np.logaddexp(0, target) / np.logaddexp(0, _log_odds(total)))
            if np.abs(gap).max() < 1e-10:
                break
            shift += gap
        odds[:, first] += shift
        default = expit(odds) * is_alive
        payoff = (1 - default) * payoff
        running = _running(default, payoff)
        return Curves(default * running, payoff * running)

    def _inputs(self, loans: Loans, ahead: np.ndarray) -> dict[str, tuple[Any, Any]]:
        """By effect, what its line runs along, and what it is multiplied by."""
        z, term = _log_odds(loans.pd), loans.age + loans.remaining
        has_term = term > 0
        found = {
            "ahead": (ahead, 1.0),
            "risk": (ahead, z - self.centre),
            "age": (loans.age + ahead, 1.0),
        }
        for number, bend in enumerate(self.bends):
            found[f"high risk {number}"] = (ahead, (z - bend).clip(0))
        for number, name in enumerate(_ARREARS, start=1):
            found[name] = (ahead, (loans.arrears == number) * 1.0)
        if self.usual_term:
            term = np.where(has_term, term, self.usual_term)
            found["share of the term"] = ((loans.age + ahead) / term, has_term * 1.0)
            found["term"] = (ahead, np.log(term / self.usual_term))
        return found

    def _knots(self, inputs: dict[str, Any], *, has_ages: bool) -> dict[str, np.ndarray]:
        ahead = np.unique(_AHEAD.clip(self.step, max(self.step, self.seen)))
        found = {
            name: ahead for name, (_, times) in inputs.items() if name != "age" and np.any(times)
        }
        if self.usual_term:
            found |= {"share of the term": _RUN, "term": np.array([1.0, 2.0]) * self.horizon}
        return found | ({"age": _AGES} if has_ages else {})


def _running(default: np.ndarray, payoff: np.ndarray) -> np.ndarray:
    """The chance of neither event before each period."""
    after = np.cumprod(1 - default - payoff, axis=-1)
    return np.concatenate([np.ones_like(after[..., :1]), after[..., :-1]], axis=-1)


def _log_odds(pds: np.ndarray) -> np.ndarray:
    return np.asarray(logit(pds.clip(1e-9, 1 - 1e-6)))


def _log_odds_of(effects: dict[str, Effect], inputs: dict[str, tuple[Any, Any]]) -> Any:
    return sum(
        np.interp(inputs[name][0], effect.knots, effect.values) * inputs[name][1]
        for name, effect in effects.items()
    )


def _seen(periods: np.ndarray) -> int:
    return int(np.sort(periods)[-_LEAST_AT_RISK]) if len(periods) >= _LEAST_AT_RISK else 0


def _cells(
    loans: Loans, periods: np.ndarray, defaulted: np.ndarray, repaid: np.ndarray, weight: np.ndarray
) -> pd.DataFrame:
    """For each group of like loans and each period ahead, its loans at risk and its events."""
    table = pd.DataFrame(
        {
            "z": _log_odds(loans.pd),
            "age": loans.age,
            "remaining": loans.remaining,
            "arrears": loans.arrears,
        }
    )
    # Sampling weights are no more evidence than the defaults that there are.
    weight = weight / max(1.0, weight[defaulted].mean())
    shares = {"z": _RISK_EDGES, "age": np.arange(1, 6) / 6, "remaining": np.arange(1, 12) / 12}
    keys = [
        values
        if values.nunique() <= _MOST_TERMS
        else np.nanquantile(values, shares[name]).searchsorted(values)
        for name, values in table.items()
    ]
    group = table.groupby(keys, dropna=False).ngroup().to_numpy()
    size, width = group.max() + 1, periods.max() + 1
    ended, defaults, payoffs = (
        np.bincount(group * width + periods, weight * is_so, size * width).reshape(size, width)
        for is_so in (1, defaulted, repaid)
    )
    at_risk = ended[:, ::-1].cumsum(axis=1)[:, ::-1]
    rows, period = np.nonzero(at_risk * np.arange(width))
    counts = {"at_risk": at_risk, "defaults": defaults, "payoffs": payoffs}
    means = table.groupby(group).mean().iloc[rows]
    return means.assign(period=period, **{name: n[rows, period] for name, n in counts.items()})


def _fitted(
    inputs: dict[str, tuple[Any, Any]], knots: dict[str, np.ndarray], events: Any, at_risk: Any
) -> dict[str, Effect]:
    """Each line is a random walk over its knots, so that it stays flat where the data are thin."""
    events, at_risk = np.asarray(events), np.asarray(at_risk)
    columns, prior = [], []
    for name, points in knots.items():
        along, times = inputs[name]
        ramps = ((along[:, None] - points[:-1]) / np.diff(points)).clip(0, 1)
        columns.append(np.c_[np.ones(len(along)), ramps] * np.reshape(times, (-1, 1)))
        # The first months differ most: a loan that is up to date cannot default in them.
        is_early = (points[1:] <= 6) & (along is inputs["ahead"][0])
        prior += [100 if name == "ahead" else 1, *np.where(is_early, 3.0, 0.3)]
    design, precision = np.hstack(columns), 1 / np.square(prior)
    estimate = np.zeros(len(prior))
    estimate[0] = logit((events.sum() + 0.5) / (at_risk.sum() + 1))

    def loss(trial: np.ndarray) -> float:
        odds = design @ trial
        return float(at_risk @ np.logaddexp(0, odds) - events @ odds + precision @ trial**2 / 2)

    for _ in range(_STEPS):
        rate, before = expit(design @ estimate), loss(estimate)
        information = (design.T * (at_risk * rate * (1 - rate))) @ design + np.diag(precision)
        change = np.linalg.solve(
            information, (events - at_risk * rate) @ design - precision * estimate
        )
        while loss(estimate + change) > before and np.abs(change).max() > 1e-6:
            change /= 2
        estimate += change
        if before - loss(estimate) < 1e-4:
            break
    parts = np.split(estimate, np.cumsum([len(points) for points in knots.values()])[:-1])
    return {
        name: Effect(knots=points.tolist(), values=part.cumsum().round(9).tolist())
        for (name, points), part in zip(knots.items(), parts, strict=True)
    }
