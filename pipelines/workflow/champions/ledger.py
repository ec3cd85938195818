"""Taking the decisions in month order, and keeping champion.json, the history and cards in step."""

from collections.abc import Collection, Mapping

from pipelines.plumbing.storage import remove_folder, write_json
from pipelines.quality.results import CheckResult
from pipelines.workflow.artifacts.candidates import best_of
from pipelines.workflow.artifacts.decisions import (
    CHECKS,
    Choice,
    Decision,
    champion_of,
    champion_stack_after,
    fingerprint,
    write_decision,
)
from pipelines.workflow.artifacts.verdict_files import read_verdicts
from pipelines.workflow.champions.as_scored import as_scored, warn_early
from pipelines.workflow.champions.cards import write_cards
from pipelines.workflow.champions.history import write_history
from pipelines.workflow.champions.monitoring import backtest, backtest_as_scored, drift
from pipelines.workflow.champions.open_refit import OpenRefit
from pipelines.workflow.champions.refresh import refresh
from pipelines.workflow.integrations.alerts import alert
from pipelines.workflow.workspace import paths

_MOST_BACKTESTS = 5
_LATE = "Later months were decided already."


def settle(
    workspace: paths.Workspace,
    portfolio: str,
    decisions: Mapping[str, Decision],
    *,
    awaited: Collection[str] = (),
    new_months: bool = True,
) -> dict[str, Decision]:
    """Decide each sealed month that is undecided or was replaced. The caller holds the lock.

    It is given the decisions so far, and gives them all. A new month waits while an earlier one
    among `awaited` is not sealed.
    """
    months = workspace.sealed_months(portfolio)
    decisions = dict(decisions) or _carry_over(workspace, portfolio)
    newest, stack, reasons = max(decisions, default=""), list[Choice](), list[str]()
    champions: list[Choice] = []
    in_use: dict[str, Choice] = {}
    for month in months:
        waits = not new_months or any(other < month and other not in months for other in awaited)
        if waits and month > newest:
            break
        old = decisions.get(month)
        if not old and month < newest:
            decision = Decision(month=month, outcome="late", reasons=[_LATE])
        else:
            decision = _current(workspace, portfolio, month, old, in_use, champions)
        if decision is not old:
            write_decision(workspace, portfolio, decision)
            decisions[month] = decision
        if stack := champion_stack_after(stack, decision):
            in_use[month] = stack[-1]
        if decision.new_champion:
            champions, reasons = [*champions, decision.new_champion], decision.reasons
        for action in decision.actions:
            champions, reasons = [*champions, action.champion], [action.reason]

    if stack:
        write_json(
            workspace.champion_file(portfolio), vars(stack[-1]) | {"reason": " ".join(reasons)}
        )
    else:
        workspace.champion_file(portfolio).unlink(missing_ok=True)
    for month in months:
        remove_folder(workspace.former(portfolio, month))
    write_history(workspace, portfolio, decisions)
    write_cards(workspace, portfolio, decisions)
    return dict(sorted(decisions.items()))


def outcome_of(decision: Decision | None, champion: Choice | None) -> tuple[str, list[CheckResult]]:
    """A line for the log, and the results of `CHECKS`."""
    state = f"the champion is {champion}" if champion else "there is no champion"
    findings = {"champion": ("green", "") if champion else ("red", "There is no champion.")}
    if decision is None:
        summary = "its decision waits for an earlier month of the backfill"
        findings = dict.fromkeys(CHECKS, ("amber", "Not decided yet: see the history page."))
    else:
        outcome = f" ({decision.outcome})" if decision.outcome != "no champion" else ""
        summary = f"{state}{outcome}. `loanlens status` says why."
        if decision.shift and decision.shift.is_large:
            summary += f" {decision.reasons[-1]}"
        watched = {
            "backtest": decision.of_incumbent,
            "early_warning": decision.early_warning,
            "drift": decision.drift,
        }
        for name, found in watched.items():
            findings[name] = (
                (found.colour or "amber", found.sentence) if found else ("amber", "No data.")
            )
    return summary, [
        CheckResult(
            name=name,
            description=CHECKS[name],
            severity="critical" if colour == "red" else "warning",
            findings=[sentence] if colour != "green" else [],
        )
        for name, (colour, sentence) in findings.items()
    ]


