"""The backtest: each month's refit and decision, and how they did on the loans that came next."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.loans.inputs import input_files
from pipelines.loans.source import MONTH_PATTERN
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log
from pipelines.validation.judgement.decision import Choice, decide
from pipelines.validation.judgement.forward_test import (
    CHAMPION,
    CONSTANT,
    ForwardMonth,
    ForwardTest,
    judged,
)
from pipelines.workflow.artifacts.refit_folder import open_refit
from pipelines.loans.inputs import input_files
from pipelines.workflow.backtest.hindsight import Hindsight
from pipelines.workflow.backtest.replay import Replay
from pipelines.workflow.backtest.side_by_side import fit_side_by_side
from pipelines.workflow.champions.evidence import evidence_of
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.migrations import warn_of_old_format
from pipelines.workflow.workspace.params import Portfolio, read_params

_MOST_MONTHS = 1200


def backtest(
    workspace: paths.Workspace,
    portfolio: str | None,
    first: str,
    last: str,
    *,
    every: int = 1,
    ahead: int | None = None,
    scores: Sequence[str] = (),
    pds: Sequence[str] = (),
    side_by_side: bool = False,
) -> ForwardTest:
    """Refit every so many months, and judge each refit on the loans of the `ahead` months after it.

    `scores` and `pds` are columns of the loan file to judge beside the models. With
    `side_by_side`, months are fitted in as many processes as the machine has room for.
    """
    params = read_params(workspace.root)
    name = params.choose(portfolio)
    settings = params.portfolios[name]
    _require_history(settings)
    settings.require_libraries()
    if settings.kind.has_snapshots:
        if ahead is not None:
            raise LoanlensError(
                "A tape's refit is judged on the loans that were open in its month, over the "
                "horizon. Leave out --ahead."
            )
        ahead = settings.outcome.horizon
    ahead = max(every, settings.months_a_period) if ahead is None else ahead
    months = _months(first, last, every, ahead)
    warn_of_old_format(workspace.root)
    for sentence in params.unapplied(name):
        log.warning(sentence)
    with locked(workspace, f"{name}.backtest"), input_files(settings, workspace.root) as files:
        hindsight = Hindsight.read(settings, files, scores, pds, months)
        replay = Replay.start(workspace, params, name, files, months)
        if side_by_side:
            last_judged = _last_judged(hindsight, months, ahead)
            fit_side_by_side(replay, [month for month in months if month <= last_judged])
        results = _replayed(replay, hindsight, months, ahead, scores, pds)
    source = settings.source
    return ForwardTest(
        portfolio=name,
        is_panel=settings.kind.has_periods,
        simulated=source.simulated or bool(source.simulate),
        data_sha256=replay.refit.data_sha256,
        every=every,
        ahead=ahead,
        months=results,
        is_tape=settings.kind.has_snapshots,
    )


def _last_judged(hindsight: Hindsight, months: list[str], ahead: int) -> str:
    return max((month for month in months if len(hindsight.after(month, ahead)[0])), default="")


def _replayed(
    replay: Replay,
    hindsight: Hindsight,
    months: list[str],
    ahead: int,
    scores: Sequence[str],
    pds: Sequence[str],
) -> list[ForwardMonth]:
    later = {month: hindsight.after(month, ahead) for month in months}
    last_judged = _last_judged(hindsight, months, ahead)
    results, fitted = list[ForwardMonth](), list[Path]()
    champion: Choice | None = None
    for number, month in enumerate(months, start=1):
        (rows, immature), decision, models = later[month], "not refitted", list[str]()
        notes = _lacking(hindsight, month, len(rows), immature)
        place = f"{month} ({number} of {len(months)})"
        if month <= last_judged:
            log.info(f"{place}: {'fitted earlier' if replay.is_fitted(month) else 'refitting'}")
            try:
                fitted.append(replay.fit(month, fitted))
            except LoanlensError as error:
                notes.insert(0, f"The refit failed. {error}")
            else:
                found = decide(evidence_of(open_refit(fitted[-1]), champion), champion)
                # Nobody is there to approve.
                is_taken = found.outcome not in ("kept", "no champion")
                champion, decision = found.challenger if is_taken else champion, found.outcome
                models = hindsight.portfolio.models
        predictions = {}
        if len(rows):
            choices = {name: Choice(month, name) for name in models}
            predictions = _predictions(replay, hindsight, rows, champion, choices)
            for column, baseline in hindsight.baselines(month, rows, scores, pds).items():
                predictions[_title(column, hindsight.portfolio)] = baseline
        loans = hindsight.outcomes.loc[rows]
        results.append(
            ForwardMonth(
                month=month,
                decision=decision,
                champion=str(champion) if champion else None,
                note=" ".join(notes),
                rows=len(rows),
                events=int(loans.bad.sum()),
                observed=float(np.average(loans.bad, weights=loans.weight)) if len(rows) else None,
                models=judged(loans, predictions, sampled=hindsight.portfolio.outcome.sampled),
            )
        )
        if notes:
            log.info(f"{place}: {' '.join(notes)}")
    return results


def _predictions(
    replay: Replay,
    hindsight: Hindsight,
    rows: pd.Index,
    champion: Choice | None,
    choices: dict[str, Choice],
) -> dict[str, np.ndarray]:
    choices = ({CHAMPION: champion} if champion else {}) | choices
    found = {
        choice: hindsight.predictions(
            open_refit(replay.folder(choice.month)).model(choice.model), rows
        )
        for choice in set(choices.values())
    }
    return {name: pds for name, choice in choices.items() if (pds := found[choice]) is not None}


def _title(column: str, portfolio: Portfolio) -> str:
    is_taken = column in (CHAMPION, CONSTANT, *portfolio.models)
    return f"{column} (column)" if is_taken else column or CONSTANT


def _lacking(hindsight: Hindsight, month: str, rows: int, immature: int) -> list[str]:
    loans = f"{hindsight.portfolio.kind.words.loan}s"
    if immature and rows:
        return [f"{immature:,} more of the next {loans} have no outcome yet, and are left out."]
    if immature:
        return [f"The {immature:,} next {loans} have no outcomes yet."]
    if not rows and month >= f"{hindsight.as_of:%Y-%m}":
        return [f"There are no {loans} to judge: the file ends on {hindsight.as_of}."]
    return [] if rows else [f"There are no {loans} in the months that follow."]


def _require_history(portfolio: Portfolio) -> None:
    if not portfolio.is_point_in_time:
        raise LoanlensError(
            "A backtest must know what was known in each past month, so it needs the dates of "
            "origination and of default. Set outcome.date, outcome.event_date and outcome.horizon."
        )


def _months(first: str, last: str, every: int, ahead: int) -> list[str]:
    for flag, month in (("from", first), ("to", last)):
        if not re.fullmatch(MONTH_PATTERN, month) or not "1900" < month < "2100":
            raise LoanlensError(f"--{flag} is {quoted(month)}. Write it as 2012-12.")
    if first > last:
        raise LoanlensError(f"--from is {first}, which is after {last}.")
    for flag, count in (("every", every), ("ahead", ahead)):
        if not 1 <= count <= _MOST_MONTHS:
            raise LoanlensError(f"--{flag} is {count}. Give 1 to {_MOST_MONTHS:,} months.")
    return [str(month) for month in pd.period_range(first, last, freq="M")[::every]]
