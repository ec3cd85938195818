"""How time and memory grow with ten times the rows: reading and validating, and scoring."""

import importlib
import multiprocessing
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import psutil

from pipelines import Scorecard, load, simulate_consumer
from pipelines.loans.schema import FileFormat
from pipelines.production.policy import Policy
from pipelines.production.score_file import open_loans, score_file
from pipelines.production.scorer import Scorer
from pipelines.workflow.refit.dvc_stage import run_stage

_ROWS = (100_000, 1_000_000)
_ROLES = (
    "--target status --bad default --id loan_id --date origination_date "
    "--event-date default_date --horizon 12"
)


def read_and_validate(root: Path) -> None:
    for step in ("raw_loans", "validated_loans"):
        run_stage(step, None, root)


def score(root: Path) -> None:
    scorer = Scorer(load(root / "model"), Policy(id="loan_id"))
    score_file(open_loans(scorer, root / "loans.csv", FileFormat()), root / "scores.csv")


def _cost(work: Callable[[Path], None], root: Path) -> tuple[float, float]:
    """Seconds, and the most megabytes held, both beyond what the imports take."""
    importlib.import_module("pipelines.workflow.steps.validated_loans")
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    work(root)
    done.set()
    return time.perf_counter() - start, (max(sizes) - sizes[0]) / 2**20


def measure() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        root, book = Path(scratch), simulate_consumer(20_000).drop(columns="true_pd")
        book.to_csv(root / "loans.csv", index=False)
        command = [sys.executable, "-m", "pipelines.cli", "init", ".", "--loans", "loans.csv"]
        subprocess.run([*command, *_ROLES.split()], cwd=root, check=True, capture_output=True)
        Scorecard().fit(book.loc[:, "amount":"unemployment"], book.status == "default").save(
            root / "model"
        )
        costs: dict[Any, list[tuple[float, float]]] = {read_and_validate: [], score: []}
        for rows in _ROWS:
            simulate_consumer(rows).drop(columns="true_pd").to_csv(root / "loans.csv", index=False)
            for work, found in costs.items():
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                    found.append(fresh.submit(_cost, work, root).result())
    for title, (small, large) in zip(
        ("Reading and validating", "Scoring"), costs.values(), strict=True
    ):
        ratios = (
            f"{large[0] / small[0]:.1f} times the time, {large[1] / small[1]:.1f} times the memory"
        )
        yield [f"{title} 1,000,000 loans against 100,000", ratios]
