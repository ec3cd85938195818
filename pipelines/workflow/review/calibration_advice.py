"""What to do about a red calibration. A method is advised only after it has been tried."""

from collections.abc import Callable

import pandas as pd

from pipelines.calibration.recalibration import Method, Recalibration
from pipelines.plumbing.errors import LoanlensError
from pipelines.workflow.workspace.params import Portfolio

_METHODS: tuple[Method, ...] = ("intercept", "platt", "isotonic")


def calibration_advice(
    portfolio: Portfolio, predictions: pd.DataFrame, is_red: Callable[[pd.DataFrame], bool]
) -> str:
    """The simplest method that would have mended the test set, or else what is left to do.

    Parameters
    ----------
    portfolio
        Its settings say which loans a recalibration learns from, and what is set already.
    predictions
        One model's `split`, `bad`, `pd` and `weight`, for the loans of all sets.
    is_red
        Whether the calibration would be red with these as the test loans.
    """
    method = portfolio.calibration.method
    past = predictions[predictions.split.isin(["train", "validation"])]
    test = predictions[predictions.split == "test"]
    for other in _METHODS[_METHODS.index(method) + 1 if method in _METHODS else 0 :]:
        try:
            mapped = Recalibration.fit(past.bad, past.pd, weight=past.weight, method=other)
        except LoanlensError:
            continue
        if not is_red(test.assign(pd=mapped(test.pd))):
            return f"set calibration.method to {other}, which would have mended that here"
    tried = "no calibration.method mends that"
    if method != "none":
        tried = f"calibration.method is {method} already, and no other mends that"
    return f"{tried}, so {_last_resort(portfolio)}"


def _last_resort(portfolio: Portfolio) -> str:
    if portfolio.is_point_in_time:
        return (
            "see with `loanlens backtest` whether the final fit, which learns from newer data "
            "too, keeps up"
        )
    if portfolio.outcome.date:
        return "if newer loans have had less time to go bad, set outcome.event_date and horizon"
    return "use another model with `loanlens promote`, or add to features.use"
