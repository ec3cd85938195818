"""Promoting and rolling back by hand."""

import getpass
from datetime import UTC, datetime
from typing import Literal

from pipelines.plumbing.errors import LoanlensError
from pipelines.validation.judgement.decision import Choice
from pipelines.workflow.artifacts.decisions import (
    Action,
    Decision,
    accessions,
    champion_of,
    fingerprint,
    read_decisions,
    write_decision,
)
from pipelines.workflow.artifacts.refit_folder import open_refit
from pipelines.workflow.artifacts.sealed import choose_model
from pipelines.workflow.champions.ledger import settle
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
        if not (decisions := settle(workspace, portfolio, new_months=False)):
            raise LoanlensError(f"No month of {portfolio} is decided. Run `loanlens refit` again.")
        decision = decisions.get(month or max(decisions))
        is_awaited = decision and decision.outcome == "awaiting approval" and not decision.actions
        if not (month or model or is_awaited):
            raise LoanlensError("No challenger awaits approval. Name one with --month and --model.")
        model = model or (decision.challenger.model if decision and decision.challenger else None)
        chosen = choose_model(workspace, portfolio, month or max(decisions), model, decisions)
        choice = Choice(chosen.refit.name, chosen.bundle.name)
        if choice == champion_of(workspace, portfolio):
            mirror_champion(workspace, portfolio, decisions)
            raise LoanlensError(f"{choice} is the champion already.")
        why = open_refit(chosen.refit).objection(choice.model)
        if why and not (force and reason):
            raise LoanlensError(f"{why} To promote it all the same, give --force and a --reason.")
        said = f"Promoted by hand{' against a verdict' if why else ''}. {reason or ''}"
        return _record(workspace, portfolio, decisions, "promote", choice, said, by)


def rollback(
    workspace: paths.Workspace, portfolio: str, *, reason: str | None = None, by: str | None = None
) -> Choice:
    """Back to the champion before this one."""
    with locked(workspace, f"{portfolio}.champion"):
        decisions = read_decisions(workspace, portfolio)
        stack: list[Choice] = []
        for accession in accessions(decisions):
            if accession.action and accession.action.kind == "rollback":
                stack = stack[:-1]
            if stack[-1:] != [accession.champion]:
                stack.append(accession.champion)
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
    open_refit(workspace.sealed(portfolio, choice.month)).model(choice.model)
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
    mirror_champion(workspace, portfolio, settle(workspace, portfolio, new_months=False))
    return choice
