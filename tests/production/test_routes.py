"""A loan gets one PD, whichever way it is scored and whatever types its table has."""

import json
import os
import sqlite3
import subprocess
import sys
import sysconfig
from contextlib import closing

import duckdb
import mlflow.pyfunc
import numpy as np
import onnxruntime
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mlflow.pyfunc.scoring_server import invocations

from pipelines import LoanlensError, Scorecard, load
from pipelines.loans.schema import Column, FileFormat
from pipelines.production.exports.onnx_export import onnx_model
from pipelines.production.exports.sql import model_sql
from pipelines.production.policy import Policy
from pipelines.production.score_file import open_loans, score_file
from pipelines.production.scorer import Scorer
from pipelines.production.served_loans import as_in_a_file
from pipelines.workflow.integrations.registry import save_pyfunc
from tests.support.awkward import INPUTS, KINDS, NAME, awkward_loans, fit_awkward

pytestmark = pytest.mark.xdist_group("routes")


@pytest.fixture(scope="module")
def model():
    return fit_awkward(Scorecard(wrong_sign="flag"))


@pytest.fixture(scope="module")
def folder(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("routes")
    model.save(folder / "bundle")
    save_pyfunc(folder / "bundle", Policy(), folder / "served")
    return folder


@pytest.fixture(scope="module")
def served(folder):
    return mlflow.pyfunc.load_model(str(folder / "served"))


def as_json(served, X):
    """Through the code with which MLflow's server answers a request."""
    records = X.to_json(orient="records", date_format="iso", double_precision=15)
    body, schema = f'{{"dataframe_records": {records}}}', served.metadata.get_input_schema()
    answer = invocations(body, "application/json", served, schema)
    return [loan["pd"] for loan in json.loads(answer.response)["predictions"]]


@pytest.fixture(scope="module")
def routes(model, folder, served):
    reloaded = load(folder / "bundle")
    session = onnxruntime.InferenceSession(onnx_model(model).SerializeToString())
    queries = {
        dialect: model_sql(model, Policy(), dialect=dialect, table="loans")
        for dialect in ("sqlite", "duckdb")
    }

    def in_a_file(X):
        X.to_csv(folder / "in.csv", index=False)
        scorer, form = Scorer(reloaded, Policy()), FileFormat()
        score_file(
            open_loans(scorer, folder / "in.csv", form), folder / "out.parquet", check_units=False
        )
        return pd.read_parquet(folder / "out.parquet").pd

    def in_sqlite(X):
        with closing(sqlite3.connect(":memory:")) as connection:
            X.to_sql("loans", connection)
            return pd.read_sql(queries["sqlite"], connection).pd

    def in_duckdb(X):
        with duckdb.connect() as connection:
            connection.register("loans", X)
            return connection.sql(queries["duckdb"]).df().pd

    def in_onnx(X):
        texts = X.select_dtypes(exclude="number").astype("str").fillna("").astype(object)
        inputs = {name: (texts if name in texts else X)[name].to_numpy() for name in INPUTS}
        return session.run(["pd"], inputs)[0]

    return {
        "bundle": lambda X: reloaded.predict_proba(X)[:, 1],
        "file": in_a_file,
        "sqlite": in_sqlite,
        "duckdb": in_duckdb,
        "onnx": in_onnx,
        "mlflow": lambda X: served.predict(X).pd,
        "json": lambda X: as_json(served, X),
    }


def drawn_loans(model, seed):
    """Each cell is an ordinary one, or lies on an edge, or is one that training never met."""
    rng = np.random.default_rng(seed)
    X = awkward_loans(60, seed)[0]
    odd = {
        "value": [*model.features_.bins["value"].edges, 0, 1e12, -1e-9],
        "code": [-999, -9, 0, 0.5, 8],
        "size": [0, -3, 1e6, *model.features_.bins["size"].edges],
        NAME: [*(f" {kind.upper()} " for kind in KINDS), "7", "7.0", "new", "N/A"],
        "home": ["ny", " CA", "TX"],
        "naics": ["11", "4", "044512", "999999"],
        "issued": pd.to_datetime(["2020-02-29", "2019-12-31", "2020-06-01", "1999-01-01"]),
    }
    for name, values in odd.items():
        rows = rng.random(len(X)) < 0.4
        X.loc[rows, name] = rng.choice(values, rows.sum())
    return X


@settings(max_examples=3)
@given(seed=st.integers(0, 2**32 - 1), order=st.permutations(list(INPUTS)))
def test_every_route_gives_the_same_pd(model, routes, seed, order):
    X = drawn_loans(model, seed)
    expected = model.predict_proba(X)[:, 1]
    for name, route in routes.items():
        found = np.asarray(route(X[order]), float)
        np.testing.assert_allclose(found, expected, atol=1e-9, rtol=0, err_msg=name)


@pytest.mark.parametrize(
    "retyped",
    [
        lambda X: X.astype({"size": "int64", "home": "category", NAME: "category"}),
        lambda X: X.astype({"size": "uint8", "value": "float32", "bank": object}),
        lambda X: X.astype({"size": "category", "value": "str", "issued": "str"}),
        lambda X: X.assign(naics=X.naics.astype(float).astype("Int64")).convert_dtypes(),
        lambda X: X.convert_dtypes(dtype_backend="pyarrow"),
        lambda X: X.assign(extra="x").iloc[:, ::-1].set_axis(X.index[::-1]),
    ],
    ids=["int and category", "narrow", "text", "nullable", "arrow", "reordered"],
)
def test_the_mlflow_model_takes_any_type(model, served, retyped):
    X, edges = awkward_loans(60, 1)[0], model.features_.bins["value"].edges
    X.loc[: len(edges) - 1, "value"] = edges
    expected = model.predict_proba(X)[:, 1]
    sent = retyped(X)
    np.testing.assert_allclose(served.predict(sent).pd, expected, atol=1e-9)
    # pandas writes a float32 into JSON as another number.
    if sent.value.dtype != "float32":
        np.testing.assert_allclose(as_json(served, sent), expected, atol=1e-9)


def test_the_mlflow_model_takes_flags_and_columns_of_blanks(model, served):
    X = awkward_loans(20, 1)[0].assign(code=[1.0, 0.0] * 10, value=np.nan, home=None, opened=None)
    expected = model.predict_proba(X)[:, 1]
    for sent in (X.astype({"code": bool}), X.assign(value=None, home=np.nan, opened=pd.NaT)):
        np.testing.assert_allclose(served.predict(sent).pd, expected, atol=1e-9)
        np.testing.assert_allclose(as_json(served, sent), expected, atol=1e-9)


def test_a_request_is_read_by_the_lenders_conventions(model):
    dates = {"issued": Column(type="date", date_numbers="sas-days")}
    scorer = Scorer(
        model, Policy(columns=dates, usual_format={"decimal": ",", "date_order": "dmy"})
    )
    sent = pd.DataFrame({"issued": [20089], "opened": ["3/4/2010"], "size": ["1.250"]})
    read = as_in_a_file(sent, scorer).iloc[0].tolist()
    assert read == [pd.Timestamp("2015-01-01"), pd.Timestamp("2010-04-03"), 1250]


def test_the_mlflow_model_names_what_it_cannot_read(served):
    X = awkward_loans(20, 1)[0]
    with pytest.raises(LoanlensError, match="'value': '5-6' is not a number"):
        served.predict(X.assign(value="5-6"))
    with pytest.raises(LoanlensError, match="no column 'home'"):
        served.predict(X.drop(columns="home"))


_WITHOUT_LOANLENS = """
import sys
sys.modules.update(dict.fromkeys(["dagster", "dvc", "great_expectations", "lightning", "optuna"]))
import mlflow.pyfunc, pandas
print(mlflow.pyfunc.load_model("served").predict(pandas.read_parquet("few.parquet")).pd[0])
print(sys.modules["pipelines"].__file__)
"""


@pytest.mark.slow
def test_the_mlflow_model_carries_loanlens_and_never_asks_pip_for_it(model, folder):
    for name in ("requirements.txt", "conda.yaml", "python_env.yaml"):
        assert "loanlens" not in (folder / "served" / name).read_text()
    assert f"pandas=={pd.__version__}\n" in (folder / "served/requirements.txt").read_text()
    X = awkward_loans(1, 1)[0]
    X.to_parquet(folder / "few.parquet")
    # With -S the libraries are found, but not the link to this checkout.
    libraries = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
    command = [sys.executable, "-S", "-c", _WITHOUT_LOANLENS]
    found, origin = subprocess.check_output(command, cwd=folder, env=libraries, text=True).split()
    assert float(found) == pytest.approx(model.predict_proba(X)[0, 1], abs=1e-9)
    assert (folder / origin).is_relative_to(folder / "served/code")
