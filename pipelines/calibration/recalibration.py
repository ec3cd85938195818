"""Maps that bring a model's PDs to the observed rates."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import expit, logit

from pipelines.calibration.clocks.hazards import Hazards
from pipelines.loans.tapes.behaviour_names import DAYS, REMAINING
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
    """Whether the three clocks set the level for the loans that come next. Without it, the level is
    that of all years."""


class Recalibration(Section):
    """A map of PDs: a line in the log-odds, then any isotonic steps, then a floor.

    Make one with `Recalibration.fit`. A fitted model has its own as `recalibration`, which is all
    that lies between its log-odds and its PD. Print it to see the steps.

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
    """The part of the intercept that the three clocks add, for the loans that come next."""
    hazards: Hazards | None = Field(default=None, repr=False)
    """Those clocks, by which a loan with this PD is also run forward."""
    ending: list[float] = Field(default_factory=list)
    """By the months that are left, what is added for a tape's loan that is up to date."""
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
        asked = {"method": method, "floor": floor}
        plain = checked(cls.model_validate, asked, where="Recalibration")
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
        is_plain = (self.method, self.intercept, self.slope) == ("none", 0, 1)
        return is_plain and not (self.floor or self.hazards)

    def over_all_years(self) -> Self:
        """As it was before any `for_new_loans`."""
        intercept, slope = self.of_past or (self.intercept, self.slope)
        line = {"intercept": intercept, "slope": slope, "recent_shift": 0.0}
        undone: dict[str, Any] = {"of_past": None, "ending": [], "hazards": None}
        return self.model_copy(update=line | undone | self._steps_moved(-self.recent_shift))

    def for_new_loans(self, **changes: Any) -> Self:
        past = self.of_past or (self.intercept, self.slope)
        return self.model_copy(update={**changes, "of_past": past})

    def moved(self, shift: float) -> Self:
        """For new loans, whose log-odds are higher by `shift`."""
        steps = self._steps_moved(shift)
        return self.for_new_loans(intercept=self.intercept + shift, recent_shift=shift, **steps)

    def _steps_moved(self, shift: float) -> dict[str, list[float]]:
        """Each isotonic step lies that much higher, on a scale that has moved with it."""
        return {name: [x + shift for x in getattr(self, name)] for name in ("knots", "values")}

    def of_log_odds(self, z: np.ndarray, loans: Any = None) -> np.ndarray:
        """The log-odds of the PD, from a model's own `z`. `ending` reads the prepared `loans`."""
        z = self.intercept + self.slope * z
        z = np.interp(z, self.knots, self.values) if self.knots else z
        if self.ending and loans is not None:
            left = loans[REMAINING].where(loans[DAYS] <= 0).to_numpy(float)
            z = z + np.r_[self.ending, 0][np.arange(len(self.ending)).searchsorted(left)]
        return np.asarray(np.maximum(z, logit(self.floor)))

    def __str__(self) -> str:
        past, shift = self.over_all_years(), self.recent_shift
        steps = {
            f"Multiply the model's log-odds by {past.slope:.4g}, as held-out loans show.": True,
            f"Multiply by {self.slope / past.slope:.4g}, since patterns fade in later vintages.": (
                self.slope != past.slope
            ),
            f"Add {self.intercept - shift:+.4g}, for the default rate of all years.": True,
            f"Add {shift:+.4g}, for the age, vintage and calendar of the next loans.": shift,
            f"Follow the isotonic map through its {len(self.knots)} points.": self.knots,
            f"Near its maturity, add down to {min(self.ending, default=0):+.3g} for a loan that is "
            "up to date.": self.ending,
            f"Turn the log-odds into a PD, of at least {self.floor:.2%}.": True,
        }
        return "\n".join(f"{n}. {step}" for n, step in enumerate(filter(steps.get, steps), start=1))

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
