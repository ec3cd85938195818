"""Reading and checking a drafted portfolio's loans as its first refit will, and what they show."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from pipelines.features.inputs import Sample
from pipelines.features.trends import clear_directions
from pipelines.loans.features import Direction
from pipelines.loans.inputs import InputFiles, read_inputs
from pipelines.plumbing.errors import LoanlensError
from pipelines.quality.intake import Intake
from pipelines.workflow.steps.raw_loans import wanted_columns
from pipelines.workflow.steps.validated_loans import intake_of
from pipelines.workflow.workspace.params import Portfolio


@dataclass(frozen=True)
class DryRun:
    portfolio: Portfolio
    intake: Intake
    """What the first refit will have to learn from."""
    economy: dict[str, pd.DataFrame]
    """As `Inputs.economy`."""


def dry_run(portfolio: Portfolio, files: InputFiles) -> DryRun:
    """With the settings changed that the file shows to be wrong for it."""
    today, amounts = date.today(), portfolio.loss_columns
    wanted = wanted_columns(portfolio, portfolio.checks, *portfolio.report_columns)
    inputs = read_inputs(files, portfolio, wanted, today=today, types=amounts)

    def tried(portfolio: Portfolio) -> DryRun:
        intake = intake_of(inputs, portfolio, month=None, today=today)
        return DryRun(portfolio, intake, inputs.economy)

    run = tried(portfolio)
    for check in run.intake.summary.checks:
        if check.name == "running_loans" and check.stops:
            raise LoanlensError(check.message)
    if (lag := run.intake.summary.reporting_lag) != portfolio.outcome.reporting_lag:
        run = tried(run.portfolio.with_changes("outcome", reporting_lag=lag))
    if _labels_only_mature_loans(run.intake):
        run = tried(run.portfolio.with_changes("outcome", immature="ignore"))
    return run


def _labels_only_mature_loans(intake: Intake) -> bool:
    """If the newest complete loans lack defaults too, the file ends earlier than it seems to."""
    if [check.name for check in intake.summary.checks if check.stops] != ["immature_labels"]:
        return False
    loans = intake.outcomes
    is_newest = loans.vintage >= loans.vintage[loans.split == "test"].median()
    newest, older = (
        np.average(loans.bad[rows], weights=loans.weight[rows]) for rows in (is_newest, ~is_newest)
    )
    return bool(newest > older / 2)


def proposed_directions(run: DryRun) -> dict[str, int]:
    """From the train set alone. A panel gets none, since its events need not agree."""
    summary, outcomes = run.intake.summary, run.intake.outcomes
    if "event" in outcomes or not summary.features or any(c.stops for c in summary.checks):
        return {}
    is_train = (outcomes.split == "train").to_numpy()
    if "borrower" in outcomes:
        # A borrower's further loans are little further evidence.
        is_train = is_train & ~outcomes.borrower.duplicated().to_numpy()
    # A draw by outcome leaves odds ratios as they are, and its weights are no evidence.
    weight = np.ones(len(outcomes)) if summary.sampled else outcomes.weight.to_numpy()
    sample = Sample(run.intake.loans, outcomes.bad.to_numpy(float), weight).take(is_train)
    inputs = {name: column.type for name, column in summary.columns.items()}
    try:
        return clear_directions(
            sample, features=summary.features, inputs=inputs, derived=summary.derived
        )
    except LoanlensError:
        # No feature is usable, which the refit will say.
        return {}


def with_directions(run: DryRun, directions: Mapping[str, Direction]) -> DryRun:
    names = [*run.portfolio.features.use, *run.portfolio.features.allow]
    kept = {name: directions[name] for name in names if name in directions}
    return replace(run, portfolio=run.portfolio.with_features(directions=kept))
