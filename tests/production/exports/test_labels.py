"""Each export tells labels apart exactly as `score` does, or gives an error."""

import sqlite3
import unicodedata
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pipelines import Scorecard
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings, Override, PreparationSettings
from pipelines.loans.derived import Lookup, Same
from pipelines.loans.labels import label_key
from pipelines.loans.parsing.values import as_text
from pipelines.production.exports.pmml import scorecard_pmml
from pipelines.production.exports.sql import model_sql
from pipelines.production.policy import Policy
from tests.production.exports.test_onnx import run_onnx
from tests.support.jpmml import evaluated

AWKWARD = [
    *("a\u202fb", "c\u2009 d", "\u3000e\u3000f", "İzmir", "izmir", "ISPARTA", "\u0131sparta"),
    *(
        "\uff11",
        "Straße",
        "ΟΔΟΣ",
        "Μαΐου",
        "ᾠδή",
        "ᾳ\u0301",
        "Việt Nam",
        "서울",
        "ｶﾞｽ",
        "㈱東京",
        "ﬁn™",
    ),
    *("O\u00b4Brien", "\u00b4s", "\uff2e\uff21", "036", "0", "-7", "\u0667", "⑩", '12"', "12"),
    *("a%", "[a]", "x\\y", "हिन्दी", "مُحَمَّد", "\U0001d400\U0001f600"),
]
RESPELLINGS = [
    *(str.upper, str.lower, str.title, str.casefold, str.swapcase),
    *(lambda s, f=f: unicodedata.normalize(f, s) for f in ("NFC", "NFD", "NFKC", "NFKD")),
    lambda s: "".join(chr(ord(c) + 0xFEE0) if "!" <= c <= "~" else c for c in s),
    lambda s: "\u2003" + s.replace(" ", "\xa0\t") + "\x85",
    lambda s: s.replace("ệ", "ê\u0323"),
    *(lambda s, f=f: f.format(s) for f in ('="{}"', "+0{}", "{}.0000", "{}.000", "{},0", "{}x")),
    lambda s: s[1:],
    lambda s: s + "\u0301",
]
# XML and SQL cannot hold every control character, and the export then refuses.
TEXTS = st.text(
    st.characters(codec="utf-8", exclude_categories=["Cc"]).filter(
        lambda c: c not in "\ufffe\uffff"
    ),
    min_size=1,
    max_size=6,
)


@pytest.fixture(
    params=["sqlite", "duckdb", pytest.param("postgresql", marks=pytest.mark.slow), "pmml", "onnx"],
    scope="module",
)
def exported(request):
    """A function that gives the real engine's PDs, with NaN where it gives an error."""
    name = request.param
    url = request.getfixturevalue("postgres") if name == "postgresql" else None

    def run(model, X, kind="TEXT"):
        if name == "onnx":
            return run_onnx(model, X)[0]
        if name == "pmml":
            return evaluated(scorecard_pmml(model, Policy()), X, model).pd.to_numpy(float)
        columns = ", ".join(f"CAST({column} AS {kind}) AS {column}" for column in X)
        view = f"CREATE TEMPORARY VIEW loans AS SELECT id, {columns} FROM cells"
        sql = model_sql(model, Policy(id="id"), dialect=name, table="loans")
        X = X.reset_index(drop=True).rename_axis("id").reset_index()
        if name == "postgresql":
            with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
                connection.begin()
                X.to_sql("cells", connection)
                connection.exec_driver_sql(view)
                options = {"no_parameters": True}
                rows = connection.exec_driver_sql(sql, execution_options=options).all()
        else:
            with closing((duckdb if name == "duckdb" else sqlite3).connect(":memory:")) as database:
                database.register("cells", X) if name == "duckdb" else X.to_sql("cells", database)
                database.execute(view)
                rows = database.execute(sql).fetchall()
        assert all((row[1] is None) != (row[-1] is None) for row in rows)
        return np.array([row[1] for row in sorted(rows, key=lambda row: row[0])], float)

    return run


def card_of(table, rule=None):
    """A scorecard in which each row of `table`, and a blank, has a risk of its own."""
    table = table.reset_index(drop=True).reindex(range(len(table) + 1))
    bads = np.arange(1, len(table) + 1) ** 1.5
    weight = 50 * np.r_[bads, np.full(len(table), bads.max())]
    sample = Sample.of(pd.concat([table] * 2), np.repeat([1, 0], len(table)), weight)
    overrides = {}
    if rule is None:
        levels = {label_key(label): label for label in as_text(table.a).dropna()}
        overrides = {"a": Override(groups=[[label] for label in levels.values()])}
    features = FeatureSet.fit(
        sample,
        binning=BinningSettings(overrides=overrides),
        preparation=PreparationSettings(),
        features=["made" if rule else "a"],
        inputs=dict.fromkeys(table, "text"),
        derived={"made": rule} if rule else {},
        not_blank={},
    )
    model = Scorecard(shrinkage="none", wrong_sign="flag")
    return model.fit_encoded(features, sample, validation=None, sampled=False)


