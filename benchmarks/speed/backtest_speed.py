"""A backtest of twelve months beside twelve refits, each from its command to its end."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import LOANLENS, command, race
from benchmarks.speed.commands import lending_club

_MONTHS = ("--from=2010-01", "--to=2010-12")


def measure() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        root = lending_club(Path(scratch))
        ours, theirs = (
            command(LOANLENS, name, *_MONTHS, cwd=root).seconds for name in ("backtest", "refit")
        )
    yield race("A backtest of 12 months of Lending Club", "12 refits", (ours, theirs))
