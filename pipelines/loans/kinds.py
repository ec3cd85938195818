"""What a portfolio is: its rows, its event, its wording, and what a refit makes of it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Words:
    """The terms in which a report speaks."""

    event: str = "default"
    loan: str = "loan"
    pd: str = "PD"
    vintage: str = "vintage"
    level_advice: str = "shift their level before relying on them"
    shape_advice: str = "recalibrate or refit before relying on them"
    test_advice: str = ""
    """How to get more loans to test on, after the words that ask for them."""
    feature_advice: str = ""

    @property
    def rate(self) -> str:
        return f"{self.event} rate"


@dataclass(frozen=True)
class Kind:
    """Code asks for the fact that it needs, and not for the kind's name."""

    name: str
    has_periods: bool
    """Whether a row is a loan in one period, and not a whole loan."""
    words: Words
    sections: tuple[str, ...]
    """The settings that only some kinds take. `losses` and `projection` are outputs too."""
    exports: tuple[str, ...]


APPLICATION = Kind(
    "application",
    has_periods=False,
    words=Words(),
    sections=("tuning", "losses", "rating.derive", "calibration.floor", "fairness"),
    exports=("sql", "onnx", "csv", "mlflow", "pmml"),
)
PREPAYMENT = Kind(
    "prepayment",
    has_periods=True,
    words=Words("prepayment", "row", "predicted rate", "period"),
    sections=("projection",),
    exports=("mlflow",),
)


def kind_of(panel: object) -> Kind:
    """A stored `panel` means prepayment."""
    return PREPAYMENT if panel else APPLICATION
