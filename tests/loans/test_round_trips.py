"""Any table reads back the same however it is saved, and in whatever order."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from pipelines import LoanlensError, read_loans
from tests.support.saved_forms import FORMS

LABELS = ["car", "debt, other", 'the "best"', "o'brien", "two words", "zürich", "a;b|c", "none"]
MONTHS = st.dates(date(1995, 1, 1), date(2024, 12, 1)).map(lambda day: day.replace(day=1))
ROWS = st.fixed_dictionaries(
    {
        "purpose": st.sampled_from(LABELS),
        "issue_date": MONTHS.map(pd.Timestamp),
        "amount": st.integers(1, 10**9).map(lambda cents: cents / 100),
        "term": st.integers(1, 480),
        "utilisation": st.integers(0, 1500).map(lambda thousandths: thousandths / 1000),
        "housing": st.sampled_from(["own", "rent"]),
        "change": st.none() | st.integers(-(10**6), 10**6).map(lambda cents: cents / 100),
    }
)
# One row with a decimal mark and a year that can be read in only one way.
FIRST = {
    "purpose": "café",
    "issue_date": pd.Timestamp("2021-03-01"),
    "amount": 1234.5,
    "term": 36,
    "utilisation": 0.25,
    "housing": "own",
    "change": -0.5,
}
TABLES = st.lists(ROWS, min_size=3, max_size=12).map(lambda rows: pd.DataFrame([FIRST, *rows]))


def saved_and_read(table, save, name):
    with tempfile.TemporaryDirectory() as folder:
        save(table, Path(folder) / name)
        return read_loans(Path(folder) / name)


@settings(max_examples=20)
@given(TABLES, st.sampled_from(list(FORMS)))
def test_a_table_reads_back_the_same_however_it_is_saved(table, name):
    found = saved_and_read(table, FORMS[name], name).rename(columns=str.lower)
    found[["purpose", "housing"]] = found[["purpose", "housing"]].apply(lambda v: v.str.lower())
    pd.testing.assert_frame_equal(found, table, check_dtype=False, check_exact=True)


CELLS = {
    "issue_date": ["20089", "23400", "0", ""],
    "birth_date": ["-3000", "5000", "12000", ".A"],
    "opened": ["03/04/2020", "25/06/2020", "06/25/2020", "2020-01-01", "NA"],
    "region": ["NA", "na", "EU", "APAC", ""],
    "amount": ["1.200", "1,200", "1.5", "inf", "7"],
}


def outcome(table):
    """The table as it is read, or nothing if the reader asks for a setting."""
    try:
        return saved_and_read(table, FORMS["tab.tsv"], "loans.tsv")
    except LoanlensError as error:
        if "Set `" not in str(error):
            raise
        return None


@settings(max_examples=8)
@given(
    st.lists(
        st.fixed_dictionaries({name: st.sampled_from(cells) for name, cells in CELLS.items()}),
        min_size=3,
        max_size=8,
    ),
    st.integers(0, 99),
)
def test_the_order_of_rows_and_columns_changes_nothing(rows, seed):
    table, rng = pd.DataFrame(rows).assign(n=range(len(rows))), np.random.default_rng(seed)
    shuffled = table.iloc[rng.permutation(len(table)), rng.permutation(table.shape[1])]
    one, other = outcome(table), outcome(shuffled)
    assert (one is None) == (other is None)
    if one is not None:
        pd.testing.assert_frame_equal(other.sort_values("n", ignore_index=True)[list(one)], one)
