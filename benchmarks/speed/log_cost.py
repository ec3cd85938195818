"""What the log adds to the time of a batch, with the quickest model."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import LOANLENS, command, race
from benchmarks.public.profit import LOANS


def measure() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        command(LOANLENS, "init", ".", f"--loans={LOANS}", "--preset=lending-club", cwd=root)
        command(LOANLENS, "refit", "--month=2011-06", cwd=root)
        yield from in_workspace(root)


def in_workspace(root: Path) -> Iterator[list[str]]:
    """The row, from the refit in `root`."""
    loans = pd.read_csv(LOANS, dtype="str", keep_default_na=False).loc[:, :"total_acc"]
    loans.assign(pub_rec_bankruptcies=0).drop(columns="desc").sample(
        200_000, replace=True, random_state=0
    ).to_csv(root / "many.csv")
    options = ("score", "many.csv", "--model=scorecard", "--out=scores.csv")
    turns = [
        [command(LOANLENS, *options, flag, cwd=root).processor for flag in ("--log", "--no-log")]
        for _ in range(3)
    ]
    ours, theirs = np.median(turns, axis=0)
    yield race(
        "`score` of 200,000 loans with the scorecard, and its log",
        "without the log",
        (ours, theirs),
    )
