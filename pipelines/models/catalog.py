"""The table of models. An entry here puts one into Dagster, DVC, MLflow, the report and `score`."""

import importlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipelines.errors import LoanlensError, quoted
from pipelines.models.dropout.settings import DropoutSettings
from pipelines.models.hybrid.settings import HybridSettings
from pipelines.models.localglmnet.settings import LocalGLMnetSettings
from pipelines.models.neural.settings import NetworkSettings
from pipelines.models.scorecard.settings import ScorecardSettings
from pipelines.models.tlfn.settings import TLFNSettings

if TYPE_CHECKING:
    from pipelines.models.base.classifier import Classifier


@dataclass(frozen=True)
class Entry:
    title: str
    home: str
    """The estimator, as module:class. It is imported only when it is fitted or loaded."""
    settings: type
    description: str
    parts: tuple[str, ...] = ()
    """The models that it is joined from, if it is not fitted itself."""

    @property
    def is_network(self) -> bool:
        return issubclass(self.settings, NetworkSettings)

    @property
    def reads_text(self) -> bool:
        return issubclass(self.settings, LocalGLMnetSettings)

    def estimator(self) -> "type[Classifier]":
        return _imported(self.home)


MODELS = {
    "scorecard": Entry(
        "Scorecard",
        "pipelines.models.scorecard.estimator:Scorecard",
        ScorecardSettings,
        "A logistic regression on weight-of-evidence bins, with points for each bin.",
    ),
    "localglmnet": Entry(
        "LocalGLMnet",
        "pipelines.models.localglmnet.estimator:LocalGLMnet",
        LocalGLMnetSettings,
        "A logit whose coefficients come from a network, so each prediction splits by feature.",
    ),
    "tlfn": Entry(
        "TLFN",
        "pipelines.models.tlfn.estimator:TLFN",
        TLFNSettings,
        "A feed-forward network with two hidden layers.",
    ),
    "dropout": Entry(
        "Dropout network",
        "pipelines.models.dropout.estimator:DropoutNet",
        DropoutSettings,
        "A network that keeps dropout on when predicting, so each PD comes with a spread.",
    ),
    "hybrid": Entry(
        "Hybrid",
        "pipelines.models.hybrid.estimator:Hybrid",
        HybridSettings,
        "The dropout network where it is sure, and the logit elsewhere.",
        parts=("dropout", "scorecard"),
    ),
}
# A panel's models go by the names, and take the settings, of their counterparts.
PANEL_MODELS = {
    "scorecard": replace(
        MODELS["scorecard"],
        title="Multinomial logit",
        home="pipelines.models.hazard.multinomial:MultinomialLogit",
        description="Each event's log-odds against none is linear in the features.",
    ),
    "dropout": replace(
        MODELS["dropout"],
        home="pipelines.models.hazard.prepayment_net:PrepaymentNet",
        description="One dropout network for each event, trained on undersampled rows.",
    ),
    "hybrid": replace(MODELS["hybrid"], home="pipelines.models.hybrid.estimator:PrepaymentHybrid"),
}
_BY_BUNDLE_NAME = {name: entry.home for name, entry in MODELS.items()} | {
    "multinomial_logit": PANEL_MODELS["scorecard"].home,
    "prepayment_net": PANEL_MODELS["dropout"].home,
    "prepayment_hybrid": PANEL_MODELS["hybrid"].home,
    "dropout_regressor": "pipelines.models.dropout.estimator:DropoutRegressor",
    "localglmnet_regressor": "pipelines.models.localglmnet.regressors:LocalGLMnetRegressor",
    "frequency_severity": "pipelines.models.localglmnet.regressors:FrequencySeverityNet",
}


def models_for(*, panel: bool) -> dict[str, Entry]:
    return PANEL_MODELS if panel else MODELS


def load(folder: str | Path) -> Any:
    """Open a model that `save` or a refit wrote."""
    from pipelines.models.base.bundle import read_bundle

    bundle = read_bundle(Path(folder))
    if bundle.model not in _BY_BUNDLE_NAME:
        raise LoanlensError(
            f"{folder} holds a {quoted(bundle.model)} model, which this version of Loanlens does "
            "not know. Upgrade Loanlens."
        )
    return _imported(_BY_BUNDLE_NAME[bundle.model]).from_bundle(bundle)


def _imported(home: str) -> Any:
    module, name = home.split(":")
    return getattr(importlib.import_module(module), name)
