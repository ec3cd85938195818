"""The directions that a new portfolio starts with: its preset's, or those that its loans show."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pipelines.features.inputs import Sample
from pipelines.features.trends import clear_directions
from pipelines.loans.features import Direction
from pipelines.plumbing.errors import LoanlensError
from pipelines.workflow.init.dry_run import DryRun


def proposed_directions(run: DryRun) -> dict[str, int]:
    """From the train set alone. A panel gets none, since its events need not agree."""
    summary, outcomes = run.intake.summary, run.intake.outcomes
    if "event" in outcomes or not summary.features or any(c.stops for c in summary.checks):
        return {}
    is_train = (outcomes.split == "train").to_numpy()
    if "borrower" in outcomes:
        # A borrower's further loans are little further evidence.
        is_train = is_train & ~outcomes.borrower.duplicated().to_numpy()
    # A draw by outcome leaves odds ratios as they are, and its weights are no evidence.
    weight = np.ones(len(outcomes)) if summary.sampled else outcomes.weight.to_numpy()
    sample = Sample(run.intake.loans, outcomes.bad.to_numpy(float), weight).take(is_train)
    inputs = {name: column.type for name, column in summary.columns.items()}
    try:
        return clear_directions(
            sample, features=summary.features, inputs=inputs, derived=summary.derived
        )
    except LoanlensError:
        # No feature is usable, which the refit will say.
        return {}


def with_directions(run: DryRun, directions: Mapping[str, Direction]) -> DryRun:
    names = [*run.portfolio.features.use, *run.portfolio.features.allow]
    kept = {name: directions[name] for name in names if name in directions}
    return replace(run, portfolio=run.portfolio.with_features(directions=kept))
