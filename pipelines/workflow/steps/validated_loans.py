"""Labelling, checking and splitting the loans."""

import shutil
from datetime import date
from typing import Any

from pipelines.loans.inputs import Inputs
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import write_json
from pipelines.plumbing.writers import write_csv
from pipelines.quality.intake import Intake, take_in
from pipelines.workflow.artifacts.books import first_engine
from pipelines.workflow.artifacts.step_files import read_raw, write_validated
from pipelines.workflow.graph import ChecksFailed, Job, StepResult
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Portfolio


def intake_of(inputs: Inputs, portfolio: Portfolio, *segments: str, **when: Any) -> Intake:
    """`take_in`, with the columns that losses come from. `when` is the `month` and `today`."""
    when |= {"closed": portfolio.losses.closed, "closed_date": portfolio.losses.closed_date}
    kept = [*portfolio.report_columns, *segments]
    return take_in(inputs, portfolio, portfolio.split, portfolio.checks, segments=kept, **when)


def run(job: Job) -> StepResult:
    inputs, provenance = read_raw(job.folder)
    month, today = (job.refit.month, job.refit.today) if job.refit else (None, date.today())
    portfolio = job.params.portfolios[job.portfolio]
    intake = intake_of(inputs, portfolio, month=month, today=today)
    summary, ledger = intake.summary, intake.summary.ledger

    failed = job.workspace.failed(job.portfolio)
    shutil.rmtree(failed, ignore_errors=True)
    if stop := next((check for check in summary.checks if check.stops), None):
        write_json(failed / "checks.json", [check.model_dump() for check in summary.checks])
        write_csv(failed / paths.QUARANTINE, intake.quarantine)
        said = f"The check {stop.name} failed. {stop.message}"
        if stop.quarantined or stop.name == "quarantine_share":
            said += f" The rows are in {paths.shown(failed / paths.QUARANTINE)}."
        raise ChecksFailed(said, summary.checks)
    if not summary.features:
        leakage = next(check for check in summary.checks if check.name == "leakage")
        raise LoanlensError(f"No feature is left to fit on. {leakage.message}")
    # A refit under Dagster ends with them, beside its report's other warnings.
    for check in summary.checks:
        if not check.passed and job.tags.get("driver") != "dagster":
            log.warning(f"{check.name}: {check.message}")

    engine = first_engine(portfolio, inputs.economy, summary.cutoff or today)
    write_validated(job.folder, intake, provenance, engine)
    defaults = int(intake.outcomes.bad.sum())
    rows, events = f"{summary.kind.words.loan}s", f"{summary.kind.words.event}s"
    return StepResult(
        f"{ledger.used:,} {rows} with {defaults:,} {events}; {ledger.immature:,} immature, "
        f"{ledger.quarantined:,} quarantined, {ledger.excluded:,} excluded",
        {
            "dagster/row_count": ledger.used,
            events: defaults,
            **ledger.model_dump(include={"rows_in", "immature", "quarantined", "excluded"}),
            **{
                f"{split}_loans": int(n)
                for split, n in intake.outcomes.split.value_counts().items()
            },
            "known_on": str(summary.cutoff or "undated"),
        },
        summary.checks,
    )
