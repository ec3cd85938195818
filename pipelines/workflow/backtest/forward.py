"""The backtest: each month's refit and decision, and how they did on the loans that came next."""

import re
from collections.abc import Iterator, Sequence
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
    GIVEN,
    ForwardMonth,
    ForwardTest,
    judge,
)
from pipelines.validation.judgement.lender_scores import as_predictions
from pipelines.validation.next_loans import NextLoans
from pipelines.workflow.artifacts.refit_folder import open_refit
from pipelines.workflow.backtest.hindsight import Hindsight
from pipelines.workflow.backtest.money import Foresight
from pipelines.workflow.backtest.replay import Replay, fit_side_by_side
from pipelines.workflow.champions.evidence import evidence_of
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.migrations import warn_of_old_format
from pipelines.workflow.workspace.params import read_params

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
    next_loans = NextLoans.of(settings, every, ahead)
    settings.require_libraries()
    months = _months(first, last, every, next_loans.ahead)
    warn_of_old_format(workspace.root)
    for sentence in params.unapplied(name):
        log.warning(sentence)
    with locked(workspace, f"{name}.backtest"), input_files(settings, workspace.root) as files:
        hindsight = Hindsight.read(settings, files, scores, pds, months)
        replay = Replay.start(workspace, params, name, files, months)
        later = {month: next_loans.among(hindsight.outcomes.vintage, month) for month in months}
        # A running book can be judged a year on, whether or not any loans came after it.
        year_ago = "" if settings.kind.has_periods else str(hindsight.reported.to_period("M") - 12)
        last_judged = max((m for m in months if len(later[m]) or m <= year_ago), default="")
        refitted = [month for month in months if month <= last_judged]
        if side_by_side:
            fit_side_by_side(replay, refitted)
        results = []
        for month, outcome, choices, fault in _replayed(replay, months, refitted):
            rows, immature = later[month], next_loans.among(hindsight.immature, month)
            lacking = _lacking(hindsight, month, len(rows), len(immature))
            if note := " ".join(filter(None, [fault, lacking, hindsight.bias_among(rows)])):
                log.info(f"{month}: {note}")
            found = {}
            if len(rows):
                found = _by_models(replay, hindsight, rows, choices)
                found |= _by_lender(hindsight, month, rows, scores, pds)
            champion, money = choices.get(CHAMPION), []
            if champion and replay.is_fitted(month) and not settings.kind.has_periods:
                model = replay.model(champion)
                sight = Foresight.of(open_refit(replay.folder(month)), model, hindsight)
                money = list(sight.judged())
                if CHAMPION in found and GIVEN in sight.outlooks:
                    found[GIVEN] = sight.given_the_economy(rows, found[CHAMPION])
            judged = judge(hindsight.outcomes.loc[rows], found, sampled=settings.outcome.sampled)
            title = str(champion) if champion else None
            results.append(ForwardMonth(month, outcome, title, note, *judged, money))
    simulated, sha256 = settings.is_simulated, replay.refit.data_sha256
    return ForwardTest(name, settings.kind, simulated, sha256, every, next_loans.ahead, results)


def _replayed(
    replay: Replay, months: list[str], refitted: list[str]
) -> Iterator[tuple[str, str, dict[str, Choice], str]]:
    """Each month with its decision, its champion and models, and any fault of its refit."""
    champion: Choice | None = None
    fitted: list[Path] = []
    for number, month in enumerate(months, start=1):
        outcome, choices, fault = "not refitted", dict[str, Choice](), ""
        if month in refitted:
            doing = "fitted earlier" if replay.is_fitted(month) else "refitting"
            log.info(f"{month} ({number} of {len(months)}): {doing}")
            try:
                fitted.append(replay.fit(month, fitted))
            except LoanlensError as error:
                fault = f"The refit failed. {error}"
            else:
                refit = open_refit(fitted[-1])
                ruling = decide(evidence_of(refit, champion), champion)
                outcome, choices = ruling.outcome, {n: Choice(month, n) for n in refit.metrics}
                # Nobody is there to approve.
                champion = champion if outcome in ("kept", "no champion") else ruling.challenger
        yield month, outcome, ({CHAMPION: champion} if champion else {}) | choices, fault


def _by_models(
    replay: Replay, hindsight: Hindsight, rows: pd.Index, choices: dict[str, Choice]
) -> dict[str, np.ndarray]:
    found = {one: hindsight.predictions(replay.model(one), rows) for one in set(choices.values())}
    return {name: pds for name, choice in choices.items() if (pds := found[choice]) is not None}


def _by_lender(
    hindsight: Hindsight, month: str, rows: pd.Index, scores: Sequence[str], pds: Sequence[str]
) -> dict[str, np.ndarray]:
    ranks, given = (hindsight.columns[list(dict.fromkeys(names))] for names in (scores, pds))
    found = as_predictions(ranks, given, hindsight.complete_by(month), rows)
    taken = (CHAMPION, CONSTANT, GIVEN, *hindsight.portfolio.models)
    return {f"{n} (column)" if n in taken else n or CONSTANT: own for n, own in found.items()}


def _lacking(hindsight: Hindsight, month: str, rows: int, immature: int) -> str:
    loans, as_of = f"{hindsight.portfolio.kind.words.loan}s", hindsight.summary.as_of
    if immature and rows:
        return f"{immature:,} more of the next {loans} have no outcome yet, and are left out."
    if immature:
        return f"The {immature:,} next {loans} have no outcomes yet."
    if not rows and month >= f"{as_of:%Y-%m}":
        return f"There are no {loans} to judge: the file ends on {as_of}."
    return "" if rows else f"There are no {loans} in the months that follow."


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
