"""Promoting and rolling back by hand."""

import getpass
from datetime import UTC, datetime
from functools import reduce
from typing import Literal

from pipelines.plumbing.errors import LoanlensError
from pipelines.workflow.artifacts.decisions import (
    Action,
    Choice,
    Decision,
    champion_of,
    champion_stack_after,
    fingerprint,
    read_decisions,
    write_decision,
)
from pipelines.workflow.artifacts.sealed import choose_model
from pipelines.workflow.champions.ledger import settle
from pipelines.workflow.champions.open_refit import OpenRefit
from pipelines.workflow.champions.refresh import objection
from pipelines.workflow.integrations.registry import mirror_champion
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.locks import locked


def promote(
    workspace: paths.Workspace,
    portfolio: str,
    month: str | None = None,
    model: str | None = None,
    *,
    reason: str | None = None,
    force: bool = False,
    by: str | None = None,
) -> Choice:
    """Without a month or a model, approve the challenger that awaits it.

    `by` is who decides. By default it is the name under which they are logged in.
    """
    with locked(workspace, f"{portfolio}.champion"):
        decisions = read_decisions(workspace, portfolio)
        if not (decisions := settle(workspace, portfolio, decisions, new_months=False)):
            raise LoanlensError(f"No month of {portfolio} is decided. Run `loanlens refit` again.")
        decision = decisions.get(month or max(decisions))
        if not (month or model) and not (
            decision and decision.outcome == "awaiting approval" and not decision.actions
        ):
            raise LoanlensError("No challenger awaits approval. Name one with --month and --model.")
        model = model or (decision.challenger.model if decision and decision.challenger else None)
        chosen = choose_model(workspace, portfolio, month or max(decisions), model, decisions)
        choice = Choice(chosen.refit.name, chosen.bundle.name)
        if choice == champion_of(workspace, portfolio):
            mirror_champion(workspace, portfolio, decisions)
            raise LoanlensError(f"{choice} is the champion already.")
        if (why := objection(OpenRefit(chosen.refit), choice.model)) and not (force and reason):
            raise LoanlensError(f"{why} To promote it all the same, give --force and a --reason.")
        said = f"Promoted by hand{' against a verdict' if why else ''}. {reason or ''}"
        return _record(workspace, portfolio, decisions, "promote", choice, said, by)


def rollback(
    workspace: paths.Workspace, portfolio: str, *, reason: str | None = None, by: str | None = None
) -> Choice:
    """Back to the champion before this one."""
    with locked(workspace, f"{portfolio}.champion"):
        decisions = read_decisions(workspace, portfolio)
        stack = reduce(champion_stack_after, decisions.values(), list[Choice]())
        if len(stack) < 2:
            raise LoanlensError(f"{portfolio} has no earlier champion to go back to.")
        said = f"Rolled back from {stack[-1]}. {reason or ''}"
        return _record(workspace, portfolio, decisions, "rollback", stack[-2], said, by)


def _login() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        # A container's user may have no name.
        return None


def _record(
    workspace: paths.Workspace,
    portfolio: str,
    decisions: dict[str, Decision],
    kind: Literal["promote", "rollback"],
    choice: Choice,
    reason: str,
    by: str | None,
) -> Choice:
    OpenRefit(workspace.sealed(portfolio, choice.month)).model(choice.model)
    newest = decisions[max(decisions)]
    if choice.month > newest.month:
        raise LoanlensError(
            f"{choice.month} has not been decided. Run `loanlens refit --month {choice.month}`."
        )
    action = Action(
        kind=kind,
        champion=choice,
        fingerprint=fingerprint(workspace, portfolio, choice.month),
        reason=reason.strip(),
        at=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        by=by or _login(),
    )
    newest = newest.model_copy(update={"actions": [*newest.actions, action]})
    write_decision(workspace, portfolio, newest)
    decisions = settle(workspace, portfolio, decisions | {newest.month: newest}, new_months=False)
    mirror_champion(workspace, portfolio, decisions)
    return choice
