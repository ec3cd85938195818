"""Projecting a pool of mortgages under parallel shifts of the market rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from pipelines.features.tables import as_frame, typed
from pipelines.loans.meanings.rate_units import TO_PERCENT
from pipelines.loans.panels.features import month_of_year, with_rate_units
from pipelines.loans.panels.settings import DEFAULT, Panel
from pipelines.losses.cash_flows import Effects, Projection, RunOff, run_off, scheduled_share
from pipelines.losses.settings import LONGEST_MONTHS, ProjectionSettings
from pipelines.models.hazard.competing import HazardModel
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.sections import Count, OpenShare, checked
from pipelines.validation.intervals import central_interval

_LOANS_AT_ONCE = 1000


class _Options(ProjectionSettings):
    reset_margin: float = 0
    refix_months: Count = 120
    level: OpenShare = 0.9
    shocks: list[tuple[float, float]] = Field(default_factory=list)
    """For each period, what a scenario adds to the log-odds of default and of prepayment."""


@dataclass(frozen=True)
class _Pool:
    parts: pd.DataFrame
    """The model's features."""
    terms: pd.DataFrame
    """`month`, `balance`, `weight`, `rate` in percent, and the months `left` and still `fixed`."""

    def take(self, rows: Any) -> "_Pool":
        return _Pool(self.parts.iloc[rows], self.terms.iloc[rows])


def project_pool(
    model: HazardModel,
    loans: Any,
    panel: Panel | dict[str, Any],
    *,
    survived: bool = False,
    most_loans: int | None = None,
    **settings: Any,
) -> Projection:
    """A pool's balance, CPR and weighted average life under each of `shifts`.

    Parameters
    ----------
    model
        A fitted model of prepayment, such as a `MultinomialLogit`.
    loans
        One row a loan, as it stands when the first projected period starts.
    panel
        As the section of params.yaml: the columns' roles, and each event's effect.
    survived
        The rows are of a period that the loans got through, so start with the next.
    most_loans
        Stand for a larger pool by a draw in proportion to balance.
    **settings
        `shifts` and `months`, as in params.yaml. `reset_margin` (0) is a reset rate's distance from
        the market rate in percentage points, and `refix_months` (120) how long it stays fixed.
        `level` (0.9) is the coverage of the intervals.

    Examples
    --------
    >>> from pipelines import simulate_mortgage
    >>> rows = simulate_mortgage(100, months=24).eval("incentive = rate - market_rate")
    >>> from pipelines import MultinomialLogit
    >>> model = MultinomialLogit().fit(rows[["borrower_age"]], rows.event)
    >>> panel = dict(period="month", maturity="maturity_date", rate="rate", balance="balance")
    >>> panel["events"] = {name: {"labels": [name]} for name in model.events_ if name != "default"}
    >>> pool = rows[rows.month == "2021-12"]
    >>> len(project_pool(model, pool, panel, shifts=[0], months=12).summary)
    1
    """
    if not isinstance(model, HazardModel):
        raise LoanlensError(
            "Only a model of prepayment can project a pool. Name the portfolio "
            "of a panel with --portfolio."
        )
    panel = checked(Panel.model_validate, panel, where="panel")
    options = checked(_Options.model_validate, settings, where="projection")
    if any(options.shifts) and "rate_incentive" not in model.features_.bins:
        raise LoanlensError(
            "The model has no rate_incentive, so a shift cannot move it. Pass --shift 0, or set "
            "projection.shifts to [0]."
        )
    loans = as_frame(loans)
    rows = typed(loans, panel.column_types())
    panel = with_rate_units(panel, rows, {})
    effects, pool = _effects(model, panel), _pool(model, loans, rows, panel, survived)
    count, balance = len(pool.terms), float(pool.terms.weight.sum())
    if most_loans and count > most_loans:
        pool = _drawn(pool, most_loans)
    longest = pool.terms.left.fillna(LONGEST_MONTHS).max()
    periods = int(np.ceil(np.clip(longest, options.months, LONGEST_MONTHS) / panel.step))
    starts = range(0, len(pool.terms), _LOANS_AT_ONCE)
    blocks = [pool.take(slice(start, start + _LOANS_AT_ONCE)) for start in starts]

    def run(block: _Pool, shift: float) -> RunOff:
        future = _future(model, block, panel, options, shift / 100, periods)
        loans = (block.terms.weight / block.terms.balance).fillna(0).to_numpy()
        return run_off(block.terms.weight.to_numpy(), future, effects, loans)

    runs = {shift: reduce(add, (run(block, shift) for block in blocks)) for shift in options.shifts}
    return Projection(*_tables(runs, model, panel.step, options), count, balance, runs)


