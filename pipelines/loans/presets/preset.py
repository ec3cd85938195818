"""The shape of a preset."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Preset:
    """Sections of a portfolio, as params.yaml spells them. `init` writes them out in full."""

    outcome: dict[str, Any]
    columns: dict[str, dict[str, Any]]
    derive: dict[str, dict[str, Any]]
    features: tuple[str, ...]
    """Known when the loan is decided. Those that a file lacks are passed over."""
    labels: dict[str, str]
    after_decision: str
    """A pattern for the columns that are written after the decision."""
    thesis_features: tuple[str, ...]
    test_months: int
    currency: str = "USD"
    layout: str | None = None
    panel: dict[str, Any] | None = None
    losses: dict[str, Any] | None = None
    """Taken only if the file has their columns."""
    lending: dict[str, str] = field(default_factory=dict)
    """Each column is taken if the file has it."""
    directions: dict[str, Any] = field(default_factory=dict)
    set_by_lender: tuple[str, ...] = ()
    blank_reasons: dict[str, str] = field(default_factory=dict)
