"""Fitting the model that the step is named after."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.clocks.level import with_clocks
from pipelines.features.woe import WoeEncoder
from pipelines.loans.derived import month_number
from pipelines.loans.tapes.behaviour_names import DAYS, REMAINING
from pipelines.models.catalog import MODELS, load, models_for
from pipelines.plumbing.process import release_after
from pipelines.plumbing.storage import read_json, replacing
from pipelines.validation.performance import Performance, performance_by_split
from pipelines.workflow.artifacts.books import lives_of, read_engine
from pipelines.workflow.artifacts.fits import CHECK, FINAL, Fit
from pipelines.workflow.artifacts.step_files import (
    Validated,
    read_features,
    read_held_out_odds,
    read_tuned,
    read_validated,
)
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.integrations.tracking import Run, Tracker
from pipelines.workflow.workspace import paths


def estimator_of(job: Job, data: Validated) -> Any:
    """The step's model, as params.yaml describes it."""
    name, kind = job.step.model, data.summary.kind
    entry, section = models_for(kind)[name], job.setting(f"models.{name}")
    settings = {key: value for key, value in asdict(section).items() if key not in entry.ignores}
    if "training" in entry.takes:
        settings |= asdict(job.setting("training"))
    if "threads" in entry.takes:
        settings["threads"] = job.setting("training.threads")
    if "scale" in entry.takes:
        settings["scale"] = job.setting("scoring.points").model_dump()
    if "encoder" in entry.takes and (file := job.folder / paths.FEATURES / paths.BINNING).exists():
        settings["encoder"] = WoeEncoder(**read_json(file))
    if entry.reads_text:
        settings["text_columns"] = data.summary.texts
        if job.refit and settings["text"].vectors:
            settings["text"] = settings["text"].model_copy(update={"vectors": paths.VECTORS})
    model = entry.estimator()(**settings, **job.step.arguments)
    if paths.tuning_of(name) in job.step.inputs:
        model.set_params(**read_tuned(job.folder)[name].best)
    return model


def run_tags(job: Job, data: Validated) -> dict[str, str]:
    tags = {"model": job.step.model, "data_sha256": data.provenance.sha256, **job.tags}
    tags |= {"month": job.refit.month if job.refit else "working"}
    return tags | ({"data": "simulated"} if data.provenance.simulated else {})


def run(job: Job) -> StepResult:
    name, data = job.step.model, read_validated(job.folder)
    bundle = job.folder / paths.bundle_of(name)
    with _tracked(job, data) as run:
        with ExitStack() as drafts:
            performance = _draft_check_fit(job, data, drafts)
            release_after(len(data.loans))
            model = _fitted(FINAL, job, data)
            release_after(len(data.loans))
            _draft_held_out(model, job, FINAL, drafts)
            model.save(bundle)
        if run:
            run.log_results(performance, getattr(model, "history_", None), bundle)

    figures = {
        f"{split}_{figure}": getattr(performance[split], figure)
        for split in ("validation", "test")
        for figure in ("auc", "deviance", "observed", "predicted")
    }
    return StepResult(
        f"test AUC {figures['test_auc']:.3f}, deviance {figures['test_deviance']:.4f}",
        {**figures, "mlflow_run": run.id if run else ""},
    )


def _tracked(job: Job, data: Validated) -> AbstractContextManager[Run | None]:
    if not job.is_tracked:
        return nullcontext()
    name, tags = job.step.model, run_tags(job, data)
    tracker = Tracker(job.workspace, job.portfolio)
    if tags.get("driver") == "dagster":
        tracker.end_abandoned(name, tags["month"])
    return tracker.run(f"{name} {tags['month']}", estimator_of(job, data).saved_settings(), tags)


