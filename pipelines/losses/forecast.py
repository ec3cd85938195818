"""A book's flows summed by period and by group, with the range of its loss."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.calibration.clocks.drivers import term_values, terms_of
from pipelines.calibration.clocks.fitting import MEMORY
from pipelines.calibration.clocks.hazards import Loans
from pipelines.loans.economy.paths import Paths
from pipelines.loans.tapes.periods import month_text
from pipelines.losses.engine import Engine, Outlook
from pipelines.losses.settings import BASELINE
from pipelines.losses.terms import Book

_DRAWS, _RISK_GROUPS, _LOW, _HIGH = 2000, 5, 0.05, 0.95
_CYCLE_MONTHS, _TYPICAL_LOANS = 30, 200
# Standard deviations of log-odds: the least that the calendar is allowed beyond the economy, the
# cycle of a book whose economy is not known, and the error of carrying fitted hazards forward.
_LEAST_CALENDAR, _UNSEEN_CYCLE, _LEAST_ERROR = 0.1, 0.45, 0.07
_FLOWS = ["balance", "defaults", "prepayments", "loss"]


@dataclass(frozen=True)
class Forecast:
    periods: pd.DataFrame
    """`period`, `month` ahead, the flows, and the cumulative loss and defaults, with ranges."""
    loans: pd.DataFrame
    """Each loan's `balance` now, and its expected `defaults` and `loss`, times its weight."""


