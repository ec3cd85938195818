"""The provision of a simulated tape against the simulator's truth, in each stage."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import LOANLENS, command
from pipelines import simulate_tape
from pipelines.loans.simulators.tape import LGD

LOANS, SEEDS = 40_000, (7, 8, 9)
OPTIONS = ("--kind=behavioural", "--id=loan_id", "--period=month", "--days-past-due=days_past_due")


def measure() -> Iterator[list[str]]:
    tapes = pd.concat(one_tape(seed) for seed in SEEDS)
    for stage, own in tapes.groupby("stage"):
        errors = (
            ", ".join(f"{ratio - 1:+.1%}" for ratio in own[name])
            for name in ("pd", "pd_lifetime", "ecl")
        )
        yield [f"Stage {stage}", f"{own.loans.mean():,.0f}", *errors]


def one_tape(seed: int) -> pd.DataFrame:
    """`against_the_truth`, after a refit with the defaults and an observed LGD."""
    tape = simulate_tape(LOANS, seed=seed)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        tape.drop(columns=tape.filter(like="true_").columns).to_parquet(root / "tape.parquet")
        command(LOANLENS, "init", ".", "--loans=tape.parquet", *OPTIONS, cwd=root)
        settings = root / "params.yaml"
        settings.write_text(settings.read_text().replace("lgd: 0.45", "lgd: observed"))
        command(LOANLENS, "refit", cwd=root)
        command(LOANLENS, "score", "tape.parquet", "--out=scores.parquet", cwd=root)
        return against_the_truth(pd.read_parquet(root / "scores.parquet"), tape)


def against_the_truth(scores: pd.DataFrame, tape: pd.DataFrame) -> pd.DataFrame:
    """By stage, the `loans`, and the sums of `pd`, `pd_lifetime` and `ecl` over the true ones."""
    truth = tape.dropna(subset="true_pd").set_index("loan_id").loc[scores.loan_id].reset_index()
    losses = [truth.true_loss, truth.true_loss_lifetime, LGD * truth.balance]
    true = pd.DataFrame(
        {
            "pd": truth.true_pd,
            "pd_lifetime": truth.true_pd_lifetime,
            "ecl": np.choose(scores.stage.to_numpy(int) - 1, losses),
        }
    )
    ratios = scores.groupby("stage")[list(true)].sum() / true.groupby(scores.stage).sum()
    return ratios.assign(loans=scores.groupby("stage").size())
