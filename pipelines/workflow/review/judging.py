"""From a refit's fitted models to its metrics, its verdicts and the model that it puts forward."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pipelines.calibration.scale import derive_scale
from pipelines.models.catalog import load
from pipelines.plumbing.storage import write_json
from pipelines.validation.judgement.chance import as_evidence
from pipelines.validation.judgement.data_verdict import data_verdict
from pipelines.validation.judgement.review import Review
from pipelines.validation.performance import Performance, performance_by_split
from pipelines.workflow.artifacts.candidates import Candidates, best_model
from pipelines.workflow.artifacts.fits import CHECK
from pipelines.workflow.artifacts.step_files import (
    read_features,
    read_held_out,
    read_pds,
    read_surroundings,
    read_validated,
)
from pipelines.workflow.artifacts.verdict_files import write_verdicts
from pipelines.workflow.graph import Job
from pipelines.workflow.review.models import Fitted, review_refit
from pipelines.workflow.workspace import paths


@dataclass(frozen=True)
class Judgement:
    fitted: Fitted
    performance: dict[str, dict[str, Performance]]
    review: Review
    candidates: Candidates

    @property
    def metrics(self) -> dict[str, Any]:
        return _as_metrics(self.performance)

    def write(self, folder: Path) -> None:
        """All that a decision on the champion reads of it."""
        write_json(folder / paths.METRICS, self.metrics)
        write_verdicts(folder, self.review.verdicts)
        write_json(folder / paths.CANDIDATES, self.candidates.model_dump(mode="json"))


def judge(job: Job) -> Judgement:
    folder, portfolio = job.folder, job.setting(f"portfolios.{job.portfolio}")
    data = read_validated(folder)
    sampled, around = data.summary.sampled, read_surroundings(folder, data)
    predictions = {name: read_pds(folder, name, data) for name in portfolio.models}
    performance = {
        name: performance_by_split(table, sampled=sampled) for name, table in predictions.items()
    }
    models = {name: load(folder / paths.bundle_of(name)) for name in predictions}
    features = read_features(folder)
    checks = {name: load(folder / CHECK.bundle(name)) for name in predictions}
    kind, learned = portfolio.kind, ["train", "validation"]
    known = as_evidence(around.history, kind).filter(["quarter", "borrower"])
    candidates = Candidates.weigh(
        {
            name: as_evidence(table, kind, learned=learned).query("split == 'test'")
            for name, table in predictions.items()
        },
        {name: read_held_out(folder, name).join(known) for name in predictions},
        sampled=sampled,
    ).choose(
        portfolio.promotion,
        job.refit.champion_family if job.refit else None,
        data_verdict(data.summary, thesis=portfolio.features.thesis),
    )
    best = candidates.put_forward or best_model(_as_metrics(performance))

    scale = job.setting("scoring")
    if portfolio.rating.derive:
        known = predictions[best].query("split in ('train', 'validation')")
        scale = derive_scale(
            known.bad, known.pd, weight=known.weight, grades=portfolio.rating.derive
        )
    fitted = Fitted(portfolio, data, around, features, models, checks, predictions, best, scale)
    review = review_refit(fitted, _previous(job))
    return Judgement(fitted, performance, review, candidates)


def _as_metrics(performance: dict[str, dict[str, Performance]]) -> dict[str, Any]:
    return {
        name: {split: asdict(figures) for split, figures in splits.items()}
        for name, splits in performance.items()
    }


def _previous(job: Job) -> tuple[str, str, Any] | None:
    if not (job.refit and (previous := job.refit.previous)):
        return None
    return previous.month, previous.model, load(job.folder / paths.PREVIOUS)
