"""The report's section on how the PD responds to each feature."""

from dataclasses import dataclass

import pandas as pd

from pipelines.report.evidence import Evidence
from pipelines.report.explaining.responses import response
from pipelines.report.plots.figures import Picture
from pipelines.report.plots.responses import response_curve
from pipelines.report.sections import strongest_features

LOANS, _VALUES = 100, 5000


@dataclass(frozen=True)
class Response:
    feature: str
    direction: int
    table: pd.DataFrame
    picture: Picture


def response_section(evidence: Evidence) -> list[Response]:
    """Of the model that heads the report: those with a direction first, then the strongest."""
    model, outcomes = evidence.models[evidence.best], evidence.outcomes
    features, is_weighted = model.features_, outcomes.weight.nunique() > 1
    drawn = evidence.loans.sample(
        min(_VALUES, len(outcomes)), weights=outcomes.weight, replace=is_weighted, random_state=0
    )
    prepared, found = features.prepare(drawn), []
    for name in dict.fromkeys([*features.directions, *strongest_features(evidence)]):
        if prepared[name].nunique() < 2:
            continue
        table, sign = (
            response(model, prepared[:LOANS], name, prepared[name]),
            features.bins[name].direction,
        )
        if len(table) > 1:
            picture = response_curve(evidence.label(name), table, sign, evidence.words.pd)
            found.append(Response(name, sign, table, picture))
    return found
