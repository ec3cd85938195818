"""A refit's validated loans as the engine reads them: their lives, their defaults, and the book."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.clocks.fitting import Lives, prior_hazards
from pipelines.loans.economy.history import Economy
from pipelines.loans.economy.paths import Paths
from pipelines.loans.follow_up import months_between
from pipelines.loans.meanings.as_of import ends_with
from pipelines.loans.observations import Observations
from pipelines.loans.tapes.book import FAULT
from pipelines.loans.tapes.lives import as_amounts
from pipelines.loans.tapes.periods import number_of
from pipelines.loans.tapes.settings import MONTH
from pipelines.loans.tapes.snapshots import IN_DEFAULT
from pipelines.losses.engine import Engine
from pipelines.losses.settings import LossSettings
from pipelines.losses.severity import Severity
from pipelines.losses.terms import Terms
from pipelines.plumbing.storage import read_json
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Portfolio

_WORKOUT_MONTHS = 24
"""Where a file dates no workout's end, recoveries are complete so many months after the default."""


def first_engine(portfolio: Portfolio, files: Mapping[str, pd.DataFrame], day: date) -> Engine:
    """The `portfolio`'s terms, and what the `files` of `Inputs.economy` say up to that `day`."""
    settings, tape, losses = portfolio.economy, portfolio.tape, portfolio.losses
    month, rows = number_of(day), history_among(files)
    economy = Economy.known_in(month, rows, settings.drivers, regional=bool(settings.region))
    named = {"ead": losses.ead, "lgd": portfolio.lgd}
    columns: dict[str, Any] = {
        role: n for role, n in named.items() if isinstance(n, str) and n != "observed"
    }
    if tape and portfolio.kind.has_snapshots:
        columns |= tape.model_dump(include={"balance", "rate", "rate_unit", "limit"})
    else:
        columns |= losses.model_dump(include={"rate", "rate_unit", "term"})
        columns["balance"] = portfolio.panel.balance if portfolio.panel else losses.exposure
    written = portfolio.columns.get(columns["balance"])
    columns["currency"] = portfolio.source.currency or (written and written.unit)
    # Only a loan that is behind can default after its maturity.
    missed = tape.default.missed_payments if tape else Severity().missed
    step, horizon = portfolio.months_a_period, portfolio.outcome.horizon
    hazards = prior_hazards(Paths.of(economy), horizon or 12, step)
    return Engine(
        terms=Terms(**columns, economy=settings.model_copy(update={"files": []})),
        severity=Severity(missed=missed),
        economy=economy,
        hazards=hazards.model_copy(update={"overrun": missed * bool(horizon)}),
        has_horizon=bool(horizon),
    )


