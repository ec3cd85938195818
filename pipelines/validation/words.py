"""The terms in which a report speaks: of loans that default, or of rows that prepay."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Words:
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


OF_DEFAULT = Words()
OF_PREPAYMENT = Words("prepayment", "row", "predicted rate", "period")
