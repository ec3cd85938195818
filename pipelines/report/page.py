"""The report as one HTML file that needs no other, and runs no script."""

from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from pipelines.report import data_plots, sections, state_map
from pipelines.report.evidence import Evidence
from pipelines.report.prepayment import prepayment_section
from pipelines.report.uncertainty import uncertainty_section

SIGNIFICANCE, SUSPECT_AUC = 0.05, 0.95


def render(evidence: Evidence) -> str:
    environment = Environment(
        loader=PackageLoader("pipelines.report"),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters.update(
        from_mapping=lambda key, mapping: mapping[key],
        count=lambda value: _formatted(value, ",.0f"),
        percent=lambda value, places=2: _formatted(value, f".{places}%"),
        fixed=lambda value, places: _formatted(value, f".{places}f"),
        amount=lambda value: _formatted(value, ",.0f" if abs(value) >= 1e5 else ",.5g"),
        month=lambda value: _formatted(value, "%Y-%m"),
        p_value=lambda value: (
            "<0.001" if value is not None and value < 0.001 else _formatted(value, ".3f")
        ),
    )
    local: Any = None
    attributions: Any = []
    if evidence.networks:
        # Imported here, so that a refit of the scorecard alone needs no torch.
        from pipelines.report.explanations import explanation_section

        local, attributions = explanation_section(evidence)
    return environment.get_template("report.html").render(
        refit=evidence,
        summary=evidence.summary,
        outcome=evidence.spec.outcome,
        models=evidence.catalog,
        titles={name: entry.title for name, entry in evidence.catalog.items()},
        words=evidence.words,
        uncertainty=uncertainty_section(evidence),
        prepayment=prepayment_section(evidence),
        sets=sections.sets_of_loans(evidence),
        calibration=sections.calibration_section(evidence),
        data=sections.data_section(evidence),
        local=local,
        attributions=attributions,
        features=sections.feature_section(evidence),
        suspect_auc=SUSPECT_AUC,
        significance=SIGNIFICANCE,
        most_pictured=sections.MOST_PICTURED,
        most_levels=data_plots.MOST_LEVELS,
        least_state_loans=state_map.LEAST_LOANS,
    )


def _formatted(value: Any, spec: str) -> str:
    return "\u2013" if pd.isna(value) else format(value, spec)
