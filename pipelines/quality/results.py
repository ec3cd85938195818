"""What validation found, as the report and Dagster read it."""

import operator
from datetime import date

from pydantic import Field

from pipelines.loans.features import Direction
from pipelines.loans.kinds import Kind, kind_of
from pipelines.loans.panels.features import Computed
from pipelines.loans.panels.status import PanelSummary
from pipelines.loans.schema import Schema
from pipelines.loans.tapes.counts import TapeCounts
from pipelines.plumbing.sections import Section
from pipelines.quality.settings import Severity


class CheckResult(Section):
    name: str
    description: str
    severity: Severity
    findings: list[str]
    quarantined: int = 0

    @property
    def passed(self) -> bool:
        return not self.findings

    @property
    def stops(self) -> bool:
        return self.severity == "critical" and not self.passed

    @property
    def message(self) -> str:
        more = f" And {len(self.findings) - 3} more." if len(self.findings) > 3 else ""
        return " ".join(self.findings[:3]) + more


class Dropped(Section):
    """The rows that are dropped for one cause, of those that belong to the refit's month."""

    cause: str
    rows: int
    share: float
    is_compared: bool
    differences: list[str]
    """How they differ from the rows that are kept, beyond chance."""

    @property
    def comparison(self) -> str:
        if self.differences:
            return "; ".join(self.differences)
        return "no difference is shown" if self.is_compared else "too few to compare"


class Ledger(Section):
    """Where every row went: rows_in = used + immature + quarantined + excluded."""

    rows_in: int
    used: int
    immature: int
    quarantined: int
    excluded: int
    excluded_by_reason: dict[str, int]
    dropped: list[Dropped] = []
    excluded_defaults: int = 0
    """Loans with an excluded status that count as bad, because they had defaulted."""
    undated_defaults: int = 0
    """Loans whose bad status has no dates of default, and that were given one."""


class DataSummary(Section):
    ledger: Ledger
    checks: list[CheckResult]
    as_of: date | None
    cutoff: date | None
    reporting_lag: int = 0
    """The months that were allowed for."""
    sampled: bool
    features: list[str]
    texts: list[str]
    flagged: dict[str, str]
    """Left out by the leakage guard, with the reason."""
    allowed: dict[str, str]
    """Flagged as well, but used on the user's word."""
    derived: dict[str, Computed]
    columns: Schema
    """The raw columns behind the features, with the sizes of the training loans' values."""
    panel: PanelSummary | None = None
    tape: TapeCounts | None = Field(default=None, exclude_if=operator.not_)
    """For a behavioural portfolio, whose `ledger` is of the counted snapshots."""
    directions: dict[str, Direction] = Field(default_factory=dict, exclude_if=operator.not_)
    """Of the features, and of the columns behind them."""

    @property
    def kind(self) -> Kind:
        return kind_of(self.panel, self.tape)
