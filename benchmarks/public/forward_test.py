"""The forward test: a first refit at a past month, judged on the loans that were granted next."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.measuring import LOANLENS, command
from benchmarks.peers import BoostedTrees
from benchmarks.tables import DATA
from pipelines import auc, deviance
from pipelines.loans.derived import with_derived
from pipelines.loans.inputs import input_files
from pipelines.validation.judgement.forward_test import GIVEN, ForwardMonth, miss
from pipelines.validation.next_loans import NextLoans
from pipelines.workflow.backtest.forward import backtest
from pipelines.workflow.backtest.hindsight import Hindsight
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import Workspace

FIGURES = ["month", "model", "auc", "deviance", "predicted", "observed"]
COLUMNS = ("champion", "LightGBM", "lightgbm", "scorecard", "localglmnet", "constant")


@dataclass(frozen=True)
class Book:
    title: str
    file: str
    options: str
    ahead: int
    months: tuple[str, ...]
    other_months: tuple[str, ...]
    economy: tuple[str, ...]


BOOKS = {
    "lc": Book(
        "Lending Club",
        "lending_club/loans_2007_2011.csv.gz",
        "--preset lending-club",
        6,
        ("2009-12", "2010-06", "2010-12", "2011-06"),
        ("2009-09", "2010-03", "2010-09", "2011-03"),
        ("UNRATE.csv",),
    ),
    "sba": Book(
        "SBA",
        "sba/national_balanced_sample.csv.gz",
        "--preset sba --bad-weight 5.07 --good-weight 22.71",
        12,
        ("2001-12", "2003-12", "2005-12", "2007-12"),
        ("2000-12", "2002-12", "2004-12", "2006-12"),
        ("state_unemployment.csv", "fhfa_hpi_state.csv"),
    ),
}


def measure() -> Iterator[list[str]]:
    for name, book in BOOKS.items():
        with tempfile.TemporaryDirectory() as scratch:
            yield row(book.title, by_month(Path(scratch), name, book.months))


def other_months() -> Iterator[list[str]]:
    for name, book in BOOKS.items():
        with tempfile.TemporaryDirectory() as scratch:
            figures = by_month(Path(scratch), name, book.other_months)
            yield row(f"{book.title}, other months", figures)


def levels() -> Iterator[list[str]]:
    """The next loans' mean PD with a file of the economy, under the baseline and given its path."""
    for book in BOOKS.values():
        with tempfile.TemporaryDirectory() as scratch:
            files = [f"--economy={DATA}/macro/{file}" for file in book.economy]
            command(
                LOANLENS,
                "init",
                scratch,
                "--loans",
                DATA / book.file,
                *book.options.split(),
                *files,
            )
            every = (pd.Period(book.months[1]) - pd.Period(book.months[0])).n
            workspace, span = Workspace(Path(scratch)), (book.months[0], book.months[-1])
            test = backtest(
                workspace, None, *span, every=every, ahead=book.ahead, side_by_side=True
            )
        cells = [test.means[model] for model in ("champion", GIVEN)]
        yield [
            f"{book.title}, with the economy",
            *(
                f"{own.auc:.4f} / {own.deviance:.4f}, with a miss of {own.miss:.2f}"
                for own in cells
            ),
        ]


def row(title: str, figures: pd.DataFrame) -> list[str]:
    models = figures.groupby("model")
    means = models[["auc", "deviance"]].mean()
    cells = ["{:.4f} / {:.4f}".format(*means.loc[name]) for name in COLUMNS]
    champion = models.get_group("champion")
    level = f"{miss(champion.predicted, champion.observed):.2f}"
    return [title, f"{len(champion)} of {figures.month.nunique()}", *cells, level]


def figures_of(found: ForwardMonth) -> list[tuple[object, ...]]:
    """A row of FIGURES for each model that was `found`."""
    return [
        (found.month, model, own.auc, own.deviance, own.predicted, found.observed)
        for model, own in found.models.items()
    ]


def by_month(root: Path, name: str, months: tuple[str, ...]) -> pd.DataFrame:
    """`auc` and `deviance` by `month` and `model`, with the preset's defaults."""
    book, rows = BOOKS[name], []
    if not (root / "params.yaml").exists():
        options = ("--loans", DATA / book.file, "--name", name, *book.options.split())
        command(LOANLENS, "init", root, *options)
    portfolio = read_params(root).portfolios[name]
    with input_files(portfolio, root) as files:
        known = Hindsight.read(portfolio, files)
    X = with_derived(known.columns, known.summary.derived)[portfolio.candidates]
    for month in months:
        (found,) = backtest(Workspace(root), name, month, month, ahead=book.ahead).months
        rows += figures_of(found)
        past, later = (
            known.complete_by(month),
            known.outcomes.loc[
                NextLoans.of(portfolio, 1, book.ahead).among(known.outcomes.vintage, month)
            ],
        )
        trees = BoostedTrees((4, 12)).fit(
            X.loc[past.index], past.bad, past.weight / past.weight.mean()
        )
        pds = trees.predict_proba(X.loc[later.index])[:, 1]
        figures = (own(later.bad, pds, weight=later.weight) for own in (auc, deviance))
        rows.append((month, "LightGBM", *figures))
    return pd.DataFrame(rows, columns=FIGURES)
