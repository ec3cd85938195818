"""Fitting the model that the step is named after."""

from dataclasses import asdict

from pipelines.models.catalog import MODELS
from pipelines.storage import replacing
from pipelines.validation.performance import performance_by_split
from pipelines.workflow import names
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.stores import read_features, read_validated
from pipelines.workflow.tracking import Tracker


def run(job: Job) -> StepResult:
    name, entry = job.step.name, MODELS[job.step.name]
    settings = asdict(job.setting(f"models.{name}"))
    if entry.is_network:
        settings |= asdict(job.setting("training"))
    else:
        settings["scale"] = job.setting("scoring.points").model_dump()
    data, bundle = read_validated(job.folder), job.folder / names.bundle_of(name)
    sampled = data.summary.sampled
    tags = {"model": name, "data_sha256": data.provenance.sha256, **job.tags}
    tags |= {"month": job.refit.month if job.refit else "working"}
    tags |= {"data": "simulated"} if data.provenance.simulated else {}

    with Tracker(job.workspace, job.portfolio).run(
        f"{name} {tags['month']}", settings, tags
    ) as run:
        model = entry.estimator()(**settings).fit_encoded(
            read_features(job.folder),
            data.sample("train"),
            validation=data.sample("validation"),
            sampled=sampled,
        )
        predictions = data.outcomes.assign(pd=model.predict_proba(data.loans)[:, 1])
        performance = performance_by_split(predictions, sampled=sampled)
        with replacing(job.folder / names.predictions_of(name)) as draft:
            predictions.to_parquet(draft)
            model.save(bundle)
        run.log_results(performance, getattr(model, "history_", None), bundle)

    figures = {
        f"{split}_{figure}": getattr(performance[split], figure)
        for split in ("validation", "test")
        for figure in ("auc", "deviance", "observed", "predicted")
    }
    return StepResult(
        f"test AUC {figures['test_auc']:.3f}, deviance {figures['test_deviance']:.4f}",
        {**figures, "mlflow_run": run.id},
    )
