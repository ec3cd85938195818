"""Saving a SQL query's result as Parquet, without letting the credentials out."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from pipelines.loans.parsing.values import as_text
from pipelines.plumbing.errors import LoanlensError, listed


def save_query(query: str, target: Path, *, url_env: str) -> None:
    """Run `query` on the database whose SQLAlchemy URL is in the variable `url_env`."""
    address = os.environ.get(url_env)
    if not address:
        raise LoanlensError(f"Set the environment variable {url_env} to the database's URL.")
    try:
        url = sa.make_url(address)
    except (sa.exc.ArgumentError, ValueError):
        raise LoanlensError(
            f"{url_env} is not a SQLAlchemy URL such as postgresql+psycopg://user:password@host/db."
        ) from None
    is_sqlite_file = url.get_backend_name() == "sqlite" and not url.query
    if is_sqlite_file and not Path(url.database or "").is_file():
        raise LoanlensError(f"The SQLite file that {url_env} names does not exist.")
    try:
        table = _fetch(url, query)
    except ImportError as error:
        raise LoanlensError(
            f"The database driver {error.name} is not installed. Install it with pip."
        ) from None
    except sa.exc.SQLAlchemyError as error:
        cause = _without_secrets(str(getattr(error, "orig", None) or error), url)
        raise LoanlensError(f"The query on {url_env} failed: {cause}") from None
    pq.write_table(table, target)


def _fetch(url: sa.URL, query: str) -> pa.Table:
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    with engine.connect() as connection:
        # Nothing is committed. Where the database can, it refuses to write as well.
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("PRAGMA query_only = ON")
        elif engine.dialect.name == "postgresql":
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        result = connection.exec_driver_sql(query, execution_options={"no_parameters": True})
        names = list(result.keys())
        if twice := {name for name in names if names.count(name) > 1}:
            raise LoanlensError(f"The query returns {listed(twice)} twice. Rename one with AS.")
        columns = list(zip(*result, strict=True)) or [()] * len(names)
    return pa.table(dict(zip(names, map(_array, columns), strict=True)))


def _array(values: tuple[Any, ...]) -> pa.Array:
    with suppress(pa.ArrowException, OverflowError, TypeError):
        array = pa.array(values)
        is_plain = not (pa.types.is_nested(array.type) or pa.types.is_binary(array.type))
        if is_plain and not isinstance(array.type, pa.BaseExtensionType):
            return array
    # SQLite allows mixed types in a column. JSON, UUIDs and infinite decimals have no plain type.
    cells = [value.hex() if isinstance(value, bytes | memoryview) else value for value in values]
    return pa.array(as_text(pd.Series(cells, dtype=object), blanks=()))


def _without_secrets(message: str, url: sa.URL) -> str:
    secrets = [url.password, url.username, *url.normalized_query.get("password", ())]
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        message = message.replace(secret, "***")
    return message.splitlines()[0]