def history_among(files: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows of those `files` of `Inputs.economy` that are no scenarios."""
    found = [rows for key, rows in files.items() if key.startswith("economy")]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame({"series": []})


def read_engine(folder: Path, file: str = paths.ENGINE) -> Engine:
    """That of the refit in `folder`, from its `file`."""
    return Engine.model_validate(read_json(folder / file))


def as_rated(data: Observations, rows: pd.Index) -> pd.DataFrame:
    """These `rows` of the `data`, with what the engine reads and any MONTH of their rating."""
    table, vintage = data.context.loc[rows], data.history.vintage[rows]
    return table if vintage.hasnans else table.assign(**{MONTH: vintage})


def lives_of(data: Observations, engine: Engine, pds: pd.Series, *, sampled: bool) -> Lives:
    """What became of the rows of the `data` that have held-out `pds`, in the `engine`'s terms."""
    pds = pds[pds.index < len(data.history)].sort_index()
    known, hazards, economy = data.history.loc[pds.index], engine.hazards, Paths.of(engine.economy)
    defaulted, weight = known.defaulted.to_numpy(bool), known.weight.to_numpy(float)
    if defaulted.any():
        # Sampling weights are no more evidence than the defaults that there are, and neither are a
        # loan's several snapshots.
        distinct = 1 - known.loc[defaulted, ["id", "default_date"]].duplicated().mean()
        weight = weight * distinct / (weight[defaulted].mean() if sampled else 1)
    loans = engine.terms.loans(as_rated(data, pds.index), pds, economy)
    ends = known.months.to_numpy(float), defaulted, known.repaid.to_numpy(bool)
    return Lives(loans, *ends, weight, hazards.horizon, hazards.step, hazards.overrun, economy)


def running_loans(
    data: Observations, engine: Engine, book: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Those of the `data` that are running as the month ends, with their `since` and `weight`.

    A tape's are the performing ones of its `book`. Undated loans have none.
    """
    if book is not None:
        return performing(book), {}
    known = data.history
    known = known[is_running(known, data.context, engine)] if "months" in known else known[:0]
    rows = data.features.loc[known.index].assign(**as_rated(data, known.index))
    return rows, {"since": np.asarray(known.get("months", 0)), "weight": known.weight.to_numpy()}


def performing(book: pd.DataFrame) -> pd.DataFrame:
    """The sound rows of a tape's `book` whose loans are not in default."""
    return book[(book[FAULT] == "") & ~book[IN_DEFAULT]]


def is_running(known: pd.DataFrame, columns: pd.DataFrame, engine: Engine) -> pd.Series:
    """From loans' follow-up in `known`. One whose term in `columns` is well over is not."""
    term = columns.get(engine.terms.term, pd.Series(np.nan, known.index))
    is_over = known.months >= term.where(term > 0) + engine.hazards.overrun
    return known.default_date.isna() & ~known.is_closed.astype(bool) & ~is_over


def file_workouts(
    data: Observations,
    engine: Engine,
    settings: LossSettings,
    cutoff: date | None,
    as_of: date | None,
) -> pd.DataFrame:
    """A loan file's defaults, with what `fit_lgd` reads, as they were known on the `cutoff`.

    "(ahead)" is each one's age, and "(unpaid)" what the file says that it owed. `settings` name the
    columns of the `data`, whose file ends on `as_of`.
    """
    known = data.history
    dates = known.get("default_date", pd.Series(pd.NaT, known.index))
    known = known[dates.notna() | data.known.bad[known.index]]
    rows, default, end = as_rated(data, known.index), dates[known.index], pd.Timestamp(cutoff)
    blank = pd.Series(np.nan, rows.index)
    unpaid = rows.get(settings.unpaid, blank)
    if settings.repaid:
        unpaid = (rows[settings.exposure] - rows[settings.repaid]).clip(lower=0)
    book = engine.terms.book(rows, 0 * blank, Paths.of(engine.economy))
    # A default without a date is taken to have come a third of the way through its term.
    ahead = np.asarray(known.get("months", np.nan_to_num(book.loans.remaining / 3)), float)
    owed = unpaid.fillna(pd.Series(engine.severity.exposures(book, ahead), rows.index))

    def months_to(days: pd.Series) -> pd.Series:
        return months_between(default, days).clip(lower=0)

    elapsed, months = months_to(pd.Series(end, rows.index)), 0 * owed
    loss, delay = as_amounts(rows.get(settings.loss, blank), owed), 0 * owed
    if settings.recovered:
        net, months = rows[settings.recovered].fillna(0), months + _WORKOUT_MONTHS
        net -= rows.get(settings.costs, blank).fillna(0)
        if settings.recovery_date:
            net = net.mask(rows[settings.recovery_date] > end, 0)
            delay = months_to(rows[settings.recovery_date]).where(net > 0).fillna(0)
        # Without their dates, recoveries are known only as of the file's own end.
        loss = unpaid - net if settings.recovery_date or ends_with(as_of, cutoff) else blank
    if settings.closed_date and (rows[settings.closed_date] > default).mean() > 0.25:
        months = months_to(rows[settings.closed_date]).fillna(np.inf)
        delay = delay if settings.recovery_date else months.where(months <= elapsed, 0)
    loss = loss.mask(months > elapsed)
    months = months.where(loss.notna(), elapsed).fillna(0)
    found = {"ahead": ahead, "unpaid": unpaid, "owed": owed, "loss": loss, "months": months}
    found |= {"delay": delay, "weight": known.weight}
    return rows.assign(**{f"({name})": values for name, values in found.items()})
