"""What a reader must know before any figure. The report and the terminal both open with it."""

from dataclasses import dataclass

from pipelines.loans.spec import LoanSpec
from pipelines.plumbing.errors import listed
from pipelines.quality.results import DataSummary
from pipelines.quality.traits import protected_among
from pipelines.validation.judgement.verdicts import SUSPECT_AUC


@dataclass(frozen=True)
class Notice:
    headline: str
    detail: str
    is_severe: bool = False

    @property
    def text(self) -> str:
        return f"{self.headline} {self.detail}"


def notices_of(
    spec: LoanSpec, summary: DataSummary, *, test_auc: float = 0.5, simulated: bool = False
) -> list[Notice]:
    """The notices on a portfolio, the gravest first.

    Parameters
    ----------
    spec, summary
        The portfolio, and what the checks found of its loans.
    test_auc
        Of the model that heads the report.
    simulated
        Whether the loans are.
    """
    notices = []
    if spec.features.thesis:
        detail = (
            "The thesis setting restores features that are known only after a loan is granted, so "
            "every figure is better than a lender would see. Set features.thesis to false."
        )
        notices.append(Notice("These models are not usable for decisions.", detail, True))
    elif summary.allowed:
        detail = (
            "Unless each is known when a loan is decided, these models are not usable for "
            "decisions: take it out of features.allow."
        )
        headline = f"The leakage guard was overruled for {listed(summary.allowed)}."
        notices.append(Notice(headline, detail, True))
    elif test_auc > SUSPECT_AUC:
        detail = (
            "The guard misses some leaks. Before using these models, take any feature that is "
            "written after the decision out of features.use."
        )
        headline = f"An AUC of {test_auc:.3f} is rare for what is known at application."
        notices.append(Notice(headline, detail))
    if read := [name for name in spec.features.protected if name in summary.columns]:
        detail = "The law limits that in most places. To stop it, take it out of features.allow."
        notices.append(Notice(f"The models read the protected {listed(read)}.", detail))
    if unnamed := [n for n in protected_among(summary.columns) if n not in spec.features.protected]:
        detail = "To keep it out of the models and test for fairness, add it to features.protected."
        headline = f"The models read {listed(unnamed)}, which may be a protected trait."
        notices.append(Notice(headline, detail))
    if simulated:
        notices.append(Notice("The loans are simulated.", "Nothing here describes a real lender."))
    if not spec.is_point_in_time:
        detail = (
            "Without a date of default, a loan's outcome is the file's own label. Loans that are "
            "still running count as good, and the PDs have no horizon. If the file has the dates, "
            "set outcome.date, event_date and horizon."
        )
        notices.append(Notice("This is a lifetime outcome that is not point in time.", detail))
    return notices
