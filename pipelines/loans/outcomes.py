"""What was known of each loan at the end of a month."""

from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from pipelines.errors import LoanlensError, listed
from pipelines.loans.follow_up import last_reported_day
from pipelines.loans.labels import is_among, label_key
from pipelines.loans.source import month_end
from pipelines.sections import Count, Label, Labels, OpenShare, Positive, Section

BLANK_OUTCOME = "blank outcome"
LATER_LOAN = "originated after the refit's month"
EXCLUDED_STATUS = "status listed under outcome.exclude"


class Weights(Section):
    """One of: a column, a weight for each label, or the population's share of bad labels."""

    column: Label | None = None
    """The column with each row's weight."""
    kind: Literal["sampling", "frequency"] = "sampling"
    """Sampling weights restore a population from a sample, and are no more evidence than their
    rows. Frequency weights stand for repeated rows."""
    bad: Positive | None = None
    """The weight of every row with a bad status."""
    good: Positive | None = None
    """The weight of every other row."""
    population_rate: OpenShare | None = None
    """The share of the population that has a bad status. The weights follow from it."""

    @model_validator(mode="after")
    def _is_one_way(self) -> Self:
        ways = [self.column, self.bad or self.good, self.population_rate]
        if sum(way is not None for way in ways) != 1 or (self.bad is None) != (self.good is None):
            raise ValueError("give either column, or both bad and good, or population_rate.")
        if self.kind == "frequency" and self.column is None:
            raise ValueError("frequency weights need a column.")
        return self


class Outcome(Section):
    target: Label
    """The column with each loan's status. A portfolio with a tape leaves it out."""
    bad: Labels = Field(default_factory=list)
    """The statuses that mean a default."""
    good: Labels | None = None
    """The statuses of a good loan. If none is listed, all that are neither bad nor excluded are
    good."""
    exclude: Labels = Field(default_factory=list)
    """The statuses of loans to leave out."""
    id: Label | None = None
    """The column with each loan's id."""
    borrower: Label | None = None
    """The column that names each loan's borrower. A borrower's loans stay together in every set and
    fold."""
    date: Label | None = None
    """The column with the date of origination."""
    event_date: Label | None = None
    """The column with the date of default."""
    horizon: Count | None = None
    """The months within which a default counts. For a behavioural portfolio the default is 12."""
    weights: Weights | None = None
    """How many loans each row stands for. Give `column`, or `bad` with `good`, or
    `population_rate`."""
    reporting_lag: Annotated[int, Field(ge=0)] = 0
    """The months that a default takes to reach the file."""
    immature: Literal["count", "ignore"] = "count"
    """Whether the final fit learns from loans that have not reached the horizon."""
    blank: Literal["good", "exclude"] | None = None
    """What a blank status means. Unless this says, such loans are dropped, and count towards
    `checks.max_dropped`."""
    excluded_defaults: Literal["count", "ignore"] = "count"
    """Whether a loan with an excluded status counts as bad if it has a date of default."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if (self.event_date is None) != (self.horizon is None) or (self.horizon and not self.date):
            raise ValueError("event_date and horizon go together, and both need date.")
        if self.reporting_lag and not self.event_date:
            raise ValueError("reporting_lag needs event_date, the date of default.")
        others = {label_key(label) for label in [*(self.good or []), *self.exclude]}
        if both := [label for label in self.bad if label_key(label) in others]:
            raise ValueError(f"{listed(both)} is listed as bad and also as good or excluded.")
        return self

    def columns(self) -> list[str]:
        weight = self.weights.column if self.weights else None
        roles = (self.id, self.borrower, self.date, self.target, self.event_date, weight)
        return [name for name in roles if name]

    @property
    def sampled(self) -> bool:
        return self.weights is not None and self.weights.kind == "sampling"


def cutoff_for(month: str | None, as_of: date | None) -> date | None:
    """The last day that a refit for `month` may know of."""
    if month is None or as_of is None:
        return as_of
    if month > f"{as_of:%Y-%m}":
        raise LoanlensError(
            f"The loans are stale for {month}: they are complete only up to {as_of}. Export newer "
            "loans, refit an earlier month, or set source.as_of if they are complete for longer."
        )
    return min(as_of, month_end(month))


def excluded_defaults(frame: pd.DataFrame, outcome: Outcome) -> pd.Series:
    """The loans that defaulted, and have since been given an excluded status, as by a sale."""
    return frame[outcome.event_date].notna() & is_among(frame[outcome.target], outcome.exclude)


def outcomes_at(
    frame: pd.DataFrame, outcome: Outcome, *, cutoff: date | None, today: date
) -> pd.DataFrame:
    """Each loan's status on `cutoff`.

    The columns are `excluded` (the reason, or empty), `matured`, `defaulted` (as far as known by
    then, at any age), `bad` (within the horizon) and `weight`.
    """
    status = frame[outcome.target]
    labelled_bad = is_among(status, outcome.bad)
    left_out = is_among(status, outcome.exclude)
    defaulted = bad = labelled_bad
    matured = np.ones(len(frame), bool)
    excluded = np.where(left_out, EXCLUDED_STATUS, "").astype(object)

    if outcome.date and cutoff:
        start, reported = frame[outcome.date], last_reported_day(cutoff, outcome.reporting_lag)

        def is_later(days: pd.Series, end: pd.Timestamp) -> np.ndarray:
            # A date after today is a fault for the checks to find, not news from a later month.
            return np.asarray((days > end) & (days <= pd.Timestamp(today)))

        excluded[is_later(start, pd.Timestamp(cutoff))] = LATER_LOAN
        if outcome.event_date:
            due = start + pd.DateOffset(months=outcome.horizon)
            matured = (due <= reported).to_numpy()
            defaulted = labelled_bad & ~is_later(frame[outcome.event_date], reported)
            bad = defaulted & (frame[outcome.event_date] <= due).to_numpy()
    is_blank = status.isna().to_numpy() & (outcome.blank != "good")
    excluded[(excluded == "") & matured & is_blank] = BLANK_OUTCOME

    weight = _weights(frame, outcome.weights, labelled_bad, ~is_blank & ~left_out)
    columns = {"excluded": excluded, "matured": matured, "defaulted": defaulted, "bad": bad}
    return pd.DataFrame({**columns, "weight": weight}, index=frame.index)


def _weights(
    frame: pd.DataFrame, weights: Weights | None, labelled_bad: np.ndarray, labelled: np.ndarray
) -> np.ndarray:
    """A sample was drawn by the file's own labels, so its weights follow them at any horizon."""
    if weights is None:
        return np.ones(len(frame))
    if weights.column:
        return frame[weights.column].to_numpy(float)
    if weights.population_rate is None:
        return np.where(labelled_bad, weights.bad or 1.0, weights.good or 1.0)
    rate, share = weights.population_rate, labelled_bad.sum() / max(1, labelled.sum())
    return np.where(labelled_bad, rate, 1 - rate) / np.where(labelled_bad, share, 1 - share)
