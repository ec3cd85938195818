"""The decisions as they are stored, one file a month, and the champions that follow from them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import Section
from pipelines.plumbing.storage import read_json, write_json
from pipelines.validation.judgement.decision import Choice, Ruling
from pipelines.validation.judgement.early_warning import EarlyWarning
from pipelines.validation.judgement.verdicts import Finding
from pipelines.workflow.workspace import paths

FORMAT_VERSION = 3
CHECKS = {
    "champion": "There is a champion to score with.",
    "backtest": "The champions' predictions match the loans that have matured since.",
    "early_warning": "The loans that champions scored have the defaults expected of them so far.",
    "drift": "Later loans look like the train set: the candidate's verdict on stability.",
}
"""Dagster's checks on a sealed refit."""


class Monitoring(Finding):
    """A champion, or the fits that led up to it, on loans that have matured since."""

    champion: Choice
    rows: int = 0
    events: int = 0
    observed: float | None = None
    predicted: float | None = None
    auc: float | None = None
    is_as_scored: bool = False
    """Whether each loan has the PD of the champion of its day."""


class Drift(Finding):
    """A model's verdict on stability, with the largest PSI of its score and of each feature."""

    model: Choice
    psi: float | None = None
    features: dict[str, float] = {}


class Action(Section):
    kind: Literal["promote", "rollback"]
    champion: Choice
    fingerprint: str
    reason: str
    at: str
    by: str | None = None


class Decision(Ruling):
    format_version: int = FORMAT_VERSION
    backtests: list[Monitoring] = []
    drift: Drift | None = None
    early_warning: EarlyWarning | None = None
    actions: list[Action] = []
    """Changes made by hand while this was the newest decision."""
    fingerprints: list[str] = []
    """Of this refit and the incumbent's. If one changes, the decision is taken again."""
    superseded: list[dict[str, Any]] = []

    @property
    def of_incumbent(self) -> Monitoring | None:
        return next((found for found in self.backtests if found.champion == self.incumbent), None)

    @property
    def findings(self) -> dict[str, Finding]:
        """By the names of `CHECKS`."""
        no_data = Finding(sentence="No data.")
        return {
            "early_warning": self.early_warning or no_data,
            "backtest": self.of_incumbent or no_data,
            "drift": self.drift or no_data,
        }


@dataclass(frozen=True)
class Accession:
    """A model becoming the champion, by a month's decision or by hand."""

    decision: Decision
    champion: Choice
    reason: str
    action: Action | None = None


def accessions(decisions: Mapping[str, Decision], *, before: str = "9999") -> list[Accession]:
    """Those of the months before that one, oldest first. The last is the champion's."""
    found = []
    for decision in (decisions[month] for month in sorted(decisions) if month < before):
        if decision.challenger and decision.outcome in ("promoted", "refreshed", "carried over"):
            found.append(Accession(decision, decision.challenger, " ".join(decision.reasons)))
        found += [Accession(decision, act.champion, act.reason, act) for act in decision.actions]
    return found


def fingerprint(workspace: paths.Workspace, portfolio: str, month: str) -> str:
    """Frozen settings hold the data's hash, so they tell a refit from its replacement."""
    file = workspace.sealed(portfolio, month) / paths.PARAMS_FILE
    content = file.read_bytes().replace(b"\r", b"") if file.exists() else b""
    return hashlib.sha256(content).hexdigest()[:16]


def read_decisions(workspace: paths.Workspace, portfolio: str) -> dict[str, Decision]:
    """By month, oldest first, and in today's format."""
    files = sorted(workspace.decisions(portfolio).glob("*.json"))
    if files or not (champion := champion_of(workspace, portfolio)):
        return {file.stem: _read(file) for file in files}
    # A workspace of format 1 has a champion and no decisions. A replaced month is decided afresh.
    is_replaced = workspace.former(portfolio, champion.month).exists()
    carried = Decision(
        month=champion.month,
        outcome="carried over",
        challenger=champion,
        reasons=["It was the champion before decisions were recorded."],
        fingerprints=["" if is_replaced else fingerprint(workspace, portfolio, champion.month)],
    )
    return {champion.month: carried}


def _read(file: Path) -> Decision:
    try:
        content = read_json(file)
        if content["format_version"] <= FORMAT_VERSION:
            # Before version 0.4, the drift had a count of rows.
            (content.get("drift") or {}).pop("rows", None)
            return Decision.model_validate(content | {"format_version": FORMAT_VERSION})
    except (ValueError, KeyError, TypeError, AttributeError):
        raise LoanlensError(f"{file} is damaged. Restore it from git.") from None
    raise LoanlensError(f"{file} has a newer format than this version reads. Upgrade Loanlens.")


def write_decision(workspace: paths.Workspace, portfolio: str, decision: Decision) -> None:
    file = workspace.decisions(portfolio) / f"{decision.month}.json"
    write_json(file, decision.model_dump(mode="json"))


def champion_of(workspace: paths.Workspace, portfolio: str) -> Choice | None:
    file = workspace.champion_file(portfolio)
    if not file.is_file():
        return None
    try:
        content = read_json(file)
        return Choice(content["month"], content["model"])
    except (ValueError, KeyError, TypeError):
        raise LoanlensError(f"{file} is damaged. Restore it from git, or refit again.") from None
