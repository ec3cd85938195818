"""What each of a refit's two fits learns from, and the files that they leave."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from pipelines.features.inputs import Sample
from pipelines.features.maturity import in_time
from pipelines.loans.derived import month_number
from pipelines.loans.follow_up import TIMING_GROUP
from pipelines.loans.observations import FURTHER, IMMATURE
from pipelines.loans.outcomes import Outcome
from pipelines.loans.splits import SET_ASIDE
from pipelines.workflow.artifacts.step_files import Validated
from pipelines.workflow.workspace import paths


@dataclass(frozen=True)
class Fit:
    """The check fit, whose files lie in folders named `check`, or the final one."""

    is_check: bool

    @property
    def features(self) -> str:
        return paths.CHECK_FEATURES if self.is_check else paths.FEATURES

    def loans(self, data: Validated, outcome: Outcome) -> Sample:
        """With their follow-up, if they have one, and their whole weights.

        The check fit has the train and validation sets. It has no immature loans, since those are
        later than its test set, and no further rows of a borrower in that set.
        """
        takes_immature = not self.is_check and outcome.horizon and outcome.immature == "count"
        roles = ["train", "validation", FURTHER, *([] if self.is_check else ["test", SET_ASIDE])]
        sample = data.sample(*roles, *([IMMATURE] if takes_immature else []))
        known = data.known.loc[sample.frame.index]
        if "event" in known:
            # Each row is complete within its period, and only its age matters.
            month = month_number(known.vintage).to_numpy()
            return replace(sample, follow_up=pd.DataFrame({"age": month.max() - month}))
        if not outcome.horizon:
            return sample
        follow_up = known.filter(["age", "default_age", TIMING_GROUP, "bad", "share"])
        sample = replace(sample, follow_up=follow_up.assign(horizon=outcome.horizon))
        if takes_immature or not (is_further := known.role == FURTHER).any():
            return sample
        tested = data.known.borrower[(data.known.role == "test") & self.is_check]
        is_unfit = (known.age < outcome.horizon) | known.borrower.isin(tested)
        return sample.take(~(is_further & is_unfit).to_numpy())

    def sample(self, folder: Path, data: Validated, outcome: Outcome) -> Sample:
        """`loans`, weighted for the time that each has been seen."""
        sample, file = self.loans(data, outcome), folder / self.features / paths.WEIGHTS
        return in_time(sample, pd.read_parquet(file)) if file.exists() else sample


CHECK, FINAL = Fit(is_check=True), Fit(is_check=False)
