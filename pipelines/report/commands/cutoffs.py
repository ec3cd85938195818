"""Cut-offs as a page, as a table, and as lines for a terminal."""

from pathlib import Path
from textwrap import fill
from typing import Any

import pandas as pd

from pipelines.report.rendering import macros, write_with_page

_HEADINGS = {
    "expected": {
        "approval_rate": "Approved",
        "bad_rate": "Bad rate",
        "volume": "Volume",
        "loss": "Loss",
        "profit": "Profit",
    },
    "past": {
        "past_expected_bad_rate": "Expected bad rate",
        "past_bad_rate": "Real bad rate",
        "past_expected_loss": "Expected loss",
        "past_loss": "Real loss",
        "past_expected_profit": "Expected profit",
        "past_profit": "Real profit",
    },
    "swaps": {
        "against_bad_rate": "Their bad rate",
        "swapped": "Loans swapped",
        "swap_in_bad_rate": "Bad rate, in",
        "swap_out_bad_rate": "Bad rate, out",
        "gain": "Gain",
    },
}


def column_groups(row: dict[str, Any]) -> dict[str, dict[str, str]]:
    """By group, the headings of the columns that this `row` of cut-offs has."""
    impacts = {key: key.removeprefix("impact: ") for key in row if key.startswith("impact: ")}
    groups = {
        group: {key: heading for key, heading in headings.items() if key in row}
        for group, headings in (_HEADINGS | {"impact": impacts}).items()
    }
    return {group: headings for group, headings in groups.items() if headings}


def write_cutoffs(cutoffs: Any, out: Path, **about: Any) -> list[Path]:
    """Write the `cutoffs` to `out`, and give the files. `about` has what the page says of them."""
    about |= {"cutoffs": cutoffs, "groups": column_groups(cutoffs.steps[0])}
    return write_with_page(cutoffs.table, out, "cutoffs.html", **about)


def cutoffs_text(cutoffs: Any, *, model: str, scenario: str | None) -> str:
    """The steps of the `cutoffs` by the `model` with that title, under any `scenario`."""
    said, rows = macros("cutoff_words.html"), cutoffs.steps
    parts = [fill(said.applicants(cutoffs, model, scenario).striptags(), 100)]
    for group, headings in column_groups(rows[0]).items():
        cells = [
            ["*" * row["is_best"], said.rule(row).striptags()]
            + [said.cell(row, key).striptags() for key in headings]
            for row in rows
        ]
        table = pd.DataFrame(cells, columns=["", "Cut-off", *headings.values()])
        title, note = said.title(cutoffs, group).striptags(), said.note(cutoffs, group).striptags()
        parts.append(f"{title}\n{table.to_string(index=False)}\n{fill(note, 100)}")
    endings = said.best(cutoffs), said.cannot_show()
    return "\n\n".join([*parts, *(fill(ending.striptags(), 100) for ending in endings)])
