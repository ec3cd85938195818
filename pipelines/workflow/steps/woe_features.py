"""Fitting the encoders that every model trains from."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.maturity import in_time, time_weights
from pipelines.plumbing.storage import replacing, write_json
from pipelines.quality.results import DataSummary
from pipelines.workflow.artifacts.fits import CHECK, FINAL, Fit
from pipelines.workflow.artifacts.step_files import Validated, read_validated, write_features
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.workspace import paths


def run(job: Job) -> StepResult:
    data = read_validated(job.folder)
    with replacing(job.folder / paths.FEATURES) as draft:
        _fit_and_write(CHECK, job, data, draft.parent / CHECK.features)
        features = _fit_and_write(FINAL, job, data, draft)
        write_json(draft / paths.BINNING, to_jsonable_python(job.setting(".binning")))
    values = {name: round(bins.iv, 4) for name, bins in features.bins.items()}
    return StepResult(
        f"{len(values)} features binned, {len(features.preparation.dropped)} dropped",
        {
            "features": len(values),
            "information_values": dict(sorted(values.items(), key=lambda item: -item[1])),
            "dropped": features.preparation.dropped,
        },
    )


def _fit_and_write(fit: Fit, job: Job, data: Validated, target: Path) -> FeatureSet:
    summary, outcome = data.summary, job.setting(".outcome")
    sample = fit.loans(data, outcome)
    target.mkdir(parents=True, exist_ok=True)
    if outcome.horizon:
        weights = time_weights(sample, sampled=summary.sampled, **_columns(summary))
        weights.to_parquet(target / paths.WEIGHTS)
        sample = in_time(sample, weights)
    features = _encoders(job, summary, sample)
    if outcome.date in features.inputs and summary.cutoff and not summary.kind.repeats_loans:
        features = features.model_copy(update={"granted": {outcome.date: summary.cutoff}})
    write_features(target, features)
    return features


def _encoders(job: Job, summary: DataSummary, training: Sample) -> FeatureSet:
    binning, preparation = job.setting(".binning"), job.setting(".preparation")
    # Settings for a feature that the guard left out are no mistake.
    overrides, merges = (
        {name: value for name, value in by_feature.items() if name not in summary.flagged}
        for by_feature in (binning.overrides or {}, preparation.merge_levels)
    )
    return FeatureSet.fit(
        training.as_drawn() if summary.sampled else training,
        binning=replace(binning, overrides=overrides),
        preparation=preparation.model_copy(update={"merge_levels": merges}),
        directions=summary.directions,
        not_blank={n: c.not_blank for n, c in summary.columns.items() if c.not_blank},
        **_columns(summary),
    )


def _columns(summary: DataSummary) -> dict[str, Any]:
    inputs = {name: column.type for name, column in summary.columns.items()}
    return {"features": summary.features, "inputs": inputs, "derived": summary.derived}
