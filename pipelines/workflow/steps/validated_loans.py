"""Labelling, checking and splitting the loans."""

import shutil
from collections.abc import Sequence
from datetime import date
from typing import Any

from pipelines.loans.inputs import Inputs
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.losses.settings import LossSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import write_json
from pipelines.plumbing.writers import write_csv
from pipelines.quality.intake import Intake, take_in
from pipelines.quality.settings import CheckSettings
from pipelines.workflow.artifacts.step_files import read_raw, write_validated
from pipelines.workflow.graph import ChecksFailed, Job, StepResult
from pipelines.workflow.workspace import paths


def intake_of(
    inputs: Inputs,
    spec: LoanSpec,
    split: Split,
    checks: CheckSettings,
    *,
    losses: LossSettings,
    segments: Sequence[str] = (),
    **when: Any,
) -> Intake:
    """`take_in`, with the columns that losses come from. `when` is the `month` and `today`."""
    when |= {"closed": losses.closed, "closed_date": losses.closed_date}
    segments = [*segments, *losses.column_types()]
    return take_in(inputs, spec, split, checks, segments=segments, **when)


def run(job: Job) -> StepResult:
    inputs, provenance = read_raw(job.folder)
    month, today = (job.refit.month, job.refit.today) if job.refit else (None, date.today())
    settings = (job.spec, job.setting(".split"), job.setting(".checks"))
    intake = intake_of(
        inputs,
        *settings,
        month=month,
        today=today,
        segments=job.setting(".validation").segments,
        losses=job.setting(".losses"),
    )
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

    write_validated(job.folder, intake, provenance)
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
