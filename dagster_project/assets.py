"""A portfolio's assets and checks, derived from the step graph."""

import warnings
from collections.abc import Iterator
from typing import Any

import dagster as dg

from dagster_project.resources import WorkspaceResource
from pipelines.plumbing.errors import LoanlensError, described
from pipelines.plumbing.process import release_memory
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json
from pipelines.quality.results import CheckResult
from pipelines.quality.settings import checks_of
from pipelines.validation.judgement.verdicts import AREAS
from pipelines.workflow.artifacts.decisions import CHECKS
from pipelines.workflow.graph import ChecksFailed, Step, steps_of
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Portfolio, read_params

MISTAKE = "loanlens_mistake"
"""The metadata key that marks a failure as a fault in the input."""
NEWEST = "newest"
"""In the keys of the assets that `newest_refits` declares."""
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
    """One asset for each step of the `portfolio` of that `name`, partitioned by month."""
    # The month that is under way is a partition too: undated loans are refitted in it.
    months = dg.MonthlyPartitionsDefinition(
        portfolio.first_month, timezone=_EARLIEST_ZONE, fmt="%Y-%m", end_offset=1
    )
    of_data = checks_of(portfolio, portfolio.checks)
    critical = {check for check in of_data if of_data[check].severity == "critical"}
    checks = {
        "validated_loans": {check: of_data[check].description for check in of_data},
        "calibration_report": AREAS,
        SEALING.name: CHECKS,
    }
    assets, steps = [], steps_with_sealing(portfolio)
    for step in steps:
        spec = asset_spec([name], step, group_name=identifier(name), partitions_def=months)
        stopping = critical if step.name == "validated_loans" else set()
        with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
            shared: Any = {"asset": spec.key, "partitions_def": months}
            check_specs = [
                dg.AssetCheckSpec(check, description=said, blocking=check in stopping, **shared)
                for check, said in checks.get(step.name, {}).items()
            ]
        assets.append(_asset(name, step, spec, check_specs, len(steps)))
    return assets


def steps_with_sealing(portfolio: Portfolio) -> list[Step]:
    """The steps of `portfolio`, and the one that only a monthly refit has."""
    return [*steps_of(portfolio).values(), SEALING]


def asset_spec(prefix: list[str], step: Step, **more: Any) -> dg.AssetSpec:
    """The asset of `step`, with `prefix` before its key and those of the steps that it needs."""
    key, deps = [*prefix, step.name], [dg.AssetKey([*prefix, need]) for need in step.needs]
    return dg.AssetSpec(key, deps=deps, description=step.description, kinds={*step.tools}, **more)


def identifier(portfolio: str) -> str:
    """Dagster's own names take no hyphen."""
    return portfolio.replace("-", "_")


def _asset(
    portfolio: str, step: Step, spec: dg.AssetSpec, checks: list[dg.AssetCheckSpec], steps: int
) -> dg.AssetsDefinition:
    # params.yaml can gain or lose a check while the webserver has it loaded.
    declared = [check.name for check in checks]

    @dg.multi_asset(
        name=f"{identifier(portfolio)}__{step.name}",
        specs=[spec],
        check_specs=checks,
        op_tags={"dagster/priority": _PRIORITIES.get(step.model, 0)},
    )
    def run(context: dg.AssetExecutionContext, workspace: WorkspaceResource) -> Iterator[Any]:
        refit = workspace.refit_in(context, portfolio)
        tags = {"driver": "dagster", "dagster_run": context.run.run_id}
        release_memory()
        try:
            with workspace.beside_others(context, refit, step) as more:
                tags |= more
                result = refit.seal(**tags) if step is SEALING else refit.run(step.name, **tags)
        except (LoanlensError, OSError) as error:
            if isinstance(error, ChecksFailed):
                yield from (_reported(check) for check in error.checks if check.name in declared)
            refit.tidy()
            raise dg.Failure(described(error), {MISTAKE: True}, allow_retries=False) from None
        if step is SEALING:
            _record_if_newest(context.instance, refit)
        done = steps if step is SEALING else refit.finished_steps
        log.info(f"[{done}/{steps}] {portfolio} {refit.month} {step.name}: {result.summary}")
        results = {check.name: check for check in result.checks}
        yield dg.MaterializeResult(
            metadata={"summary": result.summary, **result.metadata},
            check_results=[_reported(results.get(name) or _not_run(name)) for name in declared],
        )

    return run


def _not_run(name: str) -> CheckResult:
    findings = ["This refit did not run it."]
    return CheckResult(name=name, description="", severity="warning", findings=findings)


def _reported(result: CheckResult) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        check_name=result.name,
        passed=result.passed,
        severity=_SEVERITIES[result.severity],
        # As plain text: a description would be rendered as Markdown, and findings quote the file.
        metadata={"findings": result.message or "none", "quarantined": result.quarantined},
    )


def _record_if_newest(instance: dg.DagsterInstance, refit: MonthlyRefit) -> None:
    if refit.workspace.sealed_months(refit.portfolio)[-1:] != [refit.month]:
        return
    metrics = read_json(refit.folder / paths.METRICS)
    for step in steps_with_sealing(read_params(refit.folder).portfolios[refit.portfolio]):
        figures = {"test_auc": metrics[step.name]["test"]["auc"]} if step.name in metrics else {}
        metadata = {"month": refit.month, "report": refit.folder / paths.REPORT, **figures}
        key = [refit.portfolio, NEWEST, step.name]
        instance.report_runless_asset_event(dg.AssetMaterialization(key, refit.month, metadata))
