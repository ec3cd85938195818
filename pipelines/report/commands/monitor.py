"""What the log shows, as lines for a terminal."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pipelines.report.rendering import macros

_DAYS, _FEATURES = 14, 5
_PLACE = "  {feature}, {bin}: {pd:.2%} against the shadow's {shadow_pd:.2%}"


def monitor_text(feed: Any) -> Iterator[str]:
    """The newest days of the `feed`, its findings, and what moved the mean PD."""
    days, said = feed.days[-_DAYS:], macros("monitor_words.html")
    yield said.opening(feed).striptags()
    forms = {"loans": "{:,.0f}", "unscored": "{:,.0f}", "approved": "{:.1%}", "pd": "{:.2%}"}
    table = pd.DataFrame({n: days[n].map(form.format, "ignore") for n, form in forms.items()})
    table["score PSI"] = days.psi.map("{:.2f}".format)
    table["alarms"] = [", ".join(alarm.feature for alarm in feed.alarms[day]) for day in days.index]
    yield table.dropna(axis=1, how="all").fillna("").to_string()
    for check, found in feed.findings.items():
        yield f"{check.capitalize()}: {found.colour}. {found.sentence}"
    moves = (f"{name} {100 * move:+.2f}" for name, move in feed.moves[:_FEATURES].items())
    yield f"What moved the last week's mean PD, in points: {', '.join(moves)}."
    if feed.shadow:
        yield said.shadow(feed.shadow).striptags()
        for place in feed.shadow["places"][:_FEATURES]:
            yield _PLACE.format(**place)
