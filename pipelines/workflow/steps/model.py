"""Fitting the model that the step is named after."""

from dataclasses import asdict
from typing import Any

from pipelines.models.catalog import MODELS, load, models_for
from pipelines.storage import replacing
from pipelines.validation.performance import performance_by_split
from pipelines.workflow import names
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.stores import Validated, read_features, read_tuned, read_validated
from pipelines.workflow.tracking import Tracker


def estimator_of(job: Job, data: Validated) -> Any:
    """The step's model, as params.yaml describes it."""
    name, panel = job.step.model, job.setting(".panel")
    entry, settings = models_for(panel=bool(panel))[name], asdict(job.setting(f"models.{name}"))
    if entry.is_network:
        settings |= asdict(job.setting("training"))
    elif not entry.parts:
        settings = {} if panel else settings | {"scale": job.setting("scoring.points").model_dump()}
    if panel:
        settings["periods_a_year"] = 12 // panel.step
    if entry.reads_text:
        settings["text_columns"] = data.summary.texts
        if job.refit and settings["text"].vectors:
            settings["text"] = settings["text"].model_copy(update={"vectors": names.VECTORS})
    return entry.estimator()(**settings)


def run_tags(job: Job, data: Validated) -> dict[str, str]:
    tags = {"model": job.step.model, "data_sha256": data.provenance.sha256, **job.tags}
    tags |= {"month": job.refit.month if job.refit else "working"}
    return tags | ({"data": "simulated"} if data.provenance.simulated else {})


def _fit(model: Any, job: Job, data: Validated) -> None:
    held = data.sample("validation")
    if parts := MODELS[job.step.model].parts:
        model.join(*(load(job.folder / names.bundle_of(part)) for part in parts), held)
    else:
        features, training = read_features(job.folder), data.sample("train")
        with job.beside_inputs():
            model.fit_encoded(features, training, validation=held, sampled=data.summary.sampled)
    if not data.summary.panel:
        model.recalibrate(held.frame, held.bad, held.weight, **dict(job.setting(".calibration")))


def run(job: Job) -> StepResult:
    name, data = job.step.model, read_validated(job.folder)
    model, tags = estimator_of(job, data), run_tags(job, data)
    if names.tuning_of(name) in job.step.inputs:
        model.set_params(**read_tuned(job.folder)[name].best)
    bundle, sampled = job.folder / names.bundle_of(name), data.summary.sampled

    tracker = Tracker(job.workspace, job.portfolio)
    if tags.get("driver") == "dagster":
        tracker.end_abandoned(name, tags["month"])
    with tracker.run(f"{name} {tags['month']}", model.saved_settings(), tags) as run:
        _fit(model, job, data)
        predictions = data.outcomes.join(model.predict_table(data.loans))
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