def _effects(model: HazardModel, panel: Panel) -> Effects:
    rows = []
    for name in model.events_:
        if name != DEFAULT and name not in panel.events:
            raise LoanlensError(
                f"panel.events lacks the model's event {quoted(name)}. Add it there, or refit."
            )
        event = panel.events.get(name)
        rows.append((event.repaid, 0, event.effect == "resets_rate") if event else (0, 1, 0))
    return Effects(*np.array(rows, float).T)


def _pool(
    model: HazardModel, loans: pd.DataFrame, rows: pd.DataFrame, panel: Panel, survived: bool
) -> _Pool:
    if 12 // panel.step != model.periods_a_year:
        raise LoanlensError(
            f"The panel is {panel.frequency}, but the model is not. Set panel.frequency to "
            "the one that it was fitted with."
        )
    parts, month = model.features_.raw_features(loans), panel.months(rows[panel.period])
    balance = rows[panel.balance] if panel.balance else pd.Series(1.0, rows.index)
    if panel.original_balance:
        balance = balance.where(balance.abs() > 0, rows[panel.original_balance])
    terms = pd.DataFrame({"month": month, "balance": balance, "rate": 0.0, "fixed": np.nan})
    terms["left"] = panel.maturities(rows) - month
    if panel.rate and panel.rate_unit:
        terms["rate"] = rows[panel.rate] * TO_PERCENT[panel.rate_unit]
    if panel.fixed_until:
        terms["fixed"] = panel.months(rows[panel.fixed_until]) - month
    is_wrong = terms[["month", "balance", "rate"]].isna().any(axis=1) | (terms.balance < 0)
    if is_wrong.any():
        raise LoanlensError(
            f"{is_wrong.sum():,} loans lack a period, a rate or a balance of zero or more; the "
            f"first is row {np.argmax(is_wrong) + 1}. Fill them in, with what is owed as a "
            "positive number, or leave those loans out."
        )
    if not terms.balance.sum():
        raise LoanlensError(
            "The pool has no balance to project. Check the column of panel.balance."
        )
    pool = _Pool(parts, terms.assign(weight=terms.balance))
    return _later(pool, panel, panel.step) if survived else pool


def _later(pool: _Pool, panel: Panel, months: int) -> _Pool:
    """The loans after so many months on schedule. Features that follow no clock stand still."""
    terms, parts = pool.terms, pool.parts
    kept = 1 - scheduled_share(terms.rate, terms.left, months) if months else 1
    terms = terms.assign(
        month=terms.month + months,
        balance=terms.balance * kept,
        weight=terms.weight * kept,
        left=terms.left - months,
        fixed=terms.fixed - months,
    )
    changes = {
        "loan_age": lambda age: age + months,
        "remaining_fixed_period": lambda left: (left - months).clip(lower=0),
        "month_of_year": lambda _: month_of_year(terms.month),
        str(panel.balance): lambda balance: balance * kept,
    }
    moved = {name: change(parts[name]) for name, change in changes.items() if name in parts}
    return _Pool(parts.assign(**moved), terms)


def _drawn(pool: _Pool, count: int) -> _Pool:
    """Evenly spaced along the balance, in the order of incentive, so the draw is near the pool."""
    order = np.argsort(pool.parts.get("rate_incentive", pool.terms.rate).to_numpy(), kind="stable")
    reach = pool.terms.weight.to_numpy()[order].cumsum()
    some = pool.take(order[reach.searchsorted((np.arange(count) + 0.5) / count * reach[-1])])
    terms = some.terms.reset_index(drop=True).assign(weight=reach[-1] / count)
    return _Pool(some.parts.reset_index(drop=True), terms)


