"""The forward test of the card tape: a first refit at a past month, judged on the year after it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.measuring import LOANLENS, command
from benchmarks.public.forward_test import FIGURES, figures_of, row
from benchmarks.tables import DATA
from pipelines import auc, deviance
from pipelines.workflow.backtest.forward import backtest
from pipelines.workflow.workspace.paths import Workspace

TAPE = DATA / "cards/monthly_status.csv.gz"
_DAYS = {"X": 0, "0": 15, "1": 45, "2": 75, "3": 105, "4": 135, "5": 165}
_OPTIONS = (
    *("--kind=behavioural", "--id=ID", "--period=MONTHS_BALANCE", "--period-one=2026-01"),
    *("--status=STATUS", "--closed=C", *(f"--status-days={c}={n}" for c, n in _DAYS.items())),
)
_MONTH_ZERO = pd.Period("2025-12")


def measure() -> Iterator[list[str]]:
    yield row("Cards", by_month((-36, -24, -12)))


def other_months() -> Iterator[list[str]]:
    yield row("Cards, other months", by_month((-30, -18)))


def by_month(numbers: tuple[int, ...]) -> pd.DataFrame:
    """`auc` and `deviance` by `month` and `model`. An account that has defaulted stays so."""
    rows, snapshots = [], _snapshots()
    with tempfile.TemporaryDirectory() as scratch:
        command(LOANLENS, "init", scratch, "--loans", TAPE, "--name=cards", *_OPTIONS)
        settings = Path(scratch) / "params.yaml"
        settings.write_text(settings.read_text().replace("probation: 3", "cures: false"))
        for number in numbers:
            month = str(_MONTH_ZERO + number)
            (found,) = backtest(Workspace(Path(scratch)), "cards", month, month).months
            rows += figures_of(found)
            rows.append((month, "LightGBM", *_peer(snapshots, number, found.rows)))
    return pd.DataFrame(rows, columns=FIGURES)


def _snapshots() -> pd.DataFrame:
    """Every open account of every month, with the peer's features. It uses no code of Loanlens."""
    tape = pd.read_csv(TAPE).sort_values(["ID", "MONTHS_BALANCE"], ignore_index=True)
    month, status = tape.MONTHS_BALANCE, pd.to_numeric(tape.STATUS, errors="coerce").fillna(-1)
    age = status.groupby(tape.ID).cumcount()
    features = {"status": status, "age": age}
    features["with_balance"] = (status >= 0).groupby(tape.ID).cumsum() / (age + 1)
    past = np.array([status.groupby(tape.ID).shift(lag, fill_value=-1) for lag in range(12)])
    for months in (3, 6, 12):
        features[f"worst_{months}"] = pd.Series(past[:months].max(axis=0))
        features[f"late_{months}"] = pd.Series((past[:months] >= 1).sum(axis=0))
    default = month.where(status >= 3).groupby(tape.ID).transform("min")
    table = pd.DataFrame(features).assign(month=month, bad=default <= month + 12)
    return table[(tape.STATUS != "C") & ~(default <= month)]


def _peer(snapshots: pd.DataFrame, month: int, accounts: int) -> tuple[float, float]:
    past, now = snapshots[snapshots.month <= month - 12], snapshots[snapshots.month == month]
    if len(now) != accounts:
        raise RuntimeError(f"The peer has {len(now)} accounts, and the backtest {accounts}.")
    names = snapshots.columns.drop(["month", "bad"])
    trees = lightgbm.LGBMClassifier(
        num_leaves=8, learning_rate=0.03, n_estimators=200, min_child_samples=200, n_jobs=1
    )
    pds = trees.set_params(verbose=-1).fit(past[names], past.bad).predict_proba(now[names])
    return auc(now.bad, np.asarray(pds)[:, 1]), deviance(now.bad, np.asarray(pds)[:, 1])
