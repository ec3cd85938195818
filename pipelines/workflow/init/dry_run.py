"""Reading and checking a drafted portfolio's loans as its first refit will."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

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

    def with_outcome(run: DryRun, **settled: object) -> DryRun:
        outcome = run.portfolio.outcome.model_copy(update=settled)
        return tried(run.portfolio.model_copy(update={"outcome": outcome}))

    run = tried(portfolio)
    for check in run.intake.summary.checks:
        if check.name == "running_loans" and check.stops:
            raise LoanlensError(check.message)
    if (lag := run.intake.summary.reporting_lag) != portfolio.outcome.reporting_lag:
        run = with_outcome(run, reporting_lag=lag)
    if _labels_only_mature_loans(run.intake):
        run = with_outcome(run, immature="ignore")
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
