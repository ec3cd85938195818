"""What a portfolio is: its rows, its event, its wording, and what a refit makes of it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Words:
    """The terms in which a report speaks."""

    event: str = "default"
    loan: str = "loan"
    pd: str = "PD"
    vintage: str = "vintage"
    mean_advice: str = "shift their mean before relying on them"
    shape_advice: str = "recalibrate or refit before relying on them"
    test_advice: str = ""
    """How to get more loans to test on, after the words that ask for them."""
    feature_advice: str = ""
    predicts: str = "a loan defaults within {horizon} months of origination"
    judged_on: str = "the loans of"
    """What a backtest judges a month on, before the words "the next 12 months"."""

    @property
    def rate(self) -> str:
        return f"{self.event} rate"


WORDS = Words()


@dataclass(frozen=True)
class Kind:
    """Code asks for the fact that it needs, and not for the kind's name."""

    name: str
    has_periods: bool
    """Whether a row is a loan in one period, and not a whole loan."""
    words: Words
    sections: tuple[str, ...]
    """The settings that only some kinds take. `losses` and `projection` are outputs too."""
    has_snapshots: bool = False
    """Whether a row is a running loan in one month, with its default within a horizon from then."""
    follows_calendar: bool = False
    """Whether its models are meant to tell one period from another."""
    row_key: tuple[str, ...] = ("id", "vintage")
    """The columns of its outcomes by which a row is known in every refit."""
    limits: tuple[str, ...] = ()
    """What none of its models can do, for their cards."""

    @property
    def fitted_as(self) -> str:
        """The kind whose models it takes."""
        return APPLICATION.name if self.has_snapshots else self.name

    @property
    def repeats_loans(self) -> bool:
        """Whether a loan has several rows, each of which may know the loan's past."""
        return self.has_periods or self.has_snapshots


APPLICATION = Kind(
    "application",
    has_periods=False,
    words=Words(),
    sections=("tuning", "losses", "lending", "rating.derive", "calibration.floor", "fairness"),
    row_key=("id",),
    limits=("It learned from loans that were granted, and knows nothing of declined applicants.",),
)
PREPAYMENT = Kind(
    "prepayment",
    has_periods=True,
    words=Words(
        "prepayment",
        "row",
        "predicted rate",
        "period",
        predicts="a running loan is prepaid in a period",
        judged_on="the rows of",
    ),
    sections=("projection",),
    follows_calendar=True,
)
BEHAVIOURAL = Kind(
    "behavioural",
    has_periods=False,
    words=Words(
        loan="snapshot",
        vintage="month",
        predicts="a running loan defaults in the next {horizon} months",
        judged_on="every loan that was performing then, over",
    ),
    sections=("tuning", "rating.derive", "calibration.floor", "fairness", "provision"),
    has_snapshots=True,
)


def kind_of(panel: object, tape: object = None) -> Kind:
    """A stored `panel` means prepayment, and a `tape` that is the source means behavioural."""
    if panel:
        return PREPAYMENT
    return BEHAVIOURAL if tape and not getattr(tape, "file", None) else APPLICATION