def _current(
    workspace: paths.Workspace,
    portfolio: str,
    month: str,
    old: Decision | None,
    in_use: dict[str, Choice],
    champions: list[Choice],
) -> Decision:
    """The old decision if all that it rests on is as it was, and otherwise a new one.

    `in_use` has the champion as each earlier month ended, and `champions` all that there have been.
    """
    incumbent = in_use[max(in_use)] if in_use else None
    involved = [month, incumbent.month] if incumbent else [month]
    basis = [fingerprint(workspace, portfolio, sealed) for sealed in involved]
    if old and (old.outcome == "late" or (old.fingerprints, old.incumbent) == (basis, incumbent)):
        return old
    refit = OpenRefit(workspace.sealed(portfolio, month))
    scored = as_scored(refit, in_use)
    if incumbent and scored is not None:
        backtests = [backtest_as_scored(refit, incumbent, scored)]
    else:
        watched = list(dict.fromkeys(reversed(champions)))[:_MOST_BACKTESTS]
        backtests = [backtest(refit, champion) for champion in watched]
    decision = refresh(refit, incumbent)
    model = decision.challenger.model if decision.challenger else best_of(refit.folder)
    findings = {
        "backtests": backtests,
        "early_warning": warn_early(refit, scored),
        "drift": drift(refit, model),
        "fingerprints": basis,
    }
    decision = decision.model_copy(update=findings)
    _raise_alarm(workspace, portfolio, decision, model)
    return _in_place_of(old, decision, workspace, portfolio)


def _in_place_of(
    old: Decision | None, new: Decision, workspace: paths.Workspace, portfolio: str
) -> Decision:
    """The old one stays on record, and a choice made by hand stands if its model does."""
    if old is None:
        return new
    standing = [
        action
        for action in old.actions
        if action.fingerprint == fingerprint(workspace, portfolio, action.champion.month)
    ]
    earlier = [*old.superseded, old.model_dump(mode="json", exclude={"superseded"})]
    return new.model_copy(update={"actions": standing, "superseded": earlier})


def _carry_over(workspace: paths.Workspace, portfolio: str) -> dict[str, Decision]:
    """A workspace of format 1 has a champion, and no decisions."""
    if not (champion := champion_of(workspace, portfolio)):
        return {}
    # If its month has just been replaced, that is decided afresh.
    is_replaced = workspace.former(portfolio, champion.month).exists()
    decision = Decision(
        month=champion.month,
        outcome="carried over",
        challenger=champion,
        reasons=["It was the champion before decisions were recorded."],
        fingerprints=["" if is_replaced else fingerprint(workspace, portfolio, champion.month)],
    )
    write_decision(workspace, portfolio, decision)
    return {champion.month: decision}


def _raise_alarm(
    workspace: paths.Workspace, portfolio: str, decision: Decision, model: str
) -> None:
    folder = workspace.sealed(portfolio, decision.month)
    found = {
        **{
            f"the {area.replace('_', ' ')} of {model}": verdict
            for area, verdict in read_verdicts(folder).get(model, {}).items()
        },
        f"the back-test of {decision.incumbent}": decision.of_incumbent,
        "the early warning": decision.early_warning,
    }
    if red := [name for name, verdict in found.items() if verdict and verdict.colour == "red"]:
        alert("red verdict", portfolio, decision.month, f"See {' and '.join(red)}")
    if decision.shift and decision.shift.is_large:
        said = f"{decision.outcome.capitalize()} - {decision.reasons[-1]}"
        alert("large shift", portfolio, decision.month, said)
