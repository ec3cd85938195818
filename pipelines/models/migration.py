"""Converting a bundle of format 1, 2 or 3 to today's, so that it scores and explains as it did."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pipelines.models.base.bundle import FORMAT_VERSION, Bundle, nested, part_of

_DROPOUT_OF_FORMAT_1 = {"resample": False, "pass_precision": "float64"}
_RENAMED = {"territory": "domain", "wander": "gap_variances"}
# Settings that are gone, by the section that held them. None is needed to score.
_GONE = {
    "": ("stop_on_rise", "strategy", "optimizer", "pieces", "passes", "folds", "l1_ratio"),
    "encoder": ("keep_rare", "pool_noise", "candidates"),
    "overrides": ("method", "max_bins", "min_share", "min_bads", "merge_missing_below"),
    "preparation": ("max_blank", "max_correlation", "iqr_factor", "outlier_share", "seed"),
    "text": ("vocabulary",),
    "events": ("learning_rate", "undersample"),
}


def migrated(bundle: Bundle, build: Callable[[Bundle], Any]) -> Bundle:
    """`build` makes the model of a bundle of today's format."""
    version, settings = bundle.format_version, _settings(bundle)
    state = {_RENAMED.get(key, key): value for key, value in bundle.state.items()}
    weights = dict(bundle.weights)
    if "network" in state:
        weights = {}
        for role in ("network", "logit"):
            saved = part_of(role, bundle.weights)
            part = Bundle(**state[role], weights=saved, format_version=version)
            # Format 2 joined a hybrid's parts as they were before their own recalibration.
            part = migrated(replace(part, recalibration=None) if version < 3 else part, build)
            state[role] = {key: value for key, value in vars(part).items() if key != "weights"}
            weights |= nested(role, part.weights)
    if "events" in state:
        state.setdefault("maps", [])
    if "leaves" in settings:
        weights.setdefault("stand_ins", np.empty((0, 0)))
    if bundle.model == "dropout" and not state.get("domain"):
        state |= {"domain": _boundless_domain(bundle.features), "gap_variances": []}
    today = replace(
        bundle, settings=settings, state=state, weights=weights, format_version=FORMAT_VERSION
    )
    if "average_loan" in weights:
        weights["origins"] = weights.pop("average_loan").repeat(2, axis=2)
    elif "background" in weights and "selection" not in state:
        # Before format 3, a network's Shapley values started from eight single loans.
        weights["origins"] = np.empty(0)
        weights["origins"] = build(today).fit_.parts(weights["background"]).numpy()
    return today


def _settings(bundle: Bundle) -> dict[str, Any]:
    def without(section: Any, *keys: str) -> Any:
        return section and {key: value for key, value in section.items() if key not in keys}

    settings = without(bundle.settings, *_GONE[""], "undersample")
    if "leaves" in settings:
        settings = without(settings, "patience", "learning_rate")
    for name in settings.keys() & {"encoder", "preparation", "text"}:
        settings[name] = without(settings[name], *_GONE[name])
    for holder, name in ((settings, "events"), (settings["encoder"] or {}, "overrides")):
        if holder.get(name):
            holder[name] = {key: without(old, *_GONE[name]) for key, old in holder[name].items()}
    if bundle.format_version < 3 and "share" not in settings:
        settings = {"shrinkage": "none"} | settings
    if bundle.format_version == 1 and bundle.model == "dropout":
        settings = _DROPOUT_OF_FORMAT_1 | settings
    return settings


def _boundless_domain(features: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew no gaps, and took no combination of numbers for odd."""
    (encoder,) = features["encoders"].values()
    zeros = [0.0 for encoding in encoder["encodings"].values() if encoding["values"]]
    return {"gaps": [], "centre": zeros, "whitening": [zeros] * len(zeros), "farthest": 0.0}
