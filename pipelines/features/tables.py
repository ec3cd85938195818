"""A user's table, from pandas, polars, Arrow or an array, as a DataFrame with typed columns."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from pipelines.loans.labels import require_names
from pipelines.loans.parsing.blank_words import labels_in
from pipelines.loans.parsing.conventions import conform
from pipelines.loans.parsing.inference import infer_type
from pipelines.loans.parsing.values import is_numeric
from pipelines.loans.schema import Column, ColumnType
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log

# Messages here and in `inputs` hold the phrases by which scikit-learn's checks know each refusal.


def as_frame(X: Any) -> pd.DataFrame:
    """Columns keep their names. Those of an array are named x0, x1 and so on."""
    if _is_from("scipy.sparse", X):
        raise LoanlensError("X is a sparse matrix, which is not supported. Pass X.toarray().")
    if not has_names(X):
        return _of_array(X)
    if _is_from("polars", X):
        X = X.lazy().collect().to_arrow()
    if isinstance(X, pd.DataFrame):
        frame = X
    elif hasattr(X, "__arrow_c_stream__"):
        frame = pa.table(X).to_pandas(date_as_object=False)
    else:
        frame = pd.DataFrame(np.asarray(X), columns=list(X.columns)).infer_objects()
    is_named = all(isinstance(name, str) for name in frame.columns)
    return frame if is_named else frame.rename(columns=str)


def has_names(X: Any) -> bool:
    # A lazy frame would have to work out its columns, and warns of that.
    return hasattr(type(X), "columns") or hasattr(X, "columns") or isinstance(X, pa.RecordBatch)


def array_names(columns: int) -> list[str]:
    return [f"x{number}" for number in range(columns)]


def _is_from(library: str, X: Any) -> bool:
    """Without importing the library."""
    return any(kind.__module__.startswith(f"{library}.") for kind in type(X).__mro__)


def _of_array(X: Any) -> pd.DataFrame:
    # As objects, or one cell of text in a list of rows would turn every number into text.
    array = np.asarray(X, object) if isinstance(X, list | tuple) else np.asarray(X)
    if array.ndim != 2:
        raise LoanlensError(
            "X must be a table, with one row a loan. Reshape your data: X.reshape(1, -1) is one "
            "loan, and X.reshape(-1, 1) one feature."
        )
    cells = X if isinstance(X, np.ma.MaskedArray) else array
    return pd.DataFrame(cells, columns=array_names(array.shape[1])).infer_objects()


def training_frame(X: Any) -> pd.DataFrame:
    """`as_frame`, if there is something to fit on."""
    frame = as_frame(X)
    for count, what in zip(frame.shape, ("sample(s)", "feature(s)"), strict=True):
        if not count:
            raise LoanlensError(
                f"X has 0 {what} (shape={frame.shape}) while a minimum of 1 is required."
            )
    for name, dtype in frame.dtypes.items():
        _require_real(str(name), dtype)
    return frame


def _require_real(name: str, dtype: Any) -> None:
    if dtype.kind == "c":
        raise LoanlensError(f"Complex data not supported: make {quoted(name)} real numbers.")


def column_types(frame: pd.DataFrame) -> dict[str, ColumnType]:
    names = require_names(frame.columns, frame.columns, where="X")
    return {name: _column_type(name, _without_arrow(frame[name])) for name in names}


def _column_type(name: str, values: pd.Series) -> ColumnType:
    if isinstance(values.dtype, pd.CategoricalDtype):
        # Its codes name levels, even if they are numbers. Only flags and dates are not levels.
        kinds: dict[str, ColumnType] = {"boolean": "number", "datetime64": "date", "date": "date"}
        return kinds.get(types.infer_dtype(values.cat.categories), "text")
    if is_numeric(values) or _is_duration(values):
        return "number"
    return infer_type(name, values, today=date.today())


def level_orders(frame: pd.DataFrame) -> dict[str, list[str]]:
    """The levels of each ordered categorical, lowest first."""
    columns = {str(name): _without_arrow(values) for name, values in frame.items()}
    return {
        name: list(values.cat.categories.astype(str))
        for name, values in columns.items()
        if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered
    }


def words_that_are_labels(
    frame: pd.DataFrame, kinds: Mapping[str, ColumnType]
) -> dict[str, list[str]]:
    """By text column, the words such as NA that it does not use for a blank."""
    texts = [name for name, kind in kinds.items() if kind == "text"]
    return {name: words for name in texts if (words := labels_in(_without_arrow(frame[name])))}


def typed(
    X: Any, kinds: Mapping[str, ColumnType], not_blank: Mapping[str, list[str]] | None = None
) -> pd.DataFrame:
    """The columns of `kinds`, matched by name and given those types whatever X's own are."""
    frame = as_frame(named(X, list(kinds), by="Loanlens"))
    names = require_names(kinds, frame.columns, where="X")
    columns = {name: _readable(frame[found], kinds[name]).array for name, found in names.items()}
    known = {n: Column(type="text", not_blank=words) for n, words in (not_blank or {}).items()}
    return conform(pd.DataFrame(columns, frame.index, copy=False), kinds, where="X", known=known)


def named(X: Any, names: list[str], *, by: str) -> Any:
    """X, or for an array a table whose columns are those that `by` was fitted on."""
    if has_names(X):
        return X
    frame = as_frame(X)
    if frame.shape[1] != len(names):
        raise LoanlensError(
            f"X has {frame.shape[1]} features, but {by} is expecting {len(names)} features as "
            f"input: {listed(names)}. Pass those, or a table with named columns."
        )
    if set(names) == set(frame.columns):
        return frame
    if not all(name.isdigit() for name in names):
        log.warning(f"X has no column names, so its columns are taken for {listed(names)}.")
    return frame.set_axis(names, axis=1)


def _readable(values: pd.Series, kind: ColumnType) -> pd.Series:
    _require_real(str(values.name), values.dtype)
    values = _without_arrow(values)
    if kind == "number" and _is_duration(values):
        return pd.to_timedelta(values) / pd.Timedelta(days=1)
    if kind == "date" and isinstance(values.dtype, pd.DatetimeTZDtype):
        return values.dt.tz_localize(None)
    return values


def _is_duration(values: pd.Series) -> bool:
    if values.dtype == object:
        return types.infer_dtype(values, skipna=True) == "timedelta"
    return bool(values.dtype.kind == "m")


def _without_arrow(values: pd.Series) -> pd.Series:
    """pandas's own counterpart of a column that Arrow backs."""
    if not isinstance(values.dtype, pd.ArrowDtype):
        return values
    plain = pa.array(values).to_pandas(date_as_object=False)
    return pd.Series(plain.array, values.index, name=values.name)
