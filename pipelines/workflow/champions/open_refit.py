"""A sealed refit, opened so that its models can be tried on another's loans."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.feature_set import FeatureSet
from pipelines.models.catalog import load
from pipelines.plumbing.storage import read_json
from pipelines.validation.judgement.data_verdict import data_verdict
from pipelines.validation.judgement.verdicts import Verdict
from pipelines.workflow.artifacts.candidates import Candidates, read_candidates
from pipelines.workflow.artifacts.sealed import require_files
from pipelines.workflow.artifacts.step_files import (
    Surroundings,
    Validated,
    read_features,
    read_held_out,
    read_surroundings,
    read_validated,
)
from pipelines.workflow.review.models import predictions_for
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Params, Portfolio, read_params


@dataclass(frozen=True)
class OpenRefit:
    folder: Path

    @cached_property
    def params(self) -> Params:
        return read_params(self.folder)

    @property
    def portfolio(self) -> Portfolio:
        return self.params.portfolios[self.params.choose(None)]

    @cached_property
    def data(self) -> Validated:
        require_files(self.folder, paths.VALIDATED, paths.FEATURES)
        return read_validated(self.folder)

    @property
    def has_final_fit(self) -> bool:
        return (self.folder / paths.CANDIDATES).exists()

    @property
    def data_verdict(self) -> Verdict:
        return data_verdict(self.data.summary, thesis=self.portfolio.features.thesis)

    @cached_property
    def candidates(self) -> Candidates:
        if stored := read_candidates(self.folder):
            return stored
        tables = {
            name: self.data.outcomes.assign(pd=self.predictions(name).pd)
            for name in read_json(self.folder / paths.METRICS)
        }
        return Candidates.weigh(
            {name: table[table.split == "test"] for name, table in tables.items()},
            {name: table[table.split != "train"] for name, table in tables.items()},
            sampled=self.data.summary.sampled,
        )

    @cached_property
    def features(self) -> FeatureSet:
        return read_features(self.folder)

    @cached_property
    def around(self) -> Surroundings:
        return read_surroundings(self.folder, self.data)

    def loans(self, rows: pd.Index) -> pd.DataFrame:
        """Complete or immature ones, by their numbers."""
        tables = (self.data.loans, self.around.immature)
        return pd.concat([table[table.index.isin(rows)] for table in tables]).loc[rows]

    @property
    def learned(self) -> pd.Index:
        """The rows that its delivered models may have learned from."""
        if self.has_final_fit:
            return self.around.history.index
        return self.data.outcomes.index[self.data.outcomes.split != "test"]

    def keys(self, other: "OpenRefit") -> pd.Series:
        """For each row, a number that the same loan, or loan and period, has in the other refit."""
        history = self.around.history
        if self.portfolio.outcome.id and other.portfolio.outcome.id:
            table = history[["id", "vintage"] if self.portfolio.kind.repeats_loans else ["id"]]
        else:
            shared = self.data.loans.columns.intersection(other.data.loans.columns).sort_values()
            table = self.loans(history.index)[shared]
        return pd.util.hash_pandas_object(table, index=False)

    def held_out(self, model: str) -> pd.DataFrame:
        """`bad`, `weight` and `pd`, where the delivered model has not memorised the outcome."""
        if not self.has_final_fit:
            return self.predictions(model).query("split == 'test'")
        require_files(self.folder, paths.held_out_of(model))
        return read_held_out(self.folder, model)

    def model(self, name: str) -> Any:
        require_files(self.folder, paths.bundle_of(name))
        return load(self.folder / paths.bundle_of(name))

    def predictions(self, model: str) -> pd.DataFrame:
        require_files(self.folder, paths.predictions_of(model))
        return pd.read_parquet(
            self.folder / paths.predictions_of(model), columns=["split", "bad", "weight", "pd"]
        )

    def tried(self, earlier: "OpenRefit", model: str, loans: pd.DataFrame) -> np.ndarray | None:
        """The PDs that its model gives some of these loans; None if it predicts something else,
        or reads a column that they lack."""
        if earlier.event != self.event:
            return None
        return predictions_for(
            earlier.model(model), loans, self.features.inputs, self.features.derived
        )

    @property
    def event(self) -> Any:
        outcome, panel = self.portfolio.outcome, self.portfolio.panel
        return (
            sorted(outcome.bad),
            outcome.horizon,
            (panel.step, sorted(panel.events)) if panel else None,
            self.portfolio.tape.default if self.portfolio.tape else None,
        )

    def new_to(self, earlier: "OpenRefit", *splits: str) -> np.ndarray:
        """Which of this refit's loans are in none of those sets of the earlier one."""
        now, then = self.data.outcomes, earlier.data.outcomes
        if earlier.has_final_fit:
            # It has learned from every set, and from the loans that were immature then.
            return np.asarray(~self.keys(earlier)[now.index].isin(earlier.keys(self)))
        known = then.split.isin(splits)
        is_by_loan = earlier.portfolio.is_split_by_loan
        if now.vintage.notna().all() and then.vintage.notna().all():
            is_later = now.vintage > then.vintage[known].max()
            return np.asarray(
                ~now.id.isin(then.id[known]) if is_by_loan and "test" not in splits else is_later
            )
        if self.portfolio.outcome.id and earlier.portfolio.outcome.id:
            return np.asarray(~now.id.isin(then.id[known]))
        shared = self.data.loans.columns.intersection(earlier.data.loans.columns)
        ours, theirs = (
            pd.util.hash_pandas_object(refit.data.loans[shared], index=False)
            for refit in (self, earlier)
        )
        return np.asarray(~ours.isin(theirs[known]))
