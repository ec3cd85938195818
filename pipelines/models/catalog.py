"""The table of models. An entry here puts one into Dagster, DVC, MLflow, the report and `score`."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from pipelines.loans.kinds import Kind
from pipelines.models.dropout.settings import DropoutSettings
from pipelines.models.hybrid.settings import HybridSettings
from pipelines.models.localglmnet.settings import LocalGLMnetSettings
from pipelines.models.scorecard.settings import ScorecardSettings
from pipelines.models.tlfn.settings import TLFNSettings
from pipelines.models.trees.settings import TreeSettings
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.extras import optional_library


@dataclass(frozen=True)
class Entry:
    """All that the pipeline knows of a model. Nothing is inferred from its class."""

    title: str
    home: str
    """The estimator, as module:class. It is imported only when it is fitted or loaded."""
    settings: type
    description: str
    kinds: dict[str, dict[str, Any]] = field(default_factory=lambda: {"application": {}})
    """The kinds of portfolio that it fits, each with the fields that differ there."""
    bundle: str = ""
    """The estimator's `name`, which its bundles carry, if that is not the entry's."""
    sections: tuple[str, ...] = ()
    """The shared sections of params.yaml that its step depends on."""
    takes: tuple[Literal["training", "threads", "scale", "encoder"], ...] = ()
    """What the estimator is given beside its settings."""
    ignores: tuple[str, ...] = ()
    """Keys of its settings that do not apply."""
    parts: tuple[str, ...] = ()
    """The models that it is joined from, if it is not fitted itself."""
    library: str = "python"
    extra: str | None = None
    """The pip extra that installs `library`."""
    has_intervals: bool = False
    is_tunable: bool = False
    reads_text: bool = False
    is_benchmark: bool = False
    """Whether it is there to compare with, and is never promoted automatically."""

    @property
    def is_installed(self) -> bool:
        return not self.extra or find_spec(self.library) is not None

    @property
    def is_network(self) -> bool:
        return self.library == "pytorch"

    def require_library(self) -> None:
        if self.extra:
            optional_library(self.library, self.extra, needed_by=f"The model {self.title}")

    def estimator(self) -> Any:
        return _imported(self.home)

    def unapplied(self, name: str, settings: Any, portfolio: str) -> list[str]:
        """A sentence on each of `ignores` that these settings have changed."""
        usual = self.settings()
        return [
            f"models.{name}.{key} does not apply to {portfolio}, whose {self.title} ignores it."
            for key in self.ignores
            if getattr(settings, key) != getattr(usual, key)
        ]


_NETWORK: dict[str, Any] = {
    "sections": ("training",),
    "takes": ("training",),
    "library": "pytorch",
    "is_tunable": True,
}
MODELS = {
    "scorecard": Entry(
        "Scorecard",
        "pipelines.models.scorecard.estimator:Scorecard",
        ScorecardSettings,
        "A logistic regression on weight-of-evidence bins, with points for each bin.",
        kinds={
            "application": {},
            "prepayment": {
                "title": "Multinomial logit",
                "home": "pipelines.models.scorecard.multinomial:MultinomialLogit",
                "description": "Each event's log-odds against none is linear in the features.",
                "bundle": "multinomial_logit",
                "takes": (),
                "ignores": tuple(key for key in vars(ScorecardSettings()) if key != "shrinkage"),
            },
        },
        sections=("scoring.points",),
        takes=("scale", "encoder"),
    ),
    "localglmnet": Entry(
        "LocalGLMnet",
        "pipelines.models.localglmnet.estimator:LocalGLMnet",
        LocalGLMnetSettings,
        "A logit whose coefficients come from a network, so each prediction splits by feature.",
        reads_text=True,
        **_NETWORK,
    ),
    "tlfn": Entry(
        "TLFN",
        "pipelines.models.tlfn.estimator:TLFN",
        TLFNSettings,
        "A feed-forward network with two hidden layers.",
        **_NETWORK,
    ),
    "dropout": Entry(
        "Dropout network",
        "pipelines.models.dropout.estimator:DropoutNet",
        DropoutSettings,
        "A network that keeps dropout on when predicting, so each PD comes with a spread.",
        kinds={
            "application": {"ignores": ("events",)},
            "prepayment": {
                "home": "pipelines.models.dropout.prepayment:PrepaymentNet",
                "description": "One dropout network for each event, trained on undersampled rows.",
                "bundle": "prepayment_net",
                "ignores": ("balance",),
            },
        },
        has_intervals=True,
        **_NETWORK,
    ),
    "hybrid": Entry(
        "Hybrid",
        "pipelines.models.hybrid.estimator:Hybrid",
        HybridSettings,
        "The dropout network where it is sure, and the logit elsewhere.",
        kinds={
            "application": {},
            "prepayment": {
                "home": "pipelines.models.hybrid.estimator:PrepaymentHybrid",
                "bundle": "prepayment_hybrid",
            },
        },
        sections=("scoring.points",),
        parts=("dropout", "scorecard"),
        has_intervals=True,
    ),
    "lightgbm": Entry(
        "LightGBM",
        "pipelines.models.trees.estimator:BoostedTrees",
        TreeSettings,
        "Gradient-boosted trees: the benchmark that the other models are compared with.",
        kinds={
            "application": {},
            "prepayment": {
                "home": "pipelines.models.trees.prepayment:PrepaymentTrees",
                "bundle": "prepayment_trees",
            },
        },
        sections=("training.threads",),
        takes=("threads",),
        library="lightgbm",
        extra="trees",
        is_benchmark=True,
    ),
}
# Frozen, so that a new entry changes no portfolio that does not name it.
_BY_DEFAULT = ("scorecard", "localglmnet", "tlfn", "dropout")
_NOT_IN_THE_PIPELINE = {
    "dropout_regressor": "pipelines.models.dropout.estimator:DropoutRegressor",
    "localglmnet_regressor": "pipelines.models.localglmnet.regressors:LocalGLMnetRegressor",
    "frequency_severity": "pipelines.models.localglmnet.regressors:FrequencySeverityNet",
}


def models_for(kind: Kind) -> dict[str, Entry]:
    """The entries that fit this kind of portfolio, as they stand there."""
    fitting = {name: entry for name, entry in MODELS.items() if kind.fitted_as in entry.kinds}
    return {name: replace(entry, **entry.kinds[kind.fitted_as]) for name, entry in fitting.items()}


def default_models(kind: Kind) -> list[str]:
    """Those of a portfolio that names none."""
    return [name for name in models_for(kind) if name in _BY_DEFAULT]


def without_benchmarks(names: Iterable[str]) -> list[str]:
    """The models that may be promoted automatically."""
    return [name for name in names if not (name in MODELS and MODELS[name].is_benchmark)]


def load(folder: str | Path) -> Any:
    """Open a model that `save` or a refit wrote.

    Parameters
    ----------
    folder
        The bundle's folder, which holds `model.json`.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> import tempfile
    >>> from pipelines import Scorecard
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Scorecard().fit(X, y).save(folder)
    ...     model = load(folder)
    >>> model.predict_proba(X).shape
    (1000, 2)
    """
    from pipelines.models.base.bundle import FORMAT_VERSION, Bundle, read_bundle
    from pipelines.models.migration import migrated

    bundle = read_bundle(Path(folder))
    homes = _NOT_IN_THE_PIPELINE | {
        changes.get("bundle", name): changes.get("home", entry.home)
        for name, entry in MODELS.items()
        for changes in entry.kinds.values()
    }
    if bundle.model not in homes:
        raise LoanlensError(
            f"{folder} holds a {quoted(bundle.model)} model, which this version of Loanlens does "
            "not know. Upgrade Loanlens."
        )

    def build(bundle: Bundle) -> Any:
        return _imported(homes[bundle.model]).from_bundle(bundle)

    return build(bundle if bundle.format_version == FORMAT_VERSION else migrated(bundle, build))


def _imported(home: str) -> Any:
    module, name = home.split(":")
    return getattr(importlib.import_module(module), name)