def respelled(labels):
    others = [None, "", "\u3000", " N/A\u2009", "TRUE", "false", "0E-10", "Köln", "Москва", '=" "']
    return [*labels, *(respell(label) for label in labels for respell in RESPELLINGS), *others]


@settings(max_examples=4, deadline=None)
@given(labels=st.lists(TEXTS, min_size=15, max_size=15))
@example(labels=AWKWARD)
def test_any_label_in_any_spelling_gets_the_pd_that_score_gives(exported, labels):
    training = pd.DataFrame({"a": [*labels, "one", "two"]})
    model, X = card_of(training), pd.DataFrame({"a": respelled(training.a)}).drop_duplicates()
    expected = model.predict_proba(X)[:, 1]
    assert len(set(expected)) > len(model.features_.bins["a"].groups)
    assert X.a[~np.isclose(exported(model, X), expected, atol=1e-10, rtol=0)].tolist() == []


def test_a_code_of_a_decimal_type_gets_the_pd_of_its_number(exported):
    model = card_of(pd.DataFrame({"a": ["36", "60", "0", "-100", "2.5"]}))
    X = pd.DataFrame({"a": ["36.0000", "60", "0.0000", "-100.0000", "2.5", "360.0000", None]})
    expected = model.predict_proba(X.assign(a=X.a.astype(float)))[:, 1]
    assert len(set(expected)) == len(X)
    for kind in ("NUMERIC(10,4)", "NUMERIC(10,3)", "NUMERIC(38,10)", "DOUBLE PRECISION"):
        np.testing.assert_allclose(exported(model, X, kind), expected, atol=1e-10)


def test_a_character_that_holds_a_digit_and_its_decimal_mark_is_read_as_both(exported):
    model = card_of(pd.DataFrame({"a": ["7", "17", "0", "-7", "70", "117"]}))
    X = pd.DataFrame({"a": ["⒎0", "⒘00", "1⒎0", "🄀0", "-🄈0", "7🄀0000", "1⒘0", "⒎", "⒎000", "7"]})
    expected = model.predict_proba(X)[:, 1]
    assert expected[0] == expected[-1] != expected[-2]
    np.testing.assert_allclose(exported(model, X), expected, atol=1e-10)


def assert_right_or_an_error(found, model, X, plain):
    expected = model.predict_proba(X)[:, 1]
    assert len(set(expected)) > 2
    is_right = np.isclose(found, expected, atol=1e-10, rtol=0)
    assert X[~is_right & (plain | ~np.isnan(found))].to_numpy().tolist() == []


@pytest.mark.parametrize("prefix", [1, 2])
def test_a_lookup_by_first_letters_is_right_or_an_error(exported, prefix):
    starts = ["0", "1", "i", "é", "東"] if prefix == 1 else ["36", "1", "st", "東京", "abc", "tr"]
    rule = Lookup(
        rule="lookup", of=["a"], prefix=prefix, groups={s: [s] for s in starts}, other="z"
    )
    model = card_of(pd.DataFrame({"a": [*starts, "zz"]}), rule)
    X = pd.DataFrame({"a": respelled([*AWKWARD, "東京都", "3612", "036-x", "Étoile", "street"])})
    plain = X.a.str.fullmatch("[ -~\uff01-\uff5e東京都É]*")
    assert_right_or_an_error(exported(model, X), model, X, plain)


def test_whether_two_labels_are_the_same_is_right_or_an_error(exported):
    model = card_of(
        pd.DataFrame({"a": ["x", "x"], "b": ["x", "y"]}), Same(rule="same", of=["a", "b"])
    )
    labels = [*AWKWARD, "New York", "1", "Köln", "北京"]
    pairs = [(label, respell(label)) for label in labels for respell in RESPELLINGS]
    pairs += [("1", "TRUE"), ("false", "0E-10"), ("Köln", "München"), ("北京", "上海"), ("x", None)]
    X = pd.DataFrame(pairs, columns=["a", "b"]).drop_duplicates()
    plain = (X.a + X.b).str.fullmatch("[ -~öü北京上海]*") | (X.a == X.b)
    assert_right_or_an_error(exported(model, X), model, X, plain)
