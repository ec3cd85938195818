"""The `checks` section of a portfolio, and which checks a portfolio has."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from pipelines.loans.spec import LoanSpec
from pipelines.plumbing.errors import listed
from pipelines.plumbing.sections import Count, Section, Share

Severity = Literal["warning", "critical"]


@dataclass(frozen=True)
class Check:
    description: str
    severity: Severity = "warning"


_BUILT_IN = {
    "schema": Check("Each row has all its cells, and each cell has its column's type and unit."),
    "unique_ids": Check("Each loan has an id, and no other loan has it."),
    "dates": Check("Each loan has an origination, and each default a date between it and today."),
    "periods": Check("A loan has at most one row a period, from its origination to its end."),
    "tape_rows": Check(
        "Each row of the tape has an id, a month and its arrears, and is there once."
    ),
    "vanished": Check("Few loans leave the tape in its last month without a closing status."),
    "applications": Check("The tape's loans find one row each among the applications."),
    "series": Check("The rate and price series have a value for each row."),
    "outcome_labels": Check("Each status is listed as bad, good or excluded."),
    "statuses": Check("No status whose meaning is open could move the default rate.", "critical"),
    "running_loans": Check("The loans that are still running are in the file.", "critical"),
    "weights": Check("Each weight is above zero."),
    "ranges": Check("Each number lies within its column's min and max."),
    "units": Check("No column's values have changed in size as if their unit had.", "critical"),
    "categories": Check("Each category is one of its column's levels."),
    "blanks": Check("No column is blank more often than its max_blank."),
    "default_dates": Check("No loan that counts as good has a date of default."),
    "quarantine_share": Check("Few loans, and few defaults, are in quarantine.", "critical"),
    "dropped_share": Check("Few rows are dropped, for a blank status or a failed check."),
    "dropped_bias": Check("The rows that are dropped are few, or like the rest."),
    "excluded_defaults": Check("No default is lost because its loan now has an excluded status."),
    "stray_dates": Check("No date lies far beyond all others."),
    "test_set": Check("The newest months have enough good and bad loans to test on."),
    "row_count": Check("Enough loans have an outcome.", "critical"),
    "both_classes": Check("Each of the three sets has good loans and bad ones.", "critical"),
    "default_rate": Check("The default rate is within the expected limits."),
    "immature_labels": Check("Immature loans show the defaults that they have had.", "critical"),
    "recent_defaults": Check("Defaults reach the file no later than outcome.reporting_lag says."),
    "leakage": Check("No feature seems to give the outcome away."),
}
_ALWAYS_CRITICAL = ("row_count", "both_classes")


class Custom(Section):
    """A Great Expectations expectation by name. All other keys are its arguments."""

    model_config = ConfigDict(extra="allow")

    expect: Annotated[str, Field(pattern=r"^[a-z_]+$")]
    """The expectation's name, with or without `expect_`."""
    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")] | None = None
    """The name under which the check is shown."""
    severity: Severity = "warning"
    """Whether its failure is a warning or stops the refit."""

    @property
    def arguments(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    def columns(self) -> list[str]:
        given = self.arguments
        single = [given[key] for key in ("column", "column_A", "column_B") if key in given]
        return [str(name) for name in [*single, *given.get("column_list", [])]]


class CheckSettings(Section):
    max_quarantined: Share = 0.05
    """The largest share of the rows, and of the bad loans, that may be in quarantine before the
    refit stops."""
    max_dropped: Share = 0.2
    """The largest share of the rows that may be dropped for a blank status or a failed check. Above
    it, no model is promoted."""
    min_loans: Count = 100
    """The fewest loans with an outcome that a refit takes."""
    min_events: Count = 300
    """The fewest prepayments that a panel's refit takes."""
    default_rate: tuple[Share, Share] = (0.001, 0.4)
    """The lowest and the highest default rate that are expected."""
    severity: dict[str, Severity] = Field(default_factory=dict)
    """By check, whether its failure is a warning or stops the refit."""
    custom: list[Custom] = Field(default_factory=list)
    """Further expectations of Great Expectations. Each also takes that expectation's own arguments
    as keys."""

    @model_validator(mode="after")
    def _names_are_right(self) -> Self:
        adjustable = [name for name in _BUILT_IN if name not in _ALWAYS_CRITICAL]
        if unknown := [name for name in self.severity if name not in adjustable]:
            raise ValueError(
                f"severity names {listed(unknown)}, but is only for {listed(adjustable, most=25)}."
            )
        if len(self.named_custom.keys() - _BUILT_IN.keys()) != len(self.custom):
            raise ValueError("each custom check needs a name that no other check has.")
        if self.default_rate[0] > self.default_rate[1]:
            raise ValueError("default_rate is [lowest, highest].")
        return self

    @property
    def named_custom(self) -> dict[str, Custom]:
        return {one.name or f"custom_{n}": one for n, one in enumerate(self.custom, start=1)}

    def columns(self) -> list[str]:
        return [name for custom in self.custom for name in custom.columns()]


def checks_of(spec: LoanSpec, settings: CheckSettings) -> dict[str, Check]:
    """The checks that this portfolio gives something to check."""
    outcome = spec.outcome
    read = spec.file_columns([*spec.role_columns, *spec.candidates])
    columns = [spec.columns[name] for name in read if name in spec.columns]
    counts_immature = outcome.horizon and outcome.immature == "count"
    needs = {
        "unique_ids": outcome.id and not spec.kind.repeats_loans,
        "tape_rows": spec.kind.has_snapshots,
        "vanished": spec.kind.has_snapshots,
        "applications": spec.tape and spec.tape.applications,
        "periods": spec.kind.has_periods,
        "series": spec.panel and spec.panel.series_files(),
        "dates": outcome.date,
        "statuses": not spec.tape,
        "running_loans": outcome.date and outcome.run_off is None and not spec.tape,
        "default_dates": spec.has_default_dates and not (outcome.cured or spec.tape),
        "excluded_defaults": spec.has_default_dates and outcome.exclude and not spec.tape,
        "stray_dates": spec.date_column and not (spec.source.as_of or spec.tape),
        "test_set": spec.date_column and not spec.kind.has_snapshots,
        "outcome_labels": outcome.good is not None or spec.kind.has_periods,
        "weights": outcome.weights and outcome.weights.column,
        "ranges": any(column.min is not None or column.max is not None for column in columns),
        "immature_labels": counts_immature,
        "recent_defaults": outcome.horizon and not spec.tape,
        "units": any(column.scale for column in columns),
        "categories": any(column.levels for column in columns),
        "blanks": any(column.max_blank is not None for column in columns),
    }
    # A tape shows every default in its month, so a fall in new ones is most likely real.
    of_a_tape: dict[str, Severity] = {"immature_labels": "warning"} if spec.tape else {}
    severity = of_a_tape | settings.severity
    built_in = {
        name: Check(check.description, severity.get(name, check.severity))
        for name, check in _BUILT_IN.items()
        if needs.get(name, True)
    }
    return built_in | {
        name: Check(
            f"{custom.expect.removeprefix('expect_').replace('_', ' ').capitalize()}: "
            + ", ".join(f"{key} {value}" for key, value in custom.arguments.items()),
            custom.severity,
        )
        for name, custom in settings.named_custom.items()
    }
