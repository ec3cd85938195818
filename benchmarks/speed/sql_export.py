"""Lending Club's LocalGLMnet as a query, beside `score`. `PGURL` can name a PostgreSQL too."""

import os
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import duckdb
import pandas as pd
import sqlalchemy as sa

from benchmarks.measuring import LOANLENS, command, duration, race
from benchmarks.public.profit import LOANS
from pipelines import read_loans
from pipelines.production.scorer import Scorer

MANY = 1_000_000


def measure() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        command(LOANLENS, "init", ".", f"--loans={LOANS}", "--preset=lending-club", cwd=root)
        command(LOANLENS, "refit", "--month=2011-06", cwd=root)
        yield from in_workspace(root)


def in_workspace(root: Path) -> Iterator[list[str]]:
    """The rows, from the refit of June 2011 in `root`."""
    schema = Scorer.load(root / "refits/loans/2011-06/models/localglmnet").schema
    loans = read_loans(LOANS)[["id", *schema]]
    loans = loans.assign(
        **{n: days.dt.strftime("%F") for n, days in loans.select_dtypes("datetime").items()}
    )

    def scored(table: pd.DataFrame) -> float:
        table.to_parquet(root / "loans.parquet")
        options = ("loans.parquet", "--model=localglmnet", "--no-log", "--out=scores.parquet")
        return command(LOANLENS, "score", *options, cwd=root).seconds

    def queried(dialect: str, table: pd.DataFrame) -> tuple[pd.DataFrame, float]:
        options = ("--format=sql", f"--dialect={dialect}", "--model=localglmnet", "--out=q.sql")
        command(LOANLENS, "export", *options, cwd=root)
        start, found = time.perf_counter(), _run((root / "q.sql").read_text(), dialect, table)
        return found, time.perf_counter() - start

    scored(loans)
    scores = pd.read_parquet(root / "scores.parquet").set_index("id")
    engines = {"duckdb": "DuckDB", "sqlite": "SQLite"}
    for dialect, title in (
        engines | {"postgresql": "PostgreSQL"} if "PGURL" in os.environ else engines
    ).items():
        found, seconds = queried(dialect, loans)
        found, words = (
            found.astype({"id": "str"}).set_index("id").loc[scores.index],
            scores.filter(regex="grade|reason"),
        )
        others = (found[list(words)].fillna("") != words.fillna("")).any(axis=1).sum()
        gap = (found.pd.astype(float) - scores.pd).abs().max()
        yield [title, f"{found.pd.count():,}", f"{gap:.0e}", str(others), duration(seconds)]
    many = loans.sample(MANY, replace=True, random_state=0)
    times = queried("duckdb", many)[1], scored(many)
    yield race("The LocalGLMnet's query in DuckDB, on 1,000,000 loans", "`score`", times)


def _run(query: str, dialect: str, loans: pd.DataFrame) -> pd.DataFrame:
    if dialect == "duckdb":
        with duckdb.connect() as database:
            database.execute("SET enable_progress_bar = false")
            database.from_df(loans).create("loans")
            return database.sql(query).df()
    if dialect == "sqlite":
        with closing(sqlite3.connect(":memory:")) as connection:
            loans.to_sql("loans", connection)
            return pd.read_sql(query, connection)
    with sa.create_engine(os.environ["PGURL"]).connect() as server:
        loans.to_sql("loans", server, if_exists="replace")
        server.exec_driver_sql("SET jit = off")
        rows = server.exec_driver_sql(query, execution_options={"no_parameters": True})
        return pd.DataFrame(rows.all(), columns=list(rows.keys()))
