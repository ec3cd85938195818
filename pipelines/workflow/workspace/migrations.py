"""Reading an earlier format's params.yaml as today's, with the meaning that it had."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from pipelines.models.base.settings import DROPOUT_IN_FORMAT_1
from pipelines.production.reason_settings import REASONS_IN_FORMAT_2

_MODELS_IN_FORMAT_1 = ["scorecard", "localglmnet", "tlfn", "dropout"]
PORTFOLIO_IN_FORMAT_2: dict[str, dict[str, Any]] = {
    "outcome": {"immature": "ignore", "excluded_defaults": "ignore"},
    "split": {"final_fit": False},
    "calibration": {"recent": False},
    "validation": {"tolerance": None, "own_variation": False},
    "reasons": REASONS_IN_FORMAT_2,
}
"""What a portfolio of that format means where it is silent."""
# A sealed refit's record says how its bins were made.
_SEALED_IN_FORMAT_2 = PORTFOLIO_IN_FORMAT_2 | {
    "binning": {"keep_rare": False, "pool_noise": False},
    "preparation": {"heaps": True},
}
_TRAINING_IN_FORMAT_2 = {"training": {"stop_on_rise": False}}
_MODELS_IN_FORMAT_2 = {name: {"shrinkage": "none"} for name in _MODELS_IN_FORMAT_1}


def migrated(content: Any) -> Any:
    """The file itself is left as it is. What is malformed is passed on, for the checks to name."""
    if not isinstance(content, dict):
        return content
    if not all(isinstance(content.get(key, {}), dict) for key in ("portfolios", "models")):
        return content
    for version, step in ((1, _from_format_1), (2, _from_format_2), (3, _from_format_3)):
        if content.get("format_version") == version and "portfolios" in content:
            content = step(content) | {"format_version": version + 1}
    return content


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    models = content.get("models", {})
    if isinstance(dropout := models.get("dropout", {}), dict):
        widths = {} if dropout.get("architecture") == "thesis" else {"widths": [128, 64]}
        models = models | {"dropout": DROPOUT_IN_FORMAT_1 | widths | dropout}
    portfolios = {
        name: {"models": _MODELS_IN_FORMAT_1, "calibration": {"floor": 0}} | section
        if isinstance(section, dict) and "panel" not in section
        else section
        for name, section in content["portfolios"].items()
    }
    return content | {"portfolios": portfolios, "models": models}


def _from_format_2(content: dict[str, Any]) -> dict[str, Any]:
    content, silent = _filled(content, _TRAINING_IN_FORMAT_2), PORTFOLIO_IN_FORMAT_2
    if content.get("refit"):
        silent = _SEALED_IN_FORMAT_2
    portfolios = {name: _filled(section, silent) for name, section in content["portfolios"].items()}
    models = _filled(content.get("models", {}), _MODELS_IN_FORMAT_2)
    return content | {"portfolios": portfolios, "models": models}


def _from_format_3(content: dict[str, Any]) -> dict[str, Any]:
    content = deepcopy(content)
    drop_old_settings(content)
    return content


def drop_old_settings(content: Any) -> list[str]:
    """Take the settings that no longer exist out of a params.yaml, and name those that it had."""
    lines = Path(__file__).with_name("dropped_settings.txt").read_text("utf-8").splitlines()
    keys = [line.split(".") for line in lines if line and not line.startswith("#")]
    return [found for key in keys for found in _drop(content, key)]


def _drop(section: Any, key: list[str]) -> list[str]:
    names = [name for name in section if key[0] in ("*", name)] if isinstance(section, dict) else []
    if key[1:]:
        return [f"{name}.{rest}" for name in names for rest in _drop(section[name], key[1:])]
    for name in names:
        del section[name]
    return names


def _filled(content: Any, silent: dict[str, dict[str, Any]]) -> Any:
    if not isinstance(content, dict):
        return content
    return content | {
        section: values | content.get(section, {})
        for section, values in silent.items()
        if isinstance(content.get(section, {}), dict)
    }
