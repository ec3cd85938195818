"""params.yaml: every setting of a workspace, checked before any work."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, ValidationInfo, create_model, field_validator, model_validator

from pipelines.calibration.recalibration import RecalibrationSettings
from pipelines.features.settings import BinningSettings, PreparationSettings
from pipelines.lending.settings import LendingSettings
from pipelines.loans.economy.settings import driver_kind
from pipelines.loans.kinds import kind_of
from pipelines.loans.schema import ColumnType
from pipelines.loans.source import Month
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.loans.tapes.settings import outcome_keys
from pipelines.losses.provision.settings import ProvisionSettings
from pipelines.losses.settings import LossSettings, ProjectionSettings, RatingSettings, Scenario
from pipelines.models.catalog import MODELS, Entry, default_models, models_for
from pipelines.models.neural.settings import NetworkSettings, TrainingSettings, TuningSettings
from pipelines.plumbing.errors import LoanlensError, listed, quoted, suggestion
from pipelines.plumbing.sections import Label, Labels, Section, checked
from pipelines.production.reasons import THIN_MARGIN, Wording
from pipelines.production.settings import MonitoringSettings, ReasonSettings, ScoringSettings
from pipelines.quality.settings import CheckSettings
from pipelines.validation.fairness.settings import FairnessSettings
from pipelines.validation.judgement.settings import ValidationSettings
from pipelines.workflow.workspace.migrations import FORMAT_VERSION, migrate
from pipelines.workflow.workspace.operations import Promotion, Schedule, known_models
from pipelines.workflow.workspace.paths import PARAMS_FILE, check_portfolio_name
from pipelines.workflow.workspace.yaml_files import read_yaml

if TYPE_CHECKING:
    Models = Section
else:
    Models = create_model(
        "Models",
        __base__=Section,
        **{name: (e.settings, Field(default_factory=e.settings)) for name, e in MODELS.items()},
    )


class Portfolio(LoanSpec):
    first_month: Month = "2020-01"
    """The month in which Dagster's monthly partitions start."""
    models: Annotated[Labels, Field(min_length=1)] = Field(
        default_factory=lambda given: default_models(kind_of(given.get("panel"), given.get("tape")))
    )
    """The models that are fitted. `hybrid` needs `dropout` and `scorecard`, and a panel has no
    `localglmnet` or `tlfn`. The default is all but `hybrid` and `lightgbm`. `init` adds
    `lightgbm` if it is installed."""
    split: Split = Field(default_factory=Split)
    """How the loans are divided into the train, validation and test sets."""
    checks: CheckSettings = Field(default_factory=CheckSettings)
    """The limits of the data checks, and checks of your own."""
    preparation: PreparationSettings = Field(default_factory=PreparationSettings)
    """What is done to the features before they are binned."""
    binning: BinningSettings = Field(default_factory=BinningSettings)
    """How each feature is cut into bins."""
    tuning: TuningSettings | None = None
    """A search for each network's settings. It is off unless this section is given."""
    calibration: RecalibrationSettings = Field(default_factory=RecalibrationSettings)
    """How the PDs are brought to the observed rates."""
    validation: ValidationSettings = Field(default_factory=ValidationSettings)
    """The limits behind the report's verdicts."""
    rating: RatingSettings = Field(default_factory=RatingSettings)
    """A rating scale that each refit derives from its own loans."""
    losses: LossSettings = Field(default_factory=LossSettings)
    """The columns behind a loan file's losses, and the scenarios of its report."""
    lending: LendingSettings = Field(default_factory=LendingSettings)
    """Whom `score` approves, and the costs behind a loan's expected profit."""
    provision: ProvisionSettings = Field(default_factory=ProvisionSettings)
    """How a behavioural portfolio's stages and expected credit loss are worked out."""
    promotion: Promotion = Field(default_factory=Promotion)
    """How each month's champion is chosen."""
    monitoring: MonitoringSettings = Field(default_factory=MonitoringSettings)
    """What the log of scores holds, and for how long."""
    projection: ProjectionSettings = Field(default_factory=ProjectionSettings)
    """How a prepayment portfolio's pool is projected."""
    labels: dict[Label, Label] = Field(default_factory=dict)
    """By feature, its words in reasons and in the report. Features with the same words are one
    reason."""
    reasons: ReasonSettings = Field(default_factory=ReasonSettings)
    """How a loan's reasons are measured and worded."""
    fairness: FairnessSettings = Field(default_factory=FairnessSettings)
    """The cut-off and the reference groups of the fairness tests."""
    flagged: dict[Label, str] = Field(default_factory=dict)
    """By column, why the leakage guard left it out. `init` writes this for the report."""
    dropped: dict[str, Labels] = Field(default_factory=dict)
    """By reason, the other columns that `init` left out. It writes this for the report."""

    @field_validator("preparation")
    @classmethod
    def _round_amounts_need_whole_loans(
        cls, steps: PreparationSettings, info: ValidationInfo
    ) -> PreparationSettings:
        """A loan's amounts recur in each of its rows, and would all pass for round ones."""
        repeats = kind_of(info.data.get("panel"), info.data.get("tape")).repeats_loans
        return steps.model_copy(update={"heaps": False}) if repeats else steps

    @field_validator("models")
    @classmethod
    def _are_known(cls, names: list[str]) -> list[str]:
        return sorted(set(known_models(names)), key=list(MODELS).index)

    @model_validator(mode="after")
    def _models_fit_the_loans(self) -> Self:
        if others := [name for name in self.models if name not in self.catalog]:
            raise ValueError(f"{listed(others)} cannot fit a panel; {listed(self.catalog)} can.")
        if self.monitoring.shadow not in (None, *self.models):
            raise ValueError(f"monitoring.shadow must be one of {listed(self.models)}.")
        if self.tuning and "tuning" not in self.kind.sections:
            raise ValueError("tuning is not available for a panel.")
        readers = [name for name, entry in self.catalog.items() if entry.reads_text]
        if self.features.text and not set(readers) & set(self.models):
            raise ValueError(
                f"features.text is read by {listed(readers)} alone, which models lacks."
            )
        for name in self.models:
            if lacking := [part for part in self.catalog[name].parts if part not in self.models]:
                raise ValueError(f"{name} is made from {listed(lacking)}, which models lacks.")
        return self

    @model_validator(mode="after")
    def _risk_fits_the_loans(self) -> Self:
        is_set = {"rating.derive": self.rating.derive, "losses": self.losses != LossSettings()}
        if any(is_set[key] for key in is_set.keys() - set(self.kind.sections)):
            raise ValueError(
                "a tape's losses are under provision, not losses."
                if self.kind.has_snapshots
                else "a panel takes no rating.derive or losses."
            )
        terms = self.losses.exposure, self.losses.rate, self.losses.term
        if self.lending.least_margin is not None and not all(terms):
            raise ValueError("lending.least_margin needs losses.exposure, rate and term.")
        if self.provision.stage_2.statuses and not (self.tape and self.tape.status):
            raise ValueError("provision.stage_2.statuses needs the column tape.status.")
        kinds = {name: column.type for name, column in self.typed_columns().items()}
        kinds |= {name: rule.gives for name, rule in self.derive.items()}
        for name, kind in self.loss_columns.items():
            if kinds.get(name, kind) != kind:
                raise ValueError(f"losses needs {quoted(name)} as {kind}, but it is {kinds[name]}.")
        inputs = self.file_columns(self.candidates)
        for title, scenario in self.scenarios.items():
            if unknown := [n for n in scenario.features if n not in inputs and not driver_kind(n)]:
                raise ValueError(
                    f"the scenario {quoted(title)} shocks {listed(unknown)}, which no model reads. "
                    f"They read {listed(inputs)}."
                )
        return self

    @model_validator(mode="after")
    def _reasons_and_traits_are_known(self) -> Self:
        names = [*self.candidates, *self.features.use, *self.features.text]
        names += [*self.columns, *self.rules]
        words = Wording.of(names, self.labels, self.reasons).reasons
        for key, given, known in (
            ("reasons.blank", self.reasons.blank, names),
            ("reasons.codes", self.reasons.codes, [*names, *words, THIN_MARGIN]),
            ("fairness.reference", self.fairness.reference, self.features.protected),
        ):
            for name in [name for name in given if name not in known]:
                choices = listed(dict.fromkeys(known)) or "nothing yet"
                hint = suggestion(name, known) or f" It can name {choices}."
                raise ValueError(f"{key} names {quoted(name)}, which is unknown.{hint}")
        codes: dict[str, str] = {}
        for name, code in self.reasons.codes.items():
            if codes.setdefault(label := self.labels.get(name, name), code) != code:
                raise ValueError(f"reasons.codes gives {quoted(label)} two codes. Keep one.")
        if self.reasons.baseline == "cutoff" and "fairness" not in self.kind.sections:
            raise ValueError("a panel has no cut-off, so reasons.baseline cannot be cutoff.")
        return self

    @property
    def economy_files(self) -> dict[str, str]:
        files = dict.fromkeys(filter(None, (scenario.file for scenario in self.scenarios.values())))
        return super().economy_files | {f"scenario {n}": f for n, f in enumerate(files, start=1)}

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """By name, those that params.yaml describes."""
        return {**(self.provision if self.kind.has_snapshots else self.losses).scenarios}

    @property
    def lgd(self) -> float | str:
        """As it is set: a share, a column, or `observed`."""
        return self.provision.lgd if self.kind.has_snapshots else self.losses.lgd

    @property
    def loss_columns(self) -> dict[str, ColumnType]:
        """Those that the losses are worked out from, beside a tape's or a panel's own."""
        of_provision: dict[str, ColumnType] = dict.fromkeys(self.provision.columns, "number")
        return self.losses.column_types() | of_provision | self.economy.column_types()

    @property
    def report_columns(self) -> list[str]:
        """Those that are kept for the report, whether or not a model reads them."""
        of_lending = [self.lending.against] if "lending" in self.kind.sections else []
        return [*self.validation.segments, *self.loss_columns, *filter(None, of_lending)]

    @property
    def approvals(self) -> FairnessSettings:
        """`fairness`, at the cut-off that `lending` has chosen unless it has its own."""
        cutoff = self.fairness.cutoff or self.lending.cutoff
        return self.fairness.model_copy(update={"cutoff": cutoff})

    @property
    def catalog(self) -> dict[str, Entry]:
        return models_for(self.kind)

    @property
    def idle_settings(self) -> list[str]:
        """The dotted keys that mean nothing to its kind of loans, or that its tape settles."""
        optional = ("losses", "lending", "projection", "fairness", "provision", "calibration.floor")
        idle = [key for key in optional if key not in self.kind.sections]
        if self.tape:
            settled = [*outcome_keys(is_source=not self.tape.file), "reporting_lag"]
            idle += [f"outcome.{key}" for key in settled]
        return idle

    @property
    def is_simulated(self) -> bool:
        return self.source.simulated or self.source.simulate is not None

    def with_changes(self, section: str, **changes: Any) -> Self:
        """A copy with these `changes` to one `section`. They are not checked."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=changes)})

    def require_libraries(self) -> None:
        """Fail now, and not after the other models have been fitted."""
        for name in self.models:
            self.catalog[name].require_library()

    @property
    def is_split_by_loan(self) -> bool:
        return self.is_drawn_by_loan(self.split)


class Tuned(Section):
    """The result of tuning one network."""

    month: Month | None
    """Whose refit made the search."""
    best: dict[str, Any]
    trials: list[dict[str, Any]]


class Previous(Section):
    """The model that grades are compared with. A copy lies under source/."""

    month: Month
    model: str
    headline: dict[str, float] = Field(default_factory=dict)
    """The figures of its first page, if it had one."""


class Refit(Section):
    """What a sealed refit's own params.yaml records."""

    month: Month
    today: date
    files: list[str]
    series: dict[str, str] = Field(default_factory=dict)
    """By series, its file under source/."""
    data_sha256: str
    versions: dict[str, str]
    tuned: dict[str, Tuned] = Field(default_factory=dict)
    previous: Previous | None = None
    champion_family: str | None = None
    """As the month began. It bears on the model that the report proposes."""


