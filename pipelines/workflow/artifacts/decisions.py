"""The decisions as they are stored, one file a month, and the champion that follows from them."""

import hashlib
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import Section
from pipelines.plumbing.storage import read_json, write_json
from pipelines.validation.judgement.early_warning import EarlyWarning
from pipelines.workflow.workspace import paths

FORMAT_VERSION = 2
CHECKS = {
    "champion": "There is a champion to score with.",
    "backtest": "The champions' predictions match the loans that have matured since.",
    "early_warning": "The loans that champions scored have the defaults expected of them so far.",
    "drift": "Later loans look like the train set: the candidate's verdict on stability.",
}
"""Dagster's checks on a sealed refit."""
Colour = Literal["green", "amber", "red"]
Outcome = Literal[
    "promoted", "refreshed", "kept", "awaiting approval", "no champion", "late", "carried over"
]


@dataclass(frozen=True)
class Choice:
    month: str
    model: str

    def __str__(self) -> str:
        return f"{self.model} of {self.month}"


class Comparison(Section):
    """On the same loans, by predictions that have not learned from them."""

    rows: int
    events: int
    champion_deviance: float
    challenger_deviance: float
    p_value: float


class Shift(Section):
    """The newest loans' mean PD under the fit in use and under the new one."""

    rows: int
    before: float
    after: float
    moved: float
    """The mean absolute change, over `before`."""
    is_large: bool


class Backtest(Section):
    """A champion, or the fits that led up to it, on loans that have matured since."""

    champion: Choice
    colour: Colour | None = None
    """None for no data."""
    sentence: str
    rows: int = 0
    events: int = 0
    observed: float | None = None
    predicted: float | None = None
    auc: float | None = None
    is_as_scored: bool = Field(default=False, exclude_if=operator.not_)
    """Whether each loan has the PD of the champion of its own day."""


class Drift(Section):
    """A model's verdict on stability, with the largest PSI of its score and of each feature."""

    model: Choice
    colour: Colour | None = None
    sentence: str
    rows: int | None = Field(default=None, exclude_if=operator.not_)
    """Only in a decision from before version 0.4."""
    psi: float | None = None
    features: dict[str, float] = Field(default_factory=dict)


class Action(Section):
    kind: Literal["promote", "rollback"]
    champion: Choice
    fingerprint: str
    reason: str
    at: str
    by: str | None = Field(default=None, exclude_if=operator.not_)


class Decision(Section):
    format_version: int = FORMAT_VERSION
    month: str
    outcome: Outcome
    reasons: list[str]
    challenger: Choice | None = None
    incumbent: Choice | None = None
    comparison: Comparison | None = None
    backtests: list[Backtest] = Field(default_factory=list)
    drift: Drift | None = None
    # Left out if blank, so that a decision of format 1 stays one when an action is added to it.
    shift: Shift | None = Field(default=None, exclude_if=operator.not_)
    early_warning: EarlyWarning | None = Field(default=None, exclude_if=operator.not_)
    actions: list[Action] = Field(default_factory=list)
    """Changes made by hand while this was the newest decision."""
    fingerprints: list[str] = Field(default_factory=list)
    """Of this refit and the incumbent's. If one changes, the decision is taken again."""
    superseded: list[dict[str, Any]] = Field(default_factory=list)

    @property
    def new_champion(self) -> Choice | None:
        is_taken = self.outcome in ("promoted", "refreshed", "carried over")
        return self.challenger if is_taken else None

    @property
    def of_incumbent(self) -> Backtest | None:
        return next((test for test in self.backtests if test.champion == self.incumbent), None)


def fingerprint(workspace: paths.Workspace, portfolio: str, month: str) -> str:
    """Frozen settings hold the data's hash, so they tell a refit from its replacement."""
    file = workspace.sealed(portfolio, month) / paths.PARAMS_FILE
    content = file.read_bytes().replace(b"\r", b"") if file.exists() else b""
    return hashlib.sha256(content).hexdigest()[:16]


def read_decisions(workspace: paths.Workspace, portfolio: str) -> dict[str, Decision]:
    """By month, oldest first."""
    decisions = {}
    for file in sorted(workspace.decisions(portfolio).glob("*.json")):
        try:
            content = read_json(file)
            if not (is_newer := content["format_version"] > FORMAT_VERSION):
                decisions[file.stem] = Decision.model_validate(content)
        except (ValueError, KeyError, TypeError):
            raise LoanlensError(f"{file} is damaged. Restore it from git.") from None
        if is_newer:
            raise LoanlensError(
                f"{file} has a newer format than this version reads. Upgrade Loanlens."
            )
    return decisions


def write_decision(workspace: paths.Workspace, portfolio: str, decision: Decision) -> None:
    file = workspace.decisions(portfolio) / f"{decision.month}.json"
    write_json(file, decision.model_dump(mode="json"))


def champion_stack_after(stack: list[Choice], decision: Decision) -> list[Choice]:
    """The champions that a rollback would go back through. The last is the one in use."""
    if decision.new_champion:
        stack = [*stack, decision.new_champion]
    for action in decision.actions:
        before = stack[:-1] if action.kind == "rollback" else stack
        stack = before if before[-1:] == [action.champion] else [*before, action.champion]
    return stack


def champions_by_month(decisions: Iterable[Decision]) -> dict[str, Choice]:
    """The champion as each decided month ended, from the first that had one."""
    stack, champions = list[Choice](), {}
    for decision in decisions:
        if stack := champion_stack_after(stack, decision):
            champions[decision.month] = stack[-1]
    return champions


def champion_of(workspace: paths.Workspace, portfolio: str) -> Choice | None:
    file = workspace.champion_file(portfolio)
    if not file.is_file():
        return None
    try:
        content = read_json(file)
        return Choice(content["month"], content["model"])
    except (ValueError, KeyError, TypeError):
        raise LoanlensError(f"{file} is damaged. Restore it from git, or refit again.") from None
