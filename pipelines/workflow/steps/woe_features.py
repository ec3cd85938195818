"""Fitting the encoders that every model trains from."""

from dataclasses import replace

from pipelines.features.feature_set import FeatureSet
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.stores import read_validated, write_features


def run(job: Job) -> StepResult:
    data = read_validated(job.folder)
    summary, training = data.summary, data.sample("train")
    binning, preparation = job.setting(".binning"), job.setting(".preparation")
    # Settings for a feature that the guard left out are no mistake.
    overrides, merges = (
        {name: value for name, value in by_feature.items() if name not in summary.flagged}
        for by_feature in (binning.overrides or {}, preparation.merge_levels)
    )
    # A loan's own amounts recur in each of its rows, and would all pass for heaps.
    without_heaps = {"heaps": False} if summary.panel else {}
    features = FeatureSet.fit(
        training.as_drawn() if summary.sampled else training,
        binning=replace(binning, overrides=overrides),
        preparation=preparation.model_copy(update={"merge_levels": merges} | without_heaps),
        features=summary.features,
        inputs={name: column.type for name, column in summary.columns.items()},
        derived=summary.derived,
    )
    write_features(job.folder, features)
    values = {name: round(bins.iv, 4) for name, bins in features.bins.items()}
    return StepResult(
        f"{len(values)} features binned, {len(features.preparation.dropped)} dropped",
        {
            "features": len(values),
            "information_values": dict(sorted(values.items(), key=lambda item: -item[1])),
            "dropped": features.preparation.dropped,
        },
    )
