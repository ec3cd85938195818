"""Maps that bring a model's PDs to the observed rates."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import expit, logit

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import Section, checked
from pipelines.validation.calibration_line import calibration_line
from pipelines.validation.corp import reliability_curve
from pipelines.validation.intervals import log_odds

Method = Literal["none", "intercept", "platt", "isotonic"]
_FAR = 100.0


class RecalibrationSettings(Section):
    method: Method = "none"
    """The map that is fitted on each model's held-out predictions."""
    floor: Annotated[float, Field(ge=0, lt=0.5)] = 0.0003
    """The lowest PD that any loan gets."""
    recent: bool = True
    """Whether the level moves towards the newest vintages', as far as that is credible."""


class Recalibration(Section):
    """A map of PDs: a line in the log-odds, then any isotonic steps, then a floor.

    Make one with `Recalibration.fit`. A fitted model has its own as `recalibration`.

    Parameters
    ----------
    method
        "none", "intercept", "platt" or "isotonic".
    intercept, slope
        The line.
    knots, values
        The isotonic map's points, in log-odds. It runs straight between them.
    floor
        The lowest PD.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> round(Recalibration.fit(bad, pds, method="platt").slope, 2)
    0.74
    """

    method: Method = "none"
    floor: Annotated[float, Field(ge=0, lt=0.5)] = 0.0
    intercept: float = 0.0
    slope: float = 1.0
    knots: list[float] = Field(default_factory=list)
    values: list[float] = Field(default_factory=list)
    recent_shift: float = 0.0
    """The part of the intercept that comes from recent experience."""
    of_past: tuple[float, float] | None = None
    """The intercept and the slope that suit past loans, if these were changed to suit new ones."""
    of_fit: tuple[float, float] = (0.0, 1.0)
    """The intercept and the slope that the fit itself chose, which a later recalibration keeps."""

    @classmethod
    def fit(
        cls,
        bad: ArrayLike,
        predicted: ArrayLike,
        *,
        weight: ArrayLike | None = None,
        method: Method = "platt",
        floor: float = 0,
    ) -> Self:
        plain = checked(
            cls.model_validate, {"method": method, "floor": floor}, where="Recalibration"
        )
        if method == "none":
            return plain
        if method == "isotonic":
            return plain.model_copy(update=_isotonic(bad, predicted, weight))
        line = calibration_line(bad, predicted, weight=weight)
        if line.intercept is None:
            raise LoanlensError("Recalibration needs both good and bad loans.")
        if method == "intercept":
            return plain.model_copy(update={"intercept": line.intercept})
        if line.slope is None or line.slope <= 0:
            raise LoanlensError(
                "Platt's slope cannot be fitted, or would turn the loans' order round. Use the "
                "method intercept, or more validation loans."
            )
        return plain.model_copy(update={"intercept": line.joint_intercept, "slope": line.slope})

    @property
    def is_neutral(self) -> bool:
        return not (self.moves_log_odds or self.floor)

    @property
    def moves_log_odds(self) -> bool:
        return self.method != "none" or (self.intercept, self.slope) != (0, 1)

    def over_all_years(self) -> Self:
        """As it was before any `for_new_loans`."""
        intercept, slope = self.of_past or (self.intercept, self.slope)
        line = {"intercept": intercept, "slope": slope}
        return self.model_copy(update=line | {"recent_shift": 0.0, "of_past": None})

    def for_new_loans(self, **changes: float) -> Self:
        past = self.of_past or (self.intercept, self.slope)
        return self.model_copy(update={**changes, "of_past": past})

    def of_log_odds(self, z: np.ndarray) -> np.ndarray:
        z = self.intercept + self.slope * z
        z = np.interp(z, self.knots, self.values) if self.knots else z
        return np.asarray(np.maximum(z, logit(self.floor)))

    def __call__(self, predicted: ArrayLike) -> np.ndarray:
        return np.asarray(expit(self.of_log_odds(log_odds(predicted))))


def _isotonic(
    bad: ArrayLike, predicted: ArrayLike, weight: ArrayLike | None
) -> dict[str, list[float]]:
    """Through the middle of each step, so that no two PDs tie and none is 0 or 1."""
    steps = reliability_curve(bad, predicted, weight=weight)
    inner = np.flatnonzero(steps.observed.between(0, 1, inclusive="neither"))
    if not len(inner):
        raise LoanlensError("An isotonic map needs good and bad loans whose PDs overlap.")
    block = np.arange(len(steps)).clip(inner[0], inner[-1]) - inner[0]
    z, rate = (
        np.bincount(block, steps.loans * column) / np.bincount(block, steps.loans)
        for column in (steps.log_odds, steps.observed)
    )
    knots, values = (
        np.r_[column[0] - _FAR, column, column[-1] + _FAR].tolist() for column in (z, logit(rate))
    )
    return {"knots": knots, "values": values}
