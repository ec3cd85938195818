"""Expectations on a tape's rows, and on the applications that are joined to it."""

from collections.abc import Iterator

import pandas as pd

from pipelines.loans.tapes.counts import fault_lines
from pipelines.loans.tapes.timeline import TapeTimeline
from pipelines.plumbing.errors import listed
from pipelines.quality.rules.expectations import Rule
from pipelines.quality.rules.table import between, none_said
from pipelines.quality.settings import CheckSettings

_MOST_NAMED = 50


def tape_rules(timeline: TapeTimeline, used: pd.Index, settings: CheckSettings) -> Iterator[Rule]:
    history, counts = timeline.history, timeline.tape_counts
    lines = fault_lines(history, most=_MOST_NAMED)
    yield none_said("tape_rows", lines)
    if len(lines):
        share = counts.quarantined / (counts.rows + counts.quarantined)
        said = (
            f"{counts.quarantined:,} rows of the tape ({share:.1%}) cannot be used, and "
            f"checks.max_quarantined allows {settings.max_quarantined:.1%}. The first is in "
            f"{lines.iloc[0]}"
        )
        yield between("quarantine_share", [(share, said)], max_value=settings.max_quarantined)
    yield none_said("vanished", [counts.incomplete_month])
    if counts.without_application is not None:
        torn = history.applications[1].unique()
        said = (
            f"The applications have rows that differ for {listed(torn)}, so none of those is used."
        )
        none = "No loan of the tape has a row among the applications. Check tape.applications.id."
        figures = [(len(torn), said), (float(counts.without_application == counts.loans), none)]
        yield between("applications", figures, max_value=0)
