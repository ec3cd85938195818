"""How often the champion's family changes on a simulated book whose risk stays as it is."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import LOANLENS, command
from pipelines.workflow.artifacts.decisions import read_decisions
from pipelines.workflow.init.new_workspace import write_workspace
from pipelines.workflow.init.simulated import simulated_portfolios
from pipelines.workflow.workspace.paths import Workspace


def measure() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        root, book = Path(scratch), simulated_portfolios()["consumer"]
        # The downturn lies in the train set by 2025, and unemployment accounts for it.
        write_workspace(root, {"book": book})
        command(LOANLENS, "refit", "--from=2025-01", "--to=2025-12", cwd=root)
        decisions = read_decisions(Workspace(root), "book").values()
    later = [own for own in decisions if own.incumbent]
    changes = sum(own.outcome == "promoted" for own in later)
    red = sum(bool(own.of_incumbent and own.of_incumbent.colour == "red") for own in later)
    yield [
        "A stable book's champion",
        f"Of {len(later)} months, it changed in {changes} and its monitoring was red in {red}",
    ]