def forecast(engine: Engine, book: Book, outlook: Outlook, months: int | None = None) -> Forecast:
    """The `book` under the `outlook`, for so many `months` or until it has run off."""
    step, life = engine.hazards.step, engine.lives(book)
    count = -(-months // step) if months else int(life.max(initial=1))
    edges = np.quantile(book.loans.pd, 1 - 0.4 ** np.arange(1, _RISK_GROUPS)) if len(book) else []
    group = np.searchsorted(edges, book.loans.pd) == np.arange(_RISK_GROUPS)[:, None]
    sums = {name: np.zeros((_RISK_GROUPS, count)) for name in (*_FLOWS, "at_risk", "squares")}
    each = np.zeros((len(book), 2))
    if engine.has_horizon:
        # The whole horizon is needed to bring a loan to its PD.
        life = life.clip(max=1 + max(count, engine.hazards.horizon // step))
    for rows, flows in engine.run_forward(book, outlook, life):
        loss, weight = np.nan_to_num(flows.loss), group[:, rows] * book.weight[rows]
        parts = {
            "balance": np.nan_to_num(flows.running * flows.balance),
            "defaults": flows.defaults,
            "prepayments": flows.payoffs,
            "loss": loss,
            "at_risk": flows.running + flows.defaults + flows.payoffs,
            "squares": book.weight[rows, None] * loss * np.nan_to_num(flows.ead * flows.lgd),
        }
        for name, values in parts.items():
            sums[name][:, : values.shape[1]] += weight @ values[:, :count]
        each[rows] = np.c_[flows.defaults[:, :count].sum(axis=1), loss[:, :count].sum(axis=1)]
    owed = np.nan_to_num(engine.severity.balances(book, book.since))
    loans = pd.DataFrame(np.c_[owed, each] * book.weight[:, None], columns=[*_FLOWS[:2], "loss"])
    typical = np.argsort(book.loans.month - book.loans.age)[:: 1 + len(book) // _TYPICAL_LOANS]
    return Forecast(by_period(engine, outlook, sums, book.loans.take(typical)), loans)


def by_period(
    engine: Engine, outlook: Outlook, sums: dict[str, np.ndarray], typical: Loans
) -> pd.DataFrame:
    """`Forecast.periods`, from `sums` as (groups, periods) under the `outlook`.

    Beside the flows they have the loans `at_risk`, and the `squares` whose sum is the loss's
    variance by chance. The `typical` loans say how the economy reaches the book.
    """
    step, count = engine.hazards.step, sums["loss"].shape[1]
    ahead, rng = step * np.arange(1, count + 1), np.random.default_rng(0)
    last = [month_text(n + np.max(typical.month, initial=engine.economy.month)) for n in ahead]
    flows = {name: sums[name].sum(axis=0) for name in _FLOWS}
    table = pd.DataFrame({"period": last, "month": ahead, **flows})

    shock, cycle = _shocks(engine, outlook, typical, ahead, rng)
    hazard = (sums["defaults"] / sums["at_risk"].clip(1e-12)).clip(1e-15, 1 - 1e-9)
    moved = 1 - (1 - hazard) ** np.exp(shock)[:, None]
    kept = np.cumprod((1 - moved) / (1 - hazard), axis=2)
    factor = moved / hazard * np.concatenate([np.ones_like(kept[..., :1]), kept[..., :-1]], axis=2)
    severity = engine.severity
    by_prices = severity.slopes.get("loan to value", 0) * (1 - severity.lgd / severity.ceiling)
    error, luck = rng.normal(size=(2, _DRAWS, 1))
    error *= severity.error * (outlook.scenario.lgd is None)
    for name, prefix, variance, more in (
        ("loss", "cumulative", sums["squares"], error - by_prices * cycle),
        ("defaults", "defaults", sums["defaults"], 0),
    ):
        drawn = ((factor * sums[name]).sum(axis=1) * np.exp(more)).cumsum(axis=1)
        expected = table[name].cumsum().to_numpy()
        # Chance, as Wilson and Hilferty's gamma with the variance of so many independent defaults.
        ninth = (variance.sum(axis=0).cumsum() / (9 * expected**2).clip(1e-300)).clip(max=0.5)
        drawn *= (1 - ninth + luck * np.sqrt(ninth)).clip(0) ** 3
        low, high = np.quantile(drawn, [_LOW, _HIGH], axis=0)
        table[f"cumulative_{name}"] = expected
        table[f"{prefix}_low"] = np.maximum.accumulate(np.minimum(low, expected))
        table[f"{prefix}_high"] = np.maximum.accumulate(np.maximum(high, expected))
    return table


def economy_effect(
    engine: Engine, paths: Paths, loans: Loans, ahead: np.ndarray, event: str = "default"
) -> dict[str, np.ndarray]:
    """By term, the mean over these `loans` of what it adds to the `event`'s log-odds along `paths`.

    `ahead` is in months from the refit's.
    """
    if not len(loans.pd):
        return {}
    column, effects = loans.take((slice(None), None)), getattr(engine.hazards, event)
    month = engine.economy.month + ahead[None]
    # In a past month, the loans are those that were as old then.
    values = term_values(paths, column.place, column.month - column.age + ahead.clip(max=0), month)
    if np.isfinite(loans.log_ltv).any():
        since = np.minimum(month, engine.economy.month)
        values["loan to value"] = -paths.price_change(column.place, since, month)
    return {n: effects[n](0) * x.mean(axis=0) for n, x in values.items() if n in effects}


def _shocks(
    engine: Engine, outlook: Outlook, loans: Loans, ahead: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """As (draws, periods): errors of the log-odds of default, and of the log of house prices."""
    errors, economy, step = engine.hazards.errors, engine.economy, engine.hazards.step

    def wandering(memory: float, start: np.ndarray) -> np.ndarray:
        """From zero, towards a standard deviation of 1."""
        kept, found = np.exp(-step / memory), [0 * start[:, 0]]
        for news in start.T:
            found.append(kept * found[-1] + np.sqrt(1 - kept**2) * news)
        return np.transpose(found[1:])

    # Period by period, so that a shorter forecast has the same draws.
    news = np.random.default_rng(1).normal(size=(len(ahead), 2, _DRAWS)).transpose(1, 2, 0)
    shock = np.hypot(errors.today, _LEAST_ERROR) * rng.normal(size=(_DRAWS, 1))
    shock = shock + max(errors.calendar, _LEAST_CALENDAR) * wandering(MEMORY["calendar"], news[0])
    for name, effect in economy_effect(engine, outlook.paths, loans, np.r_[0, ahead]).items():
        if name in terms_of(outlook.paths) and (size := engine.hazards.default[name](0)):
            moved = (effect[1:] - effect[0]) / size
            shock += errors.terms.get(name, 0) * rng.normal(size=(_DRAWS, 1)) * moved
    if outlook.scenario.economy != BASELINE:
        return shock, np.zeros_like(shock)

    # The baseline is a forecast, and the cycle can turn out otherwise.
    cycle, peak = wandering(_CYCLE_MONTHS, news[1]), np.array([24])
    worse, usual = Paths.of(economy, swings=1), Paths.of(economy)
    effects = (economy_effect(engine, paths, loans, peak) for paths in (worse, usual))
    swing = float(np.subtract(*(np.sum(list(effect.values())) for effect in effects)))
    swing = swing if economy.has_history else max(swing, _UNSEEN_CYCLE)
    fall = worse.price_change(0, economy.month, economy.month + 24)
    fall -= usual.price_change(0, economy.month, economy.month + 24)
    return shock + swing * cycle, fall * cycle
