"""A card for each sealed model: what it is for, how it was made and tested, and who promoted it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json, remove_folder, write_json, write_text
from pipelines.report.rendering import rendered
from pipelines.workflow.artifacts.decisions import (
    Choice,
    Decision,
    champions_by_month,
    fingerprint,
)
from pipelines.workflow.champions.card_content import description_of
from pipelines.workflow.champions.open_refit import OpenRefit
from pipelines.workflow.workspace import paths

FORMAT_VERSION = 1
_AUTOMATIC = "Loanlens, by the portfolio's promotion rules"


def write_cards(
    workspace: paths.Workspace, portfolio: str, decisions: Mapping[str, Decision]
) -> None:
    """Bring every sealed month's cards up to date. One whose files are not here is passed over."""
    for month in workspace.sealed_months(portfolio):
        try:
            write_cards_of(workspace, portfolio, month, decisions)
        except (LoanlensError, FileNotFoundError) as error:
            log.debug(f"{month} gets no cards: {error}")


def write_cards_of(
    workspace: paths.Workspace, portfolio: str, month: str, decisions: Mapping[str, Decision]
) -> None:
    refit, mark = (
        OpenRefit(workspace.sealed(portfolio, month)),
        fingerprint(workspace, portfolio, month),
    )
    for model in read_json(refit.folder / paths.METRICS):
        page = workspace.card(portfolio, month, model)
        old = _stored(page)
        if old and old.get("fingerprint") != mark:
            # The month was replaced, perhaps by one with fewer models.
            remove_folder(page.parent)
            old = None
        card = old or {
            "format_version": FORMAT_VERSION,
            "fingerprint": mark,
            **description_of(refit, model),
        }
        card = card | {"promotion": _promotion(Choice(month, model), decisions)}
        if card != old or not page.exists():
            write_text(page, rendered("card.html", card=card))
            write_json(page.with_suffix(".json"), card)


def _stored(page: Path) -> dict[str, Any] | None:
    try:
        return dict(read_json(page.with_suffix(".json")))
    except (OSError, ValueError, TypeError):
        return None


def _promotion(choice: Choice, decisions: Mapping[str, Decision]) -> dict[str, Any]:
    ordered = [decisions[month] for month in sorted(decisions)]
    champions = champions_by_month(ordered)
    champion, events = (
        champions[max(champions)] if champions else None,
        list(_events(choice, ordered)),
    )
    own = decisions.get(choice.month)
    status = "former champion" if events else "never promoted"
    if choice == champion:
        status = "champion"
    elif own and not events and own.outcome == "awaiting approval" and own.challenger == choice:
        status = "awaiting approval"
    return {
        "status": status,
        "events": events,
        "decision_of_its_month": {"outcome": own.outcome, "reasons": own.reasons} if own else None,
    }


def _events(choice: Choice, decisions: list[Decision]) -> Iterator[dict[str, str]]:
    """Each time that it became the champion."""
    for decision in decisions:
        if decision.new_champion == choice:
            by = "not recorded" if decision.outcome == "carried over" else _AUTOMATIC
            when = f"the decision of {decision.month}"
            yield {
                "what": decision.outcome,
                "when": when,
                "by": by,
                "why": " ".join(decision.reasons),
            }
        for action in decision.actions:
            if action.champion == choice:
                what = "promoted by hand" if action.kind == "promote" else "restored by a rollback"
                yield {
                    "what": what,
                    "when": action.at,
                    "by": action.by or "not recorded",
                    "why": action.reason,
                }
