"""A portfolio's assets and checks, derived from the step graph."""

import warnings
from collections.abc import Iterator
from typing import Any

import dagster as dg

from dagster_project.newest import record_if_newest
from dagster_project.resources import WorkspaceResource
from dagster_project.step_process import beside_others
from pipelines.plumbing.errors import LoanlensError, described
from pipelines.plumbing.process import release_memory
from pipelines.plumbing.progress import log
from pipelines.quality.results import CheckResult
from pipelines.quality.settings import checks_of
from pipelines.validation.judgement.verdicts import AREAS
from pipelines.workflow.artifacts.decisions import CHECKS
from pipelines.workflow.graph import ChecksFailed, Step, StepResult, steps_of
from pipelines.workflow.workspace.params import Portfolio

MISTAKE = "loanlens_mistake"
"""The metadata key that marks a failure as a fault in the input."""
SEALING = Step(
    "sealed_refit",
    "",
    "The month's folder, recorded in DVC and MLflow, and the decision on the champion.",
    needs=("calibration_report",),
    inputs=(),
    outputs=(),
    params=(),
    tools=("dvc", "mlflow"),
)
# The longest fits start first, so that no core is left with one at the end.
_PRIORITIES = {"localglmnet": 3, "dropout": 2, "tlfn": 1}
# UTC+14. A month is then a partition by the time that it has begun on any machine's clock.
_EARLIEST_ZONE = "Etc/GMT-14"
_SEVERITIES = {"warning": dg.AssetCheckSeverity.WARN, "critical": dg.AssetCheckSeverity.ERROR}


def portfolio_assets(name: str, portfolio: Portfolio) -> list[dg.AssetsDefinition]:
    # The month that is under way is a partition too: undated loans are refitted in it.
    months = dg.MonthlyPartitionsDefinition(
        portfolio.first_month, timezone=_EARLIEST_ZONE, fmt="%Y-%m", end_offset=1
    )
    of_data = checks_of(portfolio, portfolio.checks)
    checks = {
        "validated_loans": {
            name: (check.description, check.severity == "critical")
            for name, check in of_data.items()
        },
        "calibration_report": {area: (said, False) for area, said in AREAS.items()},
        SEALING.name: {check: (said, False) for check, said in CHECKS.items()},
    }

    def specs(step: str) -> list[dg.AssetCheckSpec]:
        with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
            return [
                dg.AssetCheckSpec(
                    check,
                    asset=[name, step],
                    description=said,
                    blocking=stops,
                    partitions_def=months,
                )
                for check, (said, stops) in checks.get(step, {}).items()
            ]

    steps = [*steps_of(portfolio).values(), SEALING]
    return [_asset(name, step, months, specs(step.name)) for step in steps]


def identifier(portfolio: str) -> str:
    """Dagster's own names take no hyphen."""
    return portfolio.replace("-", "_")


def _asset(
    portfolio: str, step: Step, months: dg.PartitionsDefinition, checks: list[dg.AssetCheckSpec]
) -> dg.AssetsDefinition:
    spec = dg.AssetSpec(
        [portfolio, step.name],
        deps=[dg.AssetKey([portfolio, need]) for need in step.needs],
        description=step.description,
        group_name=identifier(portfolio),
        kinds=set(step.tools),
        partitions_def=months,
    )
    declared = {check.name for check in checks}

    def reported(results: list[CheckResult]) -> list[dg.AssetCheckResult]:
        """params.yaml can gain or lose a check while the webserver has it loaded."""
        return [_check_result(result) for result in results if result.name in declared]

    @dg.multi_asset(
        name=f"{identifier(portfolio)}__{step.name}",
        specs=[spec],
        check_specs=checks,
        op_tags={"dagster/priority": _PRIORITIES.get(step.model, 0)},
    )
    def run(context: dg.AssetExecutionContext, workspace: WorkspaceResource) -> Iterator[Any]:
        refit = workspace.refit_in(context, portfolio)
        release_memory()
        try:
            tags = {"driver": "dagster", "dagster_run": context.run.run_id}
            with beside_others(context, refit, step, workspace.processes) as more:
                tags |= more
                result = refit.seal(**tags) if step is SEALING else refit.run(step.name, **tags)
        except (LoanlensError, OSError) as error:
            if isinstance(error, ChecksFailed):
                yield from reported(error.checks)
            refit.tidy()
            raise dg.Failure(described(error), {MISTAKE: True}, allow_retries=False) from None
        if step is SEALING:
            record_if_newest(context.instance, refit, step)
        log.info(f"{portfolio} {refit.month} {step.name}: {result.summary}")
        untold = [
            dg.AssetCheckResult(
                check_name=name,
                passed=False,
                severity=_SEVERITIES["warning"],
                metadata={"findings": "This refit did not run it."},
            )
            for name in declared - {check.name for check in result.checks}
        ]
        yield dg.MaterializeResult(
            metadata=_metadata(result), check_results=reported(result.checks) + untold
        )

    return run


def _check_result(result: CheckResult) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        check_name=result.name,
        passed=result.passed,
        severity=_SEVERITIES[result.severity],
        # As plain text: a description would be rendered as Markdown, and findings quote the file.
        metadata={"findings": result.message or "none", "quarantined": result.quarantined},
    )


def _metadata(result: StepResult) -> dict[str, Any]:
    return {"summary": result.summary, **result.metadata}