class Params(Section):
    format_version: int = FORMAT_VERSION
    """The format of this file. `loanlens upgrade` moves it up."""
    refit: Refit | None = None
    """What a sealed refit froze. It is written into that refit's copy only."""
    portfolios: Annotated[dict[Label, Portfolio], Field(min_length=1)]
    """The portfolios by name. A name is made of letters, digits, `_` and `-`."""
    training: TrainingSettings = Field(default_factory=TrainingSettings)
    """How all networks are trained, in every portfolio."""
    models: Models = Field(default_factory=Models, validate_default=True)
    """Each model's settings, which all portfolios share. A portfolio's own `models` says which are
    fitted. A setting that a portfolio's model cannot use is named in a warning."""
    scoring: ScoringSettings = Field(default_factory=ScoringSettings)
    """The points scale, the grades and the intervals that scores come with."""
    schedule: Schedule = Field(default_factory=Schedule)
    """When `loanlens ui` refits the month that has just ended."""

    @field_validator("models")
    @classmethod
    def _architectures_are_spelled_out(cls, models: Models) -> Models:
        networks = {name: of.filled_in() for name, of in models if isinstance(of, NetworkSettings)}
        return models.model_copy(update=networks)

    @model_validator(mode="after")
    def _names_are_safe(self) -> Self:
        for name in self.portfolios:
            check_portfolio_name(name, others=self.portfolios.keys() - {name})
        return self

    def choose(self, wish: str | None) -> str:
        """The portfolio that was asked for, or the only one."""
        known = list(self.portfolios)
        if wish in known or (wish is None and len(known) == 1):
            return wish or known[0]
        wrong = "Name one with --portfolio" if wish is None else f"It has no {quoted(wish)}"
        raise LoanlensError(f"{PARAMS_FILE} has the portfolios {listed(known)}. {wrong}.")

    def unapplied(self, portfolio: str) -> list[str]:
        """A sentence on each setting that is changed, but means nothing to this portfolio."""
        section, said = self.portfolios[portfolio], []
        is_set = {"calibration.floor": section.calibration.floor != RecalibrationSettings().floor}
        for key in ("lending", "fairness", "provision", "projection"):
            is_set[key] = getattr(section, key) != type(getattr(section, key))()
        what = "running loans" if section.kind.has_snapshots else f"{section.kind.name}s"
        for key in filter(is_set.get, section.idle_settings):
            said.append(f"{key} does not apply to {portfolio}, a portfolio of {what}.")
        for name in section.models:
            said += section.catalog[name].unapplied(name, getattr(self.models, name), portfolio)
        return said

    def word_vectors(self, portfolio: str) -> str | None:
        """The file of word vectors that this portfolio's LocalGLMnet reads, if there is one."""
        has_text = self.portfolios[portfolio].features.text
        return self.at("models.localglmnet.text.vectors") if has_text else None

    def at(self, key: str) -> Any:
        """The value under a dotted key, such as `models.tlfn`."""
        value: Any = self
        for part in key.split("."):
            value = value[part] if isinstance(value, dict) else getattr(value, part)
        return value

    def in_full(self, portfolio: str) -> dict[str, Any]:
        """One portfolio's settings, spelled out so that later defaults change nothing."""
        content = self.model_dump(mode="json")
        section = content["portfolios"][portfolio]
        for name, column in section["columns"].items():
            section["columns"][name] = {k: v for k, v in column.items() if v is not None}
        return content | {"portfolios": {portfolio: section}}

    def for_results(self, portfolio: str) -> dict[str, Any]:
        """`in_full`, without what has no bearing on a refit's own files."""
        content = self.in_full(portfolio)
        section = content["portfolios"][portfolio]
        # The order of the families bears on the model that the report proposes.
        section["promotion"] = section["promotion"]["prefer"]
        return content | dict.fromkeys(["refit", "schedule"])


def read_params(folder: Path) -> Params:
    path = folder / PARAMS_FILE
    content = read_yaml(path)
    version = content.get("format_version", FORMAT_VERSION) if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise LoanlensError(
            f"{path} has format {version}, and this version of Loanlens reads up to format "
            f"{FORMAT_VERSION}. Upgrade Loanlens."
        )
    migrate(content := _without_empty_keys(content))
    return checked(Params.model_validate, content, where=PARAMS_FILE)


def _without_empty_keys(content: Any) -> Any:
    """A section whose lines are all commented out is an empty section."""
    if not isinstance(content, dict):
        return content
    kept = [key for key, value in content.items() if value is not None or key not in _SECTIONS]
    return {key: _without_empty_keys(content[key]) for key in kept}


_SECTIONS = {*Params.model_fields, *Portfolio.model_fields, *MODELS, "points", "allow", "custom"}
