"""Keeps the import paths of earlier releases working, for programs and pickles that name them.

A module that only went into a subfolder is found there. The tables hold what was renamed too.
"""

import importlib
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_ROOT = Path(__file__).parent
_MODULES = {
    **{
        f"models.{name}": f"models.{name}.estimator"
        for name in ("scorecard", "localglmnet", "tlfn", "dropout", "hybrid")
    },
    "models.dropout_network": "models.dropout.network",
    "models.estimator": "models.base.classifier",
    "models.few_loans": "models.scorecard.fast_path",
    "models.network": "models.neural.ensemble",
    "models.ranks": "models.neural.distributed",
    "models.territory": "models.dropout.domain",
    "features.binning": "features.binning.fitting",
    "features.preparation": "features.preparation.steps",
    "quality.leakage": "quality.leaks.signs",
    "workflow.champions.by_hand": "workflow.champions.manual",
    "workflow.champions.records": "workflow.artifacts.decisions",
    "workflow.champions.refits": "workflow.champions.open_refit",
    "workflow.names": "workflow.workspace.paths",
    "workflow.outside_model": "workflow.review.external",
    "workflow.refit": "workflow.refit.monthly",
    "workflow.stores": "workflow.artifacts.step_files",
    "workflow.working": "workflow.refit.dvc_stage",
}
_NAMES = {
    "Estimator": "Classifier",
    "Lesson": "TrainingJob",
    "PanelModel": "HazardModel",
    "Territory": "TrainingDomain",
}


def forwarded(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of an old path, which imports a name from its new home on first use."""

    def find(name: str) -> Any:
        is_submodule = (_ROOT.parent / module.replace(".", "/") / f"{name}.py").exists()
        for home in [] if is_submodule or name.startswith("__") else _homes(module):
            if hasattr(found := importlib.import_module(home), _NAMES.get(name, name)):
                return getattr(found, _NAMES.get(name, name))
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class OldModules:
    """The last finder on `sys.meta_path`, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name.startswith("pipelines.") and _homes(name) else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarded(module.__name__)


def _homes(module: str) -> list[str]:
    if (old := module.removeprefix("pipelines.")) in _MODULES:
        return [f"pipelines.{_MODULES[old]}"]
    package, _, name = old.partition(".")
    files = sorted(_ROOT.glob(f"{package}/*/{name}.py")) if name.isidentifier() else []
    return [f"pipelines.{package}.{file.parent.name}.{name}" for file in files]
