"""A card for each sealed model: what it is for, how it was made and tested, and who promoted it."""

from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

from pipelines.plumbing.storage import read_json, remove_folder, write_json, write_text
from pipelines.report.rendering import rendered
from pipelines.validation.judgement.decision import Choice
from pipelines.workflow.artifacts.decisions import Accession, Decision, accessions, fingerprint
from pipelines.workflow.artifacts.refit_folder import open_refit
from pipelines.workflow.champions.card_content import description_of
from pipelines.workflow.workspace import paths

FORMAT_VERSION = 1


def write_cards(
    workspace: paths.Workspace, portfolio: str, month: str, decisions: Mapping[str, Decision]
) -> None:
    """Bring a month's cards up to date. Only their part on promotion ever changes."""
    folder = workspace.sealed(portfolio, month)
    # Most months' cards are made already, and opening a refit takes time.
    refit = cache(partial(open_refit, folder))
    heading = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint(workspace, portfolio, month),
    }
    for model in read_json(folder / paths.METRICS):
        page = workspace.card(portfolio, month, model)
        old = _stored(page)
        if old and old.get("fingerprint") != heading["fingerprint"]:
            # The month was replaced, perhaps by one with fewer models.
            remove_folder(page.parent)
            old = None
        card = old or heading | description_of(refit(), model)
        card = card | {"promotion": _promotion(Choice(month, model), decisions)}
        if card != old or not page.exists():
            write_text(page, rendered("card.html", card=card))
            write_json(page.with_suffix(".json"), card)


def _stored(page: Path) -> dict[str, Any] | None:
    """In today's shape. None if it must be made anew."""
    try:
        card = dict(read_json(page.with_suffix(".json")))
        for key in ("default_on_the_tape", "lending", "approves"):
            card["purpose"].setdefault(key, None)
    except (OSError, ValueError, TypeError, KeyError):
        return None
    return card


def _promotion(choice: Choice, decisions: Mapping[str, Decision]) -> dict[str, Any]:
    past, decision = accessions(decisions), decisions.get(choice.month)
    events = [_event(accession) for accession in past if accession.champion == choice]
    if events:
        status = "champion" if past[-1].champion == choice else "former champion"
    elif decision and (decision.outcome, decision.challenger) == ("awaiting approval", choice):
        status = "awaiting approval"
    else:
        status = "never promoted"
    said = decision.model_dump(include={"outcome", "reasons"}) if decision else None
    return {"status": status, "events": events, "decision_of_its_month": said}


def _event(accession: Accession) -> dict[str, str]:
    if action := accession.action:
        what = "promoted by hand" if action.kind == "promote" else "restored by a rollback"
        when, by = action.at, action.by
    else:
        what, when = accession.decision.outcome, f"the decision of {accession.decision.month}"
        by = None if what == "carried over" else "Loanlens, by the portfolio's promotion rules"
    return {"what": what, "when": when, "by": by or "not recorded", "why": accession.reason}
