"""A refit's fitted models: their metrics, their verdicts, and the one that it proposes."""

from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.scale import RatingScale, derive_scale
from pipelines.models.catalog import load
from pipelines.plumbing.storage import write_json
from pipelines.production.scorer import Scorer
from pipelines.validation.judgement.candidates import Candidates
from pipelines.validation.judgement.misfit import vintage_correlation
from pipelines.validation.judgement.review import Examiner, Review
from pipelines.validation.judgement.stability import (
    Migration,
    Stability,
    feature_psi,
    grade_shares,
    later_sets,
    psis,
    thinned,
)
from pipelines.validation.performance import Performance, performance_by_split
from pipelines.validation.stability import score_psi
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.artifacts.step_files import read_pds
from pipelines.workflow.artifacts.verdict_files import best_model
from pipelines.workflow.review.calibration_advice import calibration_advice
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Portfolio


def graded(loans: pd.DataFrame, scale: RatingScale, portfolio: Portfolio) -> pd.DataFrame:
    """With the `grade` that `score` gives."""
    return loans.assign(grade=scale.grade(portfolio.rate_to_grade(loans.pd)))


def examiner_of(refit: RefitFolder, scale: RatingScale) -> Examiner:
    """With advice that names the portfolio's settings."""
    portfolio = refit.portfolio
    is_dated = portfolio.date_column and not portfolio.is_split_by_loan
    words = replace(
        portfolio.kind.words,
        test_advice=f", by raising split.{'test_months' if is_dated else 'test_share'}",
        feature_advice=", and list them under features.use",
    )
    return Examiner(portfolio.validation, scale.grades, words, refit.data.summary.sampled)


class Fitted(RefitFolder):
    """A folder whose models are fitted. What a sealed one has stored is worked out here."""

    @cached_property
    def models(self) -> dict[str, Any]:
        """The final fits, which are delivered."""
        return {name: self.model(name) for name in self.portfolio.models}

    @cached_property
    def checks(self) -> dict[str, Any]:
        """The check fits, which are behind `predictions`."""
        return {
            name: load(self.folder / paths.bundle_of(name, check=True)) for name in self.predictions
        }

    @cached_property
    def predictions(self) -> dict[str, pd.DataFrame]:
        return {name: read_pds(self.folder, name, self.data) for name in self.portfolio.models}

    @cached_property
    def performance(self) -> dict[str, dict[str, Performance]]:
        return {
            name: performance_by_split(table, sampled=self.data.summary.sampled)
            for name, table in self.predictions.items()
        }

    @cached_property
    def metrics(self) -> dict[str, Any]:
        return {
            name: {split: asdict(figures) for split, figures in splits.items()}
            for name, splits in self.performance.items()
        }

    @cached_property
    def candidates(self) -> Candidates:
        return self._weighed(self.predictions, {n: self.held_out(n) for n in self.predictions})

    @cached_property
    def proposed(self) -> Candidates:
        return self.proposal(self.params.refit.champion_family if self.params.refit else None)

    @property
    def best(self) -> str:
        return self.proposed.put_forward or best_model(self.metrics)

    @cached_property
    def scale(self) -> RatingScale:
        if not (grades := self.portfolio.rating.derive):
            return self.params.scoring
        past = self._past()
        return derive_scale(past.bad, past.pd, weight=past.weight, grades=grades)

    def loans_in(self, split: str, model: str) -> pd.DataFrame:
        table = self.predictions[model]
        return graded(table[table.split == split], self.scale, self.portfolio)

    def rated_by(self, model: Any, loans: pd.DataFrame) -> pd.DataFrame:
        """Their `id`, `vintage` and `weight`, with the model's `pd` and `grade`."""
        known = self.data.history.loc[loans.index, ["id", "vintage", "weight"]]
        pds = model.predict_proba(loans)[:, 1] if len(loans) else np.zeros(0)
        return graded(known.assign(pd=pds), self.scale, self.portfolio)

    def write_proposal(self) -> None:
        """All that a backtest's decision reads, beside the earlier steps' files."""
        write_json(self.folder / paths.METRICS, self.metrics)
        write_json(self.folder / paths.CANDIDATES, self.proposed.model_dump(mode="json"))

    def review(self) -> Review:
        examiner = replace(
            examiner_of(self, self.scale),
            segments=self.data.context[self.portfolio.validation.segments],
            book_correlation=vintage_correlation(self._past(), sampled=self.data.summary.sampled),
        )
        tests = {name: self.loans_in("test", name) for name in self.predictions}
        found = examiner.review(tests, self._stability(), self.data_verdict, best=self.best)
        for name, verdicts in found.verdicts.items():
            if verdicts["calibration"].colour == "red":
                calibration = found.assessments[name].calibration
                advice = self._advice(examiner, name)
                verdicts["calibration"] = examiner.verdict(calibration, advice)
        return found

    def _past(self) -> pd.DataFrame:
        return self.predictions[self.best].query("split in ('train', 'validation')")

    def _advice(self, examiner: Examiner, model: str) -> str:
        def is_red(test: pd.DataFrame) -> bool:
            found = examiner.calibration(graded(test, self.scale, self.portfolio))
            return examiner.verdict(found).colour == "red"

        return calibration_advice(self.portfolio, self.predictions[model], is_red)

    def _delivered(self, loans: pd.DataFrame) -> pd.DataFrame:
        pds = {name: model.predict_proba(loans)[:, 1] for name, model in self.models.items()}
        return pd.DataFrame(pds, loans.index)

    def _stability(self) -> Stability:
        """Of the delivered models, and of every feature that they were offered."""
        kind, history = self.portfolio.kind, self.data.history
        train, test = (self.loans_in(split, self.best) for split in ("train", "test"))
        immature, loan = self.data.immature, kind.words.loan
        later = later_sets(history.vintage, train.index, test.index, immature.index, kind)
        drawn = [self.loans(thinned(rows)) for rows in (train.index, *later.values())]
        scores = psis(score_psi, map(self._delivered, drawn), later, history.weight).T.to_dict()
        features = psis(feature_psi, map(self.features.raw_features, drawn), later, history.weight)
        young = self.rated_by(self.checks[self.best], immature)
        rated = {f"train {loan}s": train, f"test {loan}s": test, "young loans": young}
        return Stability(
            f"train {loan}s",
            {name: scores.get(name, {}) for name in self.models},
            features.rename_axis("feature"),
            *grade_shares(rated, list(self.scale.grades)),
            self._migration(self.loans(thinned(test.index))),
        )

    def _migration(self, loans: pd.DataFrame) -> Migration | None:
        """From the grades by the best model of the refit before."""
        if not (previous := self.params.refit and self.params.refit.previous):
            return None
        scorer, features = Scorer(load(self.folder / paths.PREVIOUS)), self.features
        if (pds := scorer.later_pds(loans, features.inputs, features.derived)) is None:
            return None
        now = self.rated_by(self.models[self.best], loans)
        then = graded(now.assign(pd=pds), self.scale, self.portfolio)
        return Migration.of(previous.month, previous.model, then, now, list(self.scale.grades))
