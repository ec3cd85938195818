import sqlite3
from contextlib import closing
from functools import cache

import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

from pipelines import LoanlensError, Scorecard, read_loans
from pipelines.production.exports.sql import model_sql
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer
from tests.support.awkward import NAME, awkward_cases, awkward_loans, fit_awkward

POLICY, TABLE = Policy(id="id"), 'my "loans"'


@pytest.fixture(params=["sqlite", "duckdb", pytest.param("postgresql", marks=pytest.mark.slow)])
def in_database(request):
    """A function that loads a table into the real engine and runs a scorecard's SQL on it."""

    def run(model, table, policy=POLICY):
        table = table.assign(id=range(len(table)))
        sql = model_sql(model, policy, dialect=request.param, table=TABLE)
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
                connection.exec_driver_sql("SET jit = off")
                rows = connection.exec_driver_sql(sql, execution_options={"no_parameters": True})
                found = pd.DataFrame(rows.all(), columns=list(rows.keys()))
        return found.sort_values("id", ignore_index=True)

    return run


@pytest.fixture(scope="module")
def card(loans):
    return Scorecard().fit(loans[0][["utilisation", "bureau_score", "debt_ratio"]], loans[1])


@cache
def awkward_card(*, prepared):
    if not prepared:
        return fit_awkward(Scorecard(wrong_sign="flag"))
    steps = {"impute": "regression", "outliers": "iqr", "merge_levels": {NAME: 4}}
    return fit_awkward(Scorecard(wrong_sign="flag", scale={"decimals": 2}), **steps)


@pytest.fixture(scope="module")
def lending_club(data):
    X = read_loans(data / "benchmarks/lending_club_application.csv.gz")[::5].reset_index(drop=True)
    return Scorecard().fit(X.drop(columns="bad"), X.bad), X


def assert_agrees(found, model, X):
    points, scores = model.points(X), Scorer(model, POLICY).score(X).table
    for name in points.columns[:-1]:
        np.testing.assert_array_equal(found[f"points_{name}"].astype(float), points[name], name)
    np.testing.assert_array_equal(found.score.astype(float), points.score)
    np.testing.assert_allclose(found.pd.astype(float), scores.pd, atol=1e-11)
    assert found.grade.tolist() == scores.grade.tolist()


@pytest.mark.parametrize("prepared", [False, True])
def test_awkward_loans_get_pythons_points(in_database, prepared):
    model = awkward_card(prepared=prepared)
    X = awkward_cases(model)
    assert {NAME, "ratio", "age", "local", "sector", "due"} <= set(model.points(X))
    assert_agrees(in_database(model, X), model, X)


def test_lending_club_loans_get_pythons_points(in_database, lending_club):
    model, X = lending_club
    assert_agrees(in_database(model, X), model, X)


def test_a_number_that_a_database_would_misread_gets_an_error_and_no_score(
    in_database, card, loans
):
    found = in_database(card, loans[0][:2].assign(utilisation=["0.5", "50%"]))
    assert found.score.isna().tolist() == [False, True]
    assert found.error[1] == "utilisation is not a plain number"


def test_without_an_id_duckdbs_threads_keep_the_loans_in_order():
    # More loans than DuckDB gives to one thread.
    model, X = awkward_card(prepared=False), awkward_loans(130_000)[0]
    with duckdb.connect(config={"threads": 4}) as connection:
        connection.register("loans", X)
        found = connection.sql(model_sql(model, Policy(), dialect="duckdb", table="loans")).df()
    np.testing.assert_allclose(found.pd, model.predict_proba(X)[:, 1], atol=1e-11)


def test_blanks_filled_by_drawing_are_refused():
    with pytest.raises(LoanlensError, match="cannot be exported"):
        model_sql(fit_awkward(Scorecard(), impute="draw"), POLICY, dialect="sqlite", table="t")


NUMBERS = [
    *("0.5", " 1.5\r\n", "+2", "-.5", "3.", "007", "1e-1", "-1.5E+0", "1.e1", "true", "inf", "0"),
    *("", "N/A", "-", ".", None),
]
ODD_NUMBERS = [
    *("1.234.567", "50000-60000", "1e", "e5", "1e5e5", "1e5.5", "--1", "+-1", "1+", "5-", "1 2"),
    *("1..2", ".e1", "0x10", "1_0", "1,5", "(1)", "$1", "1e999", "1e-999", "1e99999", "9" * 400),
    *("0." + "0" * 20_000 + "1", "\u0663", "\uff11", "1e308", "-1e308", "1e-300", "1e-190", "-inf"),
]
DATES = [
    *("2020-02-29", "2000-02-29", "2019-12-31 23:59:59", "2019-12-31T23:59:59.5-05:00", None),
    *("2020-07-04T10:00Z", " 2020-07-04 ", "2020-07-04 00:00:00+00", "9999-12-31", "n/a"),
]
ODD_DATES = [
    *("2019-02-29", "1900-02-29", "2020-04-31", "2020-13-01", "2020-00-10", "0000-00-00"),
    *("abcd-ef-gh", "2020-1--01", "2020-07-04x", "2020-07-041", "2020-07-04 to 2020-09-01"),
    *("0020-07-04", "2020-07-04 late", "3/4/2020", "20200704", "infinity", "2020-07", "now"),
]
LABELS = ["O'Brien\r\n", "\to'brien", "+7", "7,0", "-7", "07.00", ".0", "Zu\u0308rich", "a:b\u00a0"]


@pytest.mark.parametrize(
    ("column", "plain", "odd"),
    [
        ("value", NUMBERS, ODD_NUMBERS),
        ("size", NUMBERS, ODD_NUMBERS),
        ("issued", DATES, ODD_DATES),
        (NAME, [*LABELS, "x');     drop table loans; --"], []),
    ],
    ids=["top", "bottom", "date", "label"],
)
def test_each_text_gets_pythons_pd_or_an_error(in_database, column, plain, odd):
    awkward = awkward_card(prepared=True)
    X = awkward_loans(100)[0].dropna()[: len(plain + odd)].reset_index(drop=True)
    X = X.assign(value=1e200, size=1e-150).assign(**{column: pd.array(plain + odd, "str")})
    found = in_database(awkward, X)
    assert found.pd.isna().tolist() == found.error.notna().tolist()
    assert found.error[: len(plain)].isna().all()
    scored = X[found.error.isna()]
    # Python raises on a cell that it cannot read, so this also shows that SQL scored none.
    expected = awkward.predict_proba(scored)[:, 1]
    np.testing.assert_allclose(found.pd.dropna().astype(float), expected, atol=1e-11)


def test_a_dot_that_may_part_thousands_gets_no_score(in_database, card, loans):
    model, X = card, loans[0][:2]
    errors = {
        ("52.000", "48.5"): [False, False],
        ("52.000", "1.234.567"): [True, True],
        ("52.000", "48,5"): [True, True],
    }
    for cells, expected in errors.items():
        assert in_database(model, X.assign(utilisation=cells)).error.notna().tolist() == expected
    with_commas = Policy(id="id", usual_format={"decimal": ","})
    for cells, expected in {("52.000", "52"): [True, False], (52.125, 52): [False, False]}.items():
        found = in_database(model, X.assign(utilisation=cells), with_commas)
        assert found.error.notna().tolist() == expected


def test_a_row_of_blanks_gets_no_score_as_in_a_file(in_database, card, loans):
    found = in_database(card, loans[0][:1].reindex([0, 1]))
    assert found.pd.isna().tolist() == [False, True]
    assert found.error[1] == "every feature is blank"
