import pandas as pd
import pytest
import sqlalchemy as sa

from pipelines import LoanlensError, read_loans
from tests.support.forks import refit_aside
from tests.support.servers import PASSWORD
from tests.support.workspaces import ROLES, call, edit, snapshot


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def database(request, book, tmp_path, monkeypatch):
    is_file = request.param == "sqlite"
    url = f"sqlite:///{tmp_path / 'core.db'}" if is_file else request.getfixturevalue("postgres")
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    book.drop(columns="true_pd").to_sql("book", engine, index=False, if_exists="replace")
    monkeypatch.setenv("LOANLENS_DATABASE_URL", url)
    return url


def test_a_query_gives_the_table(database, book):
    found = read_loans(query="SELECT * FROM book WHERE loan_id LIKE 'L%' ORDER BY loan_id")
    pd.testing.assert_frame_equal(found, book.drop(columns="true_pd"), check_dtype=False)


def test_a_query_cannot_write(database, book):
    with pytest.raises(LoanlensError, match=r"read-?only"):
        read_loans(query="DELETE FROM book RETURNING loan_id")
    assert len(read_loans(query="SELECT loan_id, amount FROM book")) == len(book)


def test_a_missing_url_is_named(monkeypatch):
    monkeypatch.delenv("CORE_URL", raising=False)
    with pytest.raises(LoanlensError, match="Set the environment variable CORE_URL"):
        read_loans(query="SELECT 1", url_env="CORE_URL")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "written", "expected"),
    [
        ("jsonb", ["{}", "{}"], ["{}", "{}"]),
        ("jsonb", ["[{}]", '{"a": {}}'], ["[{}]", "{'a': {}}"]),
        ("json", ['{"a": 1}', '{"b": "x"}'], ["{'a': 1}", "{'b': 'x'}"]),
        ("jsonb", ["true", '"x"'], ["True", "x"]),
        ("int[]", ["{}", "{1,2}"], ["[]", "[1, 2]"]),
        ("bytea", [r"\xff00", r"\x01"], ["ff00", "01"]),
        ("numeric(38,10)", ["0", "100"], ["0", "100"]),
        ("numeric", ["1.0000000000", "Infinity"], ["1", "Infinity"]),
    ],
)
def test_postgresqls_own_types_are_read(postgres, monkeypatch, kind, written, expected):
    monkeypatch.setenv("LOANLENS_DATABASE_URL", postgres)
    rows = ", ".join(f"('{cell}'::{kind}, 1)" for cell in written)
    query = f"SELECT * FROM (VALUES {rows}, (NULL, 1)) AS book (x, n)"
    assert read_loans(query=query, types={"x": "text"}).x.dropna().tolist() == expected


@pytest.mark.slow
def test_a_refused_login_shows_no_credentials(postgres, monkeypatch):
    monkeypatch.setenv("LOANLENS_DATABASE_URL", postgres.replace(PASSWORD, "wr0ng-word"))
    with pytest.raises(LoanlensError, match="authentication failed") as error:
        read_loans(query="SELECT 1")
    assert "wr0ng-word" not in str(error.value)
    assert "lender" not in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize("database", ["postgres"], indirect=True)
def test_the_password_reaches_no_file_log_or_run(database, tmp_path):
    printed = call(tmp_path, "init", ".", "--query", "SELECT * FROM book ORDER BY 1", *ROLES)
    edit(tmp_path, {".models": ["scorecard"]})
    printed += refit_aside(tmp_path, variables={"LOANLENS_DATABASE_URL": database})
    files = snapshot(tmp_path)
    assert {"mlflow.db", "report.html", "runs.db", "query.parquet"} <= {file.name for file in files}
    assert not [name for name, content in files.items() if PASSWORD.encode() in content]
    assert PASSWORD not in printed
