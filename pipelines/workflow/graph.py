"""The steps of a refit, declared once. Dagster's assets and every dvc.yaml come from here."""

import importlib
from collections.abc import Mapping
from contextlib import AbstractContextManager, chdir
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pipelines.loans.spec import LoanSpec
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.quality.results import CheckResult
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Params, Portfolio, Refit

ALL_PARAMS = "*"


@dataclass(frozen=True)
class Step:
    name: str
    module: str
    """Under `workflow.steps`, with a function `run`. It is imported only to run the step."""
    description: str
    needs: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    params: tuple[str, ...]
    """Dotted keys of params.yaml. One that starts with a dot is the portfolio's."""
    tools: tuple[str, ...]
    model: str = ""
    """The model that it fits or tunes."""
    reads_vectors: bool = False
    """Whether it reads the file of word vectors, if the portfolio has one."""
    arguments: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """What its estimator takes from the portfolio, beside the model's settings."""
    tests_all_years: bool = False
    """Whether its test set is of all years, and so is not judged at the newest years' mean PD."""

    def keys(self, portfolio: str) -> list[str]:
        return [f"portfolios.{portfolio}{key}" if key[0] == "." else key for key in self.params]


def _model_steps(name: str, portfolio: Portfolio) -> list[Step]:
    entry = portfolio.catalog[name]

    def fitted(model: str) -> tuple[str, ...]:
        files = (paths.bundle_of, paths.held_out_of)
        return tuple(file(model, check=check) for file in files for check in (False, True))

    of_parts = [path for part in entry.parts for path in fitted(part)]
    fit = Step(
        name,
        "model",
        entry.description,
        needs=entry.parts or ("woe_features",),
        inputs=(paths.VALIDATED, paths.FEATURES, *of_parts),
        outputs=(*fitted(name), paths.predictions_of(name)),
        params=(f"models.{name}", *entry.sections, ".panel", ".calibration", ".outcome"),
        tools=(entry.library, "mlflow"),
        model=name,
        reads_vectors=entry.reads_text,
        arguments={"periods_a_year": 12 // portfolio.panel.step} if portfolio.panel else {},
        tests_all_years=portfolio.kind.has_snapshots,
    )
    if not (portfolio.tuning and entry.is_tunable):
        return [fit]
    tuning = replace(
        fit,
        name=f"tune_{name}",
        module="tuning",
        description=f"Settings for {entry.title}, from Hyperband or from an earlier month.",
        outputs=(paths.tuning_of(name),),
        params=(*fit.params, ".tuning"),
    )
    return [
        tuning,
        replace(fit, needs=(*fit.needs, tuning.name), inputs=(*fit.inputs, *tuning.outputs)),
    ]


def steps_of(portfolio: Portfolio) -> dict[str, Step]:
    """A portfolio's graph, in an order in which it can run."""
    loans = (*(f".{key}" for key in LoanSpec.model_fields), ".checks", ".validation", ".losses")
    has_provision = "provision" in portfolio.kind.sections
    loans += (".provision",) if has_provision else ()
    has_lending = "lending" in portfolio.kind.sections
    loans += (".lending.against",) if has_lending else ()
    fits = [step for name in portfolio.models for step in _model_steps(name, portfolio)]
    fitted = (paths.VALIDATED, paths.FEATURES, *(out for fit in fits for out in fit.outputs))
    steps = [
        Step(
            "raw_loans",
            "raw_loans",
            "The source's rows, with typed columns and the line that each came from.",
            needs=(),
            inputs=(),
            outputs=(paths.RAW,),
            params=loans,
            tools=("pandas",),
        ),
        Step(
            "validated_loans",
            "validated_loans",
            "Loans that passed the checks, with their outcome as known that month, in three sets.",
            needs=("raw_loans",),
            inputs=(paths.RAW,),
            outputs=(paths.VALIDATED, paths.QUARANTINE),
            params=(*loans, ".split"),
            tools=("greatexpectations",),
        ),
        Step(
            "woe_features",
            "woe_features",
            "Preparation, bins, WOE and the networks' encodings, learned from the training loans.",
            needs=("validated_loans",),
            inputs=(paths.VALIDATED,),
            outputs=(paths.FEATURES,),
            params=(".preparation", ".binning", ".outcome", ".split"),
            tools=("pandas",),
        ),
        *fits,
        Step(
            "losses",
            "losses",
            "The exposures and the LGD, and the running book's forecast and any provision.",
            needs=tuple(portfolio.models),
            inputs=(paths.RAW, *fitted),
            outputs=(
                paths.OF_LOSSES,
                *([paths.LOSSES] if "losses" in portfolio.kind.sections else []),
                *([paths.PROVISION] if has_provision else []),
            ),
            params=(*loans, ".promotion", ".rating", "scoring", *[".lending"] * has_lending),
            tools=("python",),
        ),
        Step(
            "calibration_report",
            "calibration_report",
            "The verdicts on each model, with its calibration, discrimination and losses.",
            needs=(*portfolio.models, "losses"),
            inputs=(*fitted, paths.OF_LOSSES),
            outputs=(
                *(paths.METRICS, paths.VERDICTS, paths.REPORT, paths.FIGURES, paths.POLICY),
                *(paths.RELIABILITY_PLOT, paths.ROC_PLOT),
                *([paths.GRADES] if portfolio.rating.derive else []),
                paths.CANDIDATES,
            ),
            # Any edit reaches this step, so it is the one that notices an outdated dvc.yaml.
            params=(ALL_PARAMS,),
            tools=("python",),
        ),
    ]
    return {step.name: step for step in steps}


@dataclass(frozen=True)
class StepResult:
    summary: str
    metadata: dict[str, Any] = field(default_factory=dict)
    checks: list[CheckResult] = field(default_factory=list)


class ChecksFailed(LoanlensError):
    """A critical expectation failed."""

    def __init__(self, message: str, checks: list[CheckResult]) -> None:
        super().__init__(message)
        self.checks = checks


@dataclass(frozen=True)
class Job:
    """One run of one step, for one portfolio, into one folder."""

    workspace: paths.Workspace
    folder: Path
    portfolio: str
    step: Step
    params: Params
    tags: dict[str, str]

    @property
    def refit(self) -> Refit | None:
        """None in the working pipeline."""
        return self.params.refit

    @property
    def is_tracked(self) -> bool:
        """A backtest's fits are no runs in MLflow."""
        return self.tags.get("driver") != "backtest"

    def setting(self, key: str) -> Any:
        """Only declared keys can be read, or DVC would not run the step again when they change."""
        if key not in self.step.params and ALL_PARAMS not in self.step.params:
            raise KeyError(f"{self.step.name} does not declare {key}")
        return self.params.at(f"portfolios.{self.portfolio}{key}" if key[0] == "." else key)

    def beside_inputs(self) -> AbstractContextManager[None]:
        """Make a relative path in the settings start where their params.yaml is."""
        return chdir(self.folder if self.refit else self.workspace.root)

    @property
    def spec(self) -> LoanSpec:
        return LoanSpec(**{key: self.setting(f".{key}") for key in LoanSpec.model_fields})


def run_step(
    name: str, params: Params, portfolio: str, workspace: paths.Workspace, folder: Path, **tags: str
) -> StepResult:
    steps = steps_of(params.portfolios[portfolio])
    if name not in steps:
        raise LoanlensError(f"{quoted(name)} is no step of {portfolio}; they are {listed(steps)}.")
    step = steps[name]
    if missing := [path for path in step.inputs if not (folder / path).exists()]:
        raise LoanlensError(f"{name} needs {listed(missing)}. Run the steps before it first.")
    module = importlib.import_module(f"pipelines.workflow.steps.{step.module}")
    return module.run(Job(workspace, folder, portfolio, step, params, tags))
