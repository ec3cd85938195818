"""The table of models. An entry here puts one into Dagster, DVC, MLflow, the report and `score`."""

import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipelines.errors import LoanlensError, quoted
from pipelines.models import settings

if TYPE_CHECKING:
    from pipelines.models.estimator import Estimator


@dataclass(frozen=True)
class Entry:
    title: str
    home: str
    """The estimator, as module:class. It is imported only when it is fitted or loaded."""
    settings: type
    description: str

    @property
    def is_network(self) -> bool:
        return issubclass(self.settings, settings.NetworkSettings)

    @property
    def reads_text(self) -> bool:
        return issubclass(self.settings, settings.LocalGLMnetSettings)

    def estimator(self) -> "type[Estimator]":
        return _imported(self.home)


MODELS = {
    "scorecard": Entry(
        "Scorecard",
        "pipelines.models.scorecard:Scorecard",
        settings.ScorecardSettings,
        "A logistic regression on weight-of-evidence bins, with points for each bin.",
    ),
    "localglmnet": Entry(
        "LocalGLMnet",
        "pipelines.models.localglmnet:LocalGLMnet",
        settings.LocalGLMnetSettings,
        "A logit whose coefficients come from a network, so each prediction splits by feature.",
    ),
    "tlfn": Entry(
        "TLFN",
        "pipelines.models.tlfn:TLFN",
        settings.TLFNSettings,
        "A feed-forward network with two hidden layers.",
    ),
    "dropout": Entry(
        "Dropout network",
        "pipelines.models.dropout:DropoutNet",
        settings.DropoutSettings,
        "A network that keeps dropout on when predicting, so each PD comes with a spread.",
    ),
}
# Saved and loaded like the others, but no part of a refit.
_REGRESSORS = {
    "localglmnet_regressor": "pipelines.models.regressors:LocalGLMnetRegressor",
    "frequency_severity": "pipelines.models.regressors:FrequencySeverityNet",
}


def load(folder: str | Path) -> Any:
    """Open a model that `save` or a refit wrote."""
    from pipelines.models.bundle import read_bundle

    bundle = read_bundle(Path(folder))
    homes = {name: entry.home for name, entry in MODELS.items()} | _REGRESSORS
    if bundle.model not in homes:
        raise LoanlensError(
            f"{folder} holds a {quoted(bundle.model)} model, which this version of Loanlens does "
            "not know. Upgrade Loanlens."
        )
    return _imported(homes[bundle.model]).from_bundle(bundle)


def _imported(home: str) -> Any:
    module, name = home.split(":")
    return getattr(importlib.import_module(module), name)
