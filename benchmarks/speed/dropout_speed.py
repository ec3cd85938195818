"""100 passes of a 3 x 400 network beside the plain loop, and memory as the rows grow."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import nn

from benchmarks.measuring import side_by_side
from pipelines import DropoutNet

ROWS, FEATURES, PASSES = 3072, 5, 100


def table(rows: int) -> pd.DataFrame:
    return pd.DataFrame(np.random.default_rng(0).normal(size=(rows, FEATURES))).add_prefix("x")


def fitted(**settings: object) -> DropoutNet:
    X = table(500)
    return DropoutNet(max_epochs=1, **settings).fit(X, X.x0 > 1)


def plain_loop(X: pd.DataFrame) -> None:
    layers = [[nn.Linear(n, 400), nn.ReLU(), nn.Dropout(0.25)] for n in (FEATURES, 400, 400)]
    network = nn.Sequential(*(part for layer in layers for part in layer), nn.Linear(400, 1))
    x = torch.tensor(X.to_numpy(), dtype=torch.float32)
    with torch.inference_mode():
        torch.stack([network(x).sigmoid() for _ in range(PASSES)]).mean(dim=0)


def megabytes_beyond_the_tables(rows: int) -> float:
    """The peak while predicting, less what was held before and the intervals that came out."""
    model, X = fitted(members=2, widths=(8, 4)), table(rows)
    model.predict_interval(X[:100])
    before = _megabytes("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")
    intervals = model.predict_interval(X)
    return _megabytes("VmHWM") - before - intervals.memory_usage().sum() / 2**20


def _megabytes(figure: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{figure}:")[1].split()[0]) / 2**10


def measure() -> Iterator[list[str]]:
    torch.set_num_threads(1)
    X, has_bfloat16 = table(ROWS), "bf16" in Path("/proc/cpuinfo").read_text()
    for precision in ["float32", *["bfloat16"] * has_bfloat16]:
        model = fitted(architecture="thesis", pass_precision=precision)
        ours, plain = side_by_side(partial(model.predict_interval, X), partial(plain_loop, X), 3)
        yield [
            f"100 passes of 3 x 400 in {precision}",
            f"{plain / ours:.1f} times as fast as the plain loop",
        ]
    sizes = []
    for rows in (50_000, 5_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            found = fresh.submit(megabytes_beyond_the_tables, rows)
            sizes.append(f"{found.result():.0f} MB for {rows:,} rows")
    yield ["Memory for intervals, beyond the tables", ", ".join(sizes)]
