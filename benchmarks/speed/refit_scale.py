"""The processor time and the memory of a default refit of a large simulated book."""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import LOANLENS, Cost, command, duration
from pipelines import simulate_consumer, simulate_mortgage, simulate_tape
from pipelines.loans.source import Source
from pipelines.plumbing.cores import CORES_ENV
from pipelines.workflow.init.new_workspace import write_workspace
from pipelines.workflow.init.simulated import simulated_portfolios


def consumer(root: Path, rows: int) -> None:
    """The simulator's 13 features, and 17 noisy copies of its numbers."""
    book, rng = simulate_consumer(rows), np.random.default_rng(1)
    numbers = ["bureau_score", "utilisation", "debt_ratio", "age"]
    extra = {
        f"x{n}": (book[name] / book[name].std() + rng.normal(0, 2, rows)).round(3)
        for n, name in enumerate(np.resize(numbers, 17))
    }
    book.assign(**extra).to_parquet(root / "loans.parquet")
    _workspace(root, "consumer", list(extra))


def mortgage(root: Path, rows: int) -> None:
    each = len(simulate_mortgage(2000)) / 2000
    book = simulate_mortgage(round(1.05 * rows / each))
    book[:rows].loc[:, :"event"].to_parquet(root / "loans.parquet")
    _workspace(root, "mortgage", [])


def running(root: Path, rows: int) -> None:
    each = len(simulate_tape(2000)) / 2000
    book = simulate_tape(round(1.02 * rows / each))
    book.drop(columns=book.filter(like="true_").columns).to_parquet(root / "loans.parquet")
    _workspace(root, "running", [])


def _workspace(root: Path, name: str, more: list[str]) -> None:
    own = simulated_portfolios()[name]
    features = own.features.model_copy(update={"use": [*own.features.use, *more]})
    source = Source(path="loans.parquet", simulated=True)
    write_workspace(
        root,
        {
            name: own.model_copy(
                update={"source": source, "features": features, "models": own.models}
            )
        },
    )


def size_in_pandas(root: Path) -> float:
    return float(pd.read_parquet(root / "loans.parquet").memory_usage(deep=True).sum() / 1e9)


def refit(book: Callable[[Path, int], None], rows: int) -> tuple[Cost, float]:
    """With the gigabytes that the file takes in pandas."""
    with tempfile.TemporaryDirectory() as scratch:
        # Aside, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            fresh.submit(book, Path(scratch), rows).result()
            table = fresh.submit(size_in_pandas, Path(scratch)).result()
        # In one process, whose time and peak are then those of the whole refit.
        cost = command("env", f"{CORES_ENV}=1", LOANLENS, "refit", cwd=Path(scratch))
        return cost, table


def loans() -> Iterator[list[str]]:
    small, large = (refit(consumer, rows)[0] for rows in (200_000, 2_000_000))
    times = f"{duration(large.processor)} against {duration(small.processor)}"
    ratio = large.processor / small.processor
    result = f"**{ratio:.1f} times the time, in {large.gigabytes:.2f} GB**: {times}"
    yield ["A refit of 2,000,000 loans x 30 features", "200,000", result]


def memory_row(work: str, cost: Cost, table: float) -> list[str]:
    sizes = f"{cost.gigabytes:.2f} GB against {table:.2f} GB, in {duration(cost.processor)}"
    return [
        work,
        "its file in pandas",
        f"**{cost.gigabytes / table:.1f} times the memory**: {sizes}",
    ]


def panel() -> Iterator[list[str]]:
    yield memory_row("A prepayment refit of 10,000,000 loan-months", *refit(mortgage, 10_000_000))


def tape() -> Iterator[list[str]]:
    yield memory_row("A behavioural refit of 30,000,000 loan-months", *refit(running, 30_000_000))
