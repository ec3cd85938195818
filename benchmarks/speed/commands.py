"""Whole commands, from their start to their end."""

import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from interpret.glassbox import ExplainableBoostingClassifier

from benchmarks.measuring import LOANLENS, command, race, seconds, side_by_side
from benchmarks.tables import DATA
from dagster_project.instance import open_instance
from pipelines.models.catalog import MODELS
from pipelines.workflow.artifacts.step_files import read_features, read_validated
from pipelines.workflow.workspace.paths import Workspace

_FILE, _MONTH = DATA / "lending_club/loans_2007_2011.csv.gz", "2012-12"


def lending_club(root: Path) -> Path:
    """Make a workspace in `root` with the default models that can become champion."""
    command(LOANLENS, "init", root, "--loans", _FILE, "--name=lc", "--preset=lending-club")
    settings = root / "params.yaml"
    settings.write_text(settings.read_text().replace(", lightgbm]", "]"))
    return root


def measure() -> Iterator[list[str]]:
    """Rows of the speed table, and of the table of the refit's models."""
    with tempfile.TemporaryDirectory() as scratch:
        root = lending_club(Path(scratch))
        ours, folder = (
            command(LOANLENS, "refit", "--month", _MONTH, cwd=root),
            root / "refits/lc" / _MONTH,
        )
        data = read_validated(folder)
        X = read_features(folder).raw_features(data.loans)
        with warnings.catch_warnings(action="ignore"):
            theirs = seconds(
                lambda: ExplainableBoostingClassifier(n_jobs=-1).fit(X, data.outcomes.bad)
            )
        peer = "one default EBM fit on the same loans, on all cores"
        yield race("A whole refit of the Lending Club file", peer, (ours.seconds, theirs))

        yield from _profile(root, ours.seconds)

        metrics, verdicts = (
            json.loads((folder / f"{n}.json").read_text()) for n in ("metrics", "verdicts")
        )
        for name, sets in metrics.items():
            figures = "{auc:.3f} {deviance:.4f} {predicted:.2%} {slope:.2f}".format(
                **sets["test"]
            ).split()
            yield [
                f"{MODELS[name].title}, 2012-12",
                *figures,
                verdicts[name]["calibration"]["colour"],
            ]

        yield from _lifetime_pds(folder)

        def pandas() -> None:
            command(sys.executable, "-c", "import pandas")

        times = side_by_side(lambda: command(LOANLENS, "--help"), pandas, 7)
        yield race("`loanlens --help`", '`python -c "import pandas"`', times)
        data.loans[:1].to_csv(root / "one.csv", index=False)
        times = side_by_side(lambda: command(LOANLENS, "status", cwd=root), pandas, 5)
        yield race("`loanlens status`", "the same", times)
        for name in ("scorecard", "localglmnet"):
            score = partial(command, LOANLENS, "score", "one.csv", "--out=scores.csv", cwd=root)
            torch = partial(command, sys.executable, "-c", "import torch")
            times = side_by_side(partial(score, f"--model={name}"), torch, 5)
            work = f"`loanlens score` of one loan, with `{name}`"
            yield race(work, '`python -c "import torch"`', times)


def _profile(root: Path, whole: float) -> Iterator[list[str]]:
    """The shares of a refit's `whole` time, from Dagster's record of when each step ended.

    For the functions within a step, run `py-spy record --subprocesses -- loanlens refit`.
    """
    with open_instance(Workspace(root)) as instance:
        (run,) = instance.get_runs()
        steps = {
            s.step_key.removeprefix("lc__"): s for s in instance.get_run_step_stats(run.run_id)
        }
    ends = pd.Series({name: step.end_time for name, step in steps.items()})
    ends["models"], start = ends.filter(MODELS).max(), steps["raw_loans"].start_time
    spans = ends[["woe_features", "models", "losses", "calibration_report", "sealed_refit"]] - start
    spans = spans.diff().fillna(spans)
    yield ["Share of the time", *(f"{span / whole:.0%}" for span in (whole - spans.sum(), *spans))]


def _lifetime_pds(folder: Path) -> Iterator[list[str]]:
    final = pd.read_csv(_FILE, usecols=["id", "term", "loan_status"], dtype="str").set_index("id")
    loans = pd.read_parquet(folder / "losses.parquet").query("book == 'test'").join(final, on="id")
    for term, own in loans.groupby(loans.term.str.strip()):
        rates = (own.lifetime_pd.mean(), (own.loan_status == "Charged Off").mean())
        figures = (f"{len(own):,}", *(f"{rate:.1%}" for rate in rates))
        yield [f"A term of {term} months", *figures, f"{own.months_beyond.mean():.0f}"]