def _fitted(fit: Fit, job: Job, data: Validated) -> Any:
    model, sampled = estimator_of(job, data), data.summary.sampled
    sample = fit.sample(job.folder, data, job.setting(".outcome"))
    if parts := MODELS[job.step.model].parts:
        joined = [_read_part(job, fit, part) for part in parts]
        model.join_held_out(*joined, sample)
        # Their blend is all that is read from here on, and a panel's tables are large.
        for part in joined:
            part.held_out_ = None
    else:
        held = None
        if (fit.is_check or not job.is_tracked) and getattr(model, "noise_test", False):
            # It changes no prediction, and only a report shows it: the final fit's.
            model.set_params(noise_test=False)
        if fit.is_check and not model.holds_out_every_row:
            # Its few members would leave some validation loans without a held-out prediction.
            validation = data.outcomes[data.outcomes.split == "validation"]
            is_held = sample.frame.index.isin(validation.index)
            if sample.borrowers is not None:
                is_held |= np.isin(sample.borrowers, validation.borrower)
            sample, held = sample.take(~is_held), sample.take(is_held)
        features = read_features(job.folder, fit.features)
        with job.beside_inputs():
            model.fit_encoded(features, sample, validation=held, sampled=sampled)
        model.hold_out(sample, sampled=sampled)
    settings = job.setting(".calibration")
    is_followed = "months" in data.known and not parts
    model.calibrate(**dict(settings) | {"recent": settings.recent and not is_followed})
    if is_followed and not (fit.is_check and job.step.tests_all_years):
        _set_level(model, fit, job, data, recent=settings.recent)
    return model


def _set_level(model: Any, fit: Fit, job: Job, data: Validated, *, recent: bool) -> None:
    """For the loans after the month or, in a check fit, for those of the test set's vintages."""
    engine, pds = read_engine(job.folder, paths.FIRST_ENGINE), model.held_out_predictions().pd
    lives, month = lives_of(data, engine, pds, sampled=data.summary.sampled), engine.economy.month
    if fit.is_check:
        month = round(month_number(data.outcomes.vintage[data.outcomes.split == "test"]).mean())
    ending = {REMAINING, DAYS} <= model.features_.bins.keys()
    line = with_clocks(model.recalibration, lives, month, recent=recent, ending=ending)
    model.recalibration_ = line


def _check_predictions(model: Any, job: Job, data: Validated) -> pd.DataFrame:
    """The validation set gets its held-out predictions, and only the test set today's mean PD."""
    past, split = model.over_all_years(), data.outcomes.split
    is_test = (split == "test").to_numpy()
    held = past.held_out_predictions()
    held = held[(split.reindex(held.index) == "validation").to_numpy()]
    table = past.predict_table(data.loans)
    if not job.step.tests_all_years:
        table.loc[is_test] = model.predict_table(data.loans[is_test])
    table.update(held)
    return data.outcomes.join(table)


def _draft_check_fit(job: Job, data: Validated, drafts: ExitStack) -> dict[str, Performance]:
    """Its tables are written out at once, so that the final fit has their memory."""
    model = _fitted(CHECK, job, data)
    release_after(len(data.loans))
    predictions = _check_predictions(model, job, data)
    target = job.folder / paths.predictions_of(job.step.model)
    predictions.to_parquet(drafts.enter_context(replacing(target)))
    release_after(len(predictions))
    performance = performance_by_split(predictions, sampled=data.summary.sampled)
    del predictions
    _draft_held_out(model, job, CHECK, drafts)
    bundle = job.folder / paths.bundle_of(job.step.model, check=True)
    model.save(drafts.enter_context(replacing(bundle)))
    return performance


def _draft_held_out(model: Any, job: Job, fit: Fit, drafts: ExitStack) -> None:
    pds = model.over_all_years().held_out_predictions().pd
    held = model.held_out_[~model.held_out_.index.duplicated()]
    target = job.folder / paths.held_out_of(job.step.model, check=fit.is_check)
    held.assign(pd=pds).to_parquet(drafts.enter_context(replacing(target)))


def _read_part(job: Job, fit: Fit, name: str) -> Any:
    part = load(job.folder / paths.bundle_of(name, check=fit.is_check))
    part.held_out_ = read_held_out_odds(job.folder / paths.held_out_of(name, check=fit.is_check))
    return part
