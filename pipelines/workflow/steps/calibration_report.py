"""metrics.json and the report."""

from dataclasses import asdict

import pandas as pd

from pipelines.models.catalog import load
from pipelines.report.evidence import Evidence
from pipelines.report.page import render
from pipelines.storage import write_json, write_text
from pipelines.validation.performance import best_model, performance_by_split
from pipelines.workflow import names
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.projecting import project_running, projector_of
from pipelines.workflow.stores import read_features, read_tuned, read_validated

_MOST_PROJECTED = 300


def run(job: Job) -> StepResult:
    data, models = read_validated(job.folder), job.setting(".models")
    predictions = {
        name: pd.read_parquet(job.folder / names.predictions_of(name)) for name in models
    }
    performance = {
        name: performance_by_split(table, sampled=data.summary.sampled)
        for name, table in predictions.items()
    }
    metrics = {
        name: {split: asdict(figures) for split, figures in splits.items()}
        for name, splits in performance.items()
    }
    fitted = {name: load(job.folder / names.bundle_of(name)) for name in models}
    tuned = read_tuned(job.folder)
    projector, projection = projector_of(metrics), None
    if job.spec.panel:
        portfolio = job.setting(f"portfolios.{job.portfolio}")
        projection = project_running(fitted[projector], data, portfolio, most_loans=_MOST_PROJECTED)
    evidence = Evidence(
        portfolio=job.portfolio,
        month=job.refit.month if job.refit else None,
        versions=job.refit.versions if job.refit else {},
        spec=job.spec,
        labels=job.setting(".labels"),
        flagged=job.setting(".flagged"),
        dropped=job.setting(".dropped"),
        **dict(data.provenance),
        summary=data.summary,
        loans=data.loans,
        outcomes=data.outcomes,
        features=read_features(job.folder),
        models=fitted,
        tuned={
            name: dict(own)
            for name, own in tuned.items()
            if job.setting(".tuning") and name in models
        },
        predictions=predictions,
        performance=performance,
        best=best_model(metrics),
        projection_settings=job.setting(".projection"),
        projection=projection,
        projector=projector,
    )
    page = render(evidence)
    write_json(job.folder / names.METRICS, metrics)
    write_text(job.folder / names.REPORT, page)
    figures = {f"{name}_test_auc": splits["test"].auc for name, splits in performance.items()}
    return StepResult(
        f"{evidence.best} fits the validation loans best", {"best": evidence.best, **figures}
    )
