import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

from pipelines import LoanlensError, Scorecard, read_loans
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer
from pipelines.production.sql import scorecard_sql
from tests.support.awkward import NAME, awkward_cases, fit_awkward

POLICY, TABLE = Policy(id="id"), 'my "loans"'


@pytest.fixture(params=["sqlite", "duckdb", pytest.param("postgresql", marks=pytest.mark.slow)])
def in_database(request):
    """A function that loads a table into the real engine and runs a scorecard's SQL on it."""

    def run(model, table):
        table = table.assign(id=range(len(table)))
        sql = scorecard_sql(model, POLICY, dialect=request.param, table=TABLE)
        if request.param == "duckdb":
            with duckdb.connect() as connection:
                connection.register(TABLE, table)
                found = connection.sql(sql).df()
        elif request.param == "sqlite":
            with closing(sqlite3.connect(":memory:")) as connection:
                table.to_sql(TABLE, connection)
                found = pd.read_sql(sql, connection)
        else:
            engine = sa.create_engine(request.getfixturevalue("postgres"), poolclass=sa.NullPool)
            with engine.connect() as connection:
                table.to_sql(TABLE, connection, if_exists="replace")
                rows = connection.exec_driver_sql(sql, execution_options={"no_parameters": True})
                found = pd.DataFrame(rows.all(), columns=list(rows.keys()))
        return found.sort_values("id", ignore_index=True)

    return run


def assert_agrees(found, model, X):
    points, scores = model.points(X), Scorer(model, POLICY).score(X).table
    for name in points.columns[:-1]:
        np.testing.assert_array_equal(found[f"points_{name}"].astype(float), points[name], name)
    np.testing.assert_array_equal(found.score.astype(float), points.score)
    np.testing.assert_allclose(found.pd.astype(float), scores.pd, atol=1e-11)
    assert found.grade.tolist() == scores.grade.tolist()


@pytest.mark.parametrize(
    ("scale", "preparation"),
    [
        ({}, {}),
        ({"decimals": 2}, {"impute": "regression", "outliers": "iqr", "merge_levels": {NAME: 4}}),
    ],
)
def test_awkward_loans_get_pythons_points(in_database, scale, preparation):
    model = fit_awkward(Scorecard(wrong_sign="flag", scale=scale), **preparation)
    X = awkward_cases(model)
    assert {NAME, "ratio", "age", "local", "sector", "due"} <= set(model.points(X))
    assert_agrees(in_database(model, X), model, X)


def test_lending_club_loans_get_pythons_points(in_database, data):
    X = read_loans(data / "benchmarks/lending_club_application.csv.gz")
    model = Scorecard().fit(X.drop(columns="bad"), X.bad)
    assert_agrees(in_database(model, X), model, X)


def test_a_number_that_a_database_would_misread_gets_an_error_and_no_score(in_database, loans):
    model = Scorecard().fit(*loans)
    found = in_database(model, loans[0][:2].assign(utilisation=["0.5", "50%"]))
    assert found.score.isna().tolist() == [False, True]
    assert found.error[1] == "utilisation is not a plain number"


def test_blanks_filled_by_drawing_are_refused():
    with pytest.raises(LoanlensError, match="cannot be exported"):
        scorecard_sql(fit_awkward(Scorecard(), impute="draw"), POLICY, dialect="sqlite", table="t")
