"""The time and memory of `project` on a large book, beside its refit and a tenth of it."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.measuring import LOANLENS, Cost, command, duration, race
from benchmarks.simulated.true_cycle import OPTIONS
from pipelines import simulate_cycle

RUNNING = 1_000_000


def measure() -> Iterator[list[str]]:
    (_, small), (refit, large) = costs(RUNNING // 10), costs(RUNNING)
    also = f", in {large.gigabytes:.2f} GB. A tenth of them takes {duration(small.seconds)}."
    yield race(
        "`project` of 1,000,000 loans over 60 months, under three scenarios",
        "their refit, with the scorecard alone",
        (large.seconds, refit.seconds),
        also=also,
    )


def costs(loans: int) -> tuple[Cost, Cost]:
    """Of the refit, and of projecting every one of so many `loans` as if it were new."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        # Aside, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            fresh.submit(_write, root, loans).result()
        files = ("--loans=loans.parquet", "--economy=economy.csv")
        command(LOANLENS, "init", ".", *files, *OPTIONS, cwd=root)
        settings, models = root / "params.yaml", "scorecard, localglmnet, tlfn, dropout, lightgbm"
        settings.write_text(settings.read_text().replace(models, "scorecard"))
        refit = command(LOANLENS, "refit", cwd=root)
        scenarios = [f"--scenario={name}" for name in ("baseline", "severe", "economy.csv")]
        options = ("new.parquet", *scenarios, "--months=60", "--out=periods.csv")
        return refit, command(LOANLENS, "project", *options, cwd=root)


def _write(root: Path, count: int) -> None:
    loans, economy = simulate_cycle(count, months=72)
    loans.filter(regex="^(?!true_)").to_parquet(root / "loans.parquet")
    loans.loc[:, :"purpose"].to_parquet(root / "new.parquet")
    economy.to_csv(root / "economy.csv", index=False)