def _states(pool: _Pool, panel: Panel, options: _Options, shift: float) -> list[_Pool]:
    """Under the shift: at the loans' own rates, and after a reset to the market's."""
    parts, terms = pool.parts, pool.terms
    incentive = parts.get("rate_incentive", options.reset_margin) - shift
    changes = {"rate_incentive": incentive}
    if (market := panel.market_rate) and market.unit and market.column and market.column in parts:
        changes[market.column] = parts[market.column] + shift / TO_PERCENT[market.unit]
    moved = parts.assign(**{name: value for name, value in changes.items() if name in parts})
    if not panel.fixed_until and all(e.effect != "resets_rate" for e in panel.events.values()):
        return [_Pool(moved, terms)]
    rate = (terms.rate - incentive + options.reset_margin).fillna(terms.rate)
    changes = {
        "rate_incentive": float(options.reset_margin),
        "remaining_fixed_period": np.fmin(options.refix_months / 2, terms.left.clip(lower=0)),
        str(panel.rate): rate / TO_PERCENT[panel.rate_unit or "percent"],
    }
    reset = moved.assign(**{name: value for name, value in changes.items() if name in parts})
    return [_Pool(moved, terms), _Pool(reset, terms.assign(rate=rate))]


def _future(
    model: HazardModel, pool: _Pool, panel: Panel, options: _Options, shift: float, periods: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    step, asked, year = panel.step, options.months // panel.step, 12 // panel.step
    states = _states(pool, panel, options, shift)
    last_year: list[np.ndarray] = []
    rates = np.stack([states[0].terms.rate, states[-1].terms.rate])
    left, fixed = pool.terms.left.to_numpy(), pool.terms.fixed.to_numpy()
    for period in range(periods):
        if period < asked and period % year == 0:
            months = range(period * step, min(period + year, asked) * step, step)
            ahead = [_states(_later(pool, panel, n), panel, options, shift) for n in months]
            parts = pd.concat([moved.parts for both in ahead for moved in both], ignore_index=True)
            found = model.event_passes(model.features_.preparation.transform(parts))
            found = found.reshape(len(ahead), len(states), len(left), *found.shape[1:])
            last_year[: len(found)] = found[:, [0, -1]]
        due = scheduled_share(rates, left - period * step, step)
        chances = last_year[period % year]
        for shock in options.shocks[period : period + 1]:
            odds = chances * np.exp(np.where(np.array(model.events_) == DEFAULT, *shock))
            chances = odds / (1 + (odds - chances).sum(axis=-1, keepdims=True))
        yield chances, due, fixed <= (period + 1) * step


def _tables(
    runs: dict[float, RunOff], model: HazardModel, step: int, options: _Options
) -> tuple[pd.DataFrame, pd.DataFrame]:
    def with_limits(name: str, passes: np.ndarray) -> dict[str, np.ndarray]:
        figures = {name: passes.mean(axis=1)}
        if passes.shape[1] > 1:
            low, high = central_interval(passes, options.level, model.degrees_of_freedom)
            figures |= {f"{name}_low": low.clip(0), f"{name}_high": high}
        return figures

    year, shown, paths, summary = 12 // step, options.months // step, [], []
    for shift, run in runs.items():
        speed = run.cpr(year)
        path = with_limits("balance", run.balance[:shown]) | with_limits("cpr", speed[:shown])
        paths.append(pd.DataFrame({"shift": shift, "month": step * np.arange(1, shown + 1)} | path))
        figures = with_limits("cpr", 1 - ((1 - speed[None, :year]) ** (1 / year)).prod(axis=1))
        figures |= with_limits("balance", run.balance[year - 1 : year])
        figures |= with_limits("wal", run.average_life(year)[None])
        summary.append(pd.DataFrame({"shift": shift} | figures))
    return pd.concat(paths, ignore_index=True), pd.concat(summary, ignore_index=True)
