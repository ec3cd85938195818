"""The baseline's range and the forecast's error, on simulated books with a cycle."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.measuring import LOANLENS, command
from pipelines import simulate_cycle
from pipelines.loans.inputs import input_files
from pipelines.losses.forecast import forecast
from pipelines.losses.settings import Scenario
from pipelines.validation.judgement.forward_test import miss
from pipelines.workflow.artifacts.books import history_among, read_engine, running_loans
from pipelines.workflow.artifacts.refit_folder import open_refit
from pipelines.workflow.artifacts.step_files import read_economy
from pipelines.workflow.backtest.replay import Replay
from pipelines.workflow.review.severity import completed_engine
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import read_params

BOOKS, LOANS, MONTHS, LAST = 60, 8000, 72, "2021-12"
OPTIONS = (
    *("--target=status", "--bad=default", "--id=loan_id", "--date=origination_date"),
    *("--event-date=default_date", "--horizon=12", "--name=book", f"--as-of={LAST}"),
)


def measure(seeds: range = range(BOOKS)) -> Iterator[list[str]]:
    for title, options in (("With the economy's file", ["--economy=economy.csv"]), ("Without", [])):
        with tempfile.TemporaryDirectory() as scratch:
            books = pd.DataFrame([one_book(Path(scratch), seed, options) for seed in seeds])
        covered = [f"{books[name].mean():.0%}" for name in ("covers_24", "covers")]
        given = f"{miss(books.given, books.truth):.2f}" if options else ""
        baseline = f"{miss(books.baseline, books.truth):.2f}"
        yield [title, *covered, f"{books.width.median():.1f}", baseline, given]


def one_book(root: Path, seed: int, options: list[str]) -> dict[str, float]:
    """A scorecard's forecast of the running loans' loss, beside the truth and what happened."""
    loans, economy = simulate_cycle(LOANS, months=MONTHS, seed=seed)
    loans.filter(regex="^(?!true_)").to_parquet(root / "loans.parquet")
    economy.to_csv(root / "economy.csv", index=False)
    if not (settings := root / "params.yaml").exists():
        command(LOANLENS, "init", ".", "--loans=loans.parquet", *OPTIONS, *options, cwd=root)
        models = "[scorecard, localglmnet, tlfn, dropout, lightgbm]"
        settings.write_text(settings.read_text().replace(models, "[scorecard]"))
    params = read_params(root)
    with input_files(params.portfolios["book"], root) as files:
        replay = Replay.start(paths.Workspace(root), params, "book", files, [LAST])
    refit = open_refit(replay.fit(LAST, []))
    model, data = refit.model("scorecard"), refit.data
    engine = read_engine(refit.folder, paths.FIRST_ENGINE)
    engine = completed_engine(refit.portfolio, engine, data, data.summary, {})[0].of(model)
    (rows, known), baseline = running_loans(data, engine), engine.outlook(Scenario())
    book, running = engine.rated(model, rows, baseline, **known), loans[loans.status == "running"]
    periods = forecast(engine, book, baseline).periods
    early, last = periods.iloc[23], periods.iloc[-1]
    soon = running.true_realised_loss[running.true_default_date < "2024"].sum()
    found = {
        "truth": running.true_loss.sum(),
        "baseline": last.cumulative_loss,
        "width": last.cumulative_high / last.cumulative_low,
        "covers_24": early.cumulative_low <= soon <= early.cumulative_high,
        "covers": last.cumulative_low <= running.true_realised_loss.sum() <= last.cumulative_high,
    }
    if options:
        future = engine.economy.future(history_among(read_economy(replay.home.root)), "economy.csv")
        given = engine.outlook(Scenario(economy="economy.csv"), future)
        found["given"] = forecast(engine, book, given).periods.loss.sum()
    shutil.rmtree(replay.home.root)
    return found
