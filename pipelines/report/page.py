"""A refit's report."""

from typing import Any

from pipelines.plumbing.cores import aside
from pipelines.report import sections
from pipelines.report.benchmark import on_the_test_set
from pipelines.report.evidence import Evidence
from pipelines.report.plain import plain
from pipelines.report.plots import data as data_plots
from pipelines.report.plots import review as review_plots
from pipelines.report.plots import state_map
from pipelines.report.prepayment import prepayment_section
from pipelines.report.rendering import Report, rendered
from pipelines.report.responses import LOANS, response_section
from pipelines.report.uncertainty import uncertainty_section

_MOST_TO_COPY = 500_000


def render(evidence: Evidence) -> str:
    return refit_report(evidence).page


def refit_report(evidence: Evidence, *, has_spare_core: bool = False) -> Report:
    def of_the_data() -> dict[str, Any]:
        return {
            "data": sections.data_section(evidence),
            "features": sections.feature_section(evidence),
        }

    with aside(
        of_the_data, wanted=has_spare_core and len(evidence.loans) < _MOST_TO_COPY
    ) as result:
        return _report(evidence, _of_the_models(evidence) | result())


def _of_the_models(evidence: Evidence) -> dict[str, Any]:
    local: Any = None
    attributions: Any = []
    if evidence.networks:
        # Imported here, so that a refit of the scorecard alone needs no torch.
        from pipelines.report.explanations import explanation_section

        local, attributions = explanation_section(evidence)
    return {
        "review": evidence.review,
        "benchmarks": list(on_the_test_set(evidence.review, evidence.catalog)),
        "summary": evidence.summary.model_copy(update={"derived": {}}),
        "sets": sections.sets_of_loans(evidence),
        "performance": evidence.performance,
        "vintages": sections.vintage_section(evidence),
        "maps": {name: model.recalibrations for name, model in evidence.models.items()},
        "candidates": evidence.candidates,
        "learned": evidence.learned,
        "losses": evidence.losses,
        "provision": evidence.provision,
        "rolls": evidence.rolls,
        "uncertainty": uncertainty_section(evidence),
        "prepayment": prepayment_section(evidence),
        "responses": response_section(evidence),
        "fairness": evidence.fairness,
        "local": local,
        "attributions": attributions,
    }


def _report(evidence: Evidence, shown: dict[str, Any]) -> Report:
    titles = {name: entry.title for name, entry in evidence.catalog.items()}
    page = rendered(
        "report.html",
        **shown,
        refit=evidence,
        outcome=evidence.spec.outcome,
        models=evidence.catalog,
        titles=titles,
        words=evidence.words,
        label=evidence.label,
        pictures=review_plots.pictures_of(evidence.review, titles, evidence.words),
        curves=review_plots.vintage_curves(evidence.losses) if evidence.losses else None,
        response_loans=min(LOANS, len(evidence.loans)),
        most_pictured=sections.MOST_PICTURED,
        most_levels=data_plots.MOST_LEVELS,
        least_state_loans=state_map.LEAST_LOANS,
    )
    named = ("portfolio", "month", "simulated", "files", "sha256", "versions", "tuned")
    card, steps = evidence.scorecard, evidence.features.preparation
    figures = {name: getattr(evidence, name) for name in named} | shown
    figures |= {"scorecard": card.fit_ if card else None, "fences": steps.fences}
    return Report(page, plain(figures))
