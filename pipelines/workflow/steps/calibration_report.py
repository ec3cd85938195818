"""metrics.json and the report."""

from dataclasses import asdict

import pandas as pd

from pipelines.models.catalog import MODELS, load
from pipelines.report.evidence import Evidence
from pipelines.report.page import render
from pipelines.storage import write_json, write_text
from pipelines.validation.performance import best_model, performance_by_split
from pipelines.workflow import names
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.stores import read_features, read_tuned, read_validated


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
        scorecard=fitted.get("scorecard"),
        networks={name: model for name, model in fitted.items() if MODELS[name].is_network},
        tuned={
            name: dict(own)
            for name, own in tuned.items()
            if job.setting(".tuning") and name in models
        },
        predictions=predictions,
        performance=performance,
        best=best_model(metrics),
    )
    page = render(evidence)
    write_json(job.folder / names.METRICS, metrics)
    write_text(job.folder / names.REPORT, page)
    figures = {f"{name}_test_auc": splits["test"].auc for name, splits in performance.items()}
    return StepResult(
        f"{evidence.best} fits the validation loans best", {"best": evidence.best, **figures}
    )
