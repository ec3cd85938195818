"""A refit's report."""

from functools import cache
from typing import Any

from pipelines.plumbing.cores import aside
from pipelines.report import sections
from pipelines.report.benchmark import on_the_test_set
from pipelines.report.evidence import MOST_PICTURED, Evidence
from pipelines.report.plain import plain
from pipelines.report.profile import profile
from pipelines.report.rendering import Report, rendered
from pipelines.report.responses import LOANS, response_section
from pipelines.report.uncertainty import uncertainty_section
from pipelines.validation.judgement.notices import notices_of

_MOST_TO_COPY = 500_000


def refit_report(
    evidence: Evidence, *, made: dict[str, str], has_spare_core: bool = False, **given: Any
) -> Report:
    """`given` has the figures that were worked out elsewhere, by their keys in report.json.

    `made` has the sections that were rendered there too.
    """
    settings, card = evidence.settings, evidence.card
    area = evidence.performance[evidence.best]["test"].auc or 0.5
    context = given | {
        "refit": evidence,
        "outcome": settings.outcome,
        "models": settings.catalog,
        "titles": {name: entry.title for name, entry in settings.catalog.items()},
        "words": settings.kind.words,
        "label": evidence.label,
        "notices": notices_of(
            settings, evidence.summary, test_auc=area, simulated=given["simulated"]
        ),
        "response_loans": min(LOANS, len(evidence.loans)),
        "most_pictured": MOST_PICTURED,
    }

    def of_the_data() -> tuple[dict[str, Any], dict[str, str]]:
        """As JSON and as HTML. Their many pictures take about as long as all the rest."""
        found = {"data": profile(evidence), "features": sections.feature_section(evidence)}
        parts = {name: rendered(f"sections/{name}.html", **context, **found) for name in found}
        return plain(found), parts

    with aside(of_the_data, wanted=has_spare_core and len(evidence.loans) < _MOST_TO_COPY) as wait:
        figures, result = _of_the_models(evidence), cache(wait)
        apart = dict.fromkeys(["data", "features"], lambda name: result()[1][name])
        apart |= dict.fromkeys(made, made.__getitem__)
        page = rendered("report.html", **context, **figures, apart=apart)
        figures |= {"scorecard": card and card.fit_, "fences": evidence.features.preparation.fences}
        return Report(page, plain(given | figures) | result()[0])


def _of_the_models(evidence: Evidence) -> dict[str, Any]:
    explained: dict[str, Any] = {"local": None, "attributions": []}
    if evidence.networks:
        # Imported here, so that a refit of the scorecard alone needs no torch.
        from pipelines.report.explanations import explanation_sections

        explained = explanation_sections(evidence)
    return explained | {
        "review": evidence.review,
        "benchmarks": list(on_the_test_set(evidence.review, evidence.settings.catalog)),
        "summary": evidence.summary.model_copy(update={"derived": {}}),
        "sets": sections.sets_of_loans(evidence),
        "performance": evidence.performance,
        "vintages": sections.vintage_section(evidence),
        "maps": {name: model.recalibrations for name, model in evidence.models.items()},
        "uncertainty": uncertainty_section(evidence),
        "responses": response_section(evidence),
    }
