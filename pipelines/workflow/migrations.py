"""Reading an earlier format's params.yaml as today's, with the meaning that it had."""

from typing import Any

from pipelines.models.settings import DROPOUT_IN_FORMAT_1

_MODELS_IN_FORMAT_1 = ["scorecard", "localglmnet", "tlfn", "dropout"]


def migrated(content: Any) -> Any:
    """The file itself is left as it is. What is malformed is passed on, for the checks to name."""
    if not isinstance(content, dict) or content.get("format_version") != 1:
        return content
    portfolios, models = content.get("portfolios"), content.get("models", {})
    if not (isinstance(portfolios, dict) and isinstance(models, dict)):
        return content
    if isinstance(dropout := models.get("dropout", {}), dict):
        widths = {} if dropout.get("architecture") == "thesis" else {"widths": [128, 64]}
        models = models | {"dropout": DROPOUT_IN_FORMAT_1 | widths | dropout}
    portfolios = {
        name: {"models": _MODELS_IN_FORMAT_1, "calibration": {"floor": 0}} | own
        if isinstance(own, dict) and "panel" not in own
        else own
        for name, own in portfolios.items()
    }
    return content | {"format_version": 2, "portfolios": portfolios, "models": models}
