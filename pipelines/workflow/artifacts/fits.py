"""What each of a refit's two fits learns from, and the files that they leave."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.features.inputs import Sample
from pipelines.features.maturity import in_time
from pipelines.loans.derived import month_number
from pipelines.loans.follow_up import TIMING_GROUP
from pipelines.loans.outcomes import Outcome
from pipelines.loans.splits import SET_ASIDE
from pipelines.loans.tapes.snapshots import BORROWER, SHARE
from pipelines.workflow.artifacts.step_files import Validated, read_of_the_tape, read_surroundings
from pipelines.workflow.workspace import paths


@dataclass(frozen=True)
class Fit:
    """The check fit, whose files lie in folders named `check`, or the final one."""

    is_check: bool

    @property
    def features(self) -> str:
        return paths.CHECK_FEATURES if self.is_check else paths.FEATURES

    def bundle(self, model: str) -> str:
        return paths.check_bundle_of(model) if self.is_check else paths.bundle_of(model)

    def held_out(self, model: str) -> str:
        return paths.held_out_of(model, check=self.is_check)

    def loans(self, folder: Path, data: Validated, outcome: Outcome) -> Sample:
        """With their follow-up, if they have one, and their whole weights.

        The check fit has the train and validation sets. It has no immature loans, since those are
        later than its test set.
        """
        sample = data.sample("train", "validation", *([] if self.is_check else ["test", SET_ASIDE]))
        if "event" in data.outcomes:
            # Each row is complete within its period, and only its age matters.
            month = month_number(data.outcomes.vintage[sample.frame.index]).to_numpy()
            return replace(sample, follow_up=pd.DataFrame({"age": month.max() - month}))
        if not outcome.horizon:
            return sample
        beside = read_surroundings(folder, data)
        frame, bad = sample.frame, sample.bad
        if not self.is_check and outcome.immature == "count":
            frame = pd.concat([frame, beside.immature])
            bad = np.r_[bad, beside.history.default_age[beside.immature.index].notna()]
        history = beside.history.loc[frame.index]
        known = history.filter(["age", "default_age", TIMING_GROUP]).assign(
            bad=bad == 1, horizon=outcome.horizon
        )
        borrowers = history.borrower.to_numpy() if "borrower" in history else None
        sample = Sample(frame, bad, history.weight.to_numpy(), follow_up=known, borrowers=borrowers)
        if "share" not in history:
            return sample
        return self._with_further_rows(sample, history.share, folder, data, outcome)

    def _with_further_rows(
        self, counted: Sample, shares: pd.Series, folder: Path, data: Validated, outcome: Outcome
    ) -> Sample:
        """A tape's late and defaulting loans in their other months. These are numbered below 0."""
        assert counted.follow_up is not None
        rows = read_of_the_tape(folder, "further")["further"]
        rows.index = -1 - rows.index
        if self.is_check or outcome.immature != "count":
            rows = rows[rows["(age)"] >= outcome.horizon]
        if self.is_check:
            rows = rows[~rows[BORROWER].isin(data.outcomes.borrower[data.outcomes.split == "test"])]
        default_age = rows["(default age)"].where(rows["(default age)"] <= outcome.horizon)
        further = pd.DataFrame({"age": rows["(age)"], "default_age": default_age})
        further = further.assign(
            bad=default_age.notna(), horizon=outcome.horizon, share=rows[SHARE]
        )
        further[TIMING_GROUP] = rows["(timing group)"]
        known = pd.concat([counted.follow_up.assign(share=shares), further])
        return Sample(
            pd.concat([counted.frame, rows[list(counted.frame)]]),
            known.bad.to_numpy(float),
            known.share.to_numpy(float),
            follow_up=known,
            borrowers=np.r_[counted.borrowers, rows[BORROWER]],
        )

    def sample(self, folder: Path, data: Validated, outcome: Outcome) -> Sample:
        """`loans`, weighted for the time that each has been seen."""
        sample, file = self.loans(folder, data, outcome), folder / self.features / paths.WEIGHTS
        return in_time(sample, pd.read_parquet(file)) if file.exists() else sample


CHECK, FINAL = Fit(is_check=True), Fit(is_check=False)
