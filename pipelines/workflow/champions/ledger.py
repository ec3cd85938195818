"""Taking the decisions in month order, and keeping champion.json, the history and cards in step."""

from collections.abc import Collection
from functools import partial

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import remove_folder, write_json
from pipelines.validation.judgement.decision import Choice, decide
from pipelines.validation.judgement.verdicts import Finding, Verdict
from pipelines.workflow.artifacts.decisions import (
    CHECKS,
    Accession,
    Decision,
    accessions,
    fingerprint,
    read_decisions,
    write_decision,
)
from pipelines.workflow.artifacts.refit_folder import open_refit
from pipelines.workflow.artifacts.verdict_files import best_of, read_verdicts
from pipelines.workflow.champions.cards import write_cards
from pipelines.workflow.champions.evidence import evidence_of
from pipelines.workflow.champions.history import write_history
from pipelines.workflow.champions.monitoring import findings
from pipelines.workflow.integrations.alerts import alert
from pipelines.workflow.workspace import paths


def settle(
    workspace: paths.Workspace,
    portfolio: str,
    *,
    awaited: Collection[str] = (),
    new_months: bool = True,
) -> dict[str, Decision]:
    """Decide each sealed month that is undecided or was replaced, and give all decisions.

    A new month waits while an earlier one among `awaited` is not sealed. The caller holds the lock.
    """
    months, stored = workspace.sealed_months(portfolio), read_decisions(workspace, portfolio)
    newest, decided = max(stored, default=""), dict[str, Decision]()
    if stored and not any(workspace.decisions(portfolio).glob("*.json")):
        # It is carried over from format 1.
        write_decision(workspace, portfolio, stored[newest])
    for month in months:
        waits = not new_months or any(other < month and other not in months for other in awaited)
        if waits and month > newest:
            break
        if month < newest and month not in stored:
            reasons = ["Later months were decided already."]
            decided[month] = Decision(month=month, outcome="late", reasons=reasons)
        else:
            past = accessions(decided)
            decided[month] = _current(workspace, portfolio, month, stored.get(month), past)
        if decided[month] is not stored.get(month):
            write_decision(workspace, portfolio, decided[month])

    if past := accessions(decided):
        content = vars(past[-1].champion) | {"reason": past[-1].reason}
        write_json(workspace.champion_file(portfolio), content)
    else:
        workspace.champion_file(portfolio).unlink(missing_ok=True)
    decisions = dict(sorted((stored | decided).items()))
    for month in months:
        remove_folder(workspace.former(portfolio, month))
        try:
            write_cards(workspace, portfolio, month, decisions)
        except (LoanlensError, FileNotFoundError) as error:
            log.debug(f"{month} gets no cards, since its files are not here: {error}")
    write_history(workspace, portfolio, decisions)
    return decisions


def outcome_of(
    decision: Decision | None, champion: Choice | None
) -> tuple[str, dict[str, Verdict]]:
    """A line for the log, and a verdict for each of `CHECKS`."""
    if decision is None:
        waiting = Verdict("amber", "Not decided yet: see the history page.")
        summary = "its decision waits for an earlier month of the backfill"
        return summary, dict.fromkeys(CHECKS, waiting)
    state = f"the champion is {champion}" if champion else "there is no champion"
    outcome = f" ({decision.outcome})" if decision.outcome != "no champion" else ""
    summary = f"{state}{outcome}. `loanlens status` says why."
    if decision.shift and decision.shift.is_large:
        summary += f" {decision.reasons[-1]}"
    verdicts = {"champion": Verdict("green" if champion else "red", "There is no champion.")}
    for name, found in decision.findings.items():
        verdicts[name] = Verdict(found.colour or "amber", found.sentence)
    return summary, verdicts


def _current(
    workspace: paths.Workspace,
    portfolio: str,
    month: str,
    old: Decision | None,
    past: list[Accession],
) -> Decision:
    """The old decision if all that it rests on is as it was, and otherwise a new one."""
    champion = past[-1].champion if past else None
    fingerprint_of = partial(fingerprint, workspace, portfolio)
    basis = [fingerprint_of(month), *([fingerprint_of(champion.month)] if champion else [])]
    if old and (old.outcome == "late" or (old.fingerprints, old.incumbent) == (basis, champion)):
        return old
    refit = open_refit(workspace.sealed(portfolio, month))
    ruling = decide(evidence_of(refit, champion), champion)
    model = ruling.challenger.model if ruling.challenger else best_of(refit.folder)
    decision = Decision(**dict(ruling), **findings(refit, model, past), fingerprints=basis)
    _raise_alarm(portfolio, decision, model, read_verdicts(refit.folder).get(model, {}))
    if old is None:
        return decision
    # The old one stays on record, and a choice made by hand stands if its model does.
    standing = [act for act in old.actions if act.fingerprint == fingerprint_of(act.champion.month)]
    earlier = [*old.superseded, old.model_dump(mode="json", exclude={"superseded"})]
    return decision.model_copy(update={"actions": standing, "superseded": earlier})


def _raise_alarm(
    portfolio: str, decision: Decision, model: str, verdicts: dict[str, Verdict]
) -> None:
    found: dict[str, Verdict | Finding | None] = {
        **{f"the {area.replace('_', ' ')} of {model}": said for area, said in verdicts.items()},
        f"the monitoring of {decision.incumbent}": decision.of_incumbent,
        "the early warning": decision.early_warning,
    }
    if red := [name for name, verdict in found.items() if verdict and verdict.colour == "red"]:
        alert("red verdict", portfolio, decision.month, f"See {' and '.join(red)}")
    if decision.shift and decision.shift.is_large:
        said = f"{decision.outcome.capitalize()} - {decision.reasons[-1]}"
        alert("large shift", portfolio, decision.month, said)
