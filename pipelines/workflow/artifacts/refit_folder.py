"""The one reader of a refit's folder. An older folder is read as if it had today's shape."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.feature_set import FeatureSet
from pipelines.models.catalog import MODELS, load
from pipelines.plumbing.storage import read_json
from pipelines.production.scorer import Scorer
from pipelines.validation.judgement.candidates import Candidates, data_objection
from pipelines.validation.judgement.chance import as_evidence
from pipelines.validation.judgement.data_verdict import data_verdict
from pipelines.validation.judgement.verdicts import Verdict
from pipelines.workflow.artifacts import step_files
from pipelines.workflow.artifacts.sealed import require_files
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Params, Portfolio, read_params


def open_refit(folder: Path) -> "RefitFolder":
    params = read_params(folder)
    shape = RefitFolder if (folder / paths.CANDIDATES).exists() else _FittedOnce
    return shape(folder, params, params.choose(None))


@dataclass(frozen=True)
class RefitFolder:
    folder: Path
    params: Params
    name: str
    """Of the portfolio."""

    has_final_fit = True

    @property
    def portfolio(self) -> Portfolio:
        return self.params.portfolios[self.name]

    @cached_property
    def data(self) -> step_files.Validated:
        require_files(self.folder, paths.VALIDATED, paths.FEATURES)
        return step_files.read_validated(self.folder)

    @cached_property
    def features(self) -> FeatureSet:
        return step_files.read_features(self.folder)

    @cached_property
    def metrics(self) -> dict[str, Any]:
        return dict(read_json(self.folder / paths.METRICS))

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates.model_validate(read_json(self.folder / paths.CANDIDATES))

    @property
    def data_verdict(self) -> Verdict:
        return data_verdict(self.data.summary, thesis=self.portfolio.features.thesis)

    @property
    def learned(self) -> pd.Index:
        """The rows that its delivered models may have learned from."""
        return self.data.history.index

    def events_learned(self, model: str) -> float:
        return float(sum(figures["events"] for figures in self.metrics[model].values()))

    def model(self, name: str) -> Any:
        require_files(self.folder, paths.bundle_of(name))
        return load(self.folder / paths.bundle_of(name))

    def held_out(self, model: str) -> pd.DataFrame:
        """`bad`, `weight` and `pd`, where the delivered model has not memorised the outcome."""
        require_files(self.folder, paths.held_out_of(model))
        return step_files.read_held_out(self.folder, model, self.data)

    def loans(self, rows: pd.Index) -> pd.DataFrame:
        """Complete or immature ones, by their numbers."""
        return self.data.features.loc[rows]

    def sibling(self, month: str) -> "RefitFolder":
        """The same portfolio's refit of that month."""
        return open_refit(self.folder.with_name(month))

    def keys(self, other: "RefitFolder") -> pd.Series:
        """For each row, a number that the same loan, or loan and period, has in the other refit."""
        history = self.data.history
        if self.portfolio.outcome.id and other.portfolio.outcome.id:
            table = history[list(self.portfolio.kind.row_key)]
        else:
            shared = self.data.loans.columns.intersection(other.data.loans.columns).sort_values()
            table = self.loans(history.index)[shared]
        return pd.util.hash_pandas_object(table, index=False)

    def tried(self, earlier: "RefitFolder", model: str, rows: pd.Index) -> np.ndarray | None:
        """The PDs that its model gives these rows. None if it predicts something else, or reads a
        column that they lack."""
        if earlier.portfolio.event != self.portfolio.event:
            return None
        features, scorer = self.features, Scorer(earlier.model(model))
        return scorer.later_pds(self.loans(rows), features.inputs, features.derived)

    def proposal(self, in_use: str | None) -> Candidates:
        """The candidates, with the one that is proposed where that family is the champion's."""
        benchmarks = [name for name, entry in MODELS.items() if entry.is_benchmark]
        prefer = self.portfolio.promotion.prefer
        return self.candidates.propose(in_use, self.data_verdict, prefer, benchmarks)

    def objection(self, model: str) -> str:
        """Why the model should not be champion, or nothing."""
        return data_objection(self.data_verdict) or self.candidates.models[model].objection

    def _weighed(
        self, tables: dict[str, pd.DataFrame], held: dict[str, pd.DataFrame]
    ) -> Candidates:
        """From each model's predictions of all complete loans, and its held-out ones."""
        by_quarter = not self.portfolio.kind.follows_calendar
        known = as_evidence(self.data.history, by_quarter=by_quarter)
        known, learned = known.filter(["quarter", "borrower"]), ["train", "validation"]
        tests = {
            name: as_evidence(rows, by_quarter=by_quarter, learned=learned).query("split == 'test'")
            for name, rows in tables.items()
        }
        held = {name: rows[["bad", "weight", "pd"]].join(known) for name, rows in held.items()}
        return Candidates.weigh(tests, held, sampled=self.data.summary.sampled)


class _FittedOnce(RefitFolder):
    """Of format 1 or 2, or of 3 without final fits. Its models never saw the test set."""

    has_final_fit = False

    @cached_property
    def metrics(self) -> dict[str, Any]:
        metrics = dict(read_json(self.folder / paths.METRICS))
        for sets in metrics.values():
            sets["test"].setdefault("auc_low", sets["test"]["auc"])
        return metrics

    @cached_property
    def candidates(self) -> Candidates:
        tables = {name: self._predictions(name) for name in self.metrics}
        return self._weighed(tables, {n: rows[rows.split != "train"] for n, rows in tables.items()})

    @property
    def learned(self) -> pd.Index:
        return self.data.outcomes.query("split != 'test'").index

    def events_learned(self, model: str) -> float:
        return float(self.metrics[model]["train"]["events"])

    def held_out(self, model: str) -> pd.DataFrame:
        return self._predictions(model).query("split == 'test'")

    def objection(self, model: str) -> str:
        # Format 1 had no verdicts, and any of its models could be champion.
        return super().objection(model) if (self.folder / paths.VERDICTS).exists() else ""

    def _predictions(self, model: str) -> pd.DataFrame:
        require_files(self.folder, paths.predictions_of(model))
        return step_files.read_pds(self.folder, model, self.data)
