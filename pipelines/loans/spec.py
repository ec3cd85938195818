"""What a portfolio's loans are: their source, columns, outcome and candidate features."""

from collections.abc import Iterable
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from pipelines.loans.derived import Derived, source_columns
from pipelines.loans.economy.settings import EconomySettings
from pipelines.loans.features import Features, unfit_for
from pipelines.loans.kinds import Kind, kind_of
from pipelines.loans.labels import label_key
from pipelines.loans.outcomes import Outcome
from pipelines.loans.panels.features import LABELS as PANEL_LABELS
from pipelines.loans.panels.features import Computed, panel_rules
from pipelines.loans.panels.settings import Panel
from pipelines.loans.presets import PRESETS
from pipelines.loans.schema import Column, ColumnType, Schema
from pipelines.loans.source import Source
from pipelines.loans.splits import Split
from pipelines.loans.tapes import settings as tapes
from pipelines.loans.tapes.behaviour_names import behaviour_labels
from pipelines.loans.tapes.settings import Tape
from pipelines.plumbing.errors import listed, quoted, suggestion
from pipelines.plumbing.sections import Label, Section


class LoanSpec(Section):
    preset: str | None = None
    """The known layout whose leaks and thesis features apply: `lending-club`, `sba` or
    `fannie-mae`."""
    source: Source
    """Where the loans are, and how their file is written."""
    outcome: Outcome
    """Which loans are bad, and when."""
    features: Features
    """The columns that the models read."""
    panel: Panel | None = None
    """The columns of a prepayment panel. With this section the portfolio predicts prepayment."""
    tape: Tape | None = None
    """The columns of a monthly tape. With this section the portfolio is behavioural, unless the
    tape only dates its defaults."""
    economy: EconomySettings = Field(default_factory=EconomySettings)
    """The economy's series, and the columns by which they reach a loan."""
    derive: dict[Label, Derived] = Field(default_factory=dict)
    """By name, a column that is computed from the file's own."""
    columns: dict[Label, Column] = Field(default_factory=dict)
    """By name, what each column must look like. `init` writes this, and later files are held to
    it."""

    @model_validator(mode="before")
    @classmethod
    def _with_the_tapes_outcome(cls, content: Any) -> Any:
        if not (isinstance(content, dict) and (tape := content.get("tape"))):
            return content
        if not isinstance(outcome := content.get("outcome"), dict):
            return content
        has_file = isinstance(tape, dict | Tape) and dict(tape).get("file")
        implied = tapes.outcome_keys(is_source=not has_file)
        if given := [key for key in implied if outcome.get(key, implied[key]) != implied[key]]:
            raise ValueError(
                f"the tape says which loans are bad and when, so remove outcome.{given[0]}."
            )
        return content | {"outcome": {"horizon": 12} | outcome | implied}

    @field_validator("preset")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is not None and name not in PRESETS:
            raise ValueError(f"{quoted(name)} is no preset; they are {listed(PRESETS)}.")
        return name

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.features.thesis and not self.preset:
            raise ValueError("features.thesis needs a preset.")
        if not self.candidates:
            barred = ", or only columns that no model may read" if self.features.use else ""
            raise ValueError(f"features.use names no feature{barred}.")
        self._check_directions()
        outcome = self.outcome
        if self.tape:
            self._check_tape(self.tape)
        if self.panel:
            self._check_panel(self.panel)
        elif not outcome.bad:
            raise ValueError("outcome.bad names no status.")
        read = [*self.candidates, *self.features.text]
        if clashing := [name for name in read if name in (outcome.target, outcome.event_date)]:
            raise ValueError(f"{listed(clashing)} is the outcome, and cannot also be a feature.")
        for name, rule in self.derive.items():
            if chained := [source for source in rule.of if source in self.derive]:
                raise ValueError(f"derive.{name} uses {listed(chained)}, which is derived itself.")
        typed = self.typed_columns()
        for name, kind in self._implied_types():
            declared = self.derive[name].gives if name in self.derive else typed[name].type
            if declared != kind:
                raise ValueError(f"{quoted(name)} has the type {declared}, but is used as {kind}.")
        return self

    def _check_directions(self) -> None:
        """A direction for a known column that no model reads is no mistake."""
        types = {name: column.type for name, column in self.typed_columns().items()}
        types |= {name: rule.gives for name, rule in self.rules.items()}
        features = self.features
        known = {*types, *self.own_features, *features.use} - set(self.outcome.columns())
        for name, direction in features.directions.items():
            if name not in known | set(self.candidates):
                raise ValueError(
                    f"features.directions names {quoted(name)}, which is not a feature."
                    + (suggestion(name, known) or f" The features are {listed(self.candidates)}.")
                )
            if fault := unfit_for(name, direction, types.get(name)):
                raise ValueError(f"features.directions: {fault}")

    def _check_rows(self, section: Tape | Panel, key: str) -> None:
        """What tapes and panels have in common."""
        if not self.outcome.id:
            raise ValueError(f"a {key} needs outcome.id, to tell whose rows are whose.")
        if not self.kind.repeats_loans:
            return
        if self.features.used_for == "decision":
            raise ValueError(f"a {key}'s loans are granted already, so it is used for no decision.")
        if made := [name for name in section.roles().values() if name in self.derive]:
            raise ValueError(f"{key} names {listed(made)}, but takes only the file's own columns.")

    def _check_tape(self, tape: Tape) -> None:
        outcome = self.outcome
        if self.panel or self.preset:
            raise ValueError("a portfolio with a tape takes no panel and no preset.")
        self._check_rows(tape, "tape")
        if tape.file:
            return
        if outcome.weights or outcome.reporting_lag or self.features.text:
            raise ValueError(
                "a tape takes no outcome.weights, outcome.reporting_lag or features.text."
            )
        if (outcome.horizon or 0) % tape.step:
            raise ValueError("outcome.horizon must be a whole number of the tape's periods.")

    def _check_panel(self, panel: Panel) -> None:
        outcome = self.outcome
        self._check_rows(panel, "panel")
        if outcome.date or outcome.weights or self.features.text:
            raise ValueError("a panel takes no outcome.date, outcome.weights or features.text.")
        labels = [*self.event_statuses, *(outcome.good or []), *outcome.exclude]
        if len(set(map(label_key, labels))) < len(labels):
            raise ValueError("a status is listed twice under panel.events and outcome.")

    @property
    def kind(self) -> Kind:
        return kind_of(self.panel, self.tape)

    @property
    def made_columns(self) -> list[str]:
        """Those that a tape gives, and so no file has."""
        if not self.tape:
            return []
        return [tapes.STATUS, tapes.MONTH, tapes.DEFAULT_DATE, *self.own_features]

    @property
    def valued_columns(self) -> Schema:
        """Those of a tape that a provision is worked out from, with what `init` found of them."""
        tape = self.tape if self.kind.has_snapshots else None
        names = filter(None, [tape.rate, tape.balance, tape.limit] if tape else [])
        return {name: self.columns.get(name, Column(type="number")) for name in names}

    @property
    def own_features(self) -> dict[str, str]:
        """Those that follow from a panel or a tape, with their words."""
        if self.panel:
            return {name: PANEL_LABELS[name] for name in panel_rules(self.panel)}
        return behaviour_labels(self.tape) if self.tape and self.kind.has_snapshots else {}

    def with_features(self, **changes: Any) -> Self:
        return self.model_copy(update={"features": self.features.model_copy(update=changes)})

    @property
    def side_files(self) -> dict[str, str]:
        """By key, the path of each file that is read beside the source."""
        if self.panel:
            return self.panel.series_files()
        return self.tape.side_files() if self.tape else {}

    @property
    def economy_files(self) -> dict[str, str]:
        """By key, the path of each file of the economy."""
        return {f"economy {n}": path for n, path in enumerate(self.economy.files, start=1)}

    @property
    def date_column(self) -> str | None:
        """What the rows are ordered by in time, if anything."""
        return self.panel.period if self.panel else self.outcome.date

    @property
    def months_a_period(self) -> int:
        clock = self.panel or self.tape
        return clock.step if clock and self.kind.repeats_loans else 1

    @property
    def is_point_in_time(self) -> bool:
        """Whether the rows tell what was known in each past month."""
        return self.kind.has_periods or bool(self.outcome.horizon)

    def is_drawn_by_loan(self, split: Split) -> bool:
        """Whether the sets are a draw of whole loans, in all of their months."""
        is_asked = split.by == "loan" or bool(self.outcome.borrower)
        return self.kind.has_snapshots or (self.kind.has_periods and is_asked)

    @property
    def event_statuses(self) -> list[str]:
        """Those of a default or a prepayment."""
        events = self.panel.events.values() if self.panel else []
        return [*self.outcome.bad, *(label for event in events for label in event.labels)]

    @property
    def event(self) -> dict[str, Any]:
        """What defines the outcome. Models can be compared only if it is the same."""
        return {
            "bad_statuses": [] if self.tape else sorted(self.outcome.bad),
            "default_on_the_tape": self.tape and self.tape.default,
            "horizon": self.outcome.horizon,
            "prepayments": self.panel and (self.panel.step, sorted(self.panel.events)),
        }

    def rate_to_grade(self, predicted: Any) -> Any:
        """A PD as it is, and a period's rate of prepayment as a year's."""
        return 1 - (1 - predicted) ** (12 // self.panel.step) if self.panel else predicted

    @property
    def role_columns(self) -> list[str]:
        """The columns that say what became of a loan, and when."""
        return [*self.outcome.columns(), *(self.panel.roles().values() if self.panel else [])]

    @property
    def has_default_dates(self) -> bool:
        """Whether the file itself says when a loan defaulted, and no rule works it out."""
        return self.outcome.event_date is not None and self.outcome.event_date not in self.derive

    @property
    def rules(self) -> dict[str, Computed]:
        """All columns that are computed and not read."""
        return {**(panel_rules(self.panel) if self.panel else {}), **self.derive}

    @property
    def candidates(self) -> list[str]:
        """The features, before the leakage guard has seen them."""
        chosen: Iterable[str] = self.features.use
        if self.features.thesis and self.preset:
            chosen = PRESETS[self.preset].thesis_features
        return [
            name
            for name in dict.fromkeys([*chosen, *self.features.allow])
            if name not in self.features.text and not self.is_barred(name)
        ]

    @property
    def texts(self) -> list[str]:
        """The free text, before the leakage guard has seen it."""
        return [name for name in self.features.text if not self.is_barred(name)]

    def is_barred(self, feature: str) -> bool:
        """Whether it is, or is computed from, a column that no model may read."""
        barred = {*self.features.barred, self.outcome.borrower}
        is_read = not barred.isdisjoint([feature, *self.file_columns([feature])])
        return is_read and feature not in self.features.allow

    def rules_for(self, names: Iterable[str]) -> dict[str, Computed]:
        rules = self.rules
        return {name: rules[name] for name in names if name in rules}

    def file_columns(self, names: Iterable[str]) -> list[str]:
        return source_columns(names, self.rules)

    def typed_columns(self) -> Schema:
        """The declared columns, and those whose type follows from their role."""
        implied = {name: Column(type=kind) for name, kind in self._implied_types()}
        names = filter(None, [self.outcome.id, self.outcome.borrower, self.outcome.target])
        labels = {name: Column(type="text") for name in names}
        schema = labels | implied | self.columns
        return {name: column for name, column in schema.items() if name not in self.derive}

    def _implied_types(self) -> list[tuple[str, ColumnType]]:
        outcome = self.outcome
        roles: list[tuple[str | None, ColumnType]] = [
            (outcome.date, "date"),
            (outcome.event_date, "date"),
            (outcome.weights.column if outcome.weights else None, "number"),
        ]
        roles += [(name, "text") for name in self.features.text]
        roles += self.panel.column_types().items() if self.panel else []
        inputs = [pair for rule in self.derive.values() for pair in rule.inputs().items()]
        return [(name, kind) for name, kind in [*roles, *inputs] if name]
