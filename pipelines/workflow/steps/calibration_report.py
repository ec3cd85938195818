"""The metrics, the verdicts, the losses and the report."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from pipelines.models.catalog import load
from pipelines.report.evidence import Evidence
from pipelines.report.page import refit_report
from pipelines.risk.scale import derive_scale
from pipelines.spreadsheets import write_csv
from pipelines.storage import replacing, write_json, write_text
from pipelines.validation.performance import best_model, performance_by_split
from pipelines.validation.review import Review
from pipelines.workflow import names
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.loss_review import losses_of
from pipelines.workflow.projecting import project_running, projector_of
from pipelines.workflow.reviewing import Fitted, review_refit
from pipelines.workflow.stores import (
    read_features,
    read_pds,
    read_surroundings,
    read_tested,
    read_tuned,
    read_validated,
)
from pipelines.workflow.tracking import Tracker
from pipelines.workflow.verdict_files import verdict_checks, write_verdicts

_MOST_PROJECTED = 300


def run(job: Job) -> StepResult:
    folder, portfolio = job.folder, job.setting(f"portfolios.{job.portfolio}")
    data = read_validated(folder)
    predictions = {name: read_pds(folder, name, data) for name in portfolio.models}
    performance = {
        name: performance_by_split(table, sampled=data.summary.sampled)
        for name, table in predictions.items()
    }
    metrics = {
        name: {split: asdict(figures) for split, figures in splits.items()}
        for name, splits in performance.items()
    }
    best, scale = best_model(metrics), job.setting("scoring")
    if portfolio.rating.derive:
        known = predictions[best].query("split != 'test'")
        scale = derive_scale(
            known.bad, known.pd, weight=known.weight, grades=portfolio.rating.derive
        )
    models = {name: load(folder / names.bundle_of(name)) for name in predictions}
    around, features = read_surroundings(folder, data), read_features(folder)
    fitted = Fitted(portfolio, data, around, features, models, predictions, best, scale)
    review = review_refit(fitted, _previous(job))
    losses, by_loan = (None, None) if portfolio.panel else losses_of(fitted)
    projector, projection = projector_of(metrics), None
    if portfolio.panel:
        projection = project_running(models[projector], data, portfolio, most_loans=_MOST_PROJECTED)
    tuned = {name: dict(own) for name, own in read_tuned(folder).items() if name in models}
    report = refit_report(
        Evidence(
            portfolio=job.portfolio,
            month=job.refit.month if job.refit else None,
            versions=job.refit.versions if job.refit else {},
            spec=job.spec,
            labels=portfolio.labels,
            flagged=portfolio.flagged,
            dropped=portfolio.dropped,
            **dict(data.provenance),
            summary=data.summary,
            loans=data.loans,
            outcomes=data.outcomes,
            features=features,
            models=models,
            tuned=tuned if portfolio.tuning else {},
            predictions=predictions,
            tests={name: read_tested(folder, name, data) for name in models},
            performance=performance,
            best=best,
            review=review,
            losses=losses,
            is_scale_derived=bool(portfolio.rating.derive),
            projection_settings=portfolio.projection,
            projection=projection,
            projector=projector,
        )
    )

    tracker = Tracker(job.workspace, job.portfolio)
    for name, verdicts in review.verdicts.items():
        tracker.log_verdicts(folder / names.bundle_of(name), verdicts)
    write_json(folder / names.METRICS, metrics)
    write_verdicts(folder, review.verdicts)
    write_json(folder / names.FIGURES, report.figures)
    write_text(folder / names.REPORT, report.page)
    _write_plots(folder, review)
    if portfolio.rating.derive:
        write_json(folder / names.GRADES, scale.grades)
    if by_loan is not None:
        with replacing(folder / names.LOSSES) as draft:
            by_loan.to_parquet(draft)

    colours = {area: verdict.colour for area, verdict in review.verdicts[best].items()}
    said = ", ".join(f"{area.replace('_', ' ')} {colour}" for area, colour in colours.items())
    figures = {f"{name}_test_auc": splits["test"].auc for name, splits in performance.items()}
    return StepResult(
        f"{best} fits the validation set best: {said}",
        {"best": best, **colours, **figures},
        verdict_checks(review.verdicts[best]),
    )


def _previous(job: Job) -> tuple[str, str, Any] | None:
    if not (job.refit and (previous := job.refit.previous)):
        return None
    return previous.month, previous.model, load(job.folder / names.PREVIOUS)


def _write_plots(folder: Path, review: Review) -> None:
    """The lead model's, for `dvc plots`."""
    found = review.assessments[review.lead]
    assert found.discrimination
    write_csv(folder / names.RELIABILITY_PLOT, found.calibration.deciles[["predicted", "observed"]])
    write_csv(folder / names.ROC_PLOT, found.discrimination.roc[["goods_caught", "bads_caught"]])
