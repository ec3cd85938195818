"""What was known of each loan at the end of a month."""

from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from pipelines.loans.follow_up import last_reported_day
from pipelines.loans.labels import is_among, label_key
from pipelines.loans.meanings.status_words import Meaning, meaning_of
from pipelines.loans.source import month_end
from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.sections import Count, Label, Labels, OpenShare, Positive, Section

BLANK_OUTCOME = "blank outcome"
LATER_LOAN = "originated after the refit's month"
EXCLUDED_STATUS = "status listed under outcome.exclude"
NO_LOAN = "never became a loan"
NOT_RUN_OFF = "in a vintage that has not run off"
_CLOSING_SHARE, _LAST_YEAR = 0.8, 2099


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
    """The share of the population that has a bad status. The weights follow from it and the whole
    file, so for dated loans `init` writes them in its place."""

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
    """The statuses of a good loan. If none is listed, all others are good, unless their words speak
    of default, arrears or an application."""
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
    """The months that a default takes to reach the file. A refit that finds a longer lag in the
    file allows for that one."""
    run_off: Annotated[int, Field(ge=0)] | None = None
    """For a file of closed loans only, the months within which nearly all loans close. Younger
    vintages are left out. 0 says that no running loan is missing; without either, each refit
    checks."""
    immature: Literal["count", "ignore"] = "count"
    """Whether the final fit learns from loans that have not reached the horizon."""
    blank: Literal["good", "exclude"] | None = None
    """What a blank status means. Unless this says, such loans are dropped, and count towards
    `checks.max_dropped`."""
    cured: Literal["bad", "good"] | None = None
    """What a loan with a good status and a date of default counts as. Unless this says, a few
    count as good, and more stop the refit."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if (self.event_date is None) != (self.horizon is None) or (self.horizon and not self.date):
            raise ValueError("event_date and horizon go together, and both need date.")
        if self.reporting_lag and not self.event_date:
            raise ValueError("reporting_lag needs event_date, the date of default.")
        if self.run_off and not self.date:
            raise ValueError("run_off needs date, the date of origination.")
        others = {label_key(label) for label in [*(self.good or []), *self.exclude]}
        if both := [label for label in self.bad if label_key(label) in others]:
            raise ValueError(f"{listed(both)} is listed as bad and also as good or excluded.")
        return self

    def columns(self) -> list[str]:
        weight = self.weights.column if self.weights else None
        roles = (self.id, self.borrower, self.date, self.target, self.event_date, weight)
        return [name for name in roles if name]

    @property
    def never_loans(self) -> list[str]:
        """The excluded statuses of applications that were declined, withdrawn or not paid out."""
        return [label for label in self.exclude if meaning_of(label) is Meaning.NO_LOAN]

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


def has_default_date(frame: pd.DataFrame, outcome: Outcome) -> pd.Series:
    """Systems without blanks write a day such as 9999-12-31 or 1900-01-01 for none."""
    dates = frame[outcome.event_date]
    return (dates.dt.year < _LAST_YEAR) & ~(dates < frame[outcome.date] - pd.DateOffset(years=1))


def lapsed_defaults(frame: pd.DataFrame, outcome: Outcome) -> pd.Series:
    """The loans that have a date of default and a good status, as after a cure.

    Where nearly all loans of a status have the date, it is the day on which they closed.
    """
    status, is_dated = frame[outcome.target], has_default_date(frame, outcome)
    is_good = ~is_among(status, [*outcome.bad, *outcome.exclude])
    if outcome.good:
        is_good &= is_among(status, outcome.good)
    return is_dated & is_good & (is_dated.groupby(status).transform("mean") < _CLOSING_SHARE)


def outcomes_at(
    frame: pd.DataFrame, outcome: Outcome, *, cutoff: date | None, today: date, as_of: date | None
) -> pd.DataFrame:
    """Each loan's status on `cutoff`, in a file that is complete up to `as_of`.

    The columns are `excluded` (the reason, or empty), `matured`, `defaulted` (as far as known by
    then, at any age), `bad` (within the horizon) and `weight`.
    """
    status = frame[outcome.target]
    labelled_bad = is_among(status, outcome.bad)
    left_out = is_among(status, outcome.exclude)
    defaulted = bad = labelled_bad
    matured = np.ones(len(frame), bool)
    excluded = np.where(left_out, EXCLUDED_STATUS, "").astype(object)
    excluded[is_among(status, outcome.never_loans)] = NO_LOAN

    if outcome.date and cutoff:
        start, reported = frame[outcome.date], last_reported_day(cutoff, outcome.reporting_lag)

        def is_later(days: pd.Series, end: pd.Timestamp) -> np.ndarray:
            # A date after today is a fault for the checks to find, not news from a later month.
            return np.asarray((days > end) & (days <= pd.Timestamp(today)))

        if outcome.run_off:
            is_young = is_later(start, last_reported_day(as_of, outcome.run_off))
            excluded[is_young & ~left_out] = NOT_RUN_OFF
        excluded[is_later(start, pd.Timestamp(cutoff))] = LATER_LOAN
        if outcome.event_date:
            due = start + pd.DateOffset(months=outcome.horizon)
            matured = (due <= reported).to_numpy()
            defaulted = labelled_bad & ~is_later(frame[outcome.event_date], reported)
            bad = defaulted & (frame[outcome.event_date] <= due).to_numpy()
    is_blank = status.isna().to_numpy() & (outcome.blank != "good")
    excluded[(excluded == "") & matured & is_blank] = BLANK_OUTCOME

    weights = fixed_weights(status, outcome)
    if weights and weights != outcome.weights and cutoff != as_of:
        raise LoanlensError(
            f"outcome.weights.population_rate describes the file as of {as_of}, so an earlier "
            "month cannot work out weights from it. Replace it by the rates at which the loans "
            f"were drawn: `bad: {weights.bad:.6g}` and `good: {weights.good:.6g}`."
        )
    weight = np.ones(len(frame))
    if weights and weights.column:
        weight = frame[weights.column].to_numpy(float)
    elif weights:
        # A sample was drawn by the file's own labels, so its weights follow them at any horizon.
        weight = np.where(labelled_bad, weights.bad or 1.0, weights.good or 1.0)
    columns = {"excluded": excluded, "matured": matured, "defaulted": defaulted, "bad": bad}
    return pd.DataFrame({**columns, "weight": weight}, index=frame.index)


def fixed_weights(status: pd.Series, outcome: Outcome) -> Weights | None:
    """The outcome's weights, with those of each label in place of a population's rate."""
    if not (outcome.weights and (rate := outcome.weights.population_rate)):
        return outcome.weights
    is_labelled = (status.notna() | (outcome.blank == "good")) & ~is_among(status, outcome.exclude)
    share = is_among(status, outcome.bad).sum() / max(1, is_labelled.sum())
    return Weights(bad=rate / (share or 1), good=(1 - rate) / ((1 - share) or 1))
